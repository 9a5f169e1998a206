"""Inputs that once gave a confident wrong answer."""

import pandas as pd
import pytest

import microsim
from microsim import InputError
from microsim.scenario.loading import load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


def test_no_tax_is_due_on_a_loss(country):
    with_loss = country(people=lambda people: people.replace({"income": {100_000: -2500}}))
    revenue = microsim.run(with_loss).metric("revenue").loc[0, 2030]
    assert revenue == pytest.approx(10 * (0.01 * 50_000 + 0.02 * 30_000))


def test_inflation_in_the_economy_file_acts_as_the_stress_does(tmp_path):
    economy = pd.read_csv(load_scenario("bellagos").economy.file)
    economy.assign(inflation=economy["inflation"] + 0.03).to_csv(tmp_path / "up.csv", index=False)
    small = {"final_year": 2020, "population.synthetic.size": 2000, "calibration.copies": 1, "risk.macro": False}
    base, in_file, stressed = (
        microsim.run("bellagos-as-reported", overrides=small | change, paths=1)
        for change in ({}, {"economy.file": tmp_path / "up.csv"}, {"stress.inflation": 0.03})
    )
    for name in ("revenue", "expenses"):
        before, *after = (each.metric(name).loc[0, 2020] for each in (base, in_file, stressed))
        assert after == pytest.approx([before * 1.036 * 1.04 * 1.039 / (1.006 * 1.01 * 1.009)] * 2)


def test_a_run_past_its_targets_is_advised_to_leave_them():
    with pytest.raises(InputError, match=r"set calibration\.until = 2028") as refused:
        microsim.check("bellagos", overrides={"final_year": 2092})
    assert "trend =" not in str(refused.value)


@pytest.mark.parametrize(
    ("keys", "change", "said"),
    [
        ({}, {"income": [50, 0, 20, 10, 100]}, "267 times the people's mean income of 45"),
        ({"policy.income_cap": 5000}, {}, "income_cap = 5,000 is 0.111 times the people's mean income of 45,000"),
        ({}, {"weight": 0.2}, "the weights of its 5 people add to 1"),
    ],
)
def test_amounts_in_other_units_are_doubts(country, keys, change, said):
    (found,) = microsim.run(country(keys, people=lambda people: people.assign(**change))).doubts
    assert said in found


def test_a_handful_of_people_at_population_scale_are_said_to_be_too_few(country):
    notes = microsim.check(country({"risk.population_scale": True}))
    assert any(note.startswith("Only 5 people stand for 50,") for note in notes)
