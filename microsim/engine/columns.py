"""What a column of the population is."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from microsim.errors import InputError, suggest

SEXES = ("F", "M")
FEMALE, MALE = 0, 1
#: Ages stop here. A table's last age stands for all later ones.
OLDEST_AGE = 130
_NUMPY = (np.ndarray, np.generic)


@dataclass(frozen=True)
class Column:
    """One thing known about every person. With `labels`, the column holds positions in that list."""

    name: str
    dtype: Any = np.float64
    default: Any = 0
    labels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "dtype", np.dtype(self.dtype))

    @classmethod
    def of_labels(cls, name: str, labels: tuple[str, ...]) -> "Column":
        return cls(name, np.uint8 if len(labels) <= 256 else np.uint16, 0, tuple(labels))

    def encode(self, value: Any) -> Any:
        """`value` as it is stored. Refuses what the column would silently truncate or wrap."""
        if isinstance(value, _NUMPY) and value.dtype == self.dtype:
            return value
        if type(value) is str:
            if value not in self.labels:
                raise InputError(f"'{value}' is not a value of '{self.name}'. {suggest(value, self.labels)}")
            return self.labels.index(value)
        given = np.asarray(value)
        if given.dtype.kind == "U":
            names, positions = np.unique(given, return_inverse=True)
            return np.array([self.encode(str(name)) for name in names], self.dtype)[positions].reshape(given.shape)
        with np.errstate(invalid="ignore"):
            stored = given.astype(self.dtype)
        if stored.dtype.kind != "f" and (stored != given).any():
            raise InputError(
                f"Column '{self.name}' holds {stored.dtype} and cannot take {given[stored != given].flat[0]}. "
                "Round the value, or declare a wider column."
            )
        return stored


ID = Column("id", np.int64)
HOUSEHOLD = Column("household", np.uint32)
WEIGHT = Column("weight", np.float64, 1.0)
AGE = Column("age", np.uint8)
SEX = Column.of_labels("sex", SEXES)
CORE_COLUMNS = (ID, HOUSEHOLD, WEIGHT, AGE, SEX)
#: The row of a person's partner, who is in the same household and points back. The engine keeps it so.
NO_PARTNER = -1
PARTNER = Column("partner_row", np.int32, NO_PARTNER)
