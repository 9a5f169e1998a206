"""Simulate the block, study its census, graduate, and find what went in."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.errors import collect_notes

CELL = ["decrement", "sex", "issue_age", "policy_year"]
PERIOD = {"start": "2026-01-01", "end": "2033-12-31"}


@pytest.fixture(scope="module")
def history(run_block):
    return run_block(block__policies=189_750, final_year=2033, history__until=2033)


@pytest.fixture(scope="module")
def studied(history):
    by = ["condition", "risk_level", "sex", "issue_age", "policy_year"]
    with collect_notes():
        return microsim.study(
            history.tables["census.csv"], **PERIOD, by=by, table=history.tables["applied_rates.csv"], level=0.99
        )


@pytest.fixture(scope="module")
def graduated(studied):
    with collect_notes():
        return microsim.graduate(studied.rates[[*CELL, "exposure", "actual"]], lambdas=[300, 5], method="poisson")


def test_the_census_has_the_exits_that_the_results_count(history):
    census = history.tables["census.csv"]
    for reason, metric in (("claim", "new_claims"), ("death", "deaths"), ("lapse", "lapses")):
        years = census.loc[census["exit_reason"] == reason, "exit_date"].str[:4].astype(int)
        # The census stops at a policy's first claim, so it lacks what befalls those who recover.
        missing = history.metric(metric).loc[0, 2026:] - years.value_counts()
        assert missing.between(0, 0.1 * history.metric("recoveries").loc[0].cumsum()[1:]).all()
    claims = history.tables["claims.csv"]
    assert (
        claims["claim_date"].str[:4].astype(int).value_counts().to_dict()
        == history.metric("new_claims").loc[0, 2026:].to_dict()
    )
    assert (claims["outcome"] == "open").sum() == history.metric("on_claim").loc[0, 2033]
    assert claims["policy_id"].nunique() == (census["exit_reason"] == "claim").sum()


def test_the_whole_block_exits_at_the_tables_rates(studied):
    assert len(studied.totals) == 3
    assert ((studied.totals["low"] < 1) & (studied.totals["high"] > 1)).all()


def test_graduation_recovers_the_rates(graduated, history):
    cells = graduated.astype({"decrement": str, "sex": str}).merge(history.tables["applied_rates.csv"], on=CELL)
    assert len(cells) == 2592
    inside = cells["rate"].between(cells["low"], cells["high"])
    assert inside.groupby(cells["decrement"]).mean().min() > 0.9


def test_the_study_recovers_the_multipliers(history, studied):
    cells = studied.experience.query("decrement != 'lapse'")
    cells = cells.astype(dict.fromkeys(["condition", "risk_level", "sex", "decrement"], str))
    band = pd.cut(cells["issue_age"], [0, 49, 64, 79, 120], labels=["Under 50", "50-64", "65-79", "80+"]).astype(str)
    cells = cells.assign(issue_age=band, risk_level=cells["risk_level"].replace("(blank)", ""))
    keys = ["sex", "issue_age", "condition", "risk_level"]
    cells = cells.merge(history.tables["applied_multipliers.csv"].melt(keys, var_name="decrement"))
    classes = cells.assign(due=cells["expected"] * cells["value"]).groupby(["condition", "risk_level", "decrement"])
    actual, due, unrated = classes[["actual", "due", "expected"]].sum().query("due > 10").to_numpy().T

    def misfit(expected):
        return ((actual - expected) ** 2 / expected).sum()

    limit = len(actual) + 3 * np.sqrt(2 * len(actual))
    assert len(actual) > 50
    assert misfit(due) < limit < misfit(unrated)


def test_the_studys_rules_find_each_class_in_the_underwriting_file(run_block):
    tables = run_block(
        block__policies=30_000, final_year=2027, history__until=2027, policy__decline=["diabetes"]
    ).tables
    census = tables["census.csv"]
    with collect_notes():
        found = microsim.study(census, start="2026-01-01", end="2027-12-31", underwriting=tables["underwriting.csv"])
        given = microsim.study(census, start="2026-01-01", end="2027-12-31", by=["condition", "risk_level"])
    exposure = found.classes.set_index(["condition", "risk_level"])["exposure"]
    classes = given.experience.query("decrement == 'claim' and condition != 'No condition'")
    assert len(classes) > 30
    for each in classes.itertuples():
        assert exposure[each.condition, each.risk_level.replace("(blank)", "all")] == pytest.approx(each.exposure)
    ratios = found.acceptance.set_index("condition")["acceptance_ratio"]
    assert (ratios["Diabetes"], ratios["Hypertension"]) == (0, 1)


def test_graduated_rates_drive_the_block_as_they_are(graduated, run_block, history, tmp_path):
    graduated.to_csv(tmp_path / "graduated.csv", index=False)
    again = run_block(
        block__policies=189_750,
        final_year=2033,
        rates__table__file=tmp_path / "graduated.csv",
        rates__claim_selection="as given",
    )
    for metric in ("new_claims", "deaths", "lapses"):
        first, second = (each.metric(metric).loc[0].sum() for each in (history, again))
        assert second == pytest.approx(first, abs=3 * np.sqrt(first))


def test_a_studys_diagnoses_drive_the_block_as_they_are(run_block, tmp_path):
    tables = run_block(block__policies=20_000, final_year=2029, history__until=2029).tables
    with collect_notes():
        found = microsim.study(
            tables["census.csv"], start="2026-01-01", end="2029-12-31", underwriting=tables["underwriting.csv"]
        )
    found.diagnoses.to_csv(tmp_path / "diagnoses.csv", index=False)
    tables["census.csv"].to_csv(tmp_path / "census.csv", index=False)
    again = run_block(
        base_year=2029,
        final_year=2030,
        block__in_force__file=tmp_path / "census.csv",
        diagnoses__experience__file=tmp_path / "diagnoses.csv",
        diagnoses__full_credibility=0,
        diagnoses__tables_average="block",
    )
    used = again.tables["multipliers.csv"].query("decrement == 'claim'").set_index(["condition", "risk_level"])
    ratios = found.classes.set_index(["condition", "risk_level"])["ratio"]
    assert used.multiplier["Hypertension", "high"] == pytest.approx(ratios["Hypertension", "high"])
    assert used.multiplier["Diabetes", ""] == pytest.approx(ratios["Diabetes", "all"])


def test_exit_dates_recover_rates_so_high_that_they_compete(run_block, csv):
    table = csv("high.csv", decrement=["claim", "death", "lapse"], rate=[0.2, 0.3, 0.4])
    healthy = csv("mix.csv", condition=["Diabetes"], from_age=0, share=0)
    changes = {"rates__table__file": table, "diagnoses__mix__file": healthy, "history__diagnoses": None}
    run = run_block(block__policies=60_000, final_year=2027, history__until=2027, **changes)
    with collect_notes():
        totals = microsim.study(run.tables["census.csv"], start="2026-01-01", end="2027-12-31", level=0.999).totals
    assert ((totals["rate_low"] < [0.2, 0.3, 0.4]) & (totals["rate_high"] > [0.2, 0.3, 0.4])).all()
