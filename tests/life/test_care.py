"""Moves among care states, and mortality in care."""

import numpy as np
import pandas as pd
import pytest

import microsim
from validation._steady import years_of

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


def crowd(age, care="well", sexes="F", size=1):
    people = pd.DataFrame([(age, sex, care) for sex in sexes] * size, columns=["age", "sex", "care"])
    return people.assign(household_id=people.index, income=1, credits=9)


@pytest.mark.parametrize(("age_at", "first_year"), [("end", 2031), ("start", 2032)])
def test_a_matrix_is_read_at_the_chosen_age_and_by_sex(country, age_at, first_year):
    bands = [
        (band, sex, "well", "frail" if (band, sex) == ("71", "F") else "well")
        for band in ("0-70", "71", "72+")
        for sex in "FM"
    ]
    bands += [("0+", sex, state, state) for sex in "FM" for state in ("frail", "home")]
    moves = pd.DataFrame(bands, columns=["age", "sex", "from", "to"]).assign(probability=1)
    in_care = microsim.run(country({"care.age_at": age_at}, people=crowd(70, sexes="FMM"), moves=moves)).metric(
        "in_care"
    )
    assert in_care.loc[0].tolist() == [year >= first_year for year in range(2030, 2036)]


def test_mortality_in_care_varies_by_age_and_state(country, table):
    people = pd.concat(
        [
            crowd(age, care, size=n)
            for age, care, n in ((70, "frail", 1), (70, "home", 2), (90, "frail", 4), (90, "home", 8))
        ]
    )
    file = table(
        "multipliers",
        age=["0-79", "0-79", "80+", "80+"],
        care=["frail", "home"] * 2,
        multiplier=[1e-6, 1000, 1000, 1e-6],
    )
    keys = {"care.mortality.file": file, "care.mortality_rule": "multiply"}
    scenario = country(
        keys, people=people.assign(household_id=range(15)), mortality=lambda rates: rates.assign(q=0.001)
    )
    assert microsim.run(scenario).metric("deaths").loc[0, 2031] == 2 + 4


def test_the_base_years_care_is_what_the_simulation_sustains(lives):
    plan = lives(12, {"life_course": "simple", "population.synthetic.size": 60_000, "calibration.copies": 2})
    shares = {0: [], 12: []}
    for model in years_of(plan, 1):
        if model.year_index in shares:
            shares[model.year_index] = model.people.care[(model.people.age >= 82) & (model.people.age <= 88)] > 0
    assert shares[12].mean() == pytest.approx(shares[0].mean(), abs=3 * np.sqrt(0.5 / len(shares[0])))


def test_living_alone_raises_entry_to_a_facility_and_leaves_the_total(country):
    people = crowd(70, size=12_000).assign(
        household_id=lambda rows: np.where(rows.index < 6000, rows.index, rows.index // 2 + 6000)
    )
    moves = pd.DataFrame(
        {
            "from": ["well"] * 3 + ["frail", "home"],
            "to": ["well", "frail", "home", "frail", "home"],
            "probability": [0.7, 0.1, 0.2, 1, 1],
        }
    )
    keys = {"care.living_alone_factor": 3, "people_output.paths": [0], "people_output.years": [2031]}
    after = microsim.run(country(keys, people=people, moves=moves)).people
    shares = pd.crosstab(after["household_id"] < 6000, after["care"], normalize="index")
    assert shares["home"].tolist() == pytest.approx([0.1, 0.3], abs=0.018) and shares[
        "frail"
    ].tolist() == pytest.approx([0.1, 0.1], abs=0.012)


def test_entries_are_aligned_to_a_prevalence_and_couples_to_their_shares(lives, table):
    care = table("care", age=["0-64", "65-79", "80+"], prevalence=[0.02, 0.2, 0.6])
    couples = table("couples", age=["18-29", "30-64", "65+"], in_couple=[0.2, 0.5, 0.45])
    *_, model = lives(5, {"calibration.care.file": care, "calibration.couples.file": couples}).follow(0)
    people = model.people
    assert (people.care[(people.age >= 65) & (people.age < 80)] > 0).mean() == pytest.approx(0.2, abs=0.04)
    assert (people.partner_row[(people.age >= 30) & (people.age < 65)] >= 0).mean() == pytest.approx(0.5, abs=0.04)
