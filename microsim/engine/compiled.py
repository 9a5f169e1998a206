"""The decorators that make a function a Numba kernel."""

import hashlib
import logging
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(rb"^\s*from microsim\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


class _Announcer(event.Listener):
    """Says once that the wait is for the compiler. Numba calls it only for a kernel that is not in its cache."""

    said = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.said:
            self.said = True
            logging.getLogger(__name__).info("Compiling the engine, which can take a minute. Later runs skip this.")

    def on_end(self, compiling: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and keep the machine code for the next start."""
    return _compile(function)


def inner_kernel(function: _Function) -> _Function:
    """A function for kernels to call. It compiles sooner than a kernel, and from Python it runs uncompiled."""
    return cast(_Function, numba.extending.register_jitable(error_model="numpy")(function))


def summing_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be added in any order, which lets the compiler vectorise them."""
    return _compile(function, fastmath={"reassoc"})


def _compile(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        # From a read-only install, Numba falls back to the user's cache folder by itself.
        compiled = numba.njit(cache=True, **options)(function)
        # Numba stamps its cache with the kernel's own file alone, though it compiles in whatever that calls.
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, _code_stamp(Path(function.__code__.co_filename)))
    except (RuntimeError, AttributeError):  # Nowhere to write, or no stamp to set: better slow than stale.
        compiled = numba.njit(**options)(function)
    return cast(_Function, compiled)


@cache
def _code_stamp(file: Path) -> str:
    """A hash of this file and of all our code that it can reach by imports."""
    reached, waiting = {file}, [file]
    while waiting:
        new = _read(waiting.pop())[1] - reached
        reached |= new
        waiting += new
    return hashlib.sha256(b"".join(sorted(_read(each)[0] for each in reached))).hexdigest()


@cache
def _read(file: Path) -> tuple[bytes, frozenset[Path]]:
    """A file's hash, and our files that it imports."""
    text, candidates = file.read_bytes(), []
    for module, names in _IMPORT.findall(text):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        candidates.append(place.with_suffix(".py"))
        if place.is_dir():
            candidates += [place / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names.decode()))]
    return hashlib.sha256(text).digest(), frozenset(each for each in candidates if each.is_file())
