"""A user's own files: what is refused, what is imputed, and that we say so."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import InputError

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    microsim.init("bellagos", folder)
    return pd.read_csv(folder / "people.csv")


@pytest.mark.parametrize(
    ("keys", "tables", "message"),
    [
        (
            {},
            {"moves": lambda t: t.assign(probability=[1, 0.9, 1])},
            r"moves.csv: 1 row.*sum to 1.*row 3 \(from frail\).*0.9",
        ),
        ({}, {"moves": lambda t: t.assign(age="0-70")}, r"moves.csv: no moves.*Add rows.*age 71"),
        ({}, {"people": lambda t: t.assign(income=[None, 0, 5, 1, 1])}, r"people.csv.*missing_income.*row 2"),
        ({}, {"people": lambda t: t.assign(person_id=1)}, r"people.csv.*same person twice.*row 3"),
        ({}, {"people": lambda t: t.drop(columns="income")}, r"people.csv: no column 'income'"),
        ({}, {"mortality": lambda t: t[t["age"] != 57]}, r"mortality.csv.*age 57.*Add a row"),
        ({}, {"mortality": lambda t: t[t["age"] < 86]}, r"mortality.csv: no rate for age 86.*last_age_is_open"),
        ({}, {"economy": lambda t: t[t["year"] != 2033]}, r"economy.csv.*year 2033.*Add a row"),
        ({}, {"economy": lambda t: t.assign(real_wage_growth=2.3)}, r"economy.csv.*real_wage_growth.*2.3"),
        ({"final_year": 2040}, {}, r"economy.csv.*year 2036.*hold = true"),
        ({"policy.eligibilty_age": 69}, {}, r"country.toml: unknown key 'policy.eligibilty_age'.*'eligibility_age'"),
        ({"eligibility_age": 69}, {}, r"unknown key 'eligibility_age'.*'policy.eligibility_age'"),
        ({"policy.tax_rate_with_children": 1.05}, {}, r"policy.tax_rate_with_children = 1.05.*fractions"),
        ({"policy.tax_rate_with_children": True}, {}, r"Should be a number"),
        ({"policy.income_floor": 9, "policy.income_cap": 5}, {}, r"income_cap is not above"),
        ({"care.home_states": ["frial"]}, {}, r"'frial' is not one of the states"),
        ({"risk.off": ["wage"]}, {}, r"risk.off.*Did you mean 'wages'"),
        ({"population.file": "nobody.csv"}, {}, r"nobody.csv"),
    ],
)
def test_bad_input_is_refused_by_name_before_anything_is_written(country, tmp_path, keys, tables, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        microsim.run(country(keys, **tables), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("ids", ["numbers", "text", "none"])
def test_the_order_of_rows_changes_no_number(people, tmp_path, ids):
    people = people[people["household_id"] % 7 == 0]
    if ids == "text":
        people = people.assign(
            person_id="P" + people["person_id"].astype(str),
            household_id="0" + people["household_id"].astype(str),
            partner_id="P" + people["partner_id"].astype("Int64").astype("string"),
        )
    if ids == "none":
        people = people.drop(columns=["person_id", "partner_id"])
    runs = []
    for name, rows in (("a.csv", people), ("b.csv", people.sample(frac=1, random_state=1))):
        rows.to_csv(tmp_path / name, index=False)
        runs.append(
            microsim.run(
                "bellagos",
                overrides={"population.file": tmp_path / name, "final_year": 2020, "calibration.copies": 5},
                paths=3,
            )
        )
    pd.testing.assert_frame_equal(runs[0].paths, runs[1].paths, check_exact=True)


def test_a_survey_needs_only_a_few_lines_of_mapping(people, tmp_path):
    survey = pd.DataFrame(
        {
            "HID": people["household_id"].map("{:07d}".format),
            "PNUM": people.groupby("household_id").cumcount() + 1,
            "Alter": people["age"],
            "SEX": people["sex"].map({"M": 1, "F": 2}),
            "PINC": people["income"].where(people["age"] >= 18),
            "WGT": 1000 + people["household_id"] % 500,
            "Land": np.where(people["household_id"] % 2, "North", "=1+1"),
        }
    )
    survey.to_csv(tmp_path / "survey.csv", sep=";", decimal=",", index=False)
    (tmp_path / "mine.toml").write_text(
        'extends = "bellagos"\nfinal_year = 2019\n[population]\nfile = "survey.csv"\ncodes.sex = {1 = "M", 2 = "F"}\n'
        'columns = {household_id = "HID", person_id = "PNUM", age = "Alter", income = "PINC", '
        'weight = "WGT", region = "Land"}'
    )
    run = microsim.run(tmp_path / "mine.toml", paths=2, out=tmp_path / "out")
    scale = 80_636_000 / survey["WGT"].sum()
    assert run.metric("tax_base").loc[0, 2017] == pytest.approx((survey["PINC"] * survey["WGT"]).sum() * scale)
    assert run.metric("beneficiaries").loc[0, 2017] == pytest.approx(672 * 3877.29, rel=0.01)
    for said in ("empty incomes", "no care states", "no credits", "scaled to population.total", "still aligned"):
        assert said in " ".join(run.notes)
    assert dict(zip(run.assumptions["key"], run.assumptions["provenance"], strict=True))["population.file"] == "chosen"
    regions = microsim.open_run(tmp_path / "out").breakdown("population_by_region")
    assert set(regions["region"]) == {"North", "=1+1"}
    assert np.allclose(regions.groupby("year")["mean"].sum(), run.metric("population").mean())


def test_weights_are_raked_to_margins(country, people):
    people = people.head(3000).drop(columns=["care", "weight"])
    margins = pd.DataFrame(
        {"age": ["0-19", "20-64", "65+", None], "sex": [None] * 3 + ["F"], "population": [2e6, 6e6, 2e6, 5.5e6]}
    )
    keys = {"population.margins.file": "margins.csv", "people_output.paths": [0], "people_output.years": [2030]}
    people = people.assign(age=np.arange(3000) * 37 % 90, sex=np.array(["F", "M"])[np.arange(3000) % 7 % 2])
    run = microsim.run(country(keys, people=people, margins=margins))
    raked = run.people
    assert raked["weight"][raked["age"] >= 65].sum() == pytest.approx(2e6)
    assert raked["weight"][raked["sex"] == "F"].sum() == pytest.approx(5.5e6)
    assert (raked.groupby("household_id")["weight"].nunique() == 1).all()
    assert np.allclose(run.alignment["achieved"], margins["population"])
    margins.loc[4] = [None, "M", 9e6]
    with pytest.raises(InputError, match="no weights meet all the margins"):
        microsim.run(country(keys, people=people, margins=margins))


def test_a_target_that_cannot_be_met_is_reported(country):
    targets = pd.DataFrame([(year, care, 500) for year in range(2031, 2036) for care in ("frail", "home")])
    keys = {"calibration": {"beneficiaries": {"file": "targets.csv"}, "eligibility_age": 65, "credits_required": 0}}
    run = microsim.run(country(keys, targets=targets.set_axis(["year", "care", "beneficiaries"], axis=1)))
    assert "meets every beneficiary target, first in 2031" in " ".join(run.notes)
    assert run.alignment.query("step == 'beneficiaries' and year == 2031")["achieved"].tolist() == [10, 10]
