"""Underwriting, premiums and claims. Money flows evenly through the time for which it is due."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.compiled import kernel
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Measure, Process
from microsim.files.census import DECREMENTS
from microsim.programmes.ltc_block.decrements import CLAIM, rows_exited
from microsim.programmes.ltc_block.tables import Continuance

DAYS_A_YEAR = 365.25
MEASURES = ("people", "paid", "received")
PREMIUMS_BY_CLASS, CLAIMS_BY_CLASS = "present_premiums_by_class", "present_claims_by_class"


@dataclass(frozen=True)
class Grouping:
    """A way to add up cells. A cell is a sex, a band of issue age and a risk class."""

    labels: list[str]
    #: Each cell's position in `labels`, or one past the end for a cell that is left out.
    group_of: np.ndarray

    @classmethod
    def of(cls, names: np.ndarray, shown: np.ndarray) -> "Grouping":
        """From each cell's name. Only names that some `shown` cell has become groups, in class order."""
        labels = list(dict.fromkeys(names.T[shown.T].tolist()))
        positions = {label: position for position, label in enumerate(labels)}
        return cls(labels, np.array([positions.get(name, len(labels)) for name in names.ravel().tolist()]))

    def totals(self, by_cell: np.ndarray) -> np.ndarray:
        return np.bincount(self.group_of, by_cell, len(self.labels) + 1)[:-1]


class Underwriting(Process):
    """Declines some applicants, and sets the premium, terms and multipliers of the rest, once a path."""

    separable = True
    columns = (Column("cell", np.uint32),)
    outputs = (Output("declined", "people", "Applicants declined"),)
    #: By sex, band of issue age, class and decrement.
    multipliers: np.ndarray
    band_of_age: np.ndarray
    #: By class.
    accepted: np.ndarray
    loadings: np.ndarray
    #: For policies that have none of their own.
    terms: Mapping[str, float]

    def start(self, model: Model) -> None:
        people = model.people
        people.remove(~self.accepted[people.risk_class], "declined")
        cell = np.ravel_multi_index(
            (people.sex, self.band_of_age[people.issue_age], people.risk_class), self.multipliers.shape[:-1]
        )
        people["cell"][:] = cell
        people["premium"][:] *= (1 + self.loadings)[people.risk_class]
        for position, decrement in enumerate(DECREMENTS):
            people[f"{decrement}_multiplier"][:] = self.multipliers[..., position].ravel()[cell]
        for name, value in self.terms.items():
            np.copyto(people[name], value, where=np.isnan(people[name]))

    def step(self, model: Model) -> None:
        """Nothing is underwritten again."""


@kernel
def _collect(
    since: int,
    until: int,
    issue_time: np.ndarray,
    exit_time: np.ndarray,
    weight: np.ndarray,
    premium: np.ndarray,
    cell: np.ndarray,
    cells: int,
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Premiums and policy-years by cell, the policies issued, and those paying at the end."""
    premiums, policy_years = np.zeros(cells), np.zeros(cells)
    issued = paying = 0.0
    for row in range(len(weight)):
        time = weight[row] * max(min(exit_time[row], until) - max(issue_time[row], since), 0.0)
        premiums[cell[row]] += time * premium[row]
        policy_years[cell[row]] += time
        issued += weight[row] * (since <= issue_time[row] < until)
        paying += weight[row] * (issue_time[row] < until <= exit_time[row])
    return premiums, policy_years, issued, paying


@kernel
def _annuity(force: float, years: float) -> float:
    """The integral of exp(force x t) over `years`."""
    years = max(years, 0.0)
    return np.expm1(force * years) / force if force else years


@kernel
def _pay(
    rows: np.ndarray,
    opening: int,
    since: int,
    until: int,
    interest: float,
    times: tuple,
    terms: tuple,
    weight: np.ndarray,
    cell: np.ndarray,
    cells: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By cell: benefits paid, the value at `until` of what is left to pay, and the years spent on claim."""
    (issue_time, claim_time, claim_end), (daily_benefit, elimination_days, benefit_growth) = times, terms
    paid, reserve, claim_years = np.zeros(cells), np.zeros(cells), np.zeros(cells)
    discount = np.log1p(interest)
    for row in rows:
        growth, end = np.log1p(benefit_growth[row]), claim_end[row]
        yearly, priced = weight[row] * daily_benefit[row] * DAYS_A_YEAR, max(issue_time[row], opening)
        payable = claim_time[row] + elimination_days[row] / DAYS_A_YEAR
        first = max(payable, since)
        paid[cell[row]] += yearly * np.exp(growth * (first - priced)) * _annuity(growth, min(end, until) - first)
        first = max(payable, until)
        value = yearly * np.exp(growth * (first - priced) - discount * (first - until))
        reserve[cell[row]] += value * _annuity(growth - discount, end - first)
        claim_years[cell[row]] += weight[row] * max(min(end, until) - max(claim_time[row], since), 0.0)
    return paid, reserve, claim_years


class _Accounts(Measure):
    """What premiums and claims share: the span of a year, and the groups that they report by."""

    by_class: Grouping
    #: Who pays and who receives. It is empty unless a comparison asks.
    groupings: Mapping[str, Grouping]

    @staticmethod
    def span(model: Model) -> tuple[int, int]:
        """The base year's flows are history, so its span is the instant at which it ends."""
        return max(model.year, model.years[1]), model.year + 1

    def share_out(self, model: Model, **measures: np.ndarray) -> None:
        for name, grouping in self.groupings.items():
            for measure, by_cell in measures.items():
                model.ledger[f"by_{name}"][model.year_index, :, MEASURES.index(measure)] += grouping.totals(by_cell)


class Premiums(_Accounts):
    """Premiums are due from issue until death, lapse or the start of a claim."""

    separable = True
    outputs: Sequence[Output] = (
        Output("issued", "people", "Policies issued"),
        Output("in_force", "people", "Policies paying"),
        Output("policy_years", "people", "Policy-years paid for"),
        Output("revenue", "money", "Premiums"),
    )
    #: By year.
    level: np.ndarray

    def step(self, model: Model) -> None:
        people, year, cells = model.people, model.year_index, len(self.by_class.group_of)
        premiums, policy_years, issued, paying = _collect(
            *self.span(model), people.issue_time, people.exit_time, people.weight, people.premium, people.cell, cells
        )
        premiums *= self.level[year]
        model.record("issued", issued)
        model.record("in_force", paying)
        model.record("policy_years", policy_years.sum())
        model.record("revenue", premiums.sum())
        model.ledger[PREMIUMS_BY_CLASS][year:] += self.by_class.totals(premiums) * model.macro["discount_factor"][year]
        self.share_out(model, people=policy_years, paid=premiums)


class Claims(_Accounts):
    """A claim's whole length is drawn when it begins. It ends the policy, by death, recovery or the benefit's end."""

    separable = True
    columns = (Column("claim_end", default=np.inf),)
    outputs = (
        Output("new_claims", "people"),
        Output("on_claim", "people"),
        Output("claims_ended", "people"),
        Output("benefits", "money"),
        Output("claim_reserve", "money", "Reserve for open claims"),
    )
    continuance: Continuance

    def step(self, model: Model) -> None:
        people, year, macro = model.people, model.year_index, model.macro
        since, until = self.span(model)
        rows = rows_exited(people.exit_time, people.exit_reason, CLAIM, until)
        self._begin(model, rows[np.isinf(people.claim_end[rows])], since)
        paid, reserve, claim_years = _pay(
            rows,
            model.years[1],
            since,
            until,
            macro["interest"][year],
            (people.issue_time, people.exit_time, people.claim_end),
            (people.daily_benefit, people.elimination_days, people.benefit_growth),
            people.weight,
            people.cell,
            len(self.by_class.group_of),
        )
        model.record("benefits", paid.sum())
        model.record("claim_reserve", reserve.sum())
        # Claims incurred to date are those paid, plus the reserve now, less the reserve at the start.
        incurred, reserved = model.ledger[CLAIMS_BY_CLASS], self.by_class.totals(reserve)
        if year:
            incurred[year:] += self.by_class.totals(paid) * macro["discount_factor"][year]
            incurred[year] += reserved * macro["closing_discount"][year]
        else:
            incurred[1:] -= reserved
        self.share_out(model, people=claim_years, received=paid)
        ended = people.claim_end[rows] < until if year else np.zeros(len(rows), bool)
        model.record("on_claim", people.weight_of(rows[~ended]))
        people.remove(rows[ended], "claims_ended")

    def _begin(self, model: Model, rows: np.ndarray, since: int) -> None:
        people, stretch = model.people, model.macro["claim_length"][max(model.year_index, 1)]
        begins = people.exit_time[rows]
        # One draw for life: a claim that a stress brings forward keeps its length.
        luck = model.stream("continuance", yearly=False).uniform(people.id[rows])
        length = stretch * self.continuance.lengths(luck, people.sex[rows], np.maximum(since - begins, 0) / stretch)
        longest = people.elimination_days[rows] / DAYS_A_YEAR + people.benefit_years[rows]
        people.claim_end[rows] = begins + np.minimum(length, longest)
        if model.year_index:
            model.record("new_claims", people.weight_of(rows))
