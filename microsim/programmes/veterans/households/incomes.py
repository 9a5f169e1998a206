"""Aligning incomes, in the full life course."""

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.central_path import Aligning, CentralPath
from microsim.engine.model import Model
from microsim.life.by_age import SEX_AND_AGE, account_by_band, band_of_age, by_band, smooth_mean
from microsim.life.columns import Values
from microsim.life.pay import PensionSettings


class Incomes(Aligning):
    """Earnings have been aligned. This keeps the rest of income, by sex and age, at its base-year level beside wages.

    It stands aside if the scenario has its own rules for pensions, which it would undo.
    """

    separable = True

    def __init__(self, pensions: PensionSettings, sample: Values, years: range) -> None:
        self.held = pensions.replacement_rate is None and pensions.follow == "wages"
        self.unearned = smooth_mean(sample, sample["income"] - sample["earnings"], 0)
        self.adjustments = {"factors": np.ones((len(years), *SEX_AND_AGE))}

    @property
    def is_aligned(self) -> bool:
        return self.held

    def align(self, path: CentralPath) -> None:
        def total(column: str | None = None) -> np.ndarray:
            return path.tally(("sex", "age"), SEX_AND_AGE, column)

        earnings, income = total("earnings"), total("income")
        wanted = self.unearned * total() * path.macro["wage_index"][path.year_index]
        drawn = by_band(income - earnings)
        factors = np.where(drawn > 1e-9 * income.sum(), ratio(by_band(wanted), drawn), 1)
        self.adjustments["factors"][path.year_index] = factors[:, band_of_age()]
        account_by_band(path, "income", earnings + wanted, income, lambda: total("income"))

    def step(self, model: Model) -> None:
        people = model.people
        factor = self.adjustments["factors"][model.year_index].ravel()[people.cells(("sex", "age"), SEX_AND_AGE)]
        people.income[:] = people.earnings + (people.income - people.earnings) * factor
        people.pension[:] *= factor
