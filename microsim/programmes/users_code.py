"""Loading and calling a user's code. A scenario can make us import code only here, and only when the user allows it."""

import importlib
import sys
import traceback
import types
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from microsim.engine.columns import Column
from microsim.engine.ledger import Output
from microsim.engine.model import Aliases, Model
from microsim.errors import InputError, suggest
from microsim.files.tables.text import read_text

_Base = TypeVar("_Base")
_Result = TypeVar("_Result")
#: For each key that can name code: what it names, and the key of its file.
_NAMED = {"processes": ("process", "file"), "programme": ("programme", "code.file")}


def load_class(key: str, use: str, file: Path | None, base: type[_Base], allow_code: bool) -> type[_Base]:
    """`use` is a class in `file`, or else an import path. `key` is where the scenario names it."""
    what, file_key = _NAMED[key]
    if not allow_code:
        raise InputError(
            f"The scenario names the custom {what} '{use}', which is code and could do anything. "
            "If you trust it, add --allow-code (in Python, allow_code=True)."
        )
    module_name, _, class_name = use.rpartition(":" if ":" in use else ".")
    try:
        module = _run_file(file) if file else importlib.import_module(module_name)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{key}: cannot load '{use}' from {file or 'the installed packages'}: "
            f'{type(error).__name__}: {error}. Correct the code, or name its file as {file_key} = "mine.py".'
        ) from error
    found = {name: value for name, value in vars(module).items() if isinstance(value, type) and issubclass(value, base)}
    if class_name not in found:
        raise InputError(f"{key}: '{use}' is not a subclass of {base.__name__}. {suggest(class_name, found)}")
    return found[class_name]


def _run_file(file: Path) -> types.ModuleType:
    module = types.ModuleType(f"_microsim_custom_{file.stem}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    try:
        exec(compile(read_text(file), file, "exec"), vars(module))
    finally:
        # A class whose module cannot be imported travels to workers by value, so they need no copy of the file.
        del sys.modules[module.__name__]
    return module


def check_declarations(declaring: Any, owner: str) -> None:
    for declared, kind in ((declaring.columns, Column), (declaring.outputs, Output)):
        if not isinstance(declared, list | tuple) or not all(isinstance(each, kind) for each in declared):
            raise InputError(f"{owner}: write {kind.__name__.lower()}s as a list, as in [{kind.__name__}('x')].")


def call(method: Callable[[Model], _Result], model: Model, owner: str, aliases: Aliases | None = None) -> _Result:
    """Its slips are reported by name, and never reach a kernel that would not notice."""
    people, place = model.people, f"{owner} in {model.year}"
    people.set_forgiving(True)
    model.supervisor = partial(call, owner=owner, aliases=aliases)
    try:
        with model.under(aliases or Aliases()):
            result = method(model)
    except Exception as error:
        ours = str(Path(__file__).parent.parent)
        theirs = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(ours)]
        line = f" ({theirs[0].filename}, line {theirs[0].lineno})" if theirs else ""
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        advice = ". Change a copy of the column, as in people.earnings.copy()." * ("read-only" in str(error))
        raise InputError(f"{place}{line}: {kind}{error}{advice}") from error
    finally:
        model.supervisor = None
        people.set_forgiving(False)
        model.measured.clear()
    for name, column in people.columns.items():
        if column.labels and len(people) and (largest := people[name].max()) >= len(column.labels):
            raise InputError(f"{place} set {name} to {largest}, but it runs from 0 to {len(column.labels) - 1}.")
    return result
