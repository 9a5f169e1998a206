"""The decorators that make a function a Numba kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and keep the machine code for the next start."""
    return _compile(function)


def summing_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be added in any order, which lets the compiler vectorise them."""
    return _compile(function, fastmath={"reassoc"})


def _compile(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        # From a read-only install, Numba falls back to the user's cache folder by itself.
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # There is nowhere at all to write.
        return cast(_Function, numba.njit(**options)(function))
