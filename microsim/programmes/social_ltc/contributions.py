"""Taxes, measured on each year's closing population."""

from collections.abc import Hashable, Mapping

import numpy as np

from microsim.engine.compiled import kernel, summing_kernel
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Measure
from microsim.errors import InputError, doubt
from microsim.life.households import with_children
from microsim.settings import NO_LIMIT

INDICES = {"prices": "price_index", "wages": "wage_index"}
#: An amount that stays the same in money while wages grow by this factor was probably meant to be indexed.
_OUTGROWN = 1.5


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


@kernel
def _each_tax(income: np.ndarray, household: np.ndarray, has_child: np.ndarray, rules: tuple) -> np.ndarray:
    (floor, cap, rate_with, rate_without), taxes = rules, np.empty(len(income))
    for row in range(len(income)):
        taxes[row] = _taxable(income[row], floor, cap) * (rate_with if has_child[household[row]] else rate_without)
    return taxes


def _taxed(model: Model, base: str) -> np.ndarray:
    people = model.people
    return (
        people.earnings + people.pension
        if base == "both"
        else people[base.removesuffix("s") if base == "pensions" else base]
    )


def _bases(model: Model, base: str, floor: float, cap: float) -> tuple[float, float]:
    people = model.people
    return _add_bases(
        model.measure(_taxed, base), people.weight, people.household, model.measure(with_children), floor, cap
    )


def _taxes(model: Model, base: str, *rules: float) -> np.ndarray:
    return _each_tax(model.measure(_taxed, base), model.people.household, model.measure(with_children), rules)


class Taxes(Measure):
    """Each person's income between the floor and the cap, at the rate for their kind of household."""

    separable = True
    outputs = (
        Output("revenue", "money"),
        Output("contributions", "money"),
        Output("tax_base", "money", "Taxable income"),
        Output("tax_base_with_children", "money", "Taxable income of households with children"),
    )

    def __init__(self, policy: Mapping[str, np.ndarray]) -> None:
        self.base = policy["tax_on"].tolist()
        self.rates = np.stack([policy["tax_rate_with_children"], policy["tax_rate_without_children"]], axis=1).tolist()
        self.limits = [
            (policy[name].tolist(), INDICES.get(policy[f"{name}_index"][0])) for name in ("income_floor", "income_cap")
        ]

    def _rules(self, model: Model) -> list:
        year = model.year_index
        limits = (amounts[year] * (float(model.macro[index][year]) if index else 1) for amounts, index in self.limits)
        return [self.base[year], *limits, *self.rates[year]]

    def step(self, model: Model) -> None:
        base, floor, cap, rate_with, rate_without = self._rules(model)
        every, some = model.measure(_bases, base, floor, cap)
        model.record("tax_base", every)
        model.record("tax_base_with_children", some)
        for name in ("contributions", "revenue"):
            model.record(name, rate_with * some + rate_without * (every - some))

    def paid(self, model: Model) -> tuple[Hashable, ...]:
        return _taxes, *self._rules(model)


def check_limits(policy: Mapping[str, np.ndarray], years: range, wages: np.ndarray) -> None:
    """`wages` is the central index."""
    if (wrong := policy["income_cap"] <= policy["income_floor"]).any():
        raise InputError(f"policy.income_cap is not above policy.income_floor in {years[wrong.argmax()]}. Raise it.")
    for name in ("income_floor", "income_cap"):
        amounts = policy[name]
        since = len(amounts) - np.append(amounts[::-1] != amounts[-1], True).argmax()
        growth = wages[-1] / wages[since]
        if policy[f"{name}_index"][0] == "none" and 0 < amounts[-1] < NO_LIMIT and growth > _OUTGROWN:
            doubt(
                f"policy.{name} stays at {amounts[-1]:,.0f} from {years[since]} to {years[-1]}, while wages grow "
                f"{growth:.1f}-fold. It was probably meant to be indexed: "
                f'set policy.{name}_index to "wages" or "prices".',
                about=f"policy.{name}_index",
            )
