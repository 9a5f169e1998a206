"""The block's money, levers and inputs."""

import numpy as np
import pandas as pd
import pytest

from microsim.errors import InputError, collect_notes
from microsim.programmes.ltc_block.programme import LtcInsurance
from microsim.running.plan import prepare
from microsim.running.simulation import Workers, simulate
from microsim.scenario.loading import load_scenario
from tests.programmes.ltc_block.conftest import final, policy


def test_an_open_claim_by_hand(run_block, csv):
    terms = {"daily_benefit": 200, "elimination_days": 365.25, "benefit_years": 1.6, "benefit_growth": 0.1}
    file = csv("in_force.csv", **policy(claim_date="2025-07-02", weight=3, **terms))
    endless = csv("continuance.csv", month=[600], continuing=1)
    run = run_block(block__in_force__file=file, rates__continuance__file=endless, final_year=2030, economy__interest=0)
    starts = 182 / 365

    def paid(since, until):
        return 0.8 * 3 * 200 * 365.25 * (1.1**until - 1.1**since) / np.log(1.1)

    expected = [0, paid(starts, 1), paid(1, 2), paid(2, 2 + starts), 0, 0]
    assert run.metric("benefits").loc[0].tolist() == pytest.approx(expected)
    assert run.metric("claim_reserve").loc[0].tolist() == pytest.approx(sum(expected) - np.cumsum(expected), abs=0.1)
    assert run.metric("present_value_of_profit").loc[0].tolist() == pytest.approx([-1.05 * sum(expected)] * 6)
    assert run.metric("on_claim").loc[0].tolist() == [3, 3, 3, 0, 0, 0]
    assert final(run, "revenue") == final(run, "loss_ratio") == 0


def test_premiums_costs_and_assets_by_hand(run_block, csv):
    file = csv("in_force.csv", **policy(issue_date="2026-07-02", condition="diabetes", risk_level="High"))
    run = run_block(
        block__in_force__file=file,
        final_year=2027,
        policy__premium_level={2026: 1, 2027: 1.2},
        policy__premium_growth=0.1,
        policy__loadings={"diabetes": 0.25, "high": 0.5, "low": 9},
        economy__opening_reserve=500,
        **{f"stress__{name}": 0 for name in ("claims", "mortality", "lapses")},
    )
    part = 183 / 365
    first, second = 1750 * part * 0.85 - 30 * part - 100, 2100 * 1.1 * 0.85 - 30 * 1.025
    assert run.metric("surplus").loc[0].tolist() == pytest.approx([0, first, second])
    assert final(run, "present_value_of_profit") == pytest.approx(first / 1.04**0.5 + second / 1.04**1.5)
    assert final(run, "reserve") == pytest.approx(500 * 1.04**2 + first * 1.04**1.5 + second * 1.04**0.5)
    assert "opening assets of 500" in run.verdict


def test_claims_open_at_the_horizon_stay_in_the_loss_ratio(run_block, csv):
    # With no claims after 2030, no interest and no chance in their length, what is reserved is what is paid later.
    same = {"economy__interest": 0, "stress__claims": {2030: 0}}
    same["rates__continuance__file"] = csv("continuance.csv", month=[600], continuing=1)
    short, long = run_block(final_year=2031, **same), run_block(final_year=2040, **same)
    assert final(short, "claim_reserve") > 0 == final(long, "claim_reserve")
    premiums = short.metric("revenue").loc[0].sum()
    assert final(short, "loss_ratio") * premiums == pytest.approx(long.metric("benefits").loc[0].sum())
    assert "not lifetime figures" in short.verdict
    assert any("Raise final_year" in note for note in short.notes)


def test_declining_some_leaves_the_others_fates_alone(run_block):
    same = {"final_year": 2045, "history__until": 2045}
    everyone = run_block(**same).tables["census.csv"]
    strict = run_block(policy__decline=["high", "Diabetes", "hypertension_medium"], **same)
    declined = everyone.eval(
        "risk_level == 'high' or condition == 'Diabetes' or (condition == 'Hypertension' and risk_level == 'medium')"
    )
    pd.testing.assert_frame_equal(strict.tables["census.csv"], everyone[~declined].reset_index(drop=True))
    assert strict.metric("declined").loc[0, 2025] == declined.sum() > 0


def test_the_multiplier_sets_who_is_declined_and_what_they_pay(run_block):
    base = run_block(final_year=2030)
    rated = run_block(final_year=2030, policy__highest_multiplier=1.5, policy__risk_loading=0.5)
    working = base.tables["multipliers.csv"].query("decrement == 'claim'")
    labels = (working["condition"] + ", " + working["risk_level"]).str.removesuffix(", ")
    before, after = (
        each.breakdown("present_premiums_by_class").query("year == 2030").set_index("class")["mean"]
        for each in (base, rated)
    )
    multiplier = working["multiplier"].set_axis(labels).reindex(before.index, fill_value=1.0)
    expected = (before * (1 + 0.5 * (multiplier - 1).clip(lower=0)))[multiplier <= 1.5]
    assert len(expected) < len(before)
    assert after.to_dict() == pytest.approx(expected.to_dict())


def test_credibility_by_hand(run_block):
    working = run_block(final_year=2026).tables["multipliers.csv"].set_index(["condition", "risk_level", "decrement"])
    diabetes = 1 + (288 / 384) ** 0.5 * (288 / 159.4 - 1)
    high = diabetes + (104 / 384) ** 0.5 * (104 / 46.7 - diabetes)
    assert working.multiplier["Diabetes", "", "claim"] == pytest.approx(diabetes)
    assert working.multiplier["Diabetes", "high", "claim"] == pytest.approx(high)
    assert working.multiplier["Hypertension", "", "claim"] == pytest.approx(1255 / 1127)


@pytest.mark.parametrize(("average", "expected"), [("healthy", [1, 3]), ("block", [0.5, 1.5]), ("mix", [1 / 1.2, 2.5])])
def test_whom_the_tables_describe(run_block, csv, average, expected):
    run = run_block(
        final_year=2026,
        block__in_force__file=csv("in_force.csv", **policy(policy_id=["A", "B"], condition=["", "Gout"])),
        diagnoses__experience__file=csv("gout.csv", condition=["Gout"], decrement="claim", actual=900, expected=300),
        diagnoses__mix__file=csv("mix.csv", condition=["Gout"], from_age=0, share=0.1),
        diagnoses__tables_average=average,
    )
    assert run.tables["applied_multipliers.csv"]["claim"].tolist() == pytest.approx(expected)


def test_a_file_without_conditions_takes_the_tables_as_they_are(run_block, csv):
    run = run_block(final_year=2026, block__in_force__file=csv("in_force.csv", **policy()))
    assert run.tables["applied_multipliers.csv"][["claim", "death"]].to_numpy().tolist() == [[1, 1]]


def test_every_grouping_adds_up_to_the_block():
    overrides = {"block.policies": 3000, "policy.decline": ["high"]}
    results = simulate(prepare(load_scenario("ltc-block", overrides), detail=True), Workers(1), paths=2)
    for name in ("by_sex", "by_issue_age", "by_condition", "by_risk_level"):
        years, paid, received = np.moveaxis(results.values[name].sum(axis=2), -1, 0)
        assert paid == pytest.approx(results.values["revenue"])
        assert received == pytest.approx(results.values["benefits"])
    on_claim = (years - results.values["policy_years"]).sum()
    assert on_claim == pytest.approx(results.values["on_claim"].sum(), rel=0.05)
    assert results.values["in_force"][:, -1].max() < 10


def test_row_order_changes_nothing_and_the_census_reads_back(run_block, tmp_path):
    census = run_block(final_year=2030, history__until=2030).tables["census.csv"]
    census["policy_id"] = "P" + census["policy_id"]
    runs = []
    for frame in (census, census[::-1]):
        frame.to_csv(tmp_path / f"{len(runs)}.csv", index=False)
        runs.append(run_block(block__in_force__file=tmp_path / f"{len(runs)}.csv", base_year=2030, final_year=2035))
    pd.testing.assert_frame_equal(runs[0].paths, runs[1].paths)
    assert runs[0].metric("in_force").loc[0, 2030] == (census["exit_reason"] == "").sum()
    assert any("left out for an exit" in note and "claim_date" in note for note in runs[0].notes)


def test_macro_risk_widens_the_loss_ratio(run_block):
    same = {"paths": 4, "final_year": 2040, "risk__sampling": False}
    assert run_block(**same).metric("loss_ratio")[2040].std() == pytest.approx(0, abs=1e-12)
    assert run_block(risk__macro=True, **same).metric("loss_ratio")[2040].std() > 0.005


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"condition": "Diabetis"}, r"(?s)Did you mean 'Diabetes'.*row 2"),
        ({"condition": "Diabetes", "risk_level": "severe"}, "not a level"),
        ({"risk_level": "low"}, "has no condition"),
        ({"claim_date": "2019-01-01"}, "before issue_date"),
        ({"claim_date": "2026-01-01"}, "after 2025"),
        ({"exit_date": "2024-01-01", "exit_reason": "death"}, "no policy in force"),
        ({"premium": -5}, "premium"),
        ({"weight": 0}, "above 0"),
    ],
)
def test_a_bad_in_force_file_is_refused(run_block, csv, columns, message):
    with pytest.raises(InputError, match=message):
        run_block(block__in_force__file=csv("in_force.csv", **policy(**columns)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policy__decline": ["diabetis"]}, "Did you mean 'diabetes'"),
        ({"policy__loadings": {"high": -0.6, "diabetes": -0.6}}, "negative premium"),
        ({"policy__highest_multiplier": 0.1}, "Every applicant is declined"),
        ({"policy__rate_increase_year": 2025}, "rate_increase_year must be from 2026"),
        ({"history__until": 2025}, "history.until must be from 2026"),
    ],
)
def test_a_bad_lever_is_refused(run_block, changes, message):
    with pytest.raises(InputError, match=message):
        run_block(**changes)


def test_an_open_claim_that_can_cost_nothing_is_pointed_out(csv):
    claims = {"claim_date": ["2021-06-01", "2021-06-01", "2022-06-01", ""], "benefit_years": ["", 5, "", ""]}
    file = csv("in_force.csv", **policy(policy_id=list("ABCD"), **claims))
    with collect_notes() as notes:
        LtcInsurance(load_scenario("ltc-block", {"block.in_force.file": file}))
    assert any("cost nothing more: 1 record (row 2)" in each for each in notes)
    assert any("every policy is taken to be in force" in each for each in notes)
