import numpy as np
import pytest

import microsim
from microsim.analysis.sensitivity import variance_rows

pytestmark = pytest.mark.filterwarnings("ignore::microsim.InputNote")


def test_variance_splits_as_in_the_closed_form():
    # a and b have correlation 0.5, and c is independent: the variance of 2a + b + c + ac is 4 + 1 + 1 + 2 + 1.
    a, other, c = np.random.default_rng(1).normal(size=(3, 20_000))
    b = 0.5 * a + np.sqrt(0.75) * other
    rows = list(variance_rows(7 + 2 * a + b + c + a * c, {"a": 7 + 2 * a, "b": 7 + b, "c": 7 + c}))
    expected = {"a": 4, "b": 1, "c": 1, "correlation": 2, "interaction": 1}
    for (name, _, _, share, se), (source, variance) in zip(rows[:-1], expected.items(), strict=True):
        assert name == source and se < 0.01
        assert share == pytest.approx(variance / 9, abs=3 * se)
    assert sum(row[1] for row in rows[:-1]) == pytest.approx(rows[-1][1])


def test_bars_and_sources_follow_the_model(small):
    found = microsim.sensitivity(small, metric="revenue", paths=4, overrides={"risk.off": ["pandemic"]})
    bars = found.tornado.query("metric == 'revenue'").set_index("assumption")
    assert bars.swing.is_monotonic_decreasing
    # A point a year on about 1.3% of real growth, for five years.
    wages = bars.filter(like="Real wage", axis=0).iloc[0]
    assert wages.high / wages.base == pytest.approx(0.05, abs=0.003) and wages.low < 0
    assert bars.filter(like="Care cost", axis=0).swing.item() == 0

    sd = found.variance.set_index(["metric", "source"]).sd
    assert sd["revenue", "care_costs"] == 0 < sd["expenses", "care_costs"]
    assert sd["expenses", "unemployment"] == 0 < sd["revenue", "unemployment"]
    assert found.variance.se.isna().all() and "nan" not in repr(found)
    assert "pandemic" not in set(found.variance.source)
    alone = microsim.run(small, paths=4, overrides={"risk.macro": False}).metric("revenue")[2022]
    assert sd["revenue", "sampling noise"] == pytest.approx(alone.std())


def test_a_scenario_without_risk_has_no_variance_to_split(small):
    found = microsim.sensitivity(small, paths=2, overrides={"risk.macro": False, "risk.sampling": False})
    assert "no variance to split" in found.verdict and found.variance.share.isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"), [(["--metric", "resrve"], "Did you mean 'reserve'"), (["--paths", 1], "--paths 2")]
)
def test_bad_options_are_refused(small, command, tmp_path, arguments, message):
    assert message in command("sensitivity", small, *arguments, "--out", tmp_path / "out", status=2)
    assert not (tmp_path / "out").exists()


def test_a_long_valuation_is_ranked_by_its_actuarial_balance(country, monkeypatch):
    monkeypatch.setattr("microsim.programmes.on_life._SHIFTS", {"real_wage_growth": ("Real wages", 0.01)})
    keys = {"final_year": 2056, "paths": 2, "economy.hold": True, "accounts.payouts.hold": True, "risk.macro": False}
    assert microsim.sensitivity(country(keys), jobs=1).verdict.startswith("Reserve in 2056 has a mean of ")
    scenario = country(keys | {"life_course": "full", "calibration.copies": 1})
    found = microsim.sensitivity(scenario, jobs=1)
    assert found.verdict.startswith("Actuarial balance to 2056 has a mean of ")
    wages = found.tornado.query("metric == 'actuarial_balance'").iloc[0]
    compared = microsim.compare(scenario, {"stress.real_wage_growth": {2031: 0.01}}, jobs=1)
    balance = compared.risk_differences.set_index("metric").loc["actuarial_balance"]
    assert (wages.base, wages.high) == pytest.approx((balance.base, balance.difference)) and wages.high
