"""Agent microsimulation for actuaries.

The names in `__init__.pyi` are the public API. Anything reached by a longer path may change between releases.
They load on first use, so that `microsim --help` does not wait for NumPy.
"""

import ast
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    alias.name: str(line.module)
    for line in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(line, ast.ImportFrom)
    for alias in line.names
}

__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'microsim' has no attribute {name!r}")
    # As `from module import name` does, which also finds a name that is itself a module.
    return getattr(__import__(_PUBLIC[name], fromlist=[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
