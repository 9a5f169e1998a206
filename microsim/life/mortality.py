"""Deaths by age, sex, year and care state."""

import numpy as np

from microsim.engine.compiled import kernel
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.engine.rates import Rates


@kernel
def rates_by_care(q: np.ndarray, scaling: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """Care x sex x age, from tables by sex and age."""
    scaled = (q * scaling).ravel()
    rates = np.empty((len(multipliers), len(scaled)))
    for state, multiplier in enumerate(multipliers):
        for cell in range(len(scaled)):
            rates[state, cell] = min(1.0, scaled[cell] * multiplier)
    return rates.reshape(len(multipliers), q.shape[0], q.shape[1])


class Mortality(Process):
    """Deaths at the path's rates, `macro["mortality"]` (year x sex x age), times a multiplier by care state.

    `scaling` (year x sex x age) applies to everyone. It can offset the multipliers, so that the whole
    population still dies at the table's rate.
    """

    separable = True

    def __init__(self, multipliers: np.ndarray, scaling: np.ndarray) -> None:
        self.multipliers, self.scaling = multipliers, scaling

    def step(self, model: Model) -> None:
        model.people.remove(self.dying(model), "deaths")

    def dying(self, model: Model) -> np.ndarray:
        """The rows of those drawn to die this year."""
        people, year = model.people, model.year_index
        q = rates_by_care(model.macro["mortality"][year], self.scaling[year], self.multipliers)
        return model.stream("mortality").happens(Rates(q, ("care", "sex", "age")), people)


def offsetting_scale(q: np.ndarray, people: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """The scaling by sex and age at which `people` (care x sex x age) die at the rates `q`."""
    shares = people + 1e-12 * (np.arange(len(people)) == 0)[:, None, None]
    shares /= shares.sum(axis=0)
    low, high = np.full(q.shape, 1 / multipliers.max()), np.full(q.shape, 1 / multipliers.min())
    for _ in range(50):  # Bisection, because rates stop at 1.
        middle = (low + high) / 2
        too_few = (shares * rates_by_care(q, middle, multipliers)).sum(axis=0) < q
        low, high = np.where(too_few, middle, low), np.where(too_few, high, middle)
    return np.where(q < 1, high, 1 / multipliers.min())
