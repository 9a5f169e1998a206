"""The reserves at each year's end, for the policies that a path then has."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microsim.engine.compiled import kernel
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.population import Population
from microsim.engine.process import Measure
from microsim.errors import note
from microsim.programmes.ltc_block.continuance import DAYS_A_YEAR, Continuance
from microsim.programmes.ltc_block.decrements import CLAIM, LAST_AGE
from microsim.programmes.ltc_block.groups import CLAIMS_BY_CLASS, Grouping
from microsim.programmes.ltc_block.macro import BlockMacro
from microsim.programmes.ltc_block.premiums import PremiumRates
from microsim.programmes.ltc_block.reserves.active_lives import (
    USE_POINTS,
    bow_of_benefits,
    value_at,
    value_of_returns,
    values_of,
)
from microsim.programmes.ltc_block.reserves.basis import BENEFITS, PREMIUMS, UPKEEP, Basis
from microsim.programmes.ltc_block.reserves.open_claims import claim_outlook, room_for_returns
from microsim.programmes.ltc_block.scenario import Costs
from microsim.programmes.ltc_block.underwriting import Underwriting

#: The most memory that the values of active lives may take, in bytes.
MOST_MEMORY = 2e9

_CLAIM_RESERVE = Output("claim_reserve", "money", "Reserve for open claims")
_POLICY_RESERVE = (
    Output("policy_reserve", "money", "Reserve for active lives"),
    Output("future_benefits", "money", "Value of claims yet to begin"),
    Output("future_premiums", "money", "Value of premiums to come"),
)


@kernel
def _value(
    now: int,
    opening: int,
    policies: tuple,
    values: np.ndarray,
    continuance: Continuance,
    basis: Basis,
    returns: np.ndarray,
    cells: int,
) -> tuple[np.ndarray, float, float, float, float]:
    """At time 0: open claims by cell; and later claims, premiums, years in force and issues, for the whole block."""
    weight, kind, cell, sex, issue_age, issue_time, exit_time, exit_reason = policies[:8]
    premium, daily_benefit, elimination_days, benefit_years, benefit_growth, used = policies[8:]
    claims, kept, fresh = np.zeros(cells), basis.kept, values[now]
    benefits = premiums = upkeep = issues = 0.0
    # Nearly every policy is paying, with all its benefit left. A loop for those alone is several times quicker.
    others, count = np.empty(len(weight), np.int64), 0
    for row in range(len(weight)):
        issued, first = issue_time[row] - opening, 2 * kind[row]
        if exit_time[row] < opening + now or used[row] or issued >= now or not 0 <= first < len(fresh):
            others[count], count = row, count + 1
            continue
        late = weight[row] * (issued - np.floor(issued))
        early, yearly = weight[row] - late, _yearly_benefit(daily_benefit[row], benefit_growth[row], issued)
        benefits += yearly * (early * fresh[first, 0, BENEFITS] + late * fresh[first + 1, 0, BENEFITS])
        premiums += premium[row] * (early * fresh[first, 0, PREMIUMS] + late * fresh[first + 1, 0, PREMIUMS])
        upkeep += early * fresh[first, 0, UPKEEP] + late * fresh[first + 1, 0, UPKEEP]
    benefits, premiums, upkeep = (
        benefits * kept[now, BENEFITS],
        premiums * kept[now, PREMIUMS],
        upkeep * kept[now, UPKEEP],
    )
    for row in others[:count]:
        issued = issue_time[row] - opening
        yearly = weight[row] * _yearly_benefit(daily_benefit[row], benefit_growth[row], issued)
        filled, on_claim = 0, exit_reason[row] == CLAIM and exit_time[row] < opening + now
        if on_claim:
            age = min(issue_age[row] + int(exit_time[row] - issue_time[row]), continuance.curves.shape[1] - 1)
            cost, filled = claim_outlook(
                continuance,
                basis,
                continuance.curves[sex[row], age],
                exit_time[row] - opening,
                float(now),
                elimination_days[row] / DAYS_A_YEAR,
                benefit_years[row] - used[row],
                np.log1p(benefit_growth[row]),
                returns,
            )
            claims[cell[row]] += yearly * cost
        if not 0 <= 2 * kind[row] < len(fresh):
            continue
        late = issued - np.floor(issued)
        for last_day in range(2):
            share, place = late if last_day else 1 - late, 2 * kind[row] + last_day
            if on_claim:
                unit = value_of_returns(values, kept, place, returns, filled, used[row], benefit_years[row])
            else:
                share_used = used[row] / max(benefit_years[row], 1e-9)
                unit = value_at(values, now, place, share_used)
                unit = unit[0] + bow_of_benefits(values, now, place, share_used), unit[1], unit[2]
                if issued < now:
                    unit = unit[0] * kept[now, BENEFITS], unit[1] * kept[now, PREMIUMS], unit[2] * kept[now, UPKEEP]
            benefits += share * yearly * unit[0]
            premiums += share * weight[row] * premium[row] * unit[1]
            upkeep += share * weight[row] * unit[2]
        if issued >= now:
            step = min(int(issued), len(basis.force) - 1)
            discount = basis.discount[step] * np.exp(-basis.force[step] * (issued - step))
            issues += weight[row] * basis.cost_level[step] * discount
    return claims, benefits, premiums, upkeep, issues


@kernel
def _yearly_benefit(daily_benefit: float, growth: float, issued: float) -> float:
    """At time 0. A later policy's daily benefit is given at its issue."""
    return daily_benefit * DAYS_A_YEAR / ((1 + growth) ** issued if growth and issued > 0 else 1.0)


_VALUED_BY = (
    *("weight", "kind", "cell", "sex", "issue_age", "issue_time", "exit_time", "exit_reason"),
    *("premium", "daily_benefit", "elimination_days", "benefit_years", "benefit_growth", "benefit_years_used"),
)


class Reserves(Measure):
    """Values open claims, and all else that the policies will bring: the gross-premium reserve."""

    separable = True
    outputs: Sequence[Output] = (_CLAIM_RESERVE, *_POLICY_RESERVE)
    basis: Basis
    continuance: Continuance
    #: From `values_of`. It has no kinds if active lives are not valued.
    values: np.ndarray
    costs: Costs
    by_class: Grouping

    @classmethod
    def of(
        cls,
        population: Population,
        underwriting: Underwriting,
        rates: np.ndarray,
        continuance: Continuance,
        macro: BlockMacro,
        premium_rates: PremiumRates,
        by_class: Grouping,
    ) -> "Reserves":
        scenario, first = macro.scenario, np.unique(population["kind"], return_index=True)[1]
        kinds = pd.DataFrame({name: population[name][first] for name in ("sex", "issue_age", *underwriting.terms)})
        kinds = kinds.fillna(dict(underwriting.terms))
        kinds["issue_step"] = population["issue_time"][first].astype(int) - scenario.years[1]
        band = underwriting.band_of_age[kinds["issue_age"]]
        multipliers = underwriting.multipliers[kinds["sex"], band, population["risk_class"][first]]
        last_death = int((kinds["issue_step"] + LAST_AGE - kinds["issue_age"].astype(int)).max())
        basis = Basis.of(macro, premium_rates, max(last_death + 3, len(scenario.years)))
        points = USE_POINTS if continuance.recovering.any() or population["benefit_years_used"].any() else 1
        fits = len(basis.force) * 2 * len(kinds) * points * 3 * 4 <= MOST_MEMORY
        if not fits:
            note(
                f"The policies are of {len(kinds):,} kinds, by sex, issue age, issue year, class and terms. That is "
                "too many to value, so the run has no policy_reserve or lifetime_loss_ratio. Round their terms, or "
                "run the block in parts."
            )
        values = values_of(kinds if fits else kinds[:0], multipliers, rates, continuance, basis, points)
        reserves = cls(basis=basis, continuance=continuance, values=values, costs=scenario.costs, by_class=by_class)
        if not fits:
            reserves.outputs = (_CLAIM_RESERVE,)
        return reserves

    @property
    def values_active_lives(self) -> bool:
        return bool(self.values.size)

    def step(self, model: Model) -> None:
        year, costs, to_date = model.year_index, self.costs, 1 / self.basis.discount[model.year_index]
        claims, benefits, premiums, upkeep, issues = _value(
            year,
            model.years[1],
            tuple(model.people[name] for name in _VALUED_BY),
            self.values,
            self.continuance,
            self.basis,
            np.empty((room_for_returns(self.continuance, self.basis), 3)),
            len(self.by_class.group_of),
        )
        model.record("claim_reserve", claims.sum() * to_date)
        # Claims incurred to date are those paid, plus the reserve now, less the reserve at the start.
        incurred, reserved = model.ledger[CLAIMS_BY_CLASS], self.by_class.totals(claims) * to_date
        if year:
            incurred[year] += reserved * model.macro["closing_discount"][year]
        else:
            incurred[1:] -= reserved
        if self.values_active_lives:
            outgo = benefits * (1 + costs.share_of_benefits) + upkeep * costs.per_policy + issues * costs.per_issue
            model.record("policy_reserve", (outgo - premiums * (1 - costs.share_of_premiums)) * to_date)
            model.record("future_benefits", benefits * to_date)
            model.record("future_premiums", premiums * to_date)
