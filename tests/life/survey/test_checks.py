import numpy as np
import pandas as pd
import pytest

from microsim import InputError
from microsim.errors import collect_notes, doubts_in
from microsim.life.survey.totals import doubt_reweighting


def town(last_age=95):
    """Twenty people of each age, in households of four."""
    age = np.tile(np.arange(last_age + 1), 20)
    people = pd.DataFrame({"age": age, "sex": np.repeat(["F", "M"], len(age) // 2), "weight": 50})
    income = np.where(age >= 18, 20_000 + 37 * np.arange(len(age)), 0)
    return people.assign(household_id=np.arange(len(age)) // (last_age + 1) * 100 + age % 24, income=income)


def test_ordinary_people_raise_no_doubt(read, family):
    real_nines = town().assign(income=lambda people: people["income"].mask(people.index == 40, 9999))
    for people in (family, family.assign(income=[31_000, 0, -2500, 14_000]), town(), real_nines):
        assert read(people).attrs["said"] == ""


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("codes.income", lambda t: t.assign(income=t["income"].mask(t.index == 40, 99_999_998))),
        ("codes.income", lambda t: t.assign(income=t["income"].mask(t.index == 3, 9999))),
        ("codes.income", lambda t: t.assign(income=t["income"].mask(t["age"] == 40, -9))),
        ("codes.income", lambda t: t.assign(income=t["income"].mask(t.index == 40, 123_456_789))),
        ("codes.income", lambda t: t.assign(income=t.groupby("household_id")["income"].transform("sum"))),
        ("codes.earnings", lambda t: t.assign(earnings=t["income"].mask(t["age"] < 15, 999_999))),
        ("codes.age", lambda t: t.assign(age=t["age"].mask(t["age"].between(30, 36), 99))),
        ("codes.sex", lambda t: t.assign(sex="M")),
        ("codes.weight", lambda t: t.assign(weight=t["weight"].mask(t.index == 40, 999_999))),
        ("weight", lambda t: t.assign(weight=t["weight"].mask(t["age"] < 3, 0))),
        ("weight", lambda t: t.assign(weight=t["weight"].mask(t["household_id"] < 300, 0))),
        ("children", lambda t: t[t["age"] >= 16]),
        ("households", lambda t: t.assign(household_id=t["household_id"] // 100)),
        ("households", lambda t: t.assign(household_id=t.index)),
        ("households", lambda t: t.assign(region=np.where(t["age"] > 50, "north", "south"))),
        ("households", lambda t: pd.concat([t, t.assign(age=t["age"] + 1)])),
        ("columns.income", lambda t: t.assign(income=0)),
        ("columns.income", lambda t: t.assign(income=-t["income"])),
        ("columns.income", lambda t: t.assign(income=t["income"] // 10_000)),
        ("columns.income", lambda t: t.assign(earnings=t["income"] * 12)),
        ("columns.age", lambda t: t[t["age"] < 60]),
        ("columns.age", lambda t: t.assign(age=t["age"] // 5 * 5 + 2)),
        ("columns.partner_id", lambda t: t.assign(person_id=t.index, partner_id=None)),
        ("columns.children", lambda t: t.assign(children=0)),
        ("columns.work", lambda t: t.assign(work="unemployed")),
        ("columns.work", lambda t: t.assign(work=np.where(t["age"] < 45, "employed", "retired"), earnings=t["income"])),
        ("columns.earnings", lambda t: t.assign(work="employed", earnings=0)),
        ("columns.earnings", lambda t: t.assign(earnings=0)),
        ("where", lambda t: pd.concat([t.assign(year=2016), t.assign(year=2017, household_id=-1 - t["household_id"])])),
    ],
)
def test_each_kind_of_fault_is_one_doubt(read, name, change):
    assert read(change(town())).attrs["doubts"] == [f"population.{name}"]


def test_pensions_alone_give_no_scale_for_earnings(read, family):
    with pytest.raises(InputError, match="neither earnings nor income"):
        read(family.rename(columns={"income": "pension"}))


def test_the_advice_on_a_missing_code_mends_it(read, family):
    coded = family.assign(income=[31_000, 9_999_999, 42_000, 14_000])
    assert 'population.codes.income = {9999999 = "none"}' in read(coded).attrs["said"]
    mended = read(coded, codes={"income": {"9999999": "none"}})
    assert mended["income"].sum() == 87_000 and not mended.attrs["doubts"]


def test_only_the_base_years_wave_is_read(read, family):
    waves = pd.concat([family.assign(year=2016, income=1), family.assign(year=2017)])
    assert read(waves).equals(read(family)) and "several waves" in read(waves).attrs["said"]
    assert len(read(family.assign(year=2017 - family["age"]))) == 4
    with pytest.raises(InputError, match=r'population.where = \{"year" = 2019\}'):
        read(waves.replace({"year": {2017: 2019}}))


def test_top_ages_are_spread_like_the_survivors_of_a_life_table(read):
    people = town()
    written = read(people.assign(age=people["age"].astype(str).mask(people["age"] >= 85, "85+")))
    piled = people.assign(age=people["age"].clip(upper=85))
    assert "spread over ages 85" in written.attrs["said"] and written["age"].equals(read(piled)["age"])
    # In SSA's table for 2017, women live 6.95 years past 85, and 3,601 of 48,487 die in the first of them.
    women = written.query("sex == 0 and age >= 85")["age"]
    assert len(women) == 110 and (women == 85).mean() == pytest.approx((1 - 3601 / 48_487 / 2) / 6.95, abs=0.01)
    assert written.query("sex == 1 and age >= 85")["age"].mean() < women.mean()
    assert read(piled.sample(frac=1, random_state=1)).equals(read(piled))
    assert read(piled, top_ages="keep")["age"].max() == 85
    as_in_cps = read(piled.assign(age=piled["age"].mask(piled["age"].between(80, 84), 80)))["age"]
    assert as_in_cps.between(81, 84).sum() > 70 and (as_in_cps >= 85).sum() == 220 and as_in_cps.max() > 95


def test_a_cohort_is_no_pile(read):
    assert set(read(town().assign(age=80))["age"]) == {80}


@pytest.mark.parametrize(
    ("before", "after", "said"),
    [
        ([50, 50], [55, 60], ""),
        ([0.5, 1.5], [500, 1500], ""),
        ([50, 50], [50_000, 50_000], "in thousands"),
        ([50, 50], [30, 30], "different populations"),
        ([50, 50], [10, 90], "40% of the weight"),
    ],
)
def test_reweighting_that_moves_far_is_a_doubt(before, after, said):
    with collect_notes() as notes:
        doubt_reweighting("people.csv", "population.margins", np.array(before), np.array(after))
    assert len(doubts_in(notes)) == bool(said) and said in "".join(notes)
