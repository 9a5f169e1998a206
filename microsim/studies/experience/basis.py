"""What a study counts, over which days, and how finely it cuts them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from microsim.actuarial.exposure import Method
from microsim.errors import InputError
from microsim.studies.arguments import check_choice

MONTHS = {"year": 12, "quarter": 3, "month": 1}
POLICY_PERIODS = {f"policy_{name}": months for name, months in MONTHS.items()}
CALENDAR_PERIODS = {f"calendar_{name}": months for name, months in MONTHS.items()}


@dataclass(frozen=True)
class Basis:
    start: np.datetime64
    end: np.datetime64
    decrements: Sequence[str]
    method: Method = "balducci"
    level: float = 0.95
    #: The unit of exposure, and so of rates.
    period: str = "year"
    #: The length of the calendar periods that records are also cut at.
    calendar_months: int | None = None
    #: The column of amounts.
    weight: str | None = None
    #: The relative error of a fully credible rate.
    tolerance: float = 0.05

    @property
    def months(self) -> int:
        return MONTHS[self.period]

    @property
    def rate_type(self) -> str:
        """What the rates are, in the words that the reader of rate tables knows."""
        kind = "central" if self.method == "central" else "probability"
        return kind if self.period == "year" else f"{self.period}ly {kind}"


def period_for(asked: str | None, groups: Sequence[str]) -> str:
    """By default, the shortest period that the results are grouped by."""
    if asked is None:
        lengths = POLICY_PERIODS | CALENDAR_PERIODS
        shortest = min((lengths[name] for name in groups if name in lengths), default=12)
        return next(name for name, months in MONTHS.items() if months == shortest)
    check_choice("--period", asked, list(MONTHS))
    if shorter := [name for name in groups if POLICY_PERIODS.get(name, 12) < MONTHS[asked]]:
        raise InputError(f"--by {shorter[0]} is shorter than --period {asked}. Leave out --period.")
    return asked


def calendar_months_for(groups: Sequence[str], *, improving: bool) -> int | None:
    """Improvement runs by calendar year, so it needs the cut even where the results do not show it."""
    lengths = [CALENDAR_PERIODS[name] for name in groups if name in CALENDAR_PERIODS]
    return min(lengths, default=12 if improving else None)
