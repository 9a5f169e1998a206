"""The compiled work behind `People`."""

import numpy as np

from microsim.engine.columns import NO_PARTNER
from microsim.engine.compiled import inner_kernel, kernel, summing_kernel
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
    partner: np.ndarray,
    sizes: np.ndarray,
    vacated: np.ndarray,
) -> float:
    """Fill each hole from the end. Returns the weight removed. `partner` is empty where there are no couples."""
    removed, size, holes = 0.0, len(weight) - len(rows), 0
    for row in rows:
        removed += weight[row]
        sizes[household[row]] -= 1
        vacated[household[row]] = True
        holes += row < size
        if len(partner) and partner[row] != NO_PARTNER:
            partner[partner[row]] = NO_PARTNER
    fillers = np.empty(holes, np.int64)
    last, leaver = len(weight) - 1, len(rows) - 1
    for position in range(holes):
        while rows[leaver] == last:
            last -= 1
            leaver -= 1
        fillers[position] = last
        if len(partner) and partner[last] != NO_PARTNER:
            # Both ends are mended at once, in case the partner fills a hole too.
            partner[partner[last]] = rows[position]
            partner[rows[position]] = partner[last]
        last -= 1
    for position in range(holes if len(partner) else 0):
        if partner[fillers[position]] != NO_PARTNER:
            partner[fillers[position]] = partner[rows[position]]
    copy_rows(buffer, layout, fillers, buffer, layout, rows[:holes])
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
    targets = np.empty(len(rows), np.int64)
    for position in range(len(rows)):
        if not 0 <= rows[position] < size:
            return False
        targets[position] = start + position
    copy_rows(source, source_layout, rows, buffer, layout, targets)
    return True


@kernel
def admit(start: int, end: int, weight: np.ndarray, household: np.ndarray, sizes: np.ndarray) -> float:
    """Count entrants into their households. Returns their weight, or NaN if a household does not exist."""
    added = 0.0
    for row in range(start, end):
        if household[row] >= len(sizes):
            return np.nan
        sizes[household[row]] += 1
        added += weight[row]
    return added


@kernel
def rehouse(rows: np.ndarray, homes: np.ndarray, household: np.ndarray, sizes: np.ndarray) -> None:
    for position in range(len(rows)):
        row = rows[position]
        sizes[household[row]] -= 1
        household[row] = homes[position]
        sizes[homes[position]] += 1


@inner_kernel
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
    copies, mask, totals = np.zeros(size * int(lanes)), lanes - np.uint64(1), np.zeros(size)
    for row in range(len(amounts)):
        copies[cells[row] * lanes + (np.uint64(row) & mask)] += amounts[row]
    for cell in range(size):
        for lane in range(int(lanes)):
            totals[cell] += copies[cell * int(lanes) + lane]
    return totals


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
