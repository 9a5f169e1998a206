"""Life expectancy from probabilities of death."""

import numpy as np

from microsim.actuarial.mortality.history import central_rates

#: A table that reaches this age is taken to hold at its last rate ever after.
CLOSING_AGE = 99


def life_expectancy(q: np.ndarray, ages: range, age: int) -> np.ndarray:
    """Years to live from exactly `age`, along the last axis, with deaths in mid-year.

    If the table stops short of the closing age, only the years up to the end of its last age are counted.
    """
    q = q[..., age - ages[0] :]
    alive = np.cumprod(1 - q, axis=-1)
    within = 0.5 + alive.sum(axis=-1) - alive[..., -1] / 2
    return within + alive[..., -1] / central_rates(q[..., -1]) if ages[-1] >= CLOSING_AGE else within


def telling_age(ages: range) -> int:
    """The age whose life expectancy sums up a table: 65, or the first if the table has little past 65."""
    return 65 if 65 in ages and 75 in ages else ages[0]


def by_age_last_birthday(q: np.ndarray) -> np.ndarray:
    """The chance of dying within a year for all who are of an age on one day: 1 - L(x + 1) / L(x).

    Age 0 also bears the deaths between birth and that day, since nobody dies in the step in which they are born.
    """
    living = 1 - q
    following = np.concatenate([living[..., 1:], living[..., -1:]], axis=-1)
    counted = np.concatenate([np.full_like(q[..., :1], 2), 1 + living[..., 1:]], axis=-1)
    return 1 - living * (1 + following) / counted
