"""What a caller expects of a column, and what can be wrong with a cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

NUMERIC_KINDS = ("integer", "age", "number", "fraction")
FREE_KINDS = ("text", "id")


@dataclass(frozen=True)
class Field:
    """A column that we expect.

    By kind, it is read as: `text` and `id` str (an id keeps its leading zeros); `code` one of `choices`,
    as a pandas Categorical; `sex` a Categorical of F and M; `integer` and `age` int64 (float64 when
    `allow_empty`); `age_band` str, such as "0-19", "65" or "85+"; `period` str, such as "2020" or
    "2020-2025"; `number` float64; `fraction` float64 from 0 to 1; `date` datetime64. Empty cells are NaN or NaT.
    """

    name: str
    kind: Literal["text", "id", "code", "sex", "integer", "age", "age_band", "period", "number", "fraction", "date"]
    required: bool = True
    allow_empty: bool = False
    minimum: float | None = None
    maximum: float | None = None
    choices: Sequence[str] = ()
    aliases: Sequence[str] = ()
    #: A valid value outside this range is a doubt.
    plausible: tuple[float, float] | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = {"fraction": (0, 1), "age": (0, 130)}.get(self.kind, (-math.inf, math.inf))
        return low if self.minimum is None else self.minimum, high if self.maximum is None else self.maximum


class Unreadable(ValueError):
    """A cell that cannot be read. The message includes the remedy."""
