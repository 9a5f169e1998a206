"""The compiled work behind `People`."""

import numpy as np

from microsim.engine.compiled import kernel, summing_kernel
from microsim.engine.storage import START, WIDTH, copy_rows

#: Further entries of a row of `axes`, after those of `Store.layout`: the axis's length, and whether
#: values past its end take its last position.
LENGTH, OPEN_ENDED = 2, 3
_LANES, _SMALL_TABLE = 8, 512


@kernel
def are_ascending_within(rows: np.ndarray, size: int) -> bool:
    previous = -1
    for row in rows:
        if row <= previous:
            return False
        previous = row
    return previous < size


@kernel
def remove(
    rows: np.ndarray,
    buffer: np.ndarray,
    layout: np.ndarray,
    weight: np.ndarray,
    household: np.ndarray,
    sizes: np.ndarray,
) -> float:
    """Fill each hole from the end. Returns the weight removed."""
    removed = 0.0
    for row in rows:
        removed += weight[row]
        sizes[household[row]] -= 1
    holes = rows[: np.searchsorted(rows, len(weight) - len(rows))]
    fillers = np.empty(len(holes), np.int64)
    last, leaver = len(weight) - 1, len(rows) - 1
    for position in range(len(holes)):
        while rows[leaver] == last:
            last -= 1
            leaver -= 1
        fillers[position] = last
        last -= 1
    copy_rows(buffer, layout, fillers, buffer, layout, holes)
    return removed


@kernel
def append(
    source: np.ndarray,
    source_layout: np.ndarray,
    rows: np.ndarray,
    size: int,
    buffer: np.ndarray,
    layout: np.ndarray,
    start: int,
) -> bool:
    """Copy rows of another store, which has `size` of them, to `start` onwards. False if one does not exist."""
    if rows.min() < 0 or rows.max() >= size:
        return False
    copy_rows(source, source_layout, rows, buffer, layout, np.arange(start, start + len(rows)))
    return True


@kernel
def admit(start: int, end: int, weight: np.ndarray, household: np.ndarray, sizes: np.ndarray) -> float:
    """Count entrants into their households. Returns their weight."""
    for home in household[start:end]:
        if home >= len(sizes):
            raise IndexError("An entrant's household does not exist. Open it with `people.households.open`.")
        sizes[home] += 1
    return weight[start:end].sum()


@kernel
def rehouse(rows: np.ndarray, homes: np.ndarray, household: np.ndarray, sizes: np.ndarray) -> None:
    for position, row in enumerate(rows):
        sizes[household[row]] -= 1
        household[row] = homes[position]
        sizes[homes[position]] += 1


@kernel
def _add_axis(cells: np.ndarray, values: np.ndarray, stride: int, length: int) -> np.uint32:
    """Returns the largest value met."""
    step, last, largest = np.uint32(stride), np.uint32(length - 1), np.uint32(0)
    for row in range(len(cells)):
        value = np.uint32(values[row])
        largest = max(largest, value)
        cells[row] = np.uint32(cells[row] * step) + min(value, last)
    return largest


@kernel
def find_cells(buffer: np.ndarray, axes: np.ndarray, cells: np.ndarray) -> int:
    """Each person's flat position in a table. Returns the axis that someone's value runs off, or else -1."""
    for axis in range(len(axes)):
        start, width, length = axes[axis, START], axes[axis, WIDTH], axes[axis, LENGTH]
        stride = length if axis else 0
        if width == 1:
            largest = _add_axis(cells, buffer[start:], stride, length)
        elif width == 2:
            largest = _add_axis(cells, buffer.view(np.uint16)[start:], stride, length)
        elif width == 4:
            largest = _add_axis(cells, buffer.view(np.uint32)[start:], stride, length)
        else:
            largest = _add_axis(cells, buffer.view(np.uint64)[start:], stride, length)
        if largest >= length and not axes[axis, OPEN_ENDED]:
            return axis
    return -1


@kernel
def tally(cells: np.ndarray, amounts: np.ndarray, size: int) -> np.ndarray:
    # In a small table neighbours often share a cell. With several copies of it, they need not wait in turn.
    lanes = np.uint64(_LANES if size <= _SMALL_TABLE else 1)
    totals, mask = np.zeros((size, lanes)), lanes - np.uint64(1)
    for row in range(len(amounts)):
        totals[cells[row], np.uint64(row) & mask] += amounts[row]
    return totals.sum(axis=1)


@summing_kernel
def weighted_sum(values: np.ndarray, weight: np.ndarray) -> float:
    total = 0.0
    for row in range(len(weight)):
        total += values[row] * weight[row]
    return total


@summing_kernel
def plain_sum(values: np.ndarray) -> float:
    total = 0.0
    for row in range(len(values)):
        total += values[row]
    return total
