"""The analysis of change, against a country worked by hand and against `run` and `compare`."""

import shutil

import numpy as np
import pandas as pd
import pytest
import tomli_w

import microsim
from microsim.analysis.explain import Measure, step_rows
from microsim.analysis.steps import mixed, step_of

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


def extend(base, **values):
    base.with_name("new.toml").write_text(tomli_w.dumps({"extends": base.name} | values))
    return base.with_name("new.toml")


def steps_of(found, metric="reserve"):
    return found.steps[found.steps["metric"] == metric].set_index("step")


def final(scenario, **options):
    return microsim.run(scenario, jobs=1, **options).metric("reserve").iloc[:, -1].mean()


@pytest.fixture
def old(country):
    """Nobody dies. Those paid get 120,000 + 12,000 a year, and a further 12,000 from 2035, when one turns 65."""
    return country({"policy.tax_rate_with_children": 0.02, "currency": "crowns"})


def test_each_step_is_as_worked_by_hand(old, tmp_path, command):
    pd.read_csv(tmp_path / "payouts.csv").eval("monthly_payout = monthly_payout * 2").to_csv(tmp_path / "dearer.csv")
    accounts = {"opening_reserve": 1000, "administration_fixed": 50, "payouts": {"file": "dearer.csv"}}
    new = extend(old, name="<b>New</b>", accounts=accounts, policy={"eligibility_age": 75})
    printed = command("explain", old, new, "--out", tmp_path / "why")
    steps = pd.read_csv(tmp_path / "why/steps.csv").query("metric == 'reserve'").set_index("step")
    benefits, to_those_under_75 = 5 * 132_000 + 12_000, 5 * 12_000 + 12_000
    expected = {"Data": 1000, "Economy": -5 * 50, "Care": -benefits, "Rules": 2 * to_those_under_75}
    assert steps["change"].to_dict() == pytest.approx(expected | {"Total change": sum(expected.values())})
    assert list(steps.index[:-1]) == list(expected)
    assert "Eligibility age rises from 65 to 75" in printed
    page = (tmp_path / "why/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;New" in page and "<b>New</b>”" not in page
    assert microsim.write_report(tmp_path / "why").read_text(encoding="utf-8") == page


def test_an_assumption_is_measured_before_calibration_takes_it_back(small, scenario_file):
    care = scenario_file("care", care={"mortality_multiplier": 1.5})
    new = scenario_file("both", care={"mortality_multiplier": 1.5}, policy={"eligibility_age": 68})
    found = microsim.explain(small, new, jobs=1)
    steps = steps_of(found)
    assert list(steps.index) == ["Care", "Calibration", "Rules", "Total change"]
    paired = microsim.compare(small, care, jobs=1).differences.query("metric == 'reserve'").iloc[-1]
    assert list(steps.loc["Care", ["change", "se"]]) == pytest.approx([paired["difference"], paired["se"]])
    assert list(steps["after"][1:3]) == pytest.approx([final(care), final(new)], rel=1e-12)
    assert steps.loc["Care", "change"] < 0 < steps.loc["Calibration", "change"]
    for _, rows in found.steps.groupby("metric"):
        assert list(rows["before"][1:-1]) == list(rows["after"][:-2])
        size = rows[["before", "after"]].abs().max(axis=None)
        assert rows["change"][:-1].sum() == pytest.approx(rows["change"].iloc[-1], abs=1e-12 * size)


@pytest.mark.parametrize("longer", [True, False])
def test_a_new_horizon_is_a_step_and_the_others_are_measured_on_the_years_that_both_have(old, longer):
    short = extend(old, final_year=2033, policy={"eligibility_age": 75})
    found = microsim.explain(*((short, old) if longer else (old, short)))
    sign, changes = -1 if longer else 1, steps_of(found)["change"]
    assert list(changes.index[:2]) == ["Horizon", "Rules"][::sign]
    assert changes["Rules"] == pytest.approx(sign * 3 * 12_000)
    assert changes["Horizon"] == pytest.approx(-sign * (2 * (36_000 - 132_000) - 12_000))
    assert ("2033 (old) or 2035 (new)" if longer else "2035 (old) or 2033 (new)") in found.verdict


def test_steps_that_cannot_be_run_apart_are_joined_and_said_to_be(old, tmp_path):
    for name in ("economy", "payouts"):
        table = pd.read_csv(tmp_path / f"{name}.csv")
        pd.concat([table[table["year"] == 2030].assign(year=2029), table]).to_csv(tmp_path / f"{name}2.csv")
    files = {"economy": {"file": "economy2.csv"}, "accounts": {"payouts": {"file": "payouts2.csv"}}}
    new = extend(old, base_year=2029, policy={"eligibility_age": 75}, **files)
    found = microsim.explain(old, new)
    assert list(steps_of(found).index) == ["Data, economy and care", "Rules", "Total change"]
    assert steps_of(found)["after"].iloc[-1] == final(new)
    assert all(text in " ".join(found.notes) for text in ("base year moves from 2030 to 2029", "are one step"))


def test_another_money_unit_is_refused_or_doubted(old, tmp_path):
    with pytest.raises(microsim.InputError, match="State both in the same money"):
        microsim.explain(old, extend(old, currency="euros"))
    pd.read_csv(tmp_path / "people.csv").eval("income = income / 1000").to_csv(tmp_path / "people2.csv")
    pd.read_csv(tmp_path / "payouts.csv").eval("monthly_payout = monthly_payout / 1000").to_csv(tmp_path / "paid.csv")
    new = extend(old, population={"file": "people2.csv"}, accounts={"payouts": {"file": "paid.csv"}})
    assert "about 0.001 times" in " ".join(microsim.explain(old, new).doubts)


def test_run_folders_are_tied_to_their_own_figures(country, tmp_path):
    scenario = country({"paths": 4}, mortality=lambda table: table.assign(q=0.1))
    before = final(scenario, out=tmp_path / "old")
    after = final(scenario, out=tmp_path / "new", seed=2, overrides={"policy.eligibility_age": 75})
    shutil.move(tmp_path / "people.csv", tmp_path / "gone.csv")
    steps = steps_of(microsim.explain(tmp_path / "old", tmp_path / "new", jobs=1))
    assert list(steps.index) == ["Rules", "Repeating the new run", "Total change"]
    assert list(steps.loc["Total change", ["before", "after"]]) == pytest.approx([before, after])
    with pytest.raises(microsim.InputError, match="one of the runs being explained"):
        microsim.explain(tmp_path / "old", tmp_path / "new", out=tmp_path / "old", overwrite=True)


def test_a_large_input_that_was_replaced_since_the_run_is_refused(old, tmp_path, monkeypatch):
    monkeypatch.setattr("microsim.running.checkpoints.LARGEST_COPY", 0)
    microsim.run(old, out=tmp_path / "old")
    pd.read_csv(tmp_path / "people.csv").assign(weight=11).to_csv(tmp_path / "people.csv", index=False)
    with pytest.raises(microsim.InputError, match=r"people\.csv has changed since the run"):
        microsim.explain(tmp_path / "old", old)


@pytest.mark.parametrize(("seed", "variance"), [(1, 1 / 1000 - 1 / 4000), (2, 1 / 1000 + 1 / 4000)])
def test_the_error_between_samples_of_different_sizes(seed, variance):
    draws = np.random.default_rng(5).normal(size=5000)
    few, many = draws[:1000], draws[:4000] if seed == 1 else draws[1000:]
    (*_, se), _ = step_rows(["Step"], [Measure("", "money", few, 1), Measure("", "money", many, seed)])
    # A standard deviation from 1,000 draws has a relative error of 2.2%.
    assert se == pytest.approx(variance**0.5, rel=4 * 0.022)


def test_the_longest_name_decides_and_an_unknown_key_has_a_step():
    keys = ("accounts.payouts.file", "accounts.discount_rate", "policy.anything", "weather.rain", "stress.comets")
    assert list(map(step_of, keys)) == ["Care", "Economy", "Rules", "Other assumptions", "Other assumptions"]
    old, new = {"accounts": {"payouts": 1, "discount_rate": 1}, "care": 1}, {"accounts": {"payouts": 2}, "weather": 2}
    assert mixed(old, new, ["Care"]) == {"accounts": {"payouts": 2, "discount_rate": 1}}
