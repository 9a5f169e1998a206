"""The shipped scenarios `germany` and `wa-cares`. Their longer checks are in validation/."""

import runpy

import pandas as pd
import pytest

import microsim
from microsim.life.course import LifeCourse
from microsim.scenario.loading import load_scenario
from validation._prevalence import expected_counts, worst_gap

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
QUICK = {"final_year": 2030, "population.synthetic.samples": 1, "calibration.copies": 1, "risk.population_scale": False}


def people_of(name):
    run = microsim.run(name, paths=1, overrides=QUICK | {"risk.macro": False, "people_output.paths": [0]})
    assert not run.doubts
    return run, run.people


def test_the_stand_ins_are_what_their_script_derives(root):
    for name, table in runpy.run_path(root / "data/stand_ins.py")["derive"]().items():
        shipped = pd.read_csv(root / "data" / name)
        pd.testing.assert_frame_equal(table.reset_index(drop=True), shipped, rtol=1e-3, check_dtype=False)


@pytest.mark.parametrize("name", ["germany", "wa-cares"])
def test_derived_moves_hold_their_prevalence(name):
    scenario = load_scenario(name, {"final_year": 2035})
    life = LifeCourse(scenario, scenario.years, scenario.risk)
    assert worst_gap(expected_counts(life), pd.read_csv(scenario.care.prevalence.file), life.base.pyramid) < 0.001


def test_germans_pay_what_the_law_asks_of_each():
    """In 2023 from the people's own columns. Discounts, which need the children's ages, are under 1% of it."""
    run, people = people_of("germany-stabiliser")
    people = people[people["year"] == 2023]
    income = people["earnings"] + people["pension"]
    rate = 0.03225 + 0.00475 * ((people["children"] == 0) & people["age"].between(23, 83))
    due = 0.9 * (people["weight"] * rate * income.clip(upper=59_850) * (income > 6240)).sum()
    assert 0.985 < run.metric("contributions").loc[0, 2023] / due < 0.998
    assert run.metric("contribution_factor").loc[0, :2025].tolist() == [1, 1, 1]


def test_nobody_in_washington_is_paid_early_unvested_or_past_the_limit():
    _, people = people_of("wa-cares-wage-indexed")
    paid = people[people["benefit"] > 0]
    assert paid["year"].min() == 2026 and paid["age"].min() >= 18
    assert paid.loc[paid["year"] == 2026, "benefit"].max() == pytest.approx(3042 * 6)
    younger = paid["year"] - paid["age"] >= 1968
    assert paid.loc[younger, "credits"].min() == 3 and paid.loc[~younger, "credits"].min() == 1
    assert people["limit_used"].max() == pytest.approx(36_500)
