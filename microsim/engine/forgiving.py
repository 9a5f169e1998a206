"""Columns as a user's own process sees them. Plain narrow arrays would get two natural things silently wrong."""

from typing import Any

import numpy as np

from microsim.engine.columns import Column

#: Their results are not of this class, so a narrow one would wrap in whatever is done to it next.
_GIVING_PLAIN_ARRAYS = (np.where, np.select, np.concatenate, np.stack)


class ForgivingArray(np.ndarray):
    """`people.care == "home_1"` compares by name, and `people.age - 65` goes below zero and does not wrap."""

    column: Column

    @classmethod
    def of(cls, array: np.ndarray, column: Column) -> np.ndarray:
        if not column.labels and column.dtype.kind != "u":
            return array
        view = array.view(cls)
        view.column = column
        return view

    def __array_finalize__(self, source: Any) -> None:
        self.column = getattr(source, "column", None)  # type: ignore[assignment]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:  # type: ignore[override]
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        widen = "out" not in options and method != "at"
        plain = [each._plain(widen) if isinstance(each, ForgivingArray) else self._codes(each) for each in inputs]
        return getattr(ufunc, method)(*plain, **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.isin:
            arguments = (np.asarray(arguments[0]), self._codes(arguments[1]), *arguments[2:])
        elif function in _GIVING_PLAIN_ARRAYS:
            arguments = _widened(arguments)
        return super().__array_function__(function, types, arguments, options)

    def __setitem__(self, rows: Any, value: Any) -> None:
        super().__setitem__(rows, self.column.encode(value) if self.dtype == self.column.dtype else value)

    def astype(self, *arguments: Any, **options: Any) -> Any:
        return np.asarray(self).astype(*arguments, **options)

    def _plain(self, widen: bool) -> np.ndarray:
        # `np.zeros_like(people.age, float)` is of this class too, and must stay as it is.
        return np.asarray(self, np.int64 if widen and self.dtype.kind == "u" else None)

    def _codes(self, value: Any) -> Any:
        names = np.asarray(list(value) if isinstance(value, set) else value)
        return self.column.encode(names) if names.dtype.kind == "U" else value


def _widened(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_widened, value))
    return value._plain(widen=True) if isinstance(value, ForgivingArray) else value
