"""Premiums, and what policyholders do when they rise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.engine.compiled import kernel
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.errors import doubt, note
from microsim.programmes.ltc_block.decrements import LAPSE
from microsim.programmes.ltc_block.groups import PREMIUMS_BY_CLASS, Accounts
from microsim.programmes.ltc_block.macro import index_of
from microsim.programmes.ltc_block.scenario import LtcInsuranceScenario
from microsim.settings import by_year


@dataclass(frozen=True)
class PremiumRates:
    """By year: the factor on every premium, and the answer on 1 January to a rise in it."""

    level: np.ndarray
    #: The level over the highest that went before, or 1. To return to an earlier level is no rise.
    rise: np.ndarray
    #: The share who lapse, and the share of the rest who cut their benefit.
    lapsing: np.ndarray
    reducing: np.ndarray
    #: The yearly rise that the contract provides. `level` includes it.
    growth: float

    @classmethod
    def of(cls, scenario: LtcInsuranceScenario) -> "PremiumRates":
        policy, response, years = scenario.policy, scenario.response, scenario.years
        level = by_year(policy.premium_level, years, "policy.premium_level")
        level[years.index(policy.rate_increase_year or years[1]) :] *= 1 + policy.rate_increase
        rise = np.append(1.0, np.maximum(ratio(level[1:], np.maximum.accumulate(level)[:-1]), 1))
        level *= index_of(policy.premium_growth, np.arange(len(years)))
        return cls(level, rise, 1 - rise**-response.lapse, 1 - rise**-response.reduce_benefit, policy.premium_growth)

    def warn_of_no_response(self, scenario: LtcInsuranceScenario, first_issue: float) -> None:
        if self.level[0] > 1 and first_issue < scenario.years[1]:
            note(
                f"policy.premium_level starts at {self.level[0]:g}, which is taken to be in effect already, so nobody "
                "lapses or cuts their benefit because of it. For a new increase, use policy.rate_increase."
            )
        felt = np.where(np.array(scenario.years) > first_issue, self.rise, 1).prod()
        if felt > 1.05 and not (self.lapsing.any() or self.reducing.any()):
            doubt(
                f"Premiums rise by {felt - 1:.0%}, yet nobody lapses or cuts their benefit, which overstates the "
                "premiums that follow. Set response.lapse and response.reduce_benefit (ltc-block has 0.08 and 0.3).",
                about="response",
            )


class RateIncreases(Process):
    """On the day that premiums rise, some of those who pay them lapse, and some cut their benefit instead."""

    separable = True
    outputs = (
        Output("shock_lapses", "people", "Lapses after a rate increase"),
        Output("benefit_reductions", "people", "Benefits cut after a rate increase"),
    )
    rates: PremiumRates

    def step(self, model: Model) -> None:
        people, rates, year = model.people, self.rates, model.year_index
        if rates.rise[year] == 1:
            return
        paying = (people.issue_time < model.year) & (people.exit_time >= model.year)
        lapsing = model.stream("shock lapse").happens(rates.lapsing[year], people, among=paying)
        people.exit_time[lapsing], people.exit_reason[lapsing], paying[lapsing] = model.year, LAPSE, False
        reducing = model.stream("reduced benefit").happens(rates.reducing[year], people, among=paying)
        people.daily_benefit[reducing] /= rates.rise[year]
        people.premium[reducing] /= rates.rise[year]
        model.record("shock_lapses", people.weight_of(lapsing))
        model.record("benefit_reductions", people.weight_of(reducing))


@kernel
def _collect(
    since: int, until: int, times: tuple, weight: np.ndarray, premium: np.ndarray, cell: np.ndarray, cells: int
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Premiums and policy-years by cell, the policies issued, and those paying at the end."""
    issue_time, return_time, exit_time = times
    premiums, policy_years = np.zeros(cells), np.zeros(cells)
    issued = paying = 0.0
    for row in range(len(weight)):
        time = weight[row] * max(min(exit_time[row], until) - max(issue_time[row], return_time[row], since), 0.0)
        premiums[cell[row]] += time * premium[row]
        policy_years[cell[row]] += time
        issued += weight[row] * (return_time[row] < since <= issue_time[row] < until)
        paying += weight[row] * (issue_time[row] < until <= exit_time[row])
    return premiums, policy_years, issued, paying


class Premiums(Accounts):
    """Premiums are due from issue, or recovery, until death, lapse or the start of a claim."""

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
        self.collect(model, slice(None))

    def collect(self, model: Model, rows: Any) -> None:
        people, year, cells = model.people, model.year_index, len(self.by_class.group_of)
        times = (people.issue_time[rows], people.return_time[rows], people.exit_time[rows])
        premiums, policy_years, issued, paying = _collect(
            *self.span(model), times, people.weight[rows], people.premium[rows], people.cell[rows], cells
        )
        premiums *= self.level[year]
        model.record("issued", issued)
        model.record("in_force", paying)
        model.record("policy_years", policy_years.sum())
        model.record("revenue", premiums.sum())
        model.ledger[PREMIUMS_BY_CLASS][year:] += self.by_class.totals(premiums) * model.macro["discount_factor"][year]
        self.share_out(model, people=policy_years, paid=premiums)
