"""The simulation against closed forms. Tolerances are four standard errors."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import microsim

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
STATES = ["well", "frail", "home"]
MATRIX = np.array([[0.85, 0.1, 0.05], [0.1, 0.7, 0.2], [0.0, 0.05, 0.95]])
MOVES = (
    pd.DataFrame(MATRIX, STATES, STATES).rename_axis(index="from", columns="to").stack().reset_index(name="probability")
)


def singles(ages, sex="F", care="well"):
    return pd.DataFrame(
        {"household_id": range(len(ages)), "age": ages, "sex": sex, "income": 1, "care": care, "credits": 0}
    )


def assert_mean(run, metric, expected):
    paths = run.metric(metric)
    assert (np.abs(paths.mean() - expected) <= 4 * paths.sem() + 1e-9).all()


def test_deaths_and_care_states_follow_the_life_table_and_the_markov_chain(country):
    keys = {"care.mortality_multiplier": {"frail": 2, "home": 4}, "care.mortality_rule": "multiply"}
    scenario = country(
        keys,
        people=singles([70] * 2000, "M"),
        moves=MOVES,
        mortality=lambda table: table.assign(
            q=np.where(table["sex"] == "M", 0.02, 0.005) * (table["age"] - 68).clip(0, 9)
        ),
    )
    run = microsim.run(scenario, paths=200)
    cohort, deaths, states = np.array([2000.0, 0, 0]), [0.0], [[0, 0]]
    for age in range(70, 75):
        dying = cohort * 0.02 * (age - 68) * np.array([1, 2, 4])
        cohort = (cohort - dying) @ MATRIX
        deaths.append(dying.sum())
        states.append(cohort[1:])
    assert_mean(run, "deaths", deaths)
    by_care = run.breakdown("beneficiaries_by_care")
    assert (np.abs(by_care["mean"] - np.ravel(states)) <= 4 * by_care["se"]).all()
    assert run.metric("deaths")[2031].var() == pytest.approx(2000 * 0.04 * 0.96, rel=4 * np.sqrt(2 / 199))


def test_rescaled_mortality_keeps_the_tables_rate_for_the_whole_population(country):
    people = singles([70] * 3000, care=["well", "well", "home"] * 1000)
    scenario = country({"care.mortality_multiplier": 3}, people=people, mortality=lambda table: table.assign(q=0.1))
    run = microsim.run(scenario, paths=100)
    assert_mean(run, "population", 3000 * 0.9 ** np.arange(6))
    # A third are in care at three times the others' rate: 0.18 against 0.06.
    assert run.metric("in_care")[2031].mean() == pytest.approx(820, abs=4 * np.sqrt(1000 * 0.18 * 0.82 / 100))


def test_a_stationary_population_stays_stationary(country):
    ages, q = np.arange(100), 0.02
    alive = (1 - q) ** ages
    people = pd.concat([singles(ages.repeat(20), sex).assign(weight=alive.repeat(20)) for sex in "FM"])
    pattern = np.exp(-0.5 * ((ages - 30.5) / 5.5) ** 2) * ((ages >= 15) & (ages < 50))
    replacement = 2 * pattern.sum() / (pattern * alive).sum()
    scenario = country(
        {"households.share_of_boys": 0.5},
        people=people.assign(household_id=range(len(people))),
        mortality=lambda table: table.assign(q=np.where(table["age"] < 99, q, 1)),
        economy=lambda table: table.assign(fertility=replacement),
    )
    run = microsim.run(scenario, paths=200)
    assert_mean(run, "population", 40 * alive.sum())
    assert_mean(run, "population_under_20", 40 * alive[:20].sum())
    assert_mean(run, "births", [0, 40, 40, 40, 40, 40])


def test_migration_moves_whole_young_households_at_the_given_rates(country):
    people = singles([30, 5] * 500 + [30, 70] * 500).assign(household_id=np.arange(2000) // 2)
    keys = {"migration.emigration_rate": 0.1, "migration.immigrants": 100}
    run = microsim.run(country(keys, people=people), paths=200)
    assert_mean(run, "immigrants", [0] + [100] * 5)
    assert_mean(run, "emigrants", [0] + [100] * 5)
    assert (run.metric("emigrants") % 2 == 0).all(axis=None) and (run.metric("population_65_plus") == 500).all(
        axis=None
    )


def test_sampling_noise_falls_with_the_square_root_of_the_sample(country):
    spreads = []
    for size in (250, 4000):
        tables = {"people": singles([70] * size), "moves": MOVES, "mortality": lambda table: table.assign(q=0.05)}
        spreads.append(
            microsim.run(country({"population.total": 1e6}, **tables), paths=300).metric("benefits")[2035].std()
        )
    assert np.log(spreads[0] / spreads[1]) == pytest.approx(np.log(4), abs=4 / np.sqrt(299))


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 60), st.integers(0, 2**32), st.floats(0, 1), st.floats(0, 1), st.floats(0, 8))
def test_books_balance_in_random_small_countries(country, size, seed, q, rate, fertility):
    random = np.random.default_rng(seed)
    people = singles(random.integers(0, 100, size), random.choice(["F", "M"], size), random.choice(STATES, size))
    people = people.assign(household_id=random.integers(0, size, size), weight=random.uniform(1, 50, size))
    people.loc[0, ["household_id", "age"]] = size, 30
    keys = {"migration.emigration_rate": rate, "migration.immigrants": rate, "households.leaving_home_rate": rate}
    scenario = country(
        keys | {"people_output.paths": [1]},
        people=people,
        moves=MOVES,
        mortality=lambda table: table.assign(q=q),
        economy=lambda table: table.assign(fertility=fertility),
    )
    run = microsim.run(scenario, paths=2, seed=seed)
    flows = run.metric("births") + run.metric("immigrants") - run.metric("deaths") - run.metric("emigrants")
    assert np.allclose(run.metric("population"), people["weight"].sum() + flows.cumsum(axis=1))
    counted = run.people.groupby("year")["weight"].sum().reindex(range(2030, 2036), fill_value=0)
    assert np.allclose(counted, run.metric("population").loc[1])
    assert not run.people.duplicated(["year", "person_id"]).any()
