"""The living people of one path, as columns."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from microsim.engine import row_kernels
from microsim.engine.columns import NO_PARTNER, PARTNER, Column
from microsim.engine.forgiving import ForgivingArray
from microsim.engine.households import Households
from microsim.engine.population import Block
from microsim.engine.storage import Store
from microsim.errors import InputError, suggest

_READ_ONLY = ("id", "household", PARTNER.name)
#: A column named `claiming#2` is a copy of `claiming`: people start with the same value in both.
COPY = "#"
_NO_COUPLES = np.empty(0, PARTNER.dtype)
_INT64 = np.dtype(np.int64)


def _column_attribute(name: str) -> property:
    """Makes `people.age` a column. Reading is the hot path, where `__getattr__` is several times slower."""

    def read(people: "People") -> np.ndarray:
        return people._visible[name][: people._size]

    def write(people: "People", value: Any) -> None:
        people[name][:] = people.columns[name].encode(value)

    return property(read, write)


class People:
    """`people.age` is a NumPy array over those now present, and can be changed in place.

    Adding or removing people moves rows, so arrays and row numbers taken before then are out of date.
    """

    # No column can have a method's name, so methods avoid the nouns that a user might choose.
    # With slots, a misspelt `people.incme = ...` is an error and not a new attribute.
    __slots__ = (
        *("columns", "households", "scratch", "_axes", "_book", "_cells", "_defaults", "_on_change"),
        *("_copies", "_swapped", "_opening", "_size", "_store", "_visible", "_views", "_forgiving"),
    )

    def __init__(self, columns: Sequence[Column], book: Callable[[str, float, int], None]) -> None:
        self.columns = {column.name: column for column in columns}
        self.households = Households()
        self._book = book
        self._size = 0
        self._axes: dict[tuple, np.ndarray] = {}
        #: Told which rows changed hands, when agents exist that must follow their people.
        self._on_change: Callable[[np.ndarray], None] | None = None
        self._defaults = Store(columns, 1)
        for column in columns:
            self._defaults.arrays[column.name][0] = column.encode(column.default)
        self._forgiving = False
        self._swapped: Mapping[str, str] = {}
        self._copies = {name: name.partition(COPY)[0] for name in self.columns if COPY in name}
        self._allocate(0)

    @staticmethod
    @cache
    def having(names: tuple[str, ...]) -> "type[People]":
        """The subclass that has an attribute for each of these columns."""
        return type("People", (People,), {"__slots__": (), **{name: _column_attribute(name) for name in names}})

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> np.ndarray: ...

        def __setattr__(self, name: str, value: Any) -> None: ...

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, name: str) -> np.ndarray:
        try:
            return self._visible[name][: self._size]
        except KeyError:
            raise self._no_such_column(name) from None

    def opening_of(self, block: Block) -> tuple[Store, np.ndarray]:
        """The block with every column, and the sizes of its households."""
        store = Store(list(self.columns.values()), len(block))
        for name, default in self._defaults.arrays.items():
            store.arrays[name][:] = block.values.get(self._copies.get(name, name), default)
        return store, np.bincount(block.values["household"]).astype(np.int32)

    def restart(self, block: Block, opening: tuple[Store, np.ndarray]) -> None:
        """Return to the base year. The memory is kept from path to path."""
        size, (self._opening, sizes) = len(block), opening
        self._size = 0
        self._reserve(size)
        self._store.copy_from(self._opening, size)
        self._size = size
        self.households.restart(block.household_ids, sizes)

    def set_forgiving(self, forgiving: bool) -> None:
        """Show columns as `ForgivingArray`s, for a user's process; or as plain arrays, which are quicker."""
        self._forgiving, self._visible = forgiving, self._views[forgiving]

    @contextmanager
    def read_only(self, names: Sequence[str]) -> Iterator[None]:
        """Keep a user's code from changing these columns."""
        arrays = [array for name in names if (array := self._views[True][name]).flags.writeable]
        for array in arrays:
            array.flags.writeable = False
        try:
            yield
        finally:
            for array in arrays:
                array.flags.writeable = True

    def swap_copies(self, copies: Mapping[str, str]) -> None:
        """Show each of these copies under its column's name. Swap them back before anyone comes or goes."""
        visible, self._swapped = self._visible, {} if self._swapped else copies
        for name, copy in copies.items():
            visible[name], visible[copy] = visible[copy], visible[name]

    def exchange_names(self, pairs: Mapping[str, str]) -> None:
        """Give each column the other's name. It is slower than `swap_copies`, but people may come and go meanwhile."""
        columns = list(self.columns.values())
        names = {**pairs, **{other: name for name, other in pairs.items()}}
        columns = [replace(each, name=names[each.name]) if each.name in names else each for each in columns]
        self.columns, self._axes = {column.name: column for column in columns}, {}
        for arrays in (self._store.arrays, self._defaults.arrays, *self._views):
            arrays.update({name: arrays[other] for name, other in names.items()})

    def weight_of(self, rows: Any = None) -> float:
        """How many real people the given rows (or a mask, or everyone) stand for."""
        return row_kernels.plain_sum(self.weight if rows is None else self.weight[rows])

    def total(self, values: np.ndarray) -> float:
        """The weighted total of one value a person."""
        return row_kernels.weighted_sum(self._one_each(values), self.weight)

    def tally(self, by: Sequence[str], shape: Sequence[int], values: np.ndarray | None = None) -> np.ndarray:
        """Weighted people, or weighted `values`, in a table with one axis for each column in `by`."""
        amounts = self.weight if values is None else self.weight * self._one_each(values)
        return row_kernels.tally(self.cells(tuple(by), tuple(shape)), amounts, math.prod(shape)).reshape(shape)

    def cells(self, by: tuple[str, ...], shape: tuple[int, ...]) -> np.ndarray:
        """Each person's flat position in such a table. The next call overwrites the array."""
        if self._swapped:
            by = tuple(self._swapped.get(name, name) for name in by)
        axes = self._axes.get((by, shape))
        if axes is None:
            axes = self._axes[by, shape] = self._describe_axes(by, shape)
        cells = self._cells[: self._size]
        if (axis := row_kernels.find_cells(self._store.buffer, axes, cells)) >= 0:
            name, values = by[axis], self[by[axis]]
            wrong = values.min() if values.min() < 0 else values.max()
            raise InputError(f"Someone has {name} = {wrong}, but the table by {name} has {shape[axis]} entries.")
        return cells

    def remove(self, rows: Any, cause: str) -> None:
        """Take people out, and add their weight to the output named `cause`, such as "deaths"."""
        rows, store = self._ascending(rows), self._store
        if not len(rows):
            return
        columns = self.weight, store.arrays["household"], store.arrays.get(PARTNER.name, _NO_COUPLES)
        homes = self.households
        weight = row_kernels.remove(rows, store.buffer, store.layout, *columns, homes.size, homes.vacated)
        self._size -= len(rows)
        self._book(cause, weight, -1)
        if self._on_change:
            self._on_change(rows)

    def add(self, cause: str, *, like: np.ndarray | None = None, **values: Any) -> None:
        """Bring people in, and add their weight to the output named `cause`, such as "births".

        `id` and `household` are needed: see `Model.new_ids` and `Households.open`. Other columns are copied
        from the base-year rows `like`; or else `weight` is needed too, and the rest take their defaults.
        """
        if "id" not in values or "household" not in values or (like is None and "weight" not in values):
            raise InputError("people.add needs id and household for the entrants, and weight or like.")
        count = len(values["id"])
        if not count:
            return
        start, end = self._size, self._size + count
        self._reserve(end)
        store, arrays, columns = self._store, self._store.arrays, self.columns
        source, rows = (self._defaults, np.zeros(count, np.int64)) if like is None else (self._opening, like)
        if len(rows) != count or not row_kernels.append(
            source.buffer, source.layout, rows, source.capacity, store.buffer, store.layout, start
        ):
            raise InputError("people.add: `like` must give one base-year row for each entrant.")
        if like is not None and PARTNER.name in arrays:
            arrays[PARTNER.name][start:end] = NO_PARTNER
        for name, value in values.items():
            if name not in columns:
                raise self._no_such_column(name)
            array = arrays[name]
            array[start:end] = value if getattr(value, "dtype", None) is array.dtype else columns[name].encode(value)
        for copy, name in self._copies.items():
            if name in values and copy not in values:
                arrays[copy][start:end] = arrays[name][start:end]
        weight = row_kernels.admit(start, end, arrays["weight"], arrays["household"], self.households.size)
        if math.isnan(weight):
            raise InputError("people.add: a weight is missing, or a household was not opened with `households.open`.")
        self._size = end
        self._book(cause, weight, +1)
        if self._on_change:
            self._on_change(np.arange(start, end))

    def move_out(self, rows: Any, household_ids: np.ndarray) -> None:
        """Give each of these people, in row order, a new household of their own."""
        rows = self._ascending(rows)
        if len(rows) != len(household_ids):
            raise InputError(f"{len(household_ids)} household ids were given for {len(rows)} people.")
        self.households.vacated[self._store.arrays["household"][rows]] = True
        if PARTNER.name in self.columns:
            self.end_couples(rows)
        self.rehouse(rows, self.households.open(household_ids))

    def rehoused(self, rows: np.ndarray) -> None:
        """Say that a kernel has moved these people, by way of `writable_link`."""
        if self._on_change:
            self._on_change(rows)

    def writable_link(self, name: str) -> np.ndarray:
        """`household` or `partner_row`, for a kernel that keeps them true as it changes them."""
        return self._store.arrays[name][: self._size]

    def rehouse(self, rows: np.ndarray, homes: np.ndarray) -> None:
        """Move people to these households. The caller keeps partners together, and children with their parents."""
        row_kernels.rehouse(rows, homes, self._store.arrays["household"], self.households.size)
        if self._on_change:
            self._on_change(rows)

    def pair_up(self, rows: np.ndarray, others: np.ndarray) -> None:
        """Make couples of single people who share a household."""
        partner = self._store.arrays[PARTNER.name]
        partner[rows], partner[others] = others, rows

    def end_couples(self, rows: np.ndarray) -> None:
        """End the couples that these people are in, if any."""
        partner = self._store.arrays[PARTNER.name]
        others = partner[rows]
        partner[others[others != NO_PARTNER]] = partner[rows] = NO_PARTNER

    def _no_such_column(self, name: str) -> InputError:
        return InputError(f"People have no column '{name}'. {suggest(name, self.columns)}")

    def _describe_axes(self, by: tuple[str, ...], shape: tuple[int, ...]) -> np.ndarray:
        for name in by:
            if self[name].dtype.kind == "f":
                raise InputError(f"A table cannot be looked up by '{name}', which is not a whole number. Band it.")
        places = dict(zip(self.columns, self._store.layout.tolist(), strict=True))
        return np.array([[*places[name], length, name == "age"] for name, length in zip(by, shape, strict=True)])

    def _one_each(self, values: np.ndarray) -> np.ndarray:
        values = np.asarray(values)
        if values.shape != (self._size,):
            raise InputError(f"Expected one value for each of {self._size} people, not {values.shape}.")
        return values

    def _ascending(self, rows: Any) -> np.ndarray:
        rows = np.asarray(rows)
        if rows.dtype == _INT64 and rows.ndim == 1 and row_kernels.are_ascending_within(rows, self._size):
            return rows
        if rows.dtype == bool:
            return np.flatnonzero(self._one_each(rows))
        rows = np.unique(rows.astype(np.int64))
        if not row_kernels.are_ascending_within(rows, self._size):
            raise InputError("These rows do not exist. Row numbers last only until people come or go.")
        return rows

    def _reserve(self, size: int) -> None:
        if size > self._store.capacity:
            old = self._store
            self._allocate(size + size // 4)
            self._store.copy_from(old, self._size)

    def _allocate(self, capacity: int) -> None:
        self._store = Store(list(self.columns.values()), capacity)
        plain = {name: array.view() for name, array in self._store.arrays.items()}
        for name in plain.keys() & _READ_ONLY:
            plain[name].flags.writeable = False
        self._views = (plain, {name: ForgivingArray.of(plain[name], each) for name, each in self.columns.items()})
        self._visible = self._views[self._forgiving]
        self._axes = {}
        self._cells = np.zeros(capacity, np.uint32)
        #: Working space for kernels, one number a person at least.
        self.scratch = np.empty(capacity + 1, np.int64)
