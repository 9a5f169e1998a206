"""Memory for people's columns, laid out so that one kernel can move a whole row."""

from collections.abc import Sequence

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.compiled import kernel

_WIDTHS = (np.uint8, np.uint16, np.uint32, np.uint64)


@kernel
def _copy_in_sheet(source: np.ndarray, sources: np.ndarray, target: np.ndarray, targets: np.ndarray) -> None:
    for column in range(len(source)):
        values, into = source[column], target[column]
        for position in range(len(sources)):
            into[targets[position]] = values[sources[position]]


@kernel
def copy_rows(source: tuple, sources: np.ndarray, target: tuple, targets: np.ndarray) -> None:
    """Copy rows between the sheets of two stores that have the same columns, or within one."""
    _copy_in_sheet(source[0], sources, target[0], targets)
    _copy_in_sheet(source[1], sources, target[1], targets)
    _copy_in_sheet(source[2], sources, target[2], targets)
    _copy_in_sheet(source[3], sources, target[3], targets)


class Store:
    """Columns of one width share a two-dimensional sheet."""

    def __init__(self, columns: Sequence[Column], capacity: int) -> None:
        self.capacity = capacity
        self.arrays: dict[str, np.ndarray] = {}
        sheets = []
        for width in _WIDTHS:
            members = [each for each in columns if np.dtype(each.dtype).itemsize == np.dtype(width).itemsize]
            sheet = np.empty((len(members), capacity), width)
            sheets.append(sheet)
            self.arrays |= {each.name: row.view(each.dtype) for each, row in zip(members, sheet, strict=True)}
        self.sheets = tuple(sheets)

    def copy_from(self, other: "Store", size: int) -> None:
        for sheet, source in zip(self.sheets, other.sheets, strict=True):
            sheet[:, :size] = source[:, :size]
