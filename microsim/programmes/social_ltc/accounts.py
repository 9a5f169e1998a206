"""Taxes and benefits, measured on each year's closing population."""

from collections.abc import Mapping, Sequence

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.compiled import kernel, summing_kernel
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Measure
from microsim.engine.stream import true_rows
from microsim.life.care import HEALTHY
from microsim.life.household_change import households_with_children

#: Was paid a benefit when the accounts were last made.
CLAIMING = Column("claiming", np.bool_, False)
Levers = Mapping[str, np.ndarray]


@kernel
def taxable(income: float, floor: float, cap: float) -> float:
    return max(min(income, cap) - floor, 0.0)


@summing_kernel
def _tax_bases(
    income: np.ndarray, weight: np.ndarray, household: np.ndarray, with_children: np.ndarray, floor: float, cap: float
) -> tuple[float, float]:
    every = some = 0.0
    for row in range(len(income)):
        base = taxable(income[row], floor, cap) * weight[row]
        every += base
        some += base * with_children[household[row]]
    return every, some


@kernel
def _decide_claims(
    claiming: np.ndarray,
    care: np.ndarray,
    age: np.ndarray,
    credits: np.ndarray,
    weight: np.ndarray,
    rules: np.ndarray,
    paid: np.ndarray,
) -> float:
    """Adds beneficiaries to `paid`, by state of care. Returns the people in care, paid or not."""
    eligibility_age, credits_required, protected = rules[0], rules[1], rules[2] > 0
    in_care, total = np.empty(len(care), np.bool_), 0.0
    for row in range(len(care)):
        eligible = ((age[row] >= eligibility_age) & (credits[row] >= credits_required)) | (protected & claiming[row])
        in_care[row] = needs_care = care[row] != np.uint8(HEALTHY)
        claiming[row] = eligible & needs_care
    for row in true_rows(in_care):
        paid[care[row] - 1] += weight[row] * claiming[row]
        total += weight[row]
    return total


class Taxes(Measure):
    """Each person's income between the floor and the cap, at the rate for their kind of household."""

    separable = True
    outputs = (
        Output("revenue", "money"),
        Output("tax_base", "money", "Taxable income"),
        Output("tax_base_with_children", "money", "Taxable income of households with children"),
    )

    def __init__(self, policy: Levers) -> None:
        names = ("income_floor", "income_cap", "tax_rate_with_children", "tax_rate_without_children")
        self.rules = np.stack([policy[name] for name in names], axis=1).tolist()

    def step(self, model: Model) -> None:
        people, homes = model.people, model.people.household
        floor, cap, rate_with, rate_without = self.rules[model.year_index]
        with_children = households_with_children(people.age, homes, len(people.households), model.adult_age)
        every, some = _tax_bases(people.income, people.weight, homes, with_children, floor, cap)
        model.record("tax_base", every)
        model.record("tax_base_with_children", some)
        model.record("revenue", rate_with * some + rate_without * (every - some))


class Benefits(Measure):
    """Who is paid: those in care who meet the age and credit rules. The programme prices them afterwards."""

    separable = True
    columns = (CLAIMING,)

    def __init__(self, policy: Levers, care_states: Sequence[str]) -> None:
        names = ("eligibility_age", "credits_required", "protect_beneficiaries")
        self.rules = np.stack([policy[name] for name in names], axis=1).astype(np.uint8)
        self.outputs = (
            Output("beneficiaries_by_care", "people", "Beneficiaries by care level", {"care": care_states}),
            Output("in_care", "people", "People in care, paid or not"),
        )

    def step(self, model: Model) -> None:
        people, year = model.people, model.year_index
        columns = people.claiming, people.care, people.age, people.credits, people.weight
        model.record("in_care", _decide_claims(*columns, self.rules[year], model.ledger["beneficiaries_by_care"][year]))


def reserve_path(opening: float, surplus: np.ndarray, interest: np.ndarray) -> np.ndarray:
    """Reserve(t) = (1 + interest) x reserve(t - 1) + surplus(t). The base year's surplus is in `opening`."""
    reserve = [opening]
    for amount, rate in zip(surplus[1:].tolist(), interest[1:].tolist(), strict=True):
        reserve.append(reserve[-1] * (1 + rate) + amount)
    return np.array(reserve)
