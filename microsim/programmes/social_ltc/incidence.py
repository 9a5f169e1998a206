"""Who pays and who receives, by age band, income decile and household type."""

import numpy as np

from microsim.engine.compiled import kernel
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.population import Population
from microsim.engine.process import Measure
from microsim.life.household_change import households_with_children
from microsim.programmes.social_ltc.accounts import Taxes, taxable

_AGE_BANDS = {"Under 20": 0, "20-34": 20, "35-49": 35, "50-64": 50, "65-69": 65, "70-79": 70, "80 and over": 80}
_DECILES = ["1 (lowest)", *map(str, range(2, 10)), "10 (highest)"]
_HOUSEHOLD_TYPES = ("One adult", "Several adults", "With children")
_MEASURES = ("people", "paid", "received")


@kernel
def equivalent_incomes(income: np.ndarray, household: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Each household's income over the square root of its size."""
    totals = np.zeros(len(sizes))
    for row in range(len(income)):
        totals[household[row]] += income[row]
    return totals / np.sqrt(np.maximum(sizes, 1))


@kernel
def _classify(
    incomes: np.ndarray, limits: np.ndarray, sizes: np.ndarray, with_children: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    deciles, kinds = np.zeros(len(sizes), np.uint8), np.empty(len(sizes), np.uint8)
    for limit in limits:
        for home in range(len(sizes)):
            deciles[home] += incomes[home] > limit
    for home in range(len(sizes)):
        kinds[home] = 2 if with_children[home] else sizes[home] > 1
    return deciles, kinds


@kernel
def _add_up(
    columns: tuple, groups: tuple, tax_rates: np.ndarray, floor: float, cap: float, payouts: np.ndarray
) -> np.ndarray:
    """Age band x decile x household type x measure."""
    age, income, weight, household, care, claiming = columns
    band_of_age, deciles, kinds = groups
    totals = np.zeros((band_of_age[-1] + 1, 10, 3, 3))
    for row in range(len(age)):
        band, decile, kind = band_of_age[age[row]], deciles[household[row]], kinds[household[row]]
        totals[band, decile, kind, 0] += weight[row]
        totals[band, decile, kind, 1] += weight[row] * taxable(income[row], floor, cap) * tax_rates[kind]
        if claiming[row]:
            totals[band, decile, kind, 2] += weight[row] * payouts[care[row] - 1]
    return totals


class Incidence(Measure):
    """Deciles keep the base year's limits, grown with incomes, so a reform moves nobody between them."""

    separable = True
    outputs = tuple(
        Output(f"by_{name}", "number", label, {"group": groups, "measure": _MEASURES}, paired=True)
        for name, label, groups in (
            ("age_band", "Age band", list(_AGE_BANDS)),
            ("income_decile", "Income decile", _DECILES),
            ("household_type", "Household type", _HOUSEHOLD_TYPES),
        )
    )

    def __init__(self, taxes: Taxes, blend: np.ndarray, population: Population) -> None:
        self.taxes, self.blend = taxes, blend
        self.band_of_age = np.searchsorted(list(_AGE_BANDS.values()), np.arange(256), side="right") - 1
        sample = population.blocks[0].values
        homes = sample["household"]
        incomes = equivalent_incomes(sample["income"], homes, np.bincount(homes).astype(np.int32))[homes]
        self.limits = np.quantile(incomes, np.arange(1, 10) / 10, weights=sample["weight"], method="inverted_cdf")

    def step(self, model: Model) -> None:
        people, year = model.people, model.year_index
        homes, sizes = people.household, people.households.size
        with_children = households_with_children(people.age, homes, len(sizes), model.adult_age)
        limits = self.limits * model.macro["income_index"][year]
        deciles, kinds = _classify(equivalent_incomes(people.income, homes, sizes), limits, sizes, with_children)
        floor, cap, rate_with, rate_without = self.taxes.rules[year]
        totals = _add_up(
            (people.age, people.income, people.weight, homes, people.care, people.claiming),
            (self.band_of_age, deciles, kinds),
            np.array([rate_without, rate_without, rate_with]),
            floor,
            cap,
            model.macro["yearly_payout"][year] * self.blend[year],
        )
        for output, others in zip(self.outputs, ((1, 2), (0, 2), (0, 1)), strict=True):
            model.record(output.name, totals.sum(axis=others))
