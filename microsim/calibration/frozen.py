"""What calibration leaves behind. Every path, reform and stress then uses it unchanged."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Aligned(NamedTuple):
    """One row of `alignment.csv`."""

    step: str
    year: int
    cell: str
    target: float
    #: What the model gave without this step's adjustment for this year.
    before: float
    achieved: float
    adjustment: float
    #: How to read the adjustment, such as "factor" or "logit shift".
    method: str


@dataclass(frozen=True)
class Calibration:
    adjustments: Mapping[str, np.ndarray] = field(default_factory=dict)
    alignment: tuple[Aligned, ...] = ()
    notes: tuple[str, ...] = ()
    #: How many times the sample was simulated to solve it, each time with other draws.
    luck: int = 0


COMPARE = "compare with the original as the baseline"


class Held(NamedTuple):
    """What one step of `alignment.csv` takes out of the model's hands."""

    step: str
    #: In words, as in "the population".
    figure: str
    #: The keys, or tables of keys, whose effect on that figure the step undoes.
    offsets: tuple[str, ...] = ()
    #: What to use to see such an effect. Any but `COMPARE` means that a comparison undoes it too.
    remedy: str = COMPARE
    #: Whether every verdict says that targets decide the figure.
    is_headline: bool = False
