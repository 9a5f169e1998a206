"""The single arrivals and departures that bring each band of age and sex to a population projection."""

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.central_path import Aligning, CentralPath
from microsim.engine.columns import NO_PARTNER, PARTNER
from microsim.engine.model import Model
from microsim.engine.rates import Rates
from microsim.life.by_age import FIVE_YEAR_BANDS, SEX_AND_AGE, account_by_band, band_of_age, by_band
from microsim.life.migration import MIGRANTS

_BY = ("sex", "age")
#: A yearly correction of this share of everyone means that the projection rests on other assumptions.
_LARGE = 0.02


class ResidualMigration(Aligning):
    """Whatever births, deaths and migration leave between a five-year band and its target, by year, sex and age.

    An arrival is a copy of someone of that age: a child joins their household, and an adult lives alone.
    After the last year of `targets` there are no more of these moves.
    """

    separable = True
    outputs = MIGRANTS

    def __init__(self, targets: np.ndarray, years: range) -> None:
        self.targets = targets
        self.adjustments = {"rates": np.zeros((len(years), *SEX_AND_AGE))}
        self.rates: dict[int, Rates] = {}

    def align(self, path: CentralPath) -> None:
        year, people = path.year_index, path.tally(_BY, SEX_AND_AGE)
        if year < len(self.targets):
            gap = by_band(self.targets[year] - people)
            self.adjustments["rates"][year] = np.clip(ratio(gap, by_band(people)), -1, 1)[:, band_of_age()]
            if np.abs(gap).sum() > _LARGE * people.sum():
                path.miss("over 2% of people must arrive or leave in a year to meet the population by age")
            account_by_band(
                path, "population", self.targets[year], people, lambda: path.tally(_BY, SEX_AND_AGE), FIVE_YEAR_BANDS
            )
        self.prepare(year)

    def prepare(self, year: int) -> None:
        self.rates[year] = Rates(np.abs(self.adjustments["rates"][year]), _BY)

    def step(self, model: Model) -> None:
        people, year = model.people, model.year_index
        rows = model.quick_stream("residual migration").happens(self.rates[year], people)
        arrives = (
            self.adjustments["rates"][year][people.sex[rows], np.minimum(people.age[rows], SEX_AND_AGE[1] - 1)] > 0
        )
        copied = rows[arrives]
        values = {name: people[name][copied] for name in people.columns}
        values["id"] = model.new_ids("residual immigrant", values["id"])
        adult = ~values["dependant"] | (values["age"] >= model.adult_age)
        values["household"][adult], values["dependant"][adult] = people.households.open(values["id"][adult]), False
        if PARTNER.name in values:
            values[PARTNER.name][:] = NO_PARTNER
        people.add("immigrants", **values)
        people.remove(rows[~arrives], "emigrants")
