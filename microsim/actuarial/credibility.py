"""Limited-fluctuation credibility, in the one form that all four reports use."""

from typing import Any

import numpy as np

#: One life that left has a binomial variance of 0, and so full credibility. Above this rate a count is Poisson.
HIGHEST_BINOMIAL_RATE = 0.75


def credibility(events: Any, full_standard: float, *, capped: bool = True) -> Any:
    """Z = sqrt(events / full_standard), at most 1.

    For an estimate m with standard deviation sd, the events are (m / sd)^2, which gives Z = r m / (z sd).
    """
    weight = np.sqrt(np.asarray(events, dtype=float) / full_standard)
    return np.minimum(weight, 1.0) if capped else weight


def full_standard(tolerance: float = 0.05, z: float = 1.96) -> float:
    """The events needed to be within `tolerance` of the truth at the normal quantile `z`."""
    return (z / tolerance) ** 2


def blend(weight: Any, own: Any, complement: Any) -> Any:
    """Z x own experience + (1 - Z) x the complement."""
    return weight * own + (1 - weight) * complement
