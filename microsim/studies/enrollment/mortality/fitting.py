"""Fitting mortality tables to enrollees' deaths, by the method of the VA report's section II-8.

Deaths and exposure run over enrollee type, sex and age, and a table over sex and age. Rates are monthly.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from microsim.actuarial.credibility import blend
from microsim.actuarial.ratios import divide

BLEND_AGES = (90, 100)
#: Assumed, for blending VetPop's tables for the two ranks. The report does not print its own.
OFFICER_SHARE = 0.08


def monthly(yearly_q: np.ndarray) -> np.ndarray:
    return 1 - (1 - yearly_q) ** (1 / 12)


@dataclass(frozen=True)
class Fit:
    """A table scaled to the deaths of each enrollee type. A type with no exposure has a NaN `factors` entry."""

    factors: np.ndarray
    overall: float
    statistic: float


def fit(deaths: np.ndarray, exposed: np.ndarray, table: np.ndarray) -> Fit:
    """The statistic is 1 less the absolute errors over the deaths, so 1 is a perfect fit."""
    expected = exposed * table
    factors = divide(deaths.sum(axis=(1, 2)), expected.sum(axis=(1, 2)))
    errors = np.abs(deaths - expected * np.nan_to_num(factors)[:, None, None])
    return Fit(factors, float(divide(deaths.sum(), expected.sum())), float(1 - divide(errors.sum(), deaths.sum())))


def adjusted(table: np.ndarray, ages: np.ndarray, points: Mapping[int, float]) -> np.ndarray:
    """The table times a factor that runs in straight lines between `points`, and is level beyond them."""
    at = sorted(points)
    return table * np.interp(ages, at, [points[age] for age in at]) if points else table


def blend_at_old_ages(rates: np.ndarray, reference: np.ndarray, ages: np.ndarray) -> np.ndarray:
    return blend(np.interp(ages, BLEND_AGES, (1, 0)), rates, reference)


def twice_and_once(reference: np.ndarray, poor: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rates for levels 5 and 7, one twice the other, whose mix at each age is the `reference`.

    `poor` and `others` are the two levels' exposure by age. An age with none takes its mix from the ages around it.
    """
    share = divide(poor, poor + others)
    known = np.flatnonzero(~np.isnan(share))
    share = np.interp(np.arange(len(share)), known, share[known])
    once = reference / (1 + share)
    return 2 * once, once
