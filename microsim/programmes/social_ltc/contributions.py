"""Taxes, measured on each year's closing population."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from microsim.engine.columns import OLDEST_AGE
from microsim.engine.compiled import kernel, summing_kernel
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Measure
from microsim.life.households import with_children
from microsim.programmes.social_ltc.parenthood import SURCHARGED, Family, families, standings

INDICES = {"prices": "price_index", "wages": "wage_index"}
INDEXED_BY = {
    "income_floor": "income_floor_index",
    "income_cap": "income_cap_index",
    "exempt_income": "income_floor_index",
}
_COLUMNS = {"income": "income", "earnings": "earnings", "pensions": "pension"}
_RATES = ("tax_rate_with_children", "tax_rate_without_children", "childless_surcharge", "child_discount")


class Rates(NamedTuple):
    """Each is a mean over the insured and the rest, who pay nothing."""

    with_children: float
    without_children: float
    surcharge: float
    discount: float


@kernel
def _taxable(income: float, floor: float, cap: float) -> float:
    return max(min(income, cap) - floor, 0.0)


@summing_kernel
def _add_bases(
    income: np.ndarray, weight: np.ndarray, household: np.ndarray, has_child: np.ndarray, floor: float, cap: float
) -> tuple[float, float]:
    every = some = 0.0
    for row in range(len(income)):
        base = _taxable(income[row], floor, cap) * weight[row]
        every += base
        some += base * has_child[household[row]]
    return every, some


@summing_kernel
def _add_family_bases(
    income: np.ndarray, weight: np.ndarray, standing: np.ndarray, floor: float, cap: float
) -> tuple[float, float]:
    surcharged = discounted = 0.0
    for row in range(len(income)):
        base = _taxable(income[row], floor, cap) * weight[row]
        surcharged += base if standing[row] == SURCHARGED else 0.0
        discounted += base * max(standing[row], 0)
    return surcharged, discounted


@kernel
def _each_tax(income: np.ndarray, household: np.ndarray, has_child: np.ndarray, rules: tuple) -> np.ndarray:
    (floor, cap, rate_with, rate_without), taxes = rules, np.empty(len(income))
    for row in range(len(income)):
        taxes[row] = _taxable(income[row], floor, cap) * (rate_with if has_child[household[row]] else rate_without)
    return taxes


@kernel
def _of_the_liable(income: np.ndarray, age: np.ndarray, first_age: int, last_age: int, exempt: float) -> np.ndarray:
    taxed, first, last = np.empty(len(income)), np.uint8(first_age), np.uint8(last_age)
    for row in range(len(income)):
        taxed[row] = income[row] if (age[row] >= first) & (age[row] <= last) & (income[row] > exempt) else 0.0
    return taxed


class Base(NamedTuple):
    """What is taxed this year, and who is liable."""

    income: str
    first_age: int
    last_age: int
    exempt: float = 0.0


def _taxed(model: Model, base: Base) -> np.ndarray:
    people = model.people
    income = people.earnings + people.pension if base.income == "both" else people[_COLUMNS[base.income]]
    if base.first_age == 0 and base.last_age == OLDEST_AGE and not base.exempt:
        return income
    return _of_the_liable(income, people.age, base.first_age, base.last_age, base.exempt)


def _bases(model: Model, base: Base, floor: float, cap: float) -> tuple[float, float]:
    people = model.people
    return _add_bases(
        model.measure(_taxed, base), people.weight, people.household, model.measure(with_children), floor, cap
    )


def _family_bases(model: Model, base: Base, floor: float, cap: float, family: Family) -> tuple[float, float]:
    income, standing = model.measure(_taxed, base), model.measure(standings, family)
    return _add_family_bases(income, model.people.weight, standing, floor, cap)


def _taxes(model: Model, base: Base, floor: float, cap: float, rates: Rates, family: Family | None) -> np.ndarray:
    income, homes = model.measure(_taxed, base), model.people.household
    taxes = _each_tax(income, homes, model.measure(with_children), (floor, cap, *rates[:2]))
    if family:
        standing = model.measure(standings, family)
        added = np.where(standing == SURCHARGED, rates.surcharge, -rates.discount * standing)
        taxes += (np.clip(income, floor, cap) - floor) * added
    return taxes


class Taxes(Measure):
    """Each liable person's income between the floor and the cap, at the rate for their household and children."""

    separable = True
    outputs = (
        Output("revenue", "money"),
        Output("contributions", "money"),
        Output("tax_base", "money", "Taxable income"),
        Output("tax_base_with_children", "money", "Taxable income of households with children"),
    )

    def __init__(self, policy: Mapping[str, np.ndarray], years: range) -> None:
        self.insured = policy["insured_share"].tolist()
        ages = (policy[f"{end}_contribution_age"].astype(int).tolist() for end in ("first", "last"))
        self.bases = [Base(*each) for each in zip(policy["tax_on"].tolist(), *ages, strict=True)]
        rates = np.stack([policy[name] * policy["insured_share"] for name in _RATES], axis=1)
        self.rates, self.families = [Rates(*each) for each in rates.tolist()], families(policy, years)
        self.limits = [(policy[name].tolist(), INDICES.get(policy[index][0])) for name, index in INDEXED_BY.items()]

    def _rules(self, model: Model) -> tuple[Base, float, float, Rates, Family | None]:
        year = model.year_index
        floor, cap, exempt = (
            amounts[year] * (float(model.macro[index][year]) if index else 1) for amounts, index in self.limits
        )
        base = self.bases[year]._replace(exempt=exempt) if exempt else self.bases[year]
        return base, floor, cap, self.rates[year], self.families[year]

    def step(self, model: Model) -> None:
        (base, floor, cap, rates, family), insured = self._rules(model), self.insured[model.year_index]
        every, some = model.measure(_bases, base, floor, cap)
        paid = rates.with_children * some + rates.without_children * (every - some)
        if family:
            surcharged, discounted = model.measure(_family_bases, base, floor, cap, family)
            paid += rates.surcharge * surcharged - rates.discount * discounted
        model.record("tax_base", every * insured)
        model.record("tax_base_with_children", some * insured)
        model.record("contributions", paid)
        model.record("revenue", paid)

    def paid(self, model: Model) -> tuple[Hashable, ...]:
        return _taxes, *self._rules(model)
