"""Memory for people's columns. They share one buffer, so that a single kernel call can work on any of them."""

from collections.abc import Sequence

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.compiled import inner_kernel

#: The entries of a row of `Store.layout`: where a column starts, counted in its own items, and their bytes.
START, WIDTH = 0, 1
_CACHE_LINE = 64


@inner_kernel
def _copy_items(
    source: np.ndarray, start: int, sources: np.ndarray, target: np.ndarray, into: int, targets: np.ndarray
) -> None:
    for position in range(len(sources)):
        target[np.uint64(into + targets[position])] = source[np.uint64(start + sources[position])]


@inner_kernel
def copy_rows(
    source: np.ndarray,
    source_layout: np.ndarray,
    sources: np.ndarray,
    target: np.ndarray,
    target_layout: np.ndarray,
    targets: np.ndarray,
) -> None:
    """Copy whole rows between the buffers of two stores that have the same columns, or within one."""
    for column in range(len(source_layout)):
        start, into, width = source_layout[column, START], target_layout[column, START], source_layout[column, WIDTH]
        if width == 1:
            _copy_items(source, start, sources, target, into, targets)
        elif width == 2:
            _copy_items(source.view(np.uint16), start, sources, target.view(np.uint16), into, targets)
        elif width == 4:
            _copy_items(source.view(np.uint32), start, sources, target.view(np.uint32), into, targets)
        else:
            _copy_items(source.view(np.uint64), start, sources, target.view(np.uint64), into, targets)


class Store:
    def __init__(self, columns: Sequence[Column], capacity: int) -> None:
        self.capacity = capacity
        padded = -(-capacity // _CACHE_LINE) * _CACHE_LINE
        widths = np.array([column.dtype.itemsize for column in columns])
        offsets = (widths.cumsum() - widths) * padded
        memory = np.zeros(widths.sum() * padded + _CACHE_LINE, np.uint8)
        self.buffer = memory[-memory.ctypes.data % _CACHE_LINE :][: widths.sum() * padded]
        self.layout = np.stack([offsets // widths, widths], axis=1)
        self.arrays = {
            column.name: self.buffer[offset:].view(column.dtype)[:capacity]
            for column, offset in zip(columns, offsets.tolist(), strict=True)
        }

    def copy_from(self, other: "Store", size: int) -> None:
        for name, array in self.arrays.items():
            array[:size] = other.arrays[name][:size]
