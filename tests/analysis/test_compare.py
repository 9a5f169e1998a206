import shutil

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.analysis import paired
from microsim.analysis.assembly import folder_names
from microsim.analysis.changes import changes_between
from microsim.analysis.comparison import signed
from microsim.api.compare import open_comparison
from microsim.engine.ledger import Output
from microsim.programmes.programme import Presentation
from microsim.running.results import Results
from microsim.scenario.loading import changed, load_scenario

TAX_UP = {"policy.tax_rate_with_children": {2018: 0.012}, "policy.tax_rate_without_children": {2018: 0.0135}}


@pytest.fixture(scope="module")
def compared(small):
    return microsim.compare(
        small,
        small,
        {"name": "tax"} | TAX_UP,
        {"name": "age", "policy.eligibility_age": {2018: 69}},
        {"name": "stress", "stress.mortality": 1.3},
        paths=30,
    )


def closing(comparison, scenario, metric):
    return comparison.differences.set_index(["scenario", "metric", "year"]).loc[scenario, metric, 2022]


def test_no_change_differs_by_exactly_zero(compared):
    pd.testing.assert_frame_equal(compared.runs["small"].paths, compared.runs["small (2)"].paths, check_exact=True)
    rows = compared.differences.query("scenario == 'small (2)'")
    assert len(rows) and not rows[["difference", "se", "low", "high"]].any(axis=None)
    assert not compared.chances.query("scenario == 'small (2)'")[["higher", "lower", "better"]].any(axis=None)
    assert "small (2) gives exactly the same results" in compared.verdict


def test_a_tax_change_moves_revenue_alone(compared):
    for metric in ("deaths", "beneficiaries", "expenses"):
        assert not compared.path_differences("tax", metric).any(axis=None)
    revenue = closing(compared, "tax", "revenue")
    assert revenue.difference == pytest.approx(0.003 * closing(compared, "tax", "tax_base").base)
    assert revenue.difference / revenue.base == pytest.approx(0.29, abs=0.01)


def test_calibration_does_not_undo_a_mortality_stress(compared):
    deaths = compared.differences.query("scenario == 'stress' and metric == 'deaths' and year == 2018").iloc[0]
    assert deaths.difference == pytest.approx(0.3 * deaths.base, abs=3 * deaths.se)
    assert closing(compared, "stress", "population").high < 0


def test_pairing_cuts_the_error_to_under_a_third(compared):
    apart = np.hypot(*(compared.runs[name].metric("reserve")[2022].sem() for name in ("small", "age")))
    found = closing(compared, "age", "reserve")
    assert found.se == pytest.approx(compared.path_differences("age", "reserve")[2022].sem())
    assert found.se < apart / 3


def test_gains_add_up_to_the_accounts(compared):
    gains = compared.gains.query("first_year == 2022")
    assert set(gains.grouping) == {"age_band", "income_decile", "household_type"}
    totals = gains.groupby(["scenario", "grouping"])[["paid", "received"]].sum()
    for scenario, column, metric in (("tax", "paid", "revenue"), ("age", "received", "benefits")):
        np.testing.assert_allclose(totals.loc[scenario, column], closing(compared, scenario, metric).difference)
    assert list(gains.query("scenario == 'age' and grouping == 'age_band' and net != 0").group) == ["65-69"]


def results(values, output):
    values = np.array(values, float)
    return Results(range(2020, 2020 + values.shape[1]), {output.name: output}, len(values), {output.name: values}, {})


def test_paired_statistics_by_hand():
    cost = Output("cost")
    base = results([[0, 10], [0, 20], [0, 30], [0, 0.3]], cost)
    reform = results([[0, 7], [0, 18], [0, 31], [0, 0.1 + 0.2]], cost)
    found = paired.differences(base, reform).iloc[1]
    # The differences are -3, -2, 1 and 0, and Student's t with 3 degrees of freedom is 3.182.
    assert (found.difference, found.se) == pytest.approx((-1, np.sqrt(10 / 3) / 2))
    assert found.high == pytest.approx(-1 + 3.182 * found.se, abs=0.001)
    chances = paired.chances(base, reform, Presentation(["cost"], "cost", "lower")).iloc[0]
    assert (chances.higher, chances.lower, chances.better) == (0.25, 0.5, 0.5)
    assert paired.chances(base, reform, Presentation(["cost"], "cost", "neither")).better.isna().all()


def test_a_group_that_only_grows_gains_nothing_a_person():
    output = Output("by_age", by={"group": ["old", "empty"], "measure": ["people", "paid", "received"]}, paired=True)
    year = np.array([[10, 20, 50], [0, 0, 0]])
    old, empty = paired.gains(results([[year] * 2] * 2, output), results([[2 * year] * 2] * 2, output)).itertuples()
    assert (old.paid, old.received, old.net, old.net_per_person) == (20, 50, 30, 0)
    assert np.isnan(empty.net_per_person)
    shut_out = paired.gains(results([[year] * 2] * 2, output), results([[0 * year] * 2] * 2, output))
    assert shut_out.net_per_person[0] == -3


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"policy.eligibility_age": {2018: 69}}, "Eligibility age rises from 65 to 69."),
        ({"policy.interest": 0.01125}, "Interest on the reserve falls from 3% to 1.125%."),
        ({"policy.eligibility_age": {2024: 69}}, "Eligibility age: 65 in 2018-2023, 69 in 2024-2028 (was 65)."),
        ({"stress.mortality": {2020: 1.3, 2021: 1}}, ": 1 in 2018-2019, 1.3 in 2020, 1 in 2021-2028 (was 1)."),
        ({"policy.eligibility_age": {2030: 69}}, "is still 65 from 2018 to 2028."),
        ({"policy.income_cap": 50_000}, "falls from no limit to 50,000."),
        ({"policy.protect_beneficiaries": True}, ": yes (was no)."),
        ({"risk.sources.wages.sd": 0.02}, "risk.sources.wages.sd rises from 0.008 to 0.02."),
    ],
)
def test_a_reform_is_said_back(overrides, words):
    base = load_scenario("bellagos")
    (change,) = changes_between(base, changed(base, overrides | {"name": "other"}))
    assert change.words.endswith(words)


def test_rounding_is_not_shown_as_an_error():
    assert (signed(6.47e9, "money", 1e-5), signed(6.47e9, "money", 1e8)) == ("+6.47 bn", "+6.47 bn ± 0.10 bn")


def test_files_differ_by_their_contents(tmp_path):
    base = load_scenario("bellagos")
    copy = shutil.copy(base.economy.file, tmp_path)
    assert not changes_between(base, changed(base, {"economy.file": copy}))
    (tmp_path / base.economy.file.name).write_text("other")
    assert "other contents" in changes_between(base, changed(base, {"economy.file": copy}))[0].words


def test_any_name_gets_a_safe_folder_of_its_own():
    names = ["../x", "x", "X", "..", "<script>", "CON", "report.html", "é" * 300]
    assert folder_names(names) == ["x", "x-2", "X-3", "scenario", "script", "CON-2", "report-html", "é" * 50]


@pytest.mark.filterwarnings("ignore::microsim.InputNote")
def test_a_folder_is_resumed_read_back_and_run_again(small, scenario_file, tmp_path, command):
    reform = scenario_file("frail", seed=9, care={"mortality_multiplier": 2})
    arguments = ["compare", small, reform, "--out", tmp_path / "out"]
    printed = command(*arguments, "--paths", 2, "--seed", 4)
    assert "care.mortality_multiplier falls from 3 to 2" in printed and "keeps the calibration of 'small'" in printed
    assert "already holds a comparison" in command(*arguments, status=2)
    assert "seed" in command(*arguments, "--resume", "--seed", 5, status=2)
    assert open_comparison(tmp_path / "out").manifest["seed"] == 4

    command(*arguments, "--resume", "--paths", 3)
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    stored, direct = open_comparison(moved), microsim.compare(small, reform, paths=3, seed=4)
    assert list(stored.differences) == "scenario year metric base reform difference se low high".split()  # noqa: SIM905
    for name, frame in direct.tables.items():
        pd.testing.assert_frame_equal(stored.tables[name], frame, check_dtype=False, check_exact=True)
    assert microsim.run(moved / "frail").paths.equals(stored.runs["frail"].paths)
    assert not microsim.run(reform, paths=3, seed=4).paths.equals(stored.runs["frail"].paths)


def test_a_run_that_is_not_the_comparisons_own_is_left_alone(small, tmp_path):
    (tmp_path / "small").mkdir()
    (tmp_path / "small" / "manifest.json").write_text("mine")
    with pytest.raises(microsim.InputError, match="left alone"):
        microsim.compare(small, small, out=tmp_path, overwrite=True)
    assert (tmp_path / "small" / "manifest.json").read_text() == "mine"


@pytest.mark.filterwarnings("ignore:policy.eligibility_age is 67")
def test_set_applies_to_all_and_says_when_it_hides_a_reform(small, scenario_file):
    reform = scenario_file("later", policy={"eligibility_age": 69})
    with pytest.warns(microsim.InputNote, match="replaces the value that 'later' gives"):
        found = microsim.compare(small, reform, paths=1, overrides={"policy.eligibility_age": 67})
    assert not found.differences.difference.any() and found.differences.se.isna().all()


@pytest.mark.parametrize(
    ("reforms", "message"),
    [
        ([], "nothing to compare"),
        ([["bellagos"]], "its own argument"),
        (["bellagos"], "final_year"),
        (["ltc-block"], "programme"),
        ([{"currency": "euros"}], "same money"),
    ],
)
def test_what_cannot_be_compared_is_refused_before_any_folder_is_made(small, tmp_path, reforms, message):
    with pytest.raises(microsim.InputError, match=message):
        microsim.compare(small, *reforms, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
