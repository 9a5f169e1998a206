"""The only place where a scenario can make us import code, and only when the user allows it."""

import importlib
import sys
import types
from collections.abc import Sequence

from microsim.engine.process import Measure, Process
from microsim.errors import InputError, suggest
from microsim.files.text import read_text
from microsim.programs.scenario import CustomProcess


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


def insert(processes: Sequence[Process], process: Process, after: str | None) -> list[Process]:
    names = [each.name for each in processes]
    if after is None:
        position = len(processes)
        while position and isinstance(processes[position - 1], Measure) and not isinstance(process, Measure):
            position -= 1
    elif after in names:
        position = names.index(after) + 1
    else:
        raise InputError(f"processes: after = '{after}' is not a process here. {suggest(after, names)}")
    return [*processes[:position], process, *processes[position:]]
