"""Processes written for release 0.1.0, whose names we have since taken."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import Column, Output, Process
from microsim.analysis.target import parse_target
from microsim.running.plan import prepare
from microsim.running.simulation import Workers, simulate
from microsim.scenario.loading import load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
FULL = {"life_course": "full", "calibration.copies": 1, "people_output.paths": [0]}
OWN = """
from microsim import Output, Process

class Own(Process):
    outputs = [Output("contributions", "money"), Output("cost_rate")]

    def step(self, model):
        model.record("contributions", 7)
        model.record("cost_rate", 3)
"""


class Declares(Process):
    columns = [Column("work", bool, True), Column("earnings", default=5), Column("partner_id"), Column("pair")]
    outputs = [Output("contributions"), Output("price_index"), Output("employed", by={"work": ["no", "yes"]})]

    def step(self, model):
        model.state["work"] = "mine"
        model.people.earnings += 1
        for person in model.agents:
            person.work = person.age < 65
        model.record("price_index", 100)


class UsesThem(Process):
    def step(self, model):
        model.record("contributions", model.people.total(model.people.earnings))
        model.record("employed", model.people.tally(["work"], [2]))


def test_the_process_keeps_its_numbers_and_the_programme_keeps_its_own(country):
    plain, run = (microsim.run(country(FULL), processes=own) for own in ([], [Declares(), UsesThem()]))
    assert run.metric("contributions").loc[0].tolist() == [0, 300, 350, 400, 450, 500]
    assert run.metric("price_index").loc[0, 2035] == 100
    assert run.breakdown("employed").query("year == 2031")["mean"].tolist() == [20, 30]
    for name in ("contributions", "price_index", "employed"):
        pd.testing.assert_frame_equal(run.metric(f"programme_{name}"), plain.metric(name))
    pd.testing.assert_frame_equal(run.risk, plain.risk)
    for name in ("work", "earnings", "partner_id"):
        assert run.people[f"programme_{name}"].equals(plain.people[name])
    assert (run.people["earnings"] == run.people["year"] - 2025).all()
    assert sum("is kept apart" in note for note in run.notes) == 5


def test_people_may_come_and_go_under_such_names(country):
    class Turnover(Process):
        columns, outputs = [Column("children", default=0.5)], [Output("retired", "people"), Output("births", "people")]

        def step(self, model):
            if model.year == 2031:
                people, ids = model.people, model.new_ids("new", np.arange(100))  # So many that memory is taken anew.
                people.add("births", id=ids, household=people.households.open(ids), weight=1, age=30, children=-2)
                people.remove(people.age > 80, "retired")

    run = microsim.run(country(FULL), processes=[Turnover()], overrides={"final_year": 2031})
    assert (run.metric("births").loc[0, 2031], run.metric("retired").loc[0, 2031]) == (100, 10)
    people = run.people.query("year == 2031")
    assert people["children"].value_counts().to_dict() == {-2: 100, 0.5: 4}
    assert not people.query("children < 0")["programme_children"].any()


def test_a_comparison_and_a_target_never_take_one_for_the_other(country, tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    own = [{"file": str(tmp_path / "own.py"), "use": "Own"}]
    one = microsim.compare(country(), {"name": "own", "processes": own}, allow_code=True)
    assert not one.differences["difference"].any()
    scenario = country({"processes": own})
    both = microsim.compare(scenario, {"name": "tax", "policy.tax_rate_without_children": 0.03}, allow_code=True)
    last = both.differences.query("year == 2035").set_index("metric")
    assert last.loc["contributions", ["base", "reform"]].tolist() == [7, 7]
    assert last.loc["programme_contributions", "difference"] == pytest.approx(0.01 * 10 * 180_000)
    plan = prepare(load_scenario(scenario), allow_code=True)
    target = parse_target("mean cost_rate >= 1 in 2035", plan.metrics, plan.scenario.years)
    assert target.values(simulate(plan, Workers(1)).metrics, plan.scenario.years).max() == 3


def test_a_process_after_the_census_sees_the_years_taxes(country, tmp_path):
    (tmp_path / "own.py").write_text(OWN.replace("7)", 'model.ledger["revenue"][model.year_index])'))
    own = [{"file": "own.py", "use": "Own", "after": "census"}]
    run = microsim.run(country({"processes": own}), allow_code=True)
    assert run.metric("contributions").loc[0, 2035] == pytest.approx(0.02 * 10 * 180_000)
