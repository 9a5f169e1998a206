"""Rates estimated from a made-up history, faults and all, against the rates that made it."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

from microsim.api import estimate

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")

PLANNER = """
extends = "veterans"
base_year = 2001
final_year = 2002
mode = "expected"
paths = 1
vetpop.file = "raw/vetpop.csv"
sectors.file = "sectors/sectors.csv"
enrollees.file = "enrollees/enrollees.csv"
migration.file = "migration/migration.csv"
mortality.basis = "study"
mortality.study.file = "mortality/study.csv"
mortality.regional_factors.file = "mortality/regional_factors.csv"
enrollment_rates.file = "rates/enrollment_rates.csv"
transitions.shock.file = "moves/one_year.csv"
transitions.long_term.file = "moves/long_term.csv"
"""


@pytest.fixture(scope="module")
def made():
    return estimate.history(veterans=300_000, seed=1)


@pytest.fixture(scope="module")
def sectors(made):
    return estimate.sectors(made["counties"], adjacency=made["adjacency"], vetpop=made["vetpop"], year=2002)["sectors"]


@pytest.fixture(scope="module")
def counted(made, sectors):
    return estimate.enrollees(made["records"], year=2002, sectors=sectors, snapshots=made["snapshots"])


@pytest.fixture(scope="module")
def deaths(counted, sectors):
    return estimate.mortality(counted["exposure"], sectors=sectors, adjust={"1": {}, "4": {}})


def assert_only_chance(estimated, true, events):
    """Each rate has the sampling error of the `events` expected. None is far out, and there is no bias overall."""
    z = np.asarray((estimated / true - 1) * np.sqrt(events))
    bias = (z * np.sqrt(events)).sum() / np.sqrt(events.sum())
    assert len(z) >= 4 and np.isfinite(z).all()
    assert abs(z).max() < 4 and abs(bias) < 3
    assert (z**2).sum() < chi2.ppf(0.999, len(z))


def test_starting_counts_are_the_last_snapshot_less_the_records_left_out(made, counted):
    last = made["snapshots"].query("year == 2002")
    kept = last[~last["person_id"].astype(str).isin(counted["left_out"]["person_id"])]
    assert counted["enrollees"]["enrollees"].sum() == len(kept) < len(last)


def test_enrollment_rates(made, sectors, counted):
    rates = estimate.enrollment_rates(
        counted["monthly"],
        veterans=made["veterans_by_priority"],
        sectors=sectors,
        start="2000-04",
        end="2001-08",
        first_year_change=False,
    )["enrollment_rates"]
    true = made["true_enrollment_rates"].astype({"priority": str}).replace({"priority": {"1a": "1"}})
    both = rates.merge(sectors[["region", "market"]].drop_duplicates()).merge(
        true, on=["market", "priority", "age_band"], suffixes=("", "_true")
    )
    assert len(both) == len(rates)
    # Blending pulls thin cells toward the nation by design, so the final rates are judged over all markets.
    for column, by in (("raw_rate", ["market", "priority"]), ("monthly_rate", ["priority", "age_band"])):
        weight = both["region"].map(sectors.groupby("region")["veterans"].sum())
        cells = both.assign(ours=both[column] * weight, true=both["monthly_rate_true"] * weight)
        cells = cells.groupby(by, observed=True)[["ours", "true", "new_enrollees"]].sum()
        assert_only_chance(cells["ours"], cells["true"], cells["new_enrollees"] * cells["true"] / cells["ours"])


def test_new_enrollees_settle_as_the_true_first_year_matrix_says(made, counted):
    seen = counted["monthly"].dropna().groupby("priority", observed=True)[["new_enrollees", "settled_enrollees"]].sum()
    true = made["true_one_year"].query("tenure == 'new' and from_priority != '1b'").astype(str)
    true = true.replace({"1a": "1", "1b": "1"}).astype({"rate": float})
    moves = true.pivot_table("rate", "from_priority", "to_priority", aggfunc="sum").loc[seen.index, seen.index]
    new, moves = seen["new_enrollees"].to_numpy(float), moves.to_numpy()
    # Those who die within the year do not move, which is about 3% of the moves.
    expected, error = new @ moves, np.sqrt(new @ (moves * (1 - moves)))
    assert (abs(seen["settled_enrollees"] - expected) < 4 * error + 0.03 * abs(expected - new)).all()
    assert abs(expected - new).max() > 8 * error.max()


def test_migration(made, sectors):
    done = estimate.migration(made["records"], snapshots=made["snapshots"], sectors=sectors)
    true = made["true_migration"].merge(sectors[["county", "region"]]).groupby(["region", "age_band"], observed=True)
    true = true.agg(leaving=("emigration_rate", "first"), share=("destination_share", "sum")).reset_index()
    both = done["migration"].merge(true)
    # A move within a sector is not seen.
    movers = both["enrollees"] * both["leaving"]
    emigrants = movers * (1 - both["share"])
    immigrants = (movers.groupby(both["age_band"], observed=True).transform("sum") - movers) * both["share"]
    assert_only_chance(both["emigration_rate"], emigrants / both["enrollees"], emigrants)
    all_immigrants = immigrants.groupby(both["age_band"], observed=True).transform("sum")
    assert_only_chance(both["destination_share"], immigrants / all_immigrants, immigrants)
    assert both.groupby("age_band", observed=True)["destination_share"].sum().to_numpy() == pytest.approx(1)


def test_one_year_matrices(made):
    ours = estimate.priority_transitions(records=made["records"], snapshots=made["snapshots"])["one_year"]
    ours["starting"] = ours.groupby(["tenure", "age_band", "from_priority"], observed=True)["enrollees"].transform(
        "sum"
    )
    both = ours.merge(made["true_one_year"], on=["tenure", "from_priority", "to_priority"], suffixes=("", "_true"))
    assert not both.loc[both["rate_true"] == 0, "rate"].any()
    both = both[(both["rate_true"] < 0.5) & (both["rate_true"] * both["starting"] > 5)]
    assert_only_chance(both["rate"], both["rate_true"], both["rate_true"] * both["starting"])


def test_long_term_rates(made):
    true_q = made["true_mortality"].groupby(["enrollee_type", "sex", "age", "priority"], observed=True)["monthly_q"]
    done = estimate.priority_transitions(shares=made["priority_shares"], mortality=true_q.mean().reset_index())
    true = made["true_long_term"]
    for _, ours in done["long_term_national"].groupby("sex", observed=True):
        assert ours[true.columns].to_numpy() == pytest.approx(true.to_numpy(), abs=1e-12)
    at_70 = done["long_term"].query("age == 70 and sex == 'M'").set_index(["from_priority", "to_priority"])["rate"]
    assert [at_70["6", "4"], at_70["7c", "5"], at_70["5", "7c"]] == pytest.approx(
        true.set_index("age").loc[70].tolist()
    )


def test_the_month_of_lost_deaths_is_the_only_one_flagged(deaths):
    assert set(deaths["months"].query("flagged")["month"]) == {"2001-04"}


def test_mortality(made, counted, deaths):
    true = made["true_mortality"].astype({"priority": str}).replace({"priority": {"1a": "1"}})
    cells = counted["exposure"].query("month != '2001-04' and 19 <= age <= 90").merge(true)
    cells = cells.merge(deaths["study"], on=["priority", "enrollee_type", "sex", "age"], suffixes=("_true", ""))
    cells = cells.assign(ours=cells["exposed"] * cells["monthly_q"], true=cells["exposed"] * cells["monthly_q_true"])
    by_level = cells.groupby(["priority", "enrollee_type"], observed=True)[["ours", "true"]].sum()
    assert_only_chance(by_level["ours"], by_level["true"], by_level["true"])
    custom = cells[cells["priority"] == "5"].groupby(cells["age"] // 10 * 10)[["ours", "true"]].sum()
    assert_only_chance(custom["ours"], custom["true"], custom["true"])


def test_regional_factors(sectors, deaths):
    factors = deaths["regional_factors"].merge(sectors[["region", "visn"]]).query("priority in ('1', '5')")
    factors = factors.drop_duplicates(["visn", "priority"])
    by_group = deaths["months"].groupby(deaths["months"]["priority"] >= "5")["deaths"].sum()
    events = (factors["priority"] == "5").map(by_group) / 2
    assert_only_chance(factors["factor"], factors["visn"].map({"01": 1.1, "02": 0.9}), events)


def test_the_projection_runs_on_the_written_files_and_foresees_the_next_year(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "planner.toml").write_text(PLANNER)
    sectors, records = "--sectors sectors/sectors.csv", "raw/records.csv --snapshots raw/snapshots.csv"
    window = "--start 2000-04 --end 2001-08"
    for line in (
        "history --veterans 60000 --out raw",
        "sectors raw/counties.csv --adjacency raw/adjacency.csv --vetpop raw/vetpop.csv --year 2001 --out sectors",
        f"enrollees {records} {sectors} --year 2001 --out enrollees",
        f"mortality enrollees/exposure.csv {sectors} --out mortality",
        f"migration {records} {sectors} --out migration",
        f"enrollment-rates enrollees/monthly.csv {sectors} --scenario planner.toml {window} --out rates",
        f"priority-transitions --records {records} --scenario planner.toml --out moves",
    ):
        command("estimate", *line.split())
    command("run", "planner.toml", "--out", "run")
    projected = pd.read_csv("run/summary.csv").query("year == 2002").set_index("metric")["mean"]
    happened = estimate.enrollees("raw/records.csv", year=2002, years=1)
    for metric, actual in (
        ("new_enrollees", happened["monthly"]["new_enrollees"].sum()),
        ("enrollee_deaths", happened["exposure"]["deaths"].sum()),
    ):
        # The rates and the year that tests them each have sampling error.
        assert projected[metric] == pytest.approx(actual, abs=3 * np.sqrt(2 * actual))


def test_a_seed_gives_one_history():
    one, again, other = (estimate.history(veterans=1000, seed=seed)["records"] for seed in (1, 1, 2))
    assert one.equals(again) and not one.equals(other)
