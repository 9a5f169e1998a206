"""One year or two of each event, in a crowd whose outcome can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from microsim import Process
from microsim.life.columns import EMPLOYED, INACTIVE, UNEMPLOYED
from microsim.running.plan import prepare
from microsim.scenario.loading import changed, load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
FULL = {"life_course": "full", "calibration.copies": 1, "final_year": 2032}
STEADY = {"real_wage_growth": 0.0, "inflation": 0.0, "unemployment": 0.0, "fertility": 0.0}


def crowd(size, *kinds, couples=False):
    """`size` people of each kind. With `couples`, each lives with one of the other kind."""
    people = pd.DataFrame([{"care": "well", "credits": 9, "income": 100} | kind for kind in kinds] * size)
    people["person_id"] = people.index
    return people.assign(household_id=people.index // 2 if couples else people.index).assign(
        partner_id=people.index ^ 1 if couples else None
    )


def years(plan):
    """Everyone after each year, by id."""
    return [
        pd.DataFrame({name: model.people[name].copy() for name in model.people.columns}).set_index("id")
        for model in plan.follow(0)
    ]


def near(share, count):
    return pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / count))


@pytest.fixture
def plan(country):
    def make(people, keys=None, economy=None, processes=(), **tables):
        keys = FULL | {"economy": STEADY | (economy or {})} | (keys or {})
        return prepare(load_scenario(country(keys, people=people, **tables)), processes=processes)

    return make


WIFE, HUSBAND = {"age": 30, "sex": "F"}, {"age": 32, "sex": "M"}


def test_births_follow_the_stress_the_share_of_boys_and_the_mothers_children_so_far(plan, table):
    people = crowd(2000, WIFE, HUSBAND, couples=True).assign(children=lambda rows: rows["household_id"] % 2)
    homes = {"fertility_by_children": [1, 3], "share_of_boys": 0.58}
    homes["fertility_by_age"] = {"file": table("ages", age=range(15, 50), fertility=0.1 * (np.arange(15, 50) > 30))}
    keys = {"households": homes, "stress.fertility": 1.5, "final_year": 2031}
    before, after = years(plan(people, keys, {"fertility": 0.2 * 19}))
    babies = after.query("age == 0")
    assert len(babies) / 2000 == near(0.3, 2000) and babies["sex"].mean() == near(0.58, len(babies))
    assert before.loc[babies["parent_id"], "children"].mean() == near(0.75, len(babies))
    gained = (after["children"] - before["children"]).groupby(after["sex"]).sum()
    assert gained.tolist() == [len(babies)] * 2
    assert babies["_other_rank"].mean() == pytest.approx(127.5, abs=3.5 * 74 / np.sqrt(len(babies)))


@pytest.mark.parametrize(("stress", "immigrants", "emigrants"), [(2, 0.3, 0.1), (0, 0.1, 0.1)])
def test_a_stress_multiplies_net_migration_and_immigrants_start_afresh(plan, stress, immigrants, emigrants):
    people = crowd(2000, WIFE | {"care": "frail", "work": "retired", "earnings": 0, "pension": 100})
    keys = {"migration": {"immigrants": {2032: 400}, "emigration_rate": 0.1}}
    keys |= {"stress.migration": {2032: stress}}
    _, before, after = years(plan(people, keys, {"inflation": 0.1}))
    new = after.drop(before.index, errors="ignore")
    assert len(new) / 2000 == near(immigrants, 2000) and 1 - before.index.isin(after.index).mean() == near(
        emigrants, 1800
    )
    assert np.allclose(new["pension"], 121) and not new["care"].any() and not new["credits"].gt(1).any()


def test_a_stress_raises_emigration_once_nobody_arrives(plan):
    before, after, _ = years(plan(crowd(2000, WIFE), {"migration.emigration_rate": 0.1, "stress.migration": 2}))
    assert 1 - len(after) / len(before) == near(0.2, 2000)


def test_migration_keeps_its_last_rate_after_the_targets_and_a_reform_counts_on_top(plan, table):
    keys = {"calibration.population.file": table("total", year=[2031], population=[2400]), "calibration.until": 2031}
    base = plan(crowd(2000, WIFE), keys)
    reform = prepare(changed(base.scenario, {"migration.immigrants": 200}), baseline=base)
    assert np.diff([len(each) for each in years(base)]) / 2000 == near(0.2, 2000)
    assert np.diff([len(each) for each in years(reform)]) / 2000 == near(0.3, 2000)


def test_an_arrival_who_meets_a_projection_by_age_is_single(plan, table):
    file = table(
        "ages",
        year=2031,
        sex=["F", "M"] * 3,
        age=np.repeat(["0-29", "30-34", "35+"], 2),
        population=[0, 0, 300, 200, 0, 0],
    )
    keys = {"calibration.population.file": file, "final_year": 2031, "couples.separation_rate": {"20": 0}}
    before, after = years(plan(crowd(200, WIFE, HUSBAND, couples=True), keys))
    partners = after["partner_row"].to_numpy()
    rows = np.flatnonzero(partners >= 0)
    assert len(after) > len(before) and (partners[partners[rows]] == rows).all()


def test_a_child_who_lives_with_no_adult_in_the_base_year_is_fostered(plan):
    people = pd.concat(
        [
            crowd(20, WIFE, HUSBAND, couples=True),
            crowd(1, {"age": 3, "sex": "M", "income": 0}).assign(household_id=99, person_id=99),
        ]
    )
    _, after, _ = years(plan(people, {"couples.separation_rate": {"20": 0}}))
    assert after.loc[after.loc[99, "parent_id"], "household"] == after.loc[99, "household"]
    assert after.loc[99, "parent_id"] != 99


def test_an_orphan_stays_with_the_head_of_the_household_and_not_her_grown_daughter(plan):
    people = crowd(1, *({"age": age, "sex": "F"} for age in (36, 50, 20, 5))).assign(household_id=0)
    keys = {"final_year": 2031, "households.sharing_rate": 0}
    before, after = years(plan(people, keys, mortality=lambda rates: rates.assign(q=(rates["age"] == 36) * 1.0)))
    assert before.loc[[2, 3], "parent_id"].tolist() == [1, 0] and after.loc[3, "parent_id"] == 1


def test_a_reforms_separation_rate_counts_on_top_of_its_baselines(plan):
    base = plan(crowd(1000, WIFE, HUSBAND, couples=True), {"couples.separation_rate": {"20": 0}})
    reform = prepare(changed(base.scenario, {"couples.separation_rate": {"20": 0.2}}), baseline=base)
    before, after = ((years(each)[1]["partner_row"] < 0).mean() for each in (base, reform))
    assert after - before == near(0.2, 1000)


def test_people_who_live_alone_move_in_with_others_at_the_sharing_rate(plan):
    parents = crowd(1000, {"age": 58, "sex": "F"}, {"age": 60, "sex": "M"}, couples=True)
    alone = crowd(1000, HUSBAND).assign(household_id=range(5000, 6000), person_id=range(5000, 6000))
    keys = {"households.sharing_rate": 0.2, "couples.separation_rate": {"20": 0}}
    _, after, _ = years(plan(pd.concat([parents, alone]), keys))
    assert (after.groupby("household")["age"].transform("max").loc[5000:5999] > 50).mean() == near(0.2, 1000)


def test_the_old_move_in_with_the_next_generation(plan):
    couples = crowd(100, *({"age": age, "sex": sex} for age in (32, 60, 88) for sex in "FM"), couples=True)
    alone = crowd(200, {"age": 60, "sex": "M"}).assign(household_id=range(5000, 5200), person_id=range(5000, 5200))
    keys = {"households.sharing_rate": 0.3, "couples.separation_rate": {"20": 0}, "final_year": 2031}
    _, after = years(plan(pd.concat([couples, alone]), keys))
    hosts = after[after["household"].isin(after.loc[5000:5199, "household"])].query("sex == 0")
    assert len(hosts) > 20 and (hosts["age"] == 33).mean() > 0.9


def workforce():
    people = crowd(
        400, *[WIFE | {"work": "employed", "earnings": 100}] * 9, WIFE | {"work": "unemployed", "earnings": 0}
    )
    return people.assign(age=25 + people.index // 10 % 25, pension=0, income=people["earnings"] + 30)


@pytest.mark.parametrize("keys", [{"stress.unemployment": -0.06}, {"stress.unemployment": 0.1}])
def test_unemployment_stays_at_a_stressed_rate(plan, keys):
    for people in years(plan(workforce(), keys, {"unemployment": 0.1}))[1:]:
        active = people["work"][people["work"] <= UNEMPLOYED]
        assert (active == UNEMPLOYED).mean() == near(0.1 + keys["stress.unemployment"], 4000)


def test_a_rise_in_central_unemployment_comes_out_of_employment(plan, table):
    people = workforce()
    people.loc[people.index % 10 < 3, ["work", "earnings", "income"]] = "inactive", 0, 30
    rates = {"file": table("rates", year=range(2030, 2033), unemployment=[1 / 7, 0.3, 0.3])}
    assert (years(plan(people, economy={"unemployment": rates}))[2]["work"] == EMPLOYED).mean() == near(0.49, 4000)


def test_mean_earnings_meet_their_target_and_other_income_keeps_its_place_beside_them(plan, table):
    keys = {"calibration.earnings.file": table("wages", year=[2031, 2032], mean_earnings=[110, 150])}
    *_, model = plan(workforce(), keys, {"unemployment": 0.1}).follow(0)
    people = model.people
    assert people.earnings[people.work == EMPLOYED].mean() == pytest.approx(150, rel=0.01)
    assert np.allclose(people.income - people.earnings - people.pension, 45)
    assert model.ledger["pension_income"][-1] == pytest.approx(people.total(people.pension))


def test_earnings_keep_the_base_years_inequality(plan):
    people = workforce()
    people["income"] = people["earnings"] = people["earnings"] * np.random.default_rng(1).lognormal(0, 0.6, 4000)
    *_, last = years(plan(people, {"earnings.persistence": 0.1}, {"unemployment": 0.1}))
    assert np.log(last["earnings"][last["work"] == EMPLOYED]).std() == pytest.approx(0.6, abs=4 * 0.6 / np.sqrt(3600))


def test_someone_whose_job_a_process_ends_loses_that_years_earnings(plan):
    class Dismissal(Process):
        def step(self, model):
            model.people.work[:] = INACTIVE

    _, after, _ = years(plan(workforce(), economy={"unemployment": 0.1}, processes=[Dismissal()]))
    assert not after["earnings"].any() and np.allclose(after["income"] - after["pension"], 30)


SIMPLE = {"life_course": "simple"}


def test_deaths_are_at_the_rates_of_their_own_year(plan):
    cells = pd.MultiIndex.from_product(
        [range(2030, 2033), ["F", "M"], range(111)], names=["year", "sex", "age"]
    ).to_frame()
    rates = cells.assign(q=((cells["year"] == 2032) & (cells["age"] == 31)) * 1.0)
    assert [len(each) for each in years(plan(crowd(1, WIFE, HUSBAND), SIMPLE, mortality=rates))] == [2, 2, 1]


def test_the_last_to_leave_home_go_after_the_last_age_and_start_on_that_years_incomes(plan):
    families = crowd(200, {"age": 60, "sex": "F"}, {"age": 28, "sex": "M", "income": 0}).assign(
        household_id=np.arange(400) // 2
    )
    _, at_29, at_30 = years(plan(families, SIMPLE | {"households.leaving_home_rate": 0}, {"inflation": 0.1}))
    assert at_29["household"].nunique() == 200 and at_30["household"].nunique() == 400
    # From half to one and a half times the 100 of those who keep house, after two years of inflation.
    assert at_30.query("age == 30")["income"].agg(["min", "max"]).tolist() == pytest.approx([60.5, 181.5], rel=0.04)


def test_a_grown_daughter_who_gives_birth_leaves_home_with_her_child(plan, table):
    keys = {"households.fertility_by_age.file": table("ages", age=range(15, 50), fertility=np.eye(35)[21 - 15])}
    family = crowd(1, {"age": 60, "sex": "F"}, {"age": 20, "sex": "F"}).assign(household_id=0)
    _, after, _ = years(plan(family, SIMPLE | keys, {"fertility": 1.0}))
    homes = after.set_index("age")["household"]
    assert homes[0] == homes[21] != homes[61]


def test_people_migrate_up_to_the_oldest_age_and_arrive_with_that_years_incomes(plan):
    people = crowd(1, {"age": 52, "sex": "F"}, {"age": 53, "sex": "F"})
    keys = {"migration": {"emigration_rate": 1, "immigrants": {2032: 2}}}
    *_, before, after = years(plan(people, SIMPLE | keys, {"inflation": 0.1}))
    assert before.empty and after["income"].tolist() == pytest.approx([121, 121])


def test_incomes_can_move_along_the_base_years_profile_by_age(plan):
    people = crowd(1, WIFE, {"age": 33, "sex": "F", "income": 200})
    # Over the five years around each age, the means are 100 at 30, 150 at 31 and 32, and 200 from 33.
    *_, after = years(plan(people, SIMPLE | {"households.incomes_follow_age": True}))
    assert after["income"].tolist() == pytest.approx([150, 200])


def test_a_stress_on_entries_into_care_leaves_recoveries_alone(plan):
    moves = pd.DataFrame(
        [("well", "well", 0.5), ("well", "frail", 0.5), ("frail", "well", 1), ("home", "home", 1)],
        columns=["from", "to", "probability"],
    )
    people = crowd(10, WIFE, WIFE | {"care": "frail"})
    _, after, _ = years(plan(people, SIMPLE | {"stress.care_incidence": 0}, moves=moves))
    assert not after["care"].any()
