"""Deaths by age, sex, year and care state."""

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.central_path import Aligning, CentralPath
from microsim.engine.compiled import kernel
from microsim.engine.model import Model
from microsim.engine.rates import Rates


@kernel
def rates_by_care(q: np.ndarray, scaling: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """Care x sex x age, as `multipliers` are, from tables by sex and age."""
    rates = np.empty(multipliers.shape)
    for state in range(multipliers.shape[0]):
        for sex in range(multipliers.shape[1]):
            for age in range(multipliers.shape[2]):
                rates[state, sex, age] = min(1.0, q[sex, age] * scaling[sex, age] * multipliers[state, sex, age])
    return rates


class Mortality(Aligning):
    """Deaths at the path's rates, `macro["mortality"]` (year x sex x age), times `multipliers` (care x sex x age).

    With `rescale`, a scaling by sex and age offsets the multipliers, so that all together die at the table's rate.
    """

    separable = True
    #: Whether to use the quick draws, as the full life course does.
    quick = False

    def __init__(self, multipliers: np.ndarray, years: range, rescale: bool) -> None:
        self.multipliers, self.rescale = multipliers, rescale
        self.adjustments = {"scaling": np.ones((len(years), *multipliers.shape[1:]))}

    @property
    def is_aligned(self) -> bool:
        return self.rescale and bool(np.ptp(self.multipliers))

    def align(self, path: CentralPath) -> None:
        year, people = path.year_index, path.tally(("care", "sex", "age"), self.multipliers.shape)
        q = path.macro["mortality"][year]
        self.adjustments["scaling"][year] = offsetting_scale(q, people, self.multipliers)
        table, raised = (people * q).sum(), (people * np.minimum(self.multipliers * q, 1)).sum()
        figures = table, raised, ratio(table, raised, 1)
        path.account("deaths", ["everyone"], figures, "factor", lambda: path.recorded("deaths")[year])

    def step(self, model: Model) -> None:
        model.people.remove(self.dying(model), "deaths")

    def dying(self, model: Model) -> np.ndarray:
        """The rows of those drawn to die this year."""
        people, year = model.people, model.year_index
        q = rates_by_care(model.macro["mortality"][year], self.adjustments["scaling"][year], self.multipliers)
        return model.quick_stream("mortality", self.quick).happens(Rates(q, ("care", "sex", "age")), people)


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
