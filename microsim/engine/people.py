"""The living people of one path, as columns."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.compiled import kernel, summing_kernel
from microsim.engine.households import Households
from microsim.engine.population import Block
from microsim.engine.storage import Store, copy_rows
from microsim.errors import InputError, suggest

_MANAGED = ("id", "household")


@kernel
def _remove(
    rows: np.ndarray, size: int, sheets: tuple, weight: np.ndarray, household: np.ndarray, sizes: np.ndarray
) -> float:
    """Fill each hole from the end. Returns the weight removed."""
    removed = 0.0
    for row in rows:
        removed += weight[row]
        sizes[household[row]] -= 1
    holes = rows[: np.searchsorted(rows, size - len(rows))]
    fillers = np.empty(len(holes), np.int64)
    last, leaver = size - 1, len(rows) - 1
    for position in range(len(holes)):
        while rows[leaver] == last:
            last -= 1
            leaver -= 1
        fillers[position] = last
        last -= 1
    copy_rows(sheets, fillers, sheets, holes)
    return removed


@kernel
def _are_ascending_within(rows: np.ndarray, size: int) -> bool:
    previous = -1
    for row in rows:
        if row <= previous:
            return False
        previous = row
    return previous < size


@kernel
def _admit(weight: np.ndarray, household: np.ndarray, sizes: np.ndarray) -> float:
    for home in household:
        if home >= len(sizes):
            raise IndexError("An entrant's household does not exist. Open it with `people.households.open`.")
        sizes[home] += 1
    return weight.sum()


@kernel
def _rehouse(rows: np.ndarray, homes: np.ndarray, household: np.ndarray, sizes: np.ndarray) -> None:
    for position, row in enumerate(rows):
        sizes[household[row]] -= 1
        household[row] = homes[position]
        sizes[homes[position]] += 1


@kernel
def _extend_cells(cells: np.ndarray, values: np.ndarray, size: int, first: bool) -> int:
    """Add an axis to each person's flat position in a table. Returns the largest value met."""
    stride, last = np.uint32(0 if first else size), np.uint32(size - 1)
    largest = np.uint32(0)
    for row in range(len(values)):
        value = np.uint32(values[row])
        largest = max(largest, value)
        cells[row] = np.uint32(cells[row] * stride) + min(value, last)
    return int(largest)


@kernel
def _tally(cells: np.ndarray, amounts: np.ndarray, size: int) -> np.ndarray:
    totals = np.zeros(size)
    for row in range(len(amounts)):
        totals[cells[row]] += amounts[row]
    return totals


@summing_kernel
def _weighted_sum(values: np.ndarray, weight: np.ndarray) -> float:
    total = 0.0
    for row in range(len(weight)):
        total += values[row] * weight[row]
    return total


@summing_kernel
def _sum(values: np.ndarray) -> float:
    total = 0.0
    for row in range(len(values)):
        total += values[row]
    return total


class People:
    """`people.age` is a NumPy array over those now present, and can be changed in place.

    Adding or removing people moves rows, so arrays and row numbers taken before then are out of date.
    """

    def __init__(self, columns: Sequence[Column], book: Callable[[str, float, int], None]) -> None:
        self.columns = {column.name: column for column in columns}
        self.households = Households()
        self._book = book
        self._size = 0
        #: Told which rows changed hands, when agents exist that must follow their people.
        self._on_change: Callable[[np.ndarray], None] | None = None
        self._block: Block | None = None
        self._allocate(0)

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, name: str) -> np.ndarray:
        try:
            return self._visible[name][: self._size]
        except KeyError:
            raise InputError(f"People have no column '{name}'. {suggest(name, self.columns)}") from None

    def __getattr__(self, name: str) -> np.ndarray:
        try:
            return self.__dict__["_visible"][name][: self._size]
        except KeyError:
            known = self.__dict__.get("columns", ())
            raise AttributeError(f"People have no column '{name}'. {suggest(name, known)}") from None

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] == "_" or name in ("columns", "households", "scratch"):
            self.__dict__[name] = value
        else:
            column = self[name]
            column[:] = self.columns[name].encode(value)

    def restart(self, block: Block) -> None:
        """Return to the base year. The memory is kept from path to path."""
        size = len(block)
        if block is not self._block:
            self._block, self._opening = block, Store(list(self.columns.values()), size)
            for name, column in self.columns.items():
                given = block.values.get(name)
                self._opening.arrays[name][:] = column.encode(column.default) if given is None else given
            self._opening_sizes = np.bincount(block.values["household"]).astype(np.int32)
        self._size = 0
        self._reserve(size)
        self._store.copy_from(self._opening, size)
        self._size = size
        self.households.restart(block.household_ids, self._opening_sizes)

    def weight_of(self, rows: Any = None) -> float:
        """How many real people the given rows (or a mask, or everyone) stand for."""
        return _sum(self.weight if rows is None else self.weight[rows])

    def total(self, values: np.ndarray) -> float:
        """The weighted total of one value a person."""
        return _weighted_sum(self._one_each(values), self.weight)

    def tally(self, by: Sequence[str], shape: Sequence[int], values: np.ndarray | None = None) -> np.ndarray:
        """Weighted people, or weighted `values`, in a table with one axis for each column in `by`."""
        amounts = self.weight if values is None else self.weight * self._one_each(values)
        return _tally(self.cells(by, shape), amounts, int(np.prod(shape))).reshape(shape)

    def cells(self, by: Sequence[str], shape: Sequence[int]) -> np.ndarray:
        """Each person's flat position in such a table. The next call overwrites the array."""
        first = True
        for name, size in zip(by, shape, strict=True):
            largest = _extend_cells(self._cells, self[name], size, first)
            if largest >= size and name != "age":
                raise InputError(f"Someone has {name} = {largest}, but the table by {name} has {size} entries.")
            first = False
        return self._cells[: self._size]

    def remove(self, rows: Any, cause: str) -> None:
        """Take people out, and add their weight to the output named `cause`, such as "deaths"."""
        rows = self._ascending(rows)
        if not len(rows):
            return
        store = self._store
        weight = _remove(rows, self._size, store.sheets, self.weight, store.arrays["household"], self.households.size)
        self._size -= len(rows)
        self._book(cause, weight, -1)
        if self._on_change:
            self._on_change(rows)

    def add(self, cause: str, *, like: np.ndarray | None = None, **values: Any) -> None:
        """Bring people in, and add their weight to the output named `cause`, such as "births".

        `id` and `household` are needed: see `Model.new_ids` and `Households.open`. Columns that are not
        given take their defaults, or are copied from the base-year rows `like`.
        """
        if missing := [name for name in (*_MANAGED, "weight")[: 2 + (like is None)] if name not in values]:
            raise InputError(f"people.add needs {' and '.join(missing)} for the entrants.")
        start, end = self._size, self._size + len(values["id"])
        if start == end:
            return
        self._reserve(end)
        store, rows = self._store, np.arange(start, end)
        if like is None:
            copy_rows(self._defaults.sheets, np.zeros(end - start, np.int64), store.sheets, rows)
        elif len(like) == len(rows) and like.min() >= 0 and like.max() < self._opening.capacity:
            copy_rows(self._opening.sheets, like, store.sheets, rows)
        else:
            raise InputError("people.add: `like` must give one base-year row for each entrant.")
        for name, value in values.items():
            if name not in self.columns:
                raise InputError(f"People have no column '{name}'. {suggest(name, self.columns)}")
            store.arrays[name][start:end] = self.columns[name].encode(value)
        arrays = store.arrays
        weight = _admit(arrays["weight"][start:end], arrays["household"][start:end], self.households.size)
        self._size = end
        self._book(cause, weight, +1)
        if self._on_change:
            self._on_change(rows)

    def move_out(self, rows: Any, household_ids: np.ndarray) -> None:
        """Give each of these people, in row order, a new household of their own."""
        rows = self._ascending(rows)
        if len(rows) != len(household_ids):
            raise InputError(f"{len(household_ids)} household ids were given for {len(rows)} people.")
        homes = self.households.open(household_ids)
        _rehouse(rows, homes, self._store.arrays["household"], self.households.size)
        if self._on_change:
            self._on_change(rows)

    def _one_each(self, values: np.ndarray) -> np.ndarray:
        if np.shape(values) != (self._size,):
            raise InputError(f"Expected one value for each of {self._size} people, not {np.shape(values)}.")
        return values

    def _ascending(self, rows: Any) -> np.ndarray:
        rows = np.asarray(rows)
        if rows.dtype == np.int64 and rows.ndim == 1 and _are_ascending_within(rows, self._size):
            return rows
        if rows.dtype == bool:
            return np.flatnonzero(self._one_each(rows))
        rows = np.unique(rows.astype(np.int64))
        if not _are_ascending_within(rows, self._size):
            raise InputError("These rows do not exist. Row numbers last only until people come or go.")
        return rows

    def _reserve(self, size: int) -> None:
        if size > self._store.capacity:
            old = self._store
            self._allocate(size + size // 4)
            self._store.copy_from(old, self._size)

    def _allocate(self, capacity: int) -> None:
        columns = list(self.columns.values())
        self._store, self._defaults = Store(columns, capacity), Store(columns, 1)
        for column in columns:
            self._defaults.arrays[column.name][0] = column.encode(column.default)
        self._visible = {name: array.view() for name, array in self._store.arrays.items()}
        for name in _MANAGED:
            self._visible[name].flags.writeable = False
        self._cells = np.zeros(capacity, np.uint32)
        #: Working space for kernels, one number a person at least.
        self.scratch = np.empty(capacity, np.uint32)
