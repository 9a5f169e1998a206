"""Where the verdict says that targets cancel a change, the figure must indeed stand still, and its remedy move it."""

import pandas as pd
import pytest

import microsim
from microsim.scenario.loading import load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
CANCELLED = "calibration's targets cancel"
SMALL = {"final_year": 2019, "population.synthetic.size": 4000, "population.synthetic.samples": 1}
SMALL |= {"calibration.copies": 2, "risk.macro": False}
UNTARGETED = SMALL | {"calibration.population": "unset", "calibration.beneficiaries": "unset"}


def run(scenario, overrides):
    return microsim.run(scenario, overrides=overrides, paths=2, jobs=1)


def last(done, metric):
    return done.tables["summary.csv"].query("metric == @metric")["mean"].iloc[-1]


def scale(path, column, factor, rows="index >= 0"):
    table = pd.read_csv(path)
    table.loc[table.eval(rows), column] *= factor
    table.to_csv(path, index=False)


def test_an_edit_to_a_copy_that_targets_cancel_is_in_the_verdict(tmp_path):
    path = microsim.init("bellagos", tmp_path)
    before = run(path, SMALL)
    assert "not the model decide the population and beneficiaries." in before.verdict
    assert CANCELLED not in before.verdict
    scale(load_scenario(path).mortality.file, "q", 0.8)
    after = run(path, SMALL)
    assert f"You changed mortality.file, but {CANCELLED}" in after.verdict
    assert "on the population and beneficiaries; to see one, use compare" in after.verdict
    assert last(after, "deaths") < 0.9 * last(before, "deaths")
    assert last(after, "beneficiaries") == pytest.approx(last(before, "beneficiaries"), rel=0.1)


def test_a_change_counts_by_its_contents_whatever_its_name_or_mark(tmp_path):
    copy, mine = tmp_path / "other_name.csv", tmp_path / "mine.toml"
    copy.write_bytes(load_scenario("bellagos").mortality.file.read_bytes())
    mine.write_text('extends = "bellagos"\nmortality.file = "other_name.csv"\nprovenance.mortality = "published"')
    assert CANCELLED not in str(microsim.check(mine, overrides=SMALL))
    scale(copy, "q", 0.8)
    assert CANCELLED in str(microsim.check(mine, overrides=SMALL))
    assert "calibration's targets" not in run(mine, UNTARGETED).verdict


def test_rates_of_moving_do_not_move_the_shares_that_are_held():
    changes = {"work.job_loss_rate": 0.2, "couples.separation_rate": {"30": 0.1, "45": 0.1}}
    said = run("bellagos", UNTARGETED | changes).verdict
    assert "work.job_loss_rate and couples.separation_rate," in said
    assert "the shares in work and the share in couples; to see one, use stress.unemployment or compare" in said
    compared = microsim.compare("bellagos", {"name": "Churn"} | changes, overrides=UNTARGETED, paths=2, jobs=1)
    assert "Churn: You changed work.job_loss_rate, but" in compared.verdict
    base, churn = compared.runs.values()
    assert last(churn, "employed") == pytest.approx(last(base, "employed"), rel=0.03)
    assert last(churn, "couples_separated") > 2 * last(base, "couples_separated")


def test_an_earnings_target_cancels_wage_growth_while_it_lasts(tmp_path):
    (tmp_path / "pay.csv").write_text("year,mean_earnings\n2018,60000\n2019,61000\n")
    keys = UNTARGETED | {"calibration.earnings.file": tmp_path / "pay.csv", "economy.real_wage_growth": 0.07}
    done = run("bellagos", keys)
    assert f"economy.real_wage_growth, but {CANCELLED} most or all of any effect on earnings;" in done.verdict
    assert last(done, "wage_bill") / last(done, "employed") == pytest.approx(61_000, rel=0.02)


def test_targets_that_stop_early_say_when():
    assert "decide the population up to 2018 and" in run("bellagos", SMALL | {"calibration.until": 2018}).verdict


def test_vetpop_cancels_a_change_of_death_rates():
    keys = {"mode": "expected", "final_year": 2004}
    before, after = (run("veterans", keys | more) for more in ({}, {"mortality.basis": "study"}))
    assert "decide the number of veterans" in before.verdict and CANCELLED not in before.verdict
    assert f"mortality.basis, but {CANCELLED}" in after.verdict
    assert last(after, "enrollee_deaths") != pytest.approx(last(before, "enrollee_deaths"), rel=0.01)
    assert last(after, "veterans") == pytest.approx(last(before, "veterans"), rel=0.001)
