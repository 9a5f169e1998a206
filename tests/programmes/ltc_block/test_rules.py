"""Rules that are small beside the block's totals, each in a case where it is large."""

import numpy as np
import pandas as pd
import pytest

from microsim.programmes.ltc_block.macro import RISK_SOURCES, BlockMacro
from microsim.scenario.loading import load_scenario
from tests.programmes.ltc_block.conftest import final, policy


def test_those_who_recover_are_at_risk_for_the_rest_of_the_policy_year(run_block, csv, flat):
    # They recover as 2026 begins, nine months before their anniversary.
    curve = csv("continuance.csv", month=[6.1, 6.1001], continuing=[1, 0], recovering=1)
    keys = flat(1000, death=0.4, issue_date="2020-10-01", claim_date="2025-07-02")
    run = run_block(**keys, rates__continuance__file=curve, final_year=2026)
    assert final(run, "recoveries") == 1000
    assert final(run, "deaths") == pytest.approx(400, abs=4 * np.sqrt(1000 * 0.4 * 0.6))


def test_a_claim_within_the_elimination_period_leaves_the_pool_as_it_was(run_block, csv, flat):
    # The open claim, begun at 75, ends unpaid. The next lasts until the pool is spent.
    curve = csv("continuance.csv", from_age=[0, 76], month=[9, 600], continuing=[0, 1])
    keys = flat(claim=1.0, claim_date="2025-07-02", elimination_days=365.25, benefit_years=2)
    run = run_block(**keys, rates__continuance__file=curve, final_year=2032)
    assert run.metric("recoveries").sum(axis=None) == 1
    assert run.metric("benefits").sum(axis=None) == pytest.approx(2 * 36_525)


def test_each_sex_has_its_curve_and_only_spent_claims_are_exhausted(run_block, csv, flat):
    curve = csv("continuance.csv", sex=["F", "M"], month=[600, 12], continuing=[1, 0], recovering=0)
    keys = flat(3, sex=["F", "M", "M"], claim_date="2025-12-31", benefit_years=2)
    run = run_block(**keys, rates__continuance__file=curve, final_year=2028)
    assert run.metric("claims_ended").loc[0, 2026:].tolist() == [2, 0, 1]
    assert run.metric("claims_exhausted").loc[0, 2026:].tolist() == [0, 0, 1]


def test_a_weight_multiplies_every_count_and_amount(run_block, flat):
    rates = {"claim": 0.3, "death": 0.1, "lapse": 0.1, "issue_date": ["2020-05-01", "2026-05-01"] * 100}
    changes = {"policy__rate_increase": 1, "policy__benefit_years": 0.5, "final_year": 2029}
    single, triple = (
        run_block(**flat(200, weight=weight, **rates), **changes).summary.groupby("metric")["mean"].sum()
        for weight in (1, 3)
    )
    totals = single.drop(["declined", "discount_factor", "loss_ratio", "lifetime_loss_ratio"])
    # The increase is in the first simulated year, so those in force answer it.
    assert (totals != 0).all()
    pd.testing.assert_series_equal(triple[totals.index], 3 * totals)


def test_the_loss_ratios_by_hand(run_block, csv, flat):
    # One policy pays for the two years. The other's claim, which is open at the start, costs one year's benefit.
    keys = flat(2, claim_date=["", "2025-12-31"], benefit_years=1, birth_date="1908-01-01")
    changes = {"block__past_premiums": 98_000, "block__past_benefits": 3475, "economy__interest": 0}
    curve = csv("continuance.csv", month=[600], continuing=1)
    run = run_block(**keys, **changes, rates__continuance__file=curve, final_year=2028)
    assert run.metric("lifetime_loss_ratio").loc[0].tolist() == pytest.approx([0.4] * 4)
    assert final(run, "loss_ratio") == pytest.approx(0, abs=1e-9)


def test_a_blocks_only_class_has_the_blocks_loss_ratio(run_block, flat):
    run = run_block(**flat(50, claim=0.2), final_year=2027)
    by_class = run.breakdown("loss_ratio_by_class").query("year == 2027")["mean"]
    assert by_class.tolist() == pytest.approx([final(run, "loss_ratio")])


def test_each_policy_is_valued_and_priced_as_it_would_be_alone(run_block, csv):
    def values(**columns):
        file = csv("in_force.csv", **policy(premium="", **columns))
        run = run_block(block__in_force__file=file, diagnoses__tables_average="healthy", final_year=2026)
        return np.array([run.metric(name).loc[0, 2025] for name in ("future_benefits", "future_premiums")])

    both = values(policy_id=["A", "B"], condition=["", "Diabetes"], daily_benefit=[100, 300])
    assert both == pytest.approx(values() + 3 * values(condition="Diabetes"))


def test_a_census_row_that_left_by_a_claim_still_open_is_kept(run_block, csv):
    left = policy(policy_id=["A", "B"], exit_date="2025-06-01", exit_reason="claim", claim_date=["2025-06-01", ""])
    run = run_block(block__in_force__file=csv("in_force.csv", **left), final_year=2026)
    assert run.metric("on_claim").loc[0, 2025] == run.metric("population").loc[0, 2025] == 1


def test_the_age_basis_sets_the_issue_age(run_block, flat):
    run = run_block(**flat(birth_date="1950-03-01"), block__age_basis="nearest", final_year=2026)
    assert set(run.tables["applied_rates.csv"]["issue_age"]) == {70}


def test_costs_and_premiums_grow_alike_in_the_accounts_and_in_the_reserve(run_block, flat):
    # Nobody leaves before 120, so the reserve at the start is the loss that follows.
    keys = flat(issue_date="2030-07-02", birth_date="1920-07-02")
    costs = {"per_policy": 500, "per_issue": 2000, "growth": 0.08}
    run = run_block(**keys, costs=costs, policy__premium_growth=0.05, final_year=2041)
    assert run.metric("revenue").loc[0, 2031] == pytest.approx(1000 * 1.05**5)
    assert run.metric("expenses").loc[0, 2031] == pytest.approx(0.15 * 1000 * 1.05**5 + 500 * 1.08**5)
    assert run.metric("policy_reserve").loc[0, 2025] == pytest.approx(-final(run, "present_value_of_profit"), abs=20)


def test_a_premium_level_that_nobody_answers_is_pointed_out(run_block, flat):
    run = run_block(**flat(200), policy__premium_level=2, final_year=2026)
    assert final(run, "shock_lapses") == 0
    assert any("use policy.rate_increase" in note for note in run.notes)


@pytest.mark.parametrize("source", RISK_SOURCES)
def test_each_source_of_macro_risk_moves_its_own_series(source):
    quiet = {f"risk.sources.{name}.sd": 0 for name in RISK_SOURCES if name != source}
    macro = BlockMacro(load_scenario("ltc-block", quiet))
    central, drawn = (
        np.column_stack([series[name] for name in ("decrement_factors", "claim_length", "interest")])
        for series in (macro.series(1, None), macro.series(1, 0))
    )
    assert (~np.isclose(central, drawn)).any(axis=0).tolist() == [name == source for name in RISK_SOURCES]


def test_improvement_lowers_its_own_decrement_each_year():
    macro = BlockMacro(load_scenario("ltc-block", {"rates.improvement": {"claim": 0.01, "death": 0.02}}))
    assert macro.series(1, None)["decrement_factors"][10] == pytest.approx([0.99**10, 0.98**10, 1])
