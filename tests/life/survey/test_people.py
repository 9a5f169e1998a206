import io

import numpy as np
import pandas as pd
import pytest

from microsim import InputError


def table(text):
    return pd.read_csv(io.StringIO(text), sep=r"\s+", dtype=str, na_values=".")


def couples(people):
    age_of = people.set_index("id")["age"]
    paired = people[people["partner"] != people["id"]]
    return {tuple(sorted(pair)) for pair in zip(paired["age"], age_of[paired["partner"]], strict=True)}


HOMES = table("""household_id person_id age sex earnings pension work children relationship partner_id
    1 1 44 F 31000 0    employed   2 householder 2
    1 2 46 M -500  0    unemployed . partner     1
    1 3 9  M .     .    .          . child       0
    1 4 75 F 0     9000 retired    1 parent      5
    1 5 77 M 0     8000 retired    1 parent      4
    2 1 88 F 0     7000 inactive   0 institution .
    2 2 91 M 0     6000 retired    3 institution .""")


def test_the_columns_of_a_whole_life(read):
    people = read(HOMES).sort_values("age")
    assert people["income"].tolist() == [0, 31_000, -500, 9000, 8000, 7000, 6000]
    assert people["work"].tolist() == [255, 0, 1, 3, 3, 2, 3]
    assert people["children"].tolist() == [0, 2, 255, 1, 1, 0, 3]
    assert people["relationship"].tolist() == [2, 0, 1, 3, 3, 5, 5]
    assert people.groupby("household_id").size().sort_values().tolist() == [1, 1, 5]
    assert couples(people) == {(44, 46), (75, 77)} == couples(read(HOMES.drop(columns="person_id")))
    assert couples(read(HOMES.drop(columns="partner_id"))) == {(44, 46)}
    assert "income" not in read(HOMES.drop(columns="pension"))


def test_the_simple_rules_leave_the_further_columns_unread(read, family):
    own = family.assign(work="nights", partner_id=99)
    assert read(own, whole_lives=False).equals(read(family, whole_lives=False))
    assert read(own, ignore=["work", "partner_id"]).equals(read(family))
    assert read(HOMES, whole_lives=False)["income"].sum() == 60_500
    with_work = read(family.assign(household_id=1, work=["retired", "inactive", "employed", "unemployed"]))
    assert with_work["age"].equals(read(family.assign(household_id=1))["age"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"partner_id": [2, 4, 0, 5, 4, 0, 0]}, "does not name this person in turn.*row 2"),
        ({"partner_id": [2, 1, 0, 5, 4, 3, 0]}, "nobody in the same household.*row 7"),
        ({"partner_id": [2, 1, 3, 5, 4, 0, 0]}, "own id.*row 4"),
        ({"partner_id": [4, 0, 0, 1, 0, 0, 0]}, "names someone else.*row 3"),
        ({"partner_id": 0, "relationship": ["householder"] + ["partner"] * 4 + ["other"] * 2}, "several partners"),
        ({"partner_id": 0, "relationship": ["other", "partner"] + ["other"] * 5}, "exactly one householder"),
        ({"pension": -20}, "pension below 0"),
        ({"earnings": None}, "earnings.*missing_income"),
        ({"age": [44, 46, -1, 75, 77, 88, 91]}, r"population.codes.age = \{-1 = 0\}.*row 4"),
    ],
)
def test_impossible_people_are_refused(read, changes, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        read(HOMES.assign(**changes))


def test_an_amount_can_be_a_sum_whose_parts_share_its_codes(read, family):
    parts = family.assign(state=[1, 0, 20, 300], private=[4000, None, -9, 0])
    settings = {"columns": {"pension": "state + private"}, "codes": {"pension": {"-9": "none"}}}
    for rule, expected in (("zero", 20), ("impute", np.nan)):
        people = read(parts, missing_income=rule, **settings).sort_values("age")
        np.testing.assert_array_equal(people["pension"], [0, 4001, expected, 300])
    with pytest.raises(InputError, match="no column 'privat'"):
        read(parts, columns={"pension": "state + privat"})


def test_the_acs_gives_its_known_totals(read, public):
    file = public / "us/acs2011_pums_persons.csv"
    people = read(file, preset="acs", columns={"earnings": "WAGP"})
    raw = pd.read_csv(file, usecols=["PWGTP", "SSP", "RETP", "RELP", "ESR", "PINCP"])
    assert (len(people), people["weight"].sum()) == (6279, 645_569)
    assert people["earnings"] @ people["weight"] == 12_116_395_170
    assert people["pension"].sum() == raw["SSP"].sum() + raw["RETP"].sum()
    assert people["income"].min() == raw["PINCP"].min() < 0
    assert (people["partner"] != people["id"]).sum() == 2 * raw["RELP"].isin([1, 13]).sum()
    assert (people["work"] == 1).sum() == (raw["ESR"] == 3).sum()
    assert not people.attrs["doubts"] and "spread" not in people.attrs["said"]


@pytest.mark.parametrize(
    ("preset", "text"),
    [
        (
            "acs",
            """SERIALNO SPORDER AGEP SEX PWGTP WAGP SEMP SSP RETP ESR RELSHIPP
            2019HU01 1 40 2 15 900 100 0 0 1 20
            2019HU01 2 70 1 15 0 0 300 200 6 22
            2019HU01 3 0 1 15 . . . . . 25""",
        ),
        (
            "cps",
            """PH_SEQ A_LINENO A_AGE A_SEX MARSUPWT PEARNVAL SS_VAL PNSN_VAL PEMLR PERRP A_SPOUSE
            7 1 40 2 1500 1000 0 0 1 40 0
            7 2 70 1 1500 0 300 200 7 43 0
            7 3 0 1 1500 0 0 0 0 48 0""",
        ),
        (
            "eu-silc",
            """RB010 RX030 RB030 RX020 RB090 RB050 RB210 RB240 PY010G PY050G PY100G PY110G
            2018 7 701 40 2 15 1 702 900 100 0 0
            2018 7 702 70 1 15 4 701 0 0 300 200
            2018 7 703 -1 1 15 . . . . . .""",
        ),
    ],
)
def test_each_preset_reads_the_same_family(read, preset, text):
    people = read(table(text), preset=preset).sort_values("age")
    shown = people[["age", "sex", "weight", "earnings", "pension", "income", "work"]].to_numpy().tolist()
    assert shown == [[0, 1, 15, 0, 0, 0, 255], [40, 0, 15, 1000, 0, 1000, 0], [70, 1, 15, 0, 500, 500, 2]]
    assert couples(people) == {(40, 70)}
    assert read(table(text), preset=preset, codes={"work": {"1": "retired"}})["work"].tolist().count(3) == 1
