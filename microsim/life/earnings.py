"""Earnings: a profile by sex and age, times a persistent and a transitory part that are drawn for each person."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from microsim.actuarial.ratios import ratio
from microsim.engine.compiled import inner_kernel, kernel
from microsim.engine.draws import quick_bits
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.life.by_age import cells_of, smooth_mean
from microsim.life.columns import EMPLOYED, WORK_COLUMNS, Values
from microsim.settings import Fraction, NonNegative, Plausible, Settings

_Variance = Annotated[NonNegative, Field(le=4), Plausible(0, 1.5)]


class EarningsSettings(Settings):
    """The log of earnings around their profile, in the full life course."""

    persistence: Fraction = 0.95
    """The share of last year's persistent part that remains. 1 is a random walk."""
    shock_variance: Annotated[_Variance, Plausible(0, 0.3)] | None = None
    """The variance of the yearly shock to that part. By default, that which keeps the base year's inequality."""
    transitory_variance: _Variance = 0.04
    """The variance of the part that is drawn afresh each year."""
    entry_variance: _Variance | None = None
    """The variance of the persistent part at the start of a career. By default, the one that it settles at."""

    @model_validator(mode="after")
    def _check_walk(self) -> Self:
        if self.persistence == 1 and None in (self.shock_variance, self.entry_variance):
            raise ValueError("a random walk settles at no variance. Give shock_variance and entry_variance")
        return self


class Variances(NamedTuple):
    entry: float
    shock: float
    transitory: float


def earnings_profile(people: Values, first_age: int) -> np.ndarray:
    """By sex and age, all earnings over those in work. Some of them were made by people who have since stopped."""
    employed = people["work"] == EMPLOYED
    return np.maximum(smooth_mean(people, people["earnings"], first_age, employed), 0)


def variances(settings: EarningsSettings, people: Values, profile: np.ndarray) -> Variances:
    """Inequality is kept as Theil's index has it, which weighs the high earnings on which a ceiling bites."""
    remaining, shock, transitory = 1 - settings.persistence**2, settings.shock_variance, settings.transitory_variance
    if shock is None:
        rows = (people["work"] == EMPLOYED) & (people["earnings"] > 0)
        relative = np.maximum(ratio(people["earnings"][rows], profile.ravel()[cells_of(people)[rows]]), 1e-9)
        weights = people["weight"][rows]
        relative /= np.average(relative, weights=weights) if weights.any() else 1
        # A lognormal's index is half the variance of its logarithm.
        total = 2 * np.average(relative * np.log(relative), weights=weights) if weights.any() else 0.0
        transitory = min(transitory, max(total, 0))
        shock = max(total - transitory, 0) * remaining
    entry = shock / remaining if settings.entry_variance is None else settings.entry_variance
    return Variances(float(entry), float(shock), float(transitory))


def persistent_variance(persistence: float, sizes: Variances, years: np.ndarray) -> np.ndarray:
    """So many years after the start of a career."""
    remaining = persistence ** (2.0 * years)
    return sizes.entry * remaining + sizes.shock * (
        years if persistence == 1 else (1 - remaining) / (1 - persistence**2)
    )


@inner_kernel
def _bell(bits: np.uint32) -> np.float32:
    """The sum of four bytes, with mean 0 and variance 1. It is close to normal, and needs no table or logarithm."""
    pairs = np.uint32((bits & np.uint32(0x00FF00FF)) + (np.uint32(bits >> np.uint32(8)) & np.uint32(0x00FF00FF)))
    total = np.int32((pairs & np.uint32(0xFFFF)) + np.uint32(pairs >> np.uint32(16)))
    return (np.float32(total) - np.float32(510)) * np.float32(1 / 147.8005)


@inner_kernel
def _exponential(power: np.float32) -> np.float32:
    """A short series for exp(power / 16), squared four times. Unlike `exp`, it vectorises."""
    one, x = np.float32(1), power * np.float32(1 / 16)
    value = one + x * (one + x * (np.float32(1 / 2) + x * (np.float32(1 / 6) + x * np.float32(1 / 24))))
    for _ in range(4):
        value *= value
    return value


@kernel
def _draw(
    ids: np.ndarray,
    keys: tuple,
    age: np.ndarray,
    persistent: np.ndarray,
    power: np.ndarray,
    sizes: tuple,
    first_age: int,
) -> None:
    (persistence, entry, shock, transitory), halves = sizes, ids.view(np.uint32)
    for row in range(len(ids)):
        entering, surprise = age[row] <= np.uint8(first_age), _bell(quick_bits(halves, row, keys[0]))
        level = entry * surprise if entering else persistence * persistent[row] + shock * surprise
        persistent[row] = level
        power[row] = _exponential(level + transitory * _bell(quick_bits(halves, row, keys[1])))


class EarningPower(Process):
    """What each person would earn in work, as a multiple of the profile. It moves on out of work too."""

    separable = True
    columns = WORK_COLUMNS

    def __init__(self, persistence: float, sizes: Variances, first_age: int) -> None:
        self.sizes, self.first_age = tuple(np.array([persistence, *np.sqrt(sizes)], np.float32)), first_age

    def step(self, model: Model) -> None:
        people, keys = model.people, (model.stream("earnings").key, model.stream("transitory earnings").key)
        _draw(people.id, keys, people.age, people._persistent, people._earning_power, self.sizes, self.first_age)
