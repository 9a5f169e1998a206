"""The manual's pension, as printed, in a stationary population; and what a newcomer gets wrong."""

import pickle

import cloudpickle
import numpy as np
import pytest

import microsim
from microsim import InputError
from microsim.analysis.changes import changes_between
from microsim.analysis.dial import Dial
from microsim.running.job import Job, Part
from microsim.running.plan import prepare
from microsim.scenario.loading import changed, load_scenario
from validation.own_programme import DEPENDENCY_RATIO, printed_pension, stationary_pension

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
SHORT = {"final_year": 2033, "paths": 2}


@pytest.fixture(scope="module")
def printed():
    return printed_pension()


@pytest.fixture(scope="module")
def stationary(tmp_path_factory):
    return stationary_pension(tmp_path_factory.mktemp("pension"))


def mean_of(run, metric):
    return run.risk.query("measure == 'mean' and metric == @metric").iloc[0]


def test_the_balancing_rate_is_the_replacement_rate_times_the_dependency_ratio(stationary, printed, tmp_path):
    assert len(printed.splitlines()) <= 50
    run = microsim.run(stationary, allow_code=True, jobs=1, out=tmp_path / "run")
    # Over 30 years about 2,000 agents draw a pension, and every path has the same ones.
    assert mean_of(run, "balancing_tax_rate").value == pytest.approx(0.45 * DEPENDENCY_RATIO, rel=2 / np.sqrt(2000))
    assert mean_of(run, "charged_tax_rate").value == pytest.approx(0.2)
    assert run.verdict.startswith("The actuarial balance to 2060 is ")

    (tmp_path / "run/inputs/pension.py").write_text("raise SystemExit")
    assert microsim.open_run(tmp_path / "run").risk.equals(run.risk)
    assert "Actuarial balance to 2060" in microsim.write_report(tmp_path / "run").read_text(encoding="utf-8")


def test_a_scheduled_lever_is_compared_said_back_and_solved(stationary):
    reform = {"policy.contribution_rate": {2032: 0.25}}
    compared = microsim.compare(stationary, reform, overrides=SHORT, allow_code=True, jobs=1)
    revenue = compared.differences.query("metric == 'revenue'")
    assert (revenue["reform"] / revenue["base"]).tolist() == pytest.approx([1, 1, 1.25, 1.25])
    assert compared.changes["words"].item().startswith("Contribution rate: 20% in 2031, 25% in 2032-2033")
    gains = compared.gains.query("grouping == 'age_band' and first_year == 2033")
    assert gains["paid"].sum() == pytest.approx(revenue["difference"].iloc[-1])

    goal = {"lever": "policy.contribution_rate", "target": "mean actuarial balance >= 0"}
    solved = microsim.solve(stationary, **goal, overrides=SHORT, allow_code=True, jobs=1)
    balance = mean_of(next(iter(compared.runs.values())), "actuarial_balance").value
    assert solved.value == pytest.approx(0.2 - balance, abs=2e-4)


def test_the_retirement_age_starts_from_that_of_the_base_year(stationary):
    base = load_scenario(stationary, SHORT, allow_code=True)
    for age, words in ((67, " rises from 65 to 67."), ({2032: 67}, ": 65 in 2031, 67 in 2032-2033 (was 65).")):
        (change,) = changes_between(base, changed(base, {"policy.retirement_age": age}, allow_code=True))
        assert change.words == f"Retirement age{words}"
    assert Dial(base, ["policy.retirement_age"], None).current == 65
    compared = microsim.compare(stationary, {"work.retirement_age": 67}, overrides=SHORT, allow_code=True, jobs=1)
    assert "For a reform, set policy.retirement_age." in compared.verdict


def test_each_choice_of_a_lever_keeps_its_own_type(stationary, printed, tmp_path):
    chosen = printed.replace("contribution_rate: float", "contribution_rate: Literal[0, 0.2]")
    (tmp_path / "chosen.py").write_text(f"from typing import Literal\n{chosen}")
    overrides = SHORT | {"code.file": tmp_path / "chosen.py", "policy.contribution_rate": {2030: 0, 2032: 0.2}}
    run = microsim.run(stationary, overrides=overrides, allow_code=True, jobs=1)
    assert (run.metric("revenue") / run.metric("tax_base")).loc[0].tolist() == pytest.approx([0, 0, 0.2, 0.2])


def test_a_worker_needs_no_copy_of_the_file(stationary):
    plan, part = prepare(load_scenario(stationary, SHORT, allow_code=True)), Part(1, range(1), range(1))
    assert np.array_equal(Job([pickle.loads(cloudpickle.dumps(plan))]).run(part), Job([plan]).run(part))


def test_levers_are_checked_and_doubted_and_code_needs_permission(stationary):
    with pytest.raises(InputError, match="--allow-code"):
        microsim.check(stationary)
    for key, value, message in (("ceilling", 2, "'ceiling'"), ("contribution_rate", 18, "write 5% as 0.05")):
        with pytest.raises(InputError, match=message):
            load_scenario(stationary, {f"policy.{key}": value}, allow_code=True)
    said = microsim.check(stationary, overrides=SHORT | {"policy.contribution_rate": 0.9}, allow_code=True)
    assert any("contribution_rate = 0.9 is outside" in each for each in said)


def test_it_takes_the_people_of_another_programme_and_not_its_rules(stationary):
    own = {"programme": "Pension", "code.file": stationary.with_suffix(".py")}
    taken, bellagos = load_scenario("bellagos", own, allow_code=True), load_scenario("bellagos")
    for table in ("population", "mortality", "care", "economy", "risk"):
        assert getattr(taken, table) == getattr(bellagos, table)
    assert taken.calibration.population == bellagos.calibration.population
    assert (taken.policy.interest, taken.accounts.administration_share) == (0.03, 0)
    assert taken.provenance_of("mortality.file") == "published"
    assert taken.provenance_of("accounts.opening_reserve") == "assumed"


def test_an_installed_package_registers_one(stationary, printed, tmp_path, monkeypatch):
    (tmp_path / "state_pension.py").write_text(printed)
    (tmp_path / "state_pension-1.dist-info").mkdir()
    (tmp_path / "state_pension-1.dist-info/METADATA").write_text("Name: state_pension\nVersion: 1")
    (tmp_path / "state_pension-1.dist-info/entry_points.txt").write_text(
        "[microsim.programmes]\npension = state_pension:Pension"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert load_scenario(stationary, {"programme": "pension"}).policy.full_career == 40
    with pytest.raises(InputError, match="Did you mean 'pension'"):
        load_scenario(stationary, {"programme": "pensoin"})
    with pytest.raises(InputError, match="--allow-code"):
        load_scenario(stationary, {"programme": "state_pension:Pension"})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def pays", "def paid", r"needs a method `pays"),
        ("full_career: int", "retirement_age: int", "every fund has that lever"),
        ("full_career: int", "full_career", "annotate a lever"),
        ("lever(0.2,", "lever(20,", "Pension.contribution_rate = 20"),
        ('Column("points")', 'Column("pension")', "declares 'pension', which every run has"),
        ("people.points +=", "people.earnings +=", r"2031 \(.*line 24\).*Change a copy"),
        ("people.points +=", "self.total =", "self.total would not last"),
        ('record("new_pensioners"', 'record("reserve"', "records 'reserve', which is worked out"),
        ("* self.taxable(model)\n", "* self.taxable(model)[:5]\n", "pays in 2030 returned 5 numbers"),
        ("return np.where", "np.where", "receives in 2030 returned something that is not an amount"),
        ("share * full_pension", "np.nan", "not a number"),
        ("* self.taxable(model)\n", "* (self.taxable(model) - 10_000)\n", "pays in 2030 gave some .* below zero"),
        ("share * full_pension", "people.total(people.earnings)", "times everyone's income"),
        ("between=(0, 1),", "between=1,", "lowest value and then the highest"),
        ("lever(0.45,", "lever(2,", "replacement_rate = 2 is outside its plausible range"),
    ],
)
def test_slips_are_named(stationary, printed, tmp_path, old, new, message):
    assert old in printed
    (tmp_path / "slip.py").write_text(printed.replace(old, new))
    with pytest.raises(InputError, match=message):
        microsim.run(stationary, overrides=SHORT | {"code.file": tmp_path / "slip.py"}, allow_code=True, jobs=1)
