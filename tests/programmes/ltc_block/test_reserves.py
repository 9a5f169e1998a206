"""Reserves against a recursion, closed forms and the simulation itself; and the rate increase that they price."""

import numpy as np
import pytest

import microsim
from microsim.errors import collect_notes
from microsim.programmes.ltc_block.reserves import valuation
from tests.programmes.ltc_block.conftest import policy
from validation._ltc_recursion import present_values


def opening(run, metric):
    return run.metric(metric).iloc[0, 0]


def test_the_reserve_at_issue_is_the_recursions(run_block, csv):
    file = csv("in_force.csv", **policy(birth_date="1945-12-01", issue_date="2026-01-01", sex="M"))
    run, expected = run_block(block__in_force__file=file, final_year=2026), present_values("M", 80)
    assert opening(run, "future_benefits") == pytest.approx(expected.benefits, rel=5e-4)
    assert opening(run, "future_premiums") == pytest.approx(1000 * expected.premiums, rel=5e-4)
    assert opening(run, "policy_reserve") == pytest.approx(expected.reserve(1000) + 100, abs=3)


def test_the_reserve_of_a_rated_policy_that_has_claimed_and_faces_an_increase(run_block, csv):
    terms = {"benefit_growth": 0.05, "benefit_years_used": 1, "elimination_days": 30, "condition": "Diabetes"}
    run = run_block(
        block__in_force__file=csv("in_force.csv", **policy(birth_date="1945-01-01", issue_date="2010-10-01", **terms)),
        diagnoses__tables_average="healthy",
        policy__rate_increase=0.6,
        policy__rate_increase_year=2030,
        final_year=2030,
    )
    rated = run.tables["applied_multipliers.csv"].iloc[0]
    expected = present_values(
        "F",
        65,
        months_in_force=183,
        elimination_days=30,
        months_used=15,
        benefit_growth=0.05,
        increase=(48, 0.6),
        claim_multiplier=rated["claim"],
        death_multiplier=rated["death"],
    )
    assert opening(run, "future_benefits") == pytest.approx(expected.benefits, rel=3e-3)
    assert opening(run, "future_premiums") == pytest.approx(1000 * expected.premiums, rel=3e-3)
    # What is left of the reserve is upkeep, which a cut in the benefit does not lessen.
    rest = opening(run, "policy_reserve") - 1.05 * opening(run, "future_benefits")
    assert rest + 0.85 * opening(run, "future_premiums") == pytest.approx(30 * expected.upkeep, rel=3e-3)


def test_on_average_each_years_reserves_are_the_loss_to_come(run_block, csv):
    """Every rule at once, and large, so that a rule missing from either side shows."""
    count = 6000
    columns = {
        "issue_date": np.resize(["2018-03-01", "2024-11-15", "2026-09-01", "2028-02-01"], count),
        "claim_date": np.resize(["2025-03-01", "", "", "", "", "", "", ""], count),
        "benefit_years": np.resize([1, 2, 100], count),
        "sex": np.resize(list("FMFFM"), count),
    }
    run = run_block(
        16,
        block__in_force__file=csv("in_force.csv", **policy(policy_id=range(count), premium=4000, **columns)),
        rates__continuance__file=csv(
            "continuance.csv",
            from_age=[0, 0, 80],
            month=[6, 40, 12],
            continuing=[0.6, 0, 0],
            recovering=[0.9, 0.5, 0.3],
        ),
        policy={"benefit_growth": 0.06, "rate_increase": 1, "rate_increase_year": 2028},
        response={"lapse": 0.3, "reduce_benefit": 0.8},
        stress={"claims": {2026: 6, 2029: 4}, "mortality": 3, "claim_length": {2026: 1.4, 2030: 0.8}},
        stress__interest={2026: 0, 2028: 0.02},
        rates__improvement={"claim": 0.03},
        final_year=2036,
    )
    closing = np.cumprod([1, 1 / 1.04, 1 / 1.04, *[1 / 1.06] * 9])
    # The profit to date, less the reserve for what is to come, is the expected profit of the whole.
    whole = run.metric("present_value_of_profit") - run.metric("policy_reserve") * closing
    drift = whole.sub(whole[2025], axis=0).loc[:, 2026:]
    assert (drift.mean().abs() < 3.5 * drift.sem() + 1e-3 * opening(run, "future_benefits")).all()
    assert drift.sem().max() < 0.02 * opening(run, "future_benefits")
    ratio = run.metric("lifetime_loss_ratio")
    assert ratio[2036].mean() == pytest.approx(ratio[2025].mean(), abs=3.5 * ratio[2036].sem())


def test_open_claims_are_valued_without_a_look_at_their_ends(run_block, csv, flat):
    # Lengths are uniform over four years, so after one the chance of being open at t more is 1 - t / 3.
    curve = csv("continuance.csv", month=[48], continuing=0, recovering=0)
    keys = flat(20, claim_date="2025-01-01", benefit_years=100, benefit_growth=0.1)
    run = run_block(3, **keys, rates__continuance__file=curve, final_year=2027)
    force = np.log(1.1 / 1.04)
    for year, left in ((2025, 3), (2026, 2)):
        each = 0.8 * 36_525 * 1.1 ** (3 - left) * (np.expm1(force * left) / (force * left) - 1) / force
        assert run.metric("claim_reserve")[year].tolist() == pytest.approx(each * run.metric("on_claim")[year])


def test_the_reserve_does_not_depend_on_the_final_year(run_block, csv):
    same = {"block__in_force__file": csv("in_force.csv", **policy()), "rates__improvement": {"death": 0.02}}
    same |= {"policy__rate_increase": 0.5, "policy__premium_growth": 0.03}
    short, long = (opening(run_block(**same, final_year=year), "policy_reserve") for year in (2026, 2080))
    assert short == pytest.approx(long, rel=1e-6)


def test_solve_finds_the_increase_that_restores_the_lifetime_loss_ratio(csv):
    count, past = 3000, {"premiums": 30e6, "benefits": 10e6}
    old = policy(policy_id=range(count), birth_date="1950-06-01", issue_date="2016-01-01")
    overrides = {"block.in_force.file": csv("in_force.csv", **old), "final_year": 2027, "risk.macro": False}
    overrides |= {f"block.past_{name}": value for name, value in past.items()} | {"policy.rate_increase_year": 2027}
    target = "mean lifetime_loss_ratio <= 70% in 2027"
    with collect_notes():
        found = microsim.solve(
            "ltc-block",
            lever="policy.rate_increase",
            target=target,
            between=(0, 2),
            paths=6,
            jobs=1,
            overrides=overrides,
        )
    values = present_values("F", 65, months_in_force=120, increase=(12, found.value))
    ratio = (past["benefits"] + count * values.benefits) / (past["premiums"] + count * 1000 * values.premiums)
    assert found.value > 0.3 and found.confirmed
    assert ratio == pytest.approx(0.7, abs=0.004)


def test_a_block_of_too_many_kinds_runs_without_a_policy_reserve(run_block, monkeypatch):
    monkeypatch.setattr(valuation, "MOST_MEMORY", 1000)
    run = run_block(final_year=2028)
    assert not {"policy_reserve", "lifetime_loss_ratio"} & set(run.summary["metric"])
    assert run.metric("claim_reserve").loc[0, 2028] > 0
    assert any("too many to value" in note for note in run.notes)
