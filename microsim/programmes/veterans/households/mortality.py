"""Deaths in veterans' households. Care raises death rates, and the rest are lowered so that the tables still hold."""

import numpy as np

from microsim.calibration.central_path import CentralPath
from microsim.engine.model import Model
from microsim.life.mortality import Mortality, offsetting_scale, rates_by_care
from microsim.programmes.veterans.events.rules import MONTHS, NOT_VETERAN
from microsim.programmes.veterans.inputs import LEVELS


class PartnerMortality(Mortality):
    """Deaths of those who are not veterans. Veterans die month by month, in `Enrollment`."""

    separable = True

    def align(self, path: CentralPath) -> None:
        year, shape = path.year_index, (NOT_VETERAN + 1, *self.multipliers.shape)
        people = path.tally(("standing", "care", "sex", "age"), shape)[NOT_VETERAN]
        self.adjustments["scaling"][year] = offsetting_scale(path.macro["mortality"][year], people, self.multipliers)

    def step(self, model: Model) -> None:
        people, rows = model.people, self.dying(model)
        people.remove(rows[people.standing[rows] == NOT_VETERAN], "deaths")


def rescale_veterans(path: CentralPath, factors: np.ndarray, groups: np.ndarray, multipliers: np.ndarray) -> None:
    """Fill in this year's `factors`, by group of levels, care, sex and age. Each group then dies at its own rates."""
    shape, q = (NOT_VETERAN + 1, len(LEVELS), *multipliers.shape), path.macro["mortality"][path.year_index]
    people = path.tally(("standing", "priority", "care", "sex", "age"), shape)[:NOT_VETERAN].sum(axis=0)
    for group, into in enumerate(factors[path.year_index]):
        yearly = rates_by_care(q, offsetting_scale(q, people[groups == group].sum(axis=0), multipliers), multipliers)
        # The factors are on monthly rates, so they are those that give each state's yearly rate.
        monthly = 1 - (1 - np.array([q, *yearly])) ** (1 / MONTHS)
        np.divide(monthly[1:], monthly[0], out=into, where=monthly[0] > 0)
