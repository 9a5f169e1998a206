"""The base year's people, which every path starts from and none changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from microsim.engine.columns import CORE_COLUMNS, NO_PARTNER, PARTNER, Column
from microsim.engine.draws import derived_ids, key_of
from microsim.errors import InputError

#: People in a block, on average at most. A block stays in the processor's cache through all its years.
BLOCK_SIZE = 65_536
_FEWEST_HOUSEHOLDS = 30


@dataclass(frozen=True, eq=False)
class Block:
    """Whole households, in order of household id and then person id."""

    values: Mapping[str, np.ndarray]
    household_ids: np.ndarray

    def __len__(self) -> int:
        return len(self.values["id"])

    @classmethod
    def of(cls, values: Mapping[str, np.ndarray], columns: Sequence[Column]) -> "Block":
        """From columns that include `household_id`, in any row order. `partner_id` is one's own id for no partner."""
        order = np.lexsort((values["id"], values["household_id"]))
        household_ids = np.asarray(values["household_id"], np.int64)[order]
        first = np.diff(household_ids, prepend=household_ids[:1] - 1) != 0
        stored = {"household": (np.cumsum(first) - 1).astype(np.uint32)}
        for column in columns:
            if column.name in values:
                stored[column.name] = column.encode(values[column.name])[order]
        if PARTNER in columns and "partner_id" in values:
            stored[PARTNER.name] = partner_rows(stored["id"], values["partner_id"][order])
        return cls(stored, household_ids[first])

    def compact(self) -> "Block":
        """In less memory, for a whole nation: money in single precision, and equal weights as one number."""
        values = {name: each.astype(np.float32) if each.dtype == float else each for name, each in self.values.items()}
        weight = self.values["weight"]
        values["weight"] = weight if np.ptp(weight) else np.broadcast_to(weight[0].copy(), weight.shape)
        return replace(self, values=values)

    def part(self, position: int, count: int, columns: Sequence[Column]) -> "Block":
        """One of so many parts, into which households fall at random."""
        values = {**self.values, "household_id": self.household_ids[self.values["household"]]}
        if PARTNER.name in values:
            values["partner_id"] = partner_ids(values["id"], values[PARTNER.name])
        inside = derived_ids(values["household_id"], key_of("part")) % count == position
        return Block.of({name: column[inside] for name, column in values.items() if name != "household"}, columns)


def partner_rows(ids: np.ndarray, partner_ids: np.ndarray) -> np.ndarray:
    order = np.argsort(ids)
    rows = order[np.searchsorted(ids, partner_ids, sorter=order)]
    return np.where(partner_ids == ids, NO_PARTNER, rows).astype(PARTNER.dtype)


def partner_ids(ids: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.where(rows == NO_PARTNER, ids, ids[rows])


@dataclass(frozen=True, eq=False)
class Population:
    """People in blocks. Each block is a fair sample of households, and can be simulated by itself."""

    blocks: Sequence[Block]
    columns: Sequence[Column]
    #: Further samples of the same population, drawn independently. Paths take them all in turn.
    alternatives: "Sequence[Population]" = ()

    @classmethod
    def of(cls, values: Mapping[str, np.ndarray], columns: Sequence[Column] = ()) -> "Population":
        """From `age`, `sex` and `columns`. By default people are numbered, live alone and weigh 1."""
        size = len(values["age"])
        if not size:
            raise InputError("The population is empty. It needs at least one person.")
        data = {name: np.asarray(column) for name, column in values.items()}
        data.setdefault("id", np.arange(1, size + 1))
        data.setdefault("household_id", data["id"])
        data.setdefault("weight", np.ones(size))
        every = (*CORE_COLUMNS, *columns)
        count = -(-size // BLOCK_SIZE)
        if count == 1:
            return cls([Block.of(data, every)], every)
        block_of = derived_ids(data["household_id"].astype(np.int64), key_of("block")) % count
        order = np.argsort(block_of.astype(np.min_scalar_type(count)), kind="stable")
        parts = np.split(order, np.cumsum(np.bincount(block_of))[:-1])
        blocks = [Block.of({name: data[name][rows] for name in data}, every) for rows in parts if len(rows)]
        return cls(blocks, every)

    def __len__(self) -> int:
        return sum(map(len, self.blocks))

    def __getitem__(self, name: str) -> np.ndarray:
        """A column for everyone."""
        if name == "household_id":
            return np.concatenate([block.household_ids[block.values["household"]] for block in self.blocks])
        if name == "partner_id" and PARTNER in self.columns:
            return np.concatenate([partner_ids(each.values["id"], each.values[PARTNER.name]) for each in self.blocks])
        return np.concatenate([block.values[name] for block in self.blocks])

    @property
    def samples(self) -> "list[Population]":
        return [self, *self.alternatives]

    @property
    def total_weight(self) -> float:
        return float(sum(block.values["weight"].sum() for block in self.blocks))

    def parts(self, count: int) -> "list[Population]":
        """Independent parts, each weighted up to stand for the whole. None if there are too few households."""
        samples, blocks = self.samples, [block for sample in self.samples for block in sample.blocks]
        if len(samples) >= count:
            return [Population(samples[at].blocks, self.columns, samples[at + count :: count]) for at in range(count)]
        if len(blocks) >= count:
            parts = [blocks[at::count] for at in range(count)]
        elif len(blocks[0].household_ids) >= _FEWEST_HOUSEHOLDS * count:
            parts = [[block.part(at, count, self.columns) for block in blocks] for at in range(count)]
        else:
            return []
        factors = [self.total_weight / Population(part, self.columns).total_weight for part in parts]
        return [
            Population(
                [replace(each, values={**each.values, "weight": each.values["weight"] * factor}) for each in part],
                self.columns,
            )
            for part, factor in zip(parts, factors, strict=True)
        ]

    def joined(self) -> "Population":
        """The same people in one block, for a process that must see them all at once."""
        if len(self.blocks) == 1:
            return self
        names = ["household_id", *(name for name in self.blocks[0].values if name != "household")]
        names = ["partner_id" if name == PARTNER.name else name for name in names]
        block = Block.of({name: self[name] for name in names}, self.columns)
        return Population([block], self.columns, [each.joined() for each in self.alternatives])
