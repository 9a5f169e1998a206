"""Income growth."""

import numpy as np

from microsim.engine.columns import OLDEST_AGE
from microsim.engine.compiled import kernel
from microsim.engine.model import Model
from microsim.engine.process import Process


@kernel
def _grow(income: np.ndarray, factor: float) -> None:
    for row in range(len(income)):
        income[row] *= factor


@kernel
def _grow_by_age(income: np.ndarray, age: np.ndarray, factors: np.ndarray) -> None:
    for row in range(len(income)):
        income[row] *= factors[min(age[row], len(factors) - 1)]


def income_index(real_wage_growth: np.ndarray, inflation: np.ndarray, unemployment: np.ndarray) -> np.ndarray:
    """Real wages x prices x the share in work, relative to the base year (the first)."""
    growth = (1 + real_wage_growth) * (1 + inflation)
    return np.cumprod(growth) / growth[0] * (1 - unemployment) / (1 - unemployment[0])


def income_by_age(age: np.ndarray, income: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Mean income at each age, over the five years around it. Ages with nobody take their neighbours'."""
    window, ages = np.ones(5), np.arange(OLDEST_AGE + 1)
    people = np.convolve(np.bincount(age, weight, len(ages)), window, "same")
    total = np.convolve(np.bincount(age, weight * income, len(ages)), window, "same")
    known = people > 0
    return np.interp(ages, ages[known], total[known] / people[known]) if known.any() else np.zeros(len(ages))


class IncomeGrowth(Process):
    """Incomes follow `macro["income_index"]`. With a `profile` by age, people also move along it as they age."""

    separable = True

    def __init__(self, profile: np.ndarray | None = None) -> None:
        self.steps = None
        if profile is not None:
            self.steps = np.ones(len(profile))
            np.divide(profile[1:], profile[:-1], out=self.steps[1:], where=(profile[:-1] > 0) & (profile[1:] > 0))

    def step(self, model: Model) -> None:
        index = model.macro["income_index"]
        growth = index[model.year_index] / index[model.year_index - 1]
        if self.steps is None:
            _grow(model.people.income, growth)
        else:
            _grow_by_age(model.people.income, model.people.age, self.steps * growth)
