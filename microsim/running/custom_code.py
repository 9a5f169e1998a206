"""The only place where a scenario can make us import code, and only when the user allows it."""

import importlib
import sys
import traceback
import types
from collections.abc import Callable, Sequence
from pathlib import Path

from microsim.engine.columns import Column
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Measure, Process
from microsim.errors import InputError, suggest
from microsim.files.tables.text import read_text
from microsim.programmes.scenario import CustomProcess


def load_process(custom: CustomProcess, allow_code: bool) -> Process:
    if not allow_code:
        raise InputError(
            f"The scenario names the custom process '{custom.use}', which is code and could do anything. "
            "If you trust it, add --allow-code (in Python, allow_code=True)."
        )
    module_name, _, class_name = custom.use.rpartition(":" if ":" in custom.use else ".")
    try:
        module = _run_file(custom) if custom.file else importlib.import_module(module_name)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"processes: cannot load '{custom.use}' from {custom.file or 'the installed packages'}: "
            f'{type(error).__name__}: {error}. Correct the code, or name its file as file = "mine.py".'
        ) from error
    found = {
        name: value for name, value in vars(module).items() if isinstance(value, type) and issubclass(value, Process)
    }
    if class_name not in found:
        raise InputError(f"processes: '{custom.use}' is not a subclass of Process. {suggest(class_name, found)}")
    return found[class_name](**custom.parameters)


def _run_file(custom: CustomProcess) -> types.ModuleType:
    assert custom.file
    module = types.ModuleType(f"_microsim_custom_{custom.file.stem}")
    module.__file__ = str(custom.file)
    sys.modules[module.__name__] = module
    try:
        exec(compile(read_text(custom.file), custom.file, "exec"), vars(module))
    finally:
        # A class whose module cannot be imported travels to workers by value, so they need no copy of the file.
        del sys.modules[module.__name__]
    return module


class Supervised(Process):
    """A user's process. Its slips are reported by name, and never reach a kernel that would not notice."""

    def __init__(self, process: Process) -> None:
        if not isinstance(process, Process):
            raise InputError(f"processes: {process!r} is not a Process. Pass an instance, as in [MyProcess()].")
        for declared, kind in ((process.columns, Column), (process.outputs, Output)):
            if not isinstance(declared, list | tuple) or not all(isinstance(each, kind) for each in declared):
                raise InputError(
                    f"{type(process).__name__}: write {kind.__name__.lower()}s as a list, as in [{kind.__name__}('x')]."
                )
        self.process, self.name, self.separable = process, process.name, process.separable
        self.columns, self.outputs = process.columns, process.outputs

    def start(self, model: Model) -> None:
        self._call(self.process.start, model)

    def step(self, model: Model) -> None:
        self._call(self.process.step, model)

    def _call(self, method: Callable[[Model], object], model: Model) -> None:
        people, place = model.people, f"{type(self.process).__name__} in {model.year}"
        people.set_forgiving(True)
        model.supervisor = self._call
        try:
            method(model)
        except Exception as error:
            ours = str(Path(__file__).parent.parent)
            theirs = [
                frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(ours)
            ]
            line = f" ({theirs[0].filename}, line {theirs[0].lineno})" if theirs else ""
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise InputError(f"{place}{line}: {kind}{error}") from error
        finally:
            model.supervisor = None
            people.set_forgiving(False)
            model.measured.clear()
        for name, column in people.columns.items():
            if column.labels and len(people) and (largest := people[name].max()) >= len(column.labels):
                raise InputError(f"{place} set {name} to {largest}, but it runs from 0 to {len(column.labels) - 1}.")


def insert(processes: Sequence[Process], custom: Process, after: str | None) -> list[Process]:
    names = [each.name for each in processes]
    if after is None:
        position = len(processes)
        while position and isinstance(processes[position - 1], Measure):
            position -= 1
    elif after in names:
        position = names.index(after) + 1
    else:
        raise InputError(f"processes: after = '{after}' is not a process here. {suggest(after, names)}")
    return [*processes[:position], custom, *processes[position:]]
