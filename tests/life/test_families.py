"""Couples, children and homes."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.engine import population
from microsim.life.births import fertility_pattern
from validation._steady import RATIOS, SHARES, drift, new_couples, standardised, years_of

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
MIGRATION = {"migration.emigration_rate": 0.02, "migration.immigrants": 100_000}


@pytest.fixture(scope="module")
def plan(lives, survey):
    return lives(30, survey | MIGRATION)


def check_links(model):
    people = model.people
    rows = np.flatnonzero(people.partner_row >= 0)
    partners = people.partner_row[rows]
    assert (people.partner_row[partners] == rows).all() and (partners != rows).all()
    assert (people.household[partners] == people.household[rows]).all() and not people.dependant[rows].any()
    assert (np.bincount(people.household, minlength=len(people.households)) == people.households.size).all()
    home_of = pd.Series(people.household, people.id)
    assert (home_of[people.parent_id[people.dependant]] == people.household[people.dependant]).all()
    assert people.dependant[people.age < 18].all()
    assert np.isin(people.household, people.household[people.age >= 18]).all()
    assert (pd.Series(people.region).groupby(people.household).nunique() == 1).all()


def test_links_hold_and_the_books_balance_in_every_year(plan):
    for model in years_of(plan, 1):
        check_links(model)
    ledger = model.ledger
    change = ledger["births"] + ledger["immigrants"] - ledger["deaths"] - ledger["emigrants"]
    assert np.allclose(np.diff(ledger["population"]), change[1:]) and ledger["immigrants"][1:].all()
    assert ledger["in_couples"][-1] == pytest.approx(model.people.weight[model.people.partner_row >= 0].sum())


def test_they_hold_within_blocks(lives, survey, monkeypatch):
    monkeypatch.setattr(population, "BLOCK_SIZE", 2000)
    plan = lives(6, survey | MIGRATION | {"calibration.copies": 2})
    assert len(plan.population.blocks) == 3
    for model in years_of(plan, 1):
        check_links(model)


def test_constant_inputs_keep_the_base_years_people(plan):
    strayed = drift(standardised(plan, 8))
    assert (strayed[list(SHARES)] < 0.03).all() and (strayed[list(RATIOS)] < 0.05).all(), strayed


def test_new_couples_have_the_base_years_gaps_and_some_likeness_in_earnings(plan):
    couples = new_couples(plan, 2)
    old, new = couples[couples["year"] == 0], couples[couples["year"] > 0]
    # Weights of a lognormal spread make the base year's 1,200 couples count for about 950.
    assert new["gap"].mean() == pytest.approx(old["gap"].mean(), abs=3 * 5.1 / np.sqrt(950))
    assert new["gap"].std() == pytest.approx(old["gap"].std(), abs=3 * 5.1 / np.sqrt(2 * 950))
    assert new["gap"].value_counts(normalize=True).max() < 0.13
    assert 0.1 < new["hers"].corr(new["his"]) < 0.3


def test_couples_separate_at_the_given_rate_and_children_stay_with_their_mother(lives):
    plan, before, separated, at_risk = lives(6, {"couples.separation_rate": {"20": 0.1}}), None, 0, 0
    for model in plan.follow(0):
        people = model.people
        now = pd.DataFrame(
            {"partner": people.partner_row >= 0, "parent": people.parent_id, "age": people.age}, people.id.copy()
        )
        if before is not None:
            minors = now.index[now["age"].between(1, 17)].to_numpy()
            kept = before.loc[minors, "parent"].isin(now.index)
            assert (now.loc[minors, "parent"] == before.loc[minors, "parent"])[kept].all()
            separated += model.ledger["couples_separated"][model.year_index] / people.weight[0]
            at_risk += before["partner"].sum() / 2
        before = now
    assert separated / at_risk == pytest.approx(0.1, abs=3 * np.sqrt(0.09 / at_risk) + 0.003)


def test_births_meet_the_fertility_rate_go_mostly_to_couples_and_have_two_parents(plan):
    pattern, expected, born, in_couples, parents = np.pad(fertility_pattern(30.5, 5.5), (0, 80)), 0, [], [], 0
    for model in years_of(plan, 2):
        people = model.people
        children = pd.Series(people.children.astype(int), people.id.copy())
        if model.year_index:
            expected += 1.8 * people.weight @ (pattern[people.age] * (people.sex == 0))
            born.append(model.ledger["births"][model.year_index])
            mothers = np.isin(people.id, people.parent_id[people.age == 0])
            in_couples += list(people.partner_row[mothers] >= 0)
            parents += (children - before).sum()  # noqa: F821
        before = children  # noqa: F841
    births = sum(born) / 1130
    assert sum(born) == pytest.approx(expected, rel=3 * 1.2 / np.sqrt(births))
    assert 0.7 < np.mean(in_couples) < 0.95 and parents / births == pytest.approx(2, abs=0.12)


def test_a_file_gives_the_ages_of_mothers(lives, table):
    pattern = table("pattern", age=range(15, 50), fertility=[float(age in (20, 21)) for age in range(15, 50)])
    *_, model = lives(1, {"households.fertility_by_age.file": pattern, "economy.fertility": 1.0}).follow(0)
    people = model.people
    assert set(people.age[np.isin(people.id, people.parent_id[people.age == 0])]) == {20, 21}


def test_an_orphan_is_fostered_and_a_widow_is_single(country):
    rows = [
        (1, 1, 50, "F", ""),
        (1, 2, 8, "M", ""),
        (2, 3, 50, "M", 4),
        (2, 4, 70, "F", 3),
        (3, 5, 37, "F", 6),
        (3, 6, 38, "M", 5),
    ]
    people = pd.DataFrame(rows, columns=["household_id", "person_id", "age", "sex", "partner_id"]).assign(income=100)
    keys = {"life_course": "full", "people_output.paths": [0], "households.sharing_rate": 0, "calibration.copies": 1}
    scenario = country(keys, people=people, mortality=lambda table: table.assign(q=(table["age"] == 50) * 1.0))
    run = microsim.run(scenario, overrides={"final_year": 2031})
    after = run.people.query("year == 2031").set_index("person_id")
    assert sorted(after.index) == [2, 4, 5, 6] and pd.isna(after.loc[4, "partner_id"])
    assert (
        after.loc[2, "parent_id"] == 5
        and after.loc[2, "household_id"] == 3
        and run.metric("fostered").loc[0, 2031] == 1
    )


def test_households_move_between_regions_by_a_table(lives, survey, table):
    moves = table("moves", **{"from": ["north"], "to": ["west"], "probability": [0.4]})
    *_, model = lives(1, survey | {"migration.region_moves.file": moves}).follow(0)
    (north, south, west), after = model.ledger["population_by_region"]
    assert after / [north, south, west + north - after[0]] == pytest.approx([0.6, 1, 1], abs=0.07)
    assert model.ledger["movers"][1] / north == pytest.approx(0.4, abs=0.07)


def test_regions_keep_their_shares_while_households_move(plan):
    *_, model = plan.follow(0)
    first, *_, last = model.ledger["population_by_region"]
    assert last / last.sum() == pytest.approx(first / first.sum(), abs=0.06)
    assert model.ledger["movers"].sum() / model.ledger["population"][1:].sum() == pytest.approx(0.02, rel=0.12)


def test_migrants_have_the_given_ages_and_net_number(lives, table):
    ages = table("ages", age=["0-19", "20-29", "30-54"], migrants=[15, 65, 20])
    net = table("net", year=[2018], net_migration=[1_200_000])
    plan, arrived = lives(1, {"migration.ages.file": ages, "migration.net.file": net}), []
    for model in years_of(plan, 12):
        people = model.people
        arrived += list(people.age[(people.id < 0) & (people.age > 0)])
    count = len(arrived)
    assert count * people.weight[0] / 12 == pytest.approx(1.2e6, rel=3 * 1.6 / np.sqrt(count))
    assert np.isin(arrived, range(20, 30)).mean() == pytest.approx(0.65, abs=0.06)


def test_the_population_meets_a_projection_by_age_and_sex(lives, table):
    bands = [f"{first}-{first + 4}" for first in range(0, 100, 5)] + ["100+"]
    start = pd.read_csv(microsim.__path__[0] + "/../data/bellagos/pyramid.csv")
    start = start.groupby(["sex", np.minimum(start["age"] // 5, 20)])["population"].sum()
    wanted = start * np.tile([1.1, 0.9] * 10 + [1], 2)
    file = table("target", year=2018, sex=np.repeat(["F", "M"], 21), age=bands * 2, population=wanted.to_numpy())
    plan = lives(1, {"calibration.population.file": file, "calibration.copies": 20})
    rows = pd.DataFrame(plan.calibration.alignment).query("step == 'population' and target > 1e6")
    assert (rows["before"] / rows["target"] - 1).abs().median() > 0.08 and np.allclose(
        rows["achieved"], rows["target"], rtol=0.025
    )
