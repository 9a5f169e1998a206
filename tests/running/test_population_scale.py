"""The real population's risk, the error of the base sample, and reforms that share one life course."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.calibration.central_path import Effort
from microsim.running import job

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
AGENTS, WEIGHT, Q = 2000, 25, 0.2
SMALL = {"population.synthetic": {"size": 1500, "samples": 5}, "calibration.copies": 5, "final_year": 2021}


@pytest.fixture
def coins(country):
    """Each agent stands for 25 people, who die with a chance of a fifth."""
    income = np.random.default_rng(1).lognormal(10, 0.5, AGENTS)
    people = pd.DataFrame({"household_id": range(AGENTS), "age": 70, "sex": "F", "income": income, "weight": WEIGHT})
    keys = {"risk.population_scale": True, "final_year": 2031, "paths": 50}
    return country(keys, people=people, mortality=lambda table: table.assign(q=Q))


def test_deaths_vary_as_the_real_populations_would_and_errors_include_the_base_sample(coins):
    run = microsim.run(coins)
    deaths, real = run.metric("deaths")[2031], np.sqrt(AGENTS * WEIGHT * Q * (1 - Q))
    assert deaths.std() == pytest.approx(real, rel=3 / np.sqrt(2 * 50))
    assert deaths.mean() == pytest.approx(AGENTS * WEIGHT * Q, abs=3 * real * np.sqrt(WEIGHT / 50))
    revenue = run.summary.query("metric == 'revenue' and year == 2030").iloc[0]
    # The standard error of a lognormal sample's mean. Five parts tell it to within a factor of about two.
    assert revenue["sd"] == 0 and 0.5 < revenue["se"] / revenue["mean"] / np.sqrt(np.expm1(0.25) / AGENTS) < 2.8
    assert (run.risk.query("metric == 'charged_tax_rate'")["se"] < 1e-9).all()
    assert run.risk.query("metric == 'present_value_deficit' and measure == 'mean'")["se"].item() > 0.5 * revenue["se"]


def test_without_it_the_run_says_whose_luck_it_shows(coins):
    run = microsim.run(coins, overrides={"risk.population_scale": False})
    assert run.metric("deaths")[2031].std() == pytest.approx(WEIGHT * np.sqrt(AGENTS * Q * (1 - Q)), rel=0.3)
    assert any("5 times the luck of the real population" in note for note in run.notes)
    notes = microsim.check(coins, overrides={"risk.population_scale": False, "risk.sampling": False})
    assert any("one sample's luck" in note for note in notes)


def test_with_sampling_off_no_seed_has_a_bias_of_its_own(coins):
    runs = [microsim.run(coins, overrides={"risk.sampling": False}, seed=seed, paths=1) for seed in (1, 2)]
    assert runs[0].metric("deaths").loc[0, 2031] == pytest.approx(runs[1].metric("deaths").loc[0, 2031])


def test_reforms_share_one_life_course_and_get_the_numbers_that_they_get_alone(monkeypatch):
    protected = {"policy.eligibility_age": {2019: 80}, "policy.protect_beneficiaries": True}
    reforms = {"a": protected, "b": {"policy.tax_rate_with_children": 0.02}, "c": {"policy.retirement_age": 67}}
    groups, simulate = set(), job.Job._simulate
    monkeypatch.setattr(job.Job, "_simulate", lambda own, *rest: groups.add(len(own.plans)) or simulate(own, *rest))
    named = [{"name": name} | keys for name, keys in reforms.items()]
    together = microsim.compare("bellagos", *named, overrides=SMALL, paths=4, jobs=1)
    assert groups == {3, 1}
    for name, keys in reforms.items():
        alone = microsim.run("bellagos", overrides=SMALL | keys, paths=4, jobs=1)
        pd.testing.assert_frame_equal(together.runs[name].summary, alone.summary, check_exact=True)


def test_a_process_that_does_nothing_makes_no_difference_though_it_is_not_separable(coins, tmp_path):
    (tmp_path / "idle.py").write_text("import microsim\nclass Idle(microsim.Process):\n def step(self, model): pass")
    idle = {"name": "idle", "processes": [{"file": str(tmp_path / "idle.py"), "use": "Idle"}]}
    found = microsim.compare(coins, idle, paths=12, jobs=1, allow_code=True)
    assert found.differences["difference"].abs().max() < 1e-6
    assert any("strikes many at once" in note for note in found.runs["idle"].notes)


def test_paths_keep_the_totals_that_calibration_reached_on_fewer_copies_than_they_have_sets():
    keys = SMALL | {"population.synthetic": {"size": 1500, "samples": 1}, "calibration.copies": 2}
    run = microsim.run("bellagos", overrides=keys | {"risk.macro": False, "risk.sampling": False}, paths=1)
    reached = run.alignment.query("step == 'employment'").groupby("year")["achieved"].sum()
    assert run.metric("employed").loc[0, 2018:].to_numpy() == pytest.approx(reached.to_numpy(), rel=1e-9)
    notes = microsim.check("bellagos", overrides=keys | {"risk.population_scale": False})
    assert any("only 2 copies" in note for note in notes)


def test_a_calibration_on_part_of_the_agents_says_so(monkeypatch):
    monkeypatch.setattr("microsim.life.base.population.BLOCK_SIZE", 1000)
    monkeypatch.setattr("microsim.programmes.on_life.WHOLE_LIVES", Effort(people=1000))
    keys = {"population.synthetic": {"size": 3000, "samples": 1}, "final_year": 2018}
    assert any("solved on 1,000 of the 3,000 agents" in note for note in microsim.check("bellagos", overrides=keys))
