"""Ways in which an ordinary scenario or process could give a wrong number without a word."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import InputError, InputNote, Process

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


def doing(action, is_separable=False):
    class Mine(Process):
        separable = is_separable
        outputs = (microsim.Output("seen"),)

        def step(self, model):
            action(model)

    return [Mine()]


def test_a_schedule_of_rules_never_falls_back_on_no_rule(country):
    scenario = country()
    text = scenario.read_text()
    scenario.write_text(text.replace("eligibility_age = 65", "eligibility_age = {2031 = 65, 2034 = 69}"))
    assert microsim.run(scenario).metric("beneficiaries").loc[0, 2030] == 20
    scenario.write_text(text.replace("eligibility_age = 65", "eligibility_age = {2034 = 69}"))
    with pytest.raises(InputError, match="2031 has no value"):
        microsim.check(scenario)


def test_a_reform_meets_the_same_generated_people_also_when_its_folder_is_run_again(tmp_path):
    options = {"paths": 2, "overrides": {"final_year": 2019}, "out": tmp_path}
    found = microsim.compare("bellagos", {"name": "older", "households.adult_age": 25}, **options)
    assert not found.path_differences("older", "tax_base")[2017].any()
    assert (found.path_differences("older", "revenue")[2017] < 0).all()
    assert microsim.run(tmp_path / "older").metric("revenue").equals(found.runs["older"].metric("revenue"))


@pytest.mark.parametrize("change", [{"care.states": ["well", "home", "frail"]}, {"calibration.credibility": 1}])
def test_a_reform_cannot_change_what_the_calibration_rests_on(country, change):
    with pytest.raises(InputError, match=f"changes {next(iter(change))}"):
        microsim.compare(country(), change, paths=2)


def test_a_misspelt_unset_and_a_hidden_folder_are_not_passed_over(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="Did you mean 'beneficiaries'"):
        microsim.check("bellagos", overrides={"calibration.beneficiary": "unset"})
    monkeypatch.chdir(tmp_path)
    microsim.init("bellagos", "bellagos")
    with pytest.warns(InputNote, match="write bellagos/scenario.toml"):
        microsim.check("bellagos", overrides={"risk.sources.wages": "unset"})


def test_a_margin_on_some_people_leaves_the_total_alone(country):
    margins = pd.DataFrame({"age": ["80+"], "population": [15]})
    run = microsim.run(country({"population.margins.file": "margins.csv"}, margins=margins))
    assert run.metric("population").loc[0, 2030] == pytest.approx(50)
    assert run.metric("population_80_plus").loc[0, 2030] == pytest.approx(15)


def test_a_short_mortality_table_does_not_cut_the_care_matrix_short(country):
    stay = [(age, state, state, 1) for age in ("0-81", "82+") for state in ("well", "frail")]
    moves = pd.DataFrame([*stay, ("0-81", "home", "home", 1), ("82+", "home", "well", 1)])
    tables = {"moves": moves.set_axis(["age", "from", "to", "probability"], axis=1)}
    scenario = country(
        {"mortality.last_age_is_open": True}, mortality=lambda table: table[table["age"] <= 70], **tables
    )
    assert microsim.run(scenario).metric("in_care").loc[0].tolist() == [30, 30, 20, 20, 20, 20]


def test_payouts_that_start_later_are_paid_whatever_they_follow(country):
    scenario = country(
        {"policy.payouts_follow": "prices"},
        payouts=lambda table: table.assign(monthly_payout=(table["year"] > 2032) * 100),
    )
    assert microsim.run(scenario).metric("benefits").loc[0].tolist() == [0, 0, 0, 24_000, 24_000, 36_000]


def test_a_custom_cost_reaches_the_reserve_and_a_derived_figure_cannot_be_recorded(country):
    plain = microsim.run(country())
    costly = microsim.run(country(), processes=doing(lambda model: model.record("benefits", 7)))
    assert (plain.metric("reserve") - costly.metric("reserve")).loc[0].tolist() == [0, 7, 14, 21, 28, 35]
    with pytest.raises(InputError, match="records 'surplus'"):
        microsim.run(country(), processes=doing(lambda model: model.record("surplus", 7)))


@pytest.mark.parametrize(
    ("mask", "count"),
    [
        (lambda people: people.sex == "F", 2),
        (lambda people: people.care != "well", 3),
        (lambda people: np.isin(people.care, ["frail", "home"]), 3),
        (lambda people: people.age - 65 >= 0, 2),
        (lambda people: people.age * 4 > 300, 1),
        (lambda people: np.full_like(people.age, 0.5, float) > 0, 5),
        (lambda people: np.where(people.care[:] == "home", people.age, 0) > 0, 1),
        (lambda people: np.where(people.sex == "F", people.age, 0) * 4 > 300, 1),
    ],
)
def test_columns_compare_by_name_and_do_not_wrap(country, mask, count):
    run = microsim.run(country(), processes=doing(lambda model: model.record("seen", mask(model.people).sum())))
    assert run.metric("seen").loc[0, 2031] == count


def test_columns_are_set_by_name_among_those_at_risk(country):
    def admit(model):
        people = model.people
        people.care[model.stream("admit").happens(1.0, people, among=people.age >= 65)] = "home"
        people.credits += 1

    assert microsim.run(country(), processes=doing(admit)).metric("benefits").loc[0, 2031] == 240_000


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda model: model.people.incme, r"Mine in 2031 \(.*test_traps.py, line \d+\): AttributeError"),
        (lambda model: model.people.care == "hoem", "Did you mean 'home'"),
        (lambda model: model.people.care.fill(3), "set care to 3"),
        (lambda model: model.households[0].remove(), "goes with its members"),
    ],
)
def test_a_slip_in_a_process_is_named_and_costs_no_earlier_results(country, tmp_path, slip, message):
    microsim.run(country(), out=tmp_path / "out")
    with pytest.raises(InputError, match=message):
        microsim.run(country(), processes=doing(slip), out=tmp_path / "out", overwrite=True)
    assert microsim.open_run(tmp_path / "out").manifest["finished"]


def test_mesas_generators_differ_by_seed_and_path(country):
    process = doing(lambda model: model.record("seen", model.rng.random() + model.random.random()), is_separable=True)
    runs = [microsim.run(country(), processes=process, paths=30, seed=seed) for seed in (1, 2, 1)]
    assert pd.concat(run.metric("seen")[2031] for run in runs).nunique() == 60
    assert "sampling noise alone" in runs[0].notes[0]
