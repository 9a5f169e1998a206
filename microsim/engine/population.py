"""The base year's people, which every path starts from and none changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from microsim.engine.columns import CORE_COLUMNS, Column
from microsim.engine.draws import derived_ids, key_of
from microsim.errors import InputError

#: People in a block, on average at most. A block stays in the processor's cache through all its years.
BLOCK_SIZE = 65_536


@dataclass(frozen=True, eq=False)
class Block:
    """Whole households, in order of household id and then person id."""

    values: Mapping[str, np.ndarray]
    household_ids: np.ndarray

    def __len__(self) -> int:
        return len(self.values["id"])

    @classmethod
    def of(cls, values: Mapping[str, np.ndarray], columns: Sequence[Column]) -> "Block":
        """From columns that include `household_id`, in any row order."""
        order = np.lexsort((values["id"], values["household_id"]))
        household_ids = np.asarray(values["household_id"], np.int64)[order]
        first = np.diff(household_ids, prepend=household_ids[:1] - 1) != 0
        stored = {"household": (np.cumsum(first) - 1).astype(np.uint32)}
        for column in columns:
            if column.name in values:
                stored[column.name] = column.encode(values[column.name])[order]
        return cls(stored, household_ids[first])


@dataclass(frozen=True, eq=False)
class Population:
    """People in blocks. Each block is a fair sample of households, and can be simulated by itself."""

    blocks: Sequence[Block]
    columns: Sequence[Column]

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
        return np.concatenate([block.values[name] for block in self.blocks])

    @property
    def total_weight(self) -> float:
        return float(sum(block.values["weight"].sum() for block in self.blocks))

    def joined(self) -> "Population":
        """The same people in one block, for a process that must see them all at once."""
        if len(self.blocks) == 1:
            return self
        names = ["household_id", *(name for name in self.blocks[0].values if name != "household")]
        return Population([Block.of({name: self[name] for name in names}, self.columns)], self.columns)
