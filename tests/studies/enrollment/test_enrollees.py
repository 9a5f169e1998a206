import numpy as np
import pandas as pd
import pytest

from microsim.api import estimate
from microsim.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")

SECTORS = pd.DataFrame({"county": ["01001", "01003"], "region": ["North", "South"]})
PLAIN = {
    "priority": "5",
    "percent_disabled": None,
    "birth_date": "1950-06-15",
    "sex": "M",
    "county": "01001",
    "death_date": None,
    "second_death_date": None,
    "enrollee_type": "post",
    "enrollment_date": "2000-01-10",
}


def records(*changes):
    return pd.DataFrame([{"person_id": f"p{at}"} | PLAIN | change for at, change in enumerate(changes)])


def counts(done, by):
    return done["enrollees"].groupby(by, observed=True)["enrollees"].sum().to_dict()


def test_level_1_is_split_by_rating():
    done = estimate.enrollees(records(*({"priority": "1", "percent_disabled": p} for p in (50, 69, 70))), year=2002)
    assert counts(done, "priority") == {"1a": 1, "1b": 2}


def test_ratings_may_carry_a_percent_sign():
    people = records(*({"priority": "1", "percent_disabled": p} for p in ("50%", "60%", "70%", "100%") * 10))
    assert counts(estimate.enrollees(people, year=2002), "priority") == {"1a": 20, "1b": 20}


def test_unknown_ratings_go_70_to_30_by_seed_and_not_by_order():
    people = records(*({"priority": "1", "percent_disabled": (None, 30)[at % 2]} for at in range(4000)))
    first = counts(estimate.enrollees(people, year=2002), "priority")
    assert first["1a"] == pytest.approx(2800, abs=3 * np.sqrt(4000 * 0.7 * 0.3))
    assert counts(estimate.enrollees(people[::-1], year=2002), "priority") == first
    assert counts(estimate.enrollees(people, year=2002, seed=1), "priority") != first


def test_pre_enrollees_from_april_1999_become_post():
    days = ("1999-03-31", "1999-04-01", "1999-04-02")
    done = estimate.enrollees(records(*({"enrollee_type": "pre", "enrollment_date": day} for day in days)), year=2002)
    assert counts(done, "enrollee_type") == {"pre": 1, "post": 2}
    assert "2 records marked pre" in done.account


def test_age_is_taken_on_1_april_and_stops_at_100():
    days = ("1950-04-01", "1950-04-02", "1895-01-01")
    done = estimate.enrollees(records(*({"birth_date": day} for day in days)), year=2002)
    assert counts(done, "age") == {51: 1, 52: 1, 100: 1}
    assert "1 enrollee aged over 100" in done.account


def test_one_day_of_a_month_is_a_month_of_exposure_and_the_earlier_death_counts():
    people = records(
        {"enrollment_date": "2001-08-31", "death_date": "2002-03-05", "second_death_date": "2001-11-01"},
        {"enrollment_date": "2002-09-30", "second_death_date": "2002-09-30"},
        {"enrollment_date": "2002-09-30", "death_date": "2002-10-01", "county": "1003"},
    )
    done = estimate.enrollees(people, year=2002, sectors=SECTORS)
    assert done["exposure"][["month", "age", "exposed", "deaths"]].to_numpy().tolist() == [
        ["2001-08", 50, 1, 0],
        ["2001-09", 50, 1, 0],
        ["2001-10", 51, 1, 0],
        ["2001-11", 51, 1, 1],
        ["2002-09", 51, 2, 1],
    ]
    assert done["monthly"][["enrolled_start", "new_enrollees"]].sum().tolist() == [3, 3]
    assert done["enrollees"].to_numpy().tolist() == [
        ["South", "5", "post", "M", 51, 1, 1, 2002],
        ["North", "5", "post", "M", 51, 0, 0, 2002],
    ]


def test_snapshots_give_the_level_and_region_of_earlier_years():
    snapshots = pd.DataFrame(
        [
            ("p0", 2000, "7c", "01003"),
            ("p0", 2001, None, "55555"),
            ("p0", 1999, "5", "01001"),
            ("q", 2000, "5", "01001"),
        ],
        columns=["person_id", "year", "priority", "county"],
    )
    done = estimate.enrollees(records({}), year=2002, sectors=SECTORS, snapshots=snapshots)
    months = (
        done["monthly"]
        .query("enrolled_start + new_enrollees > 0")
        .groupby(["region", "priority"], observed=True)
        .size()
        .to_dict()
    )
    assert months == {("South", "7c"): 9, ("North", "5"): 24}
    for fault in ("unknown county (55555)", "no priority", "no usable record", "not then alive and enrolled"):
        assert fault in done.account
    with pytest.raises(InputError, match="a second row for the person in 2000"):
        estimate.enrollees(records({}), year=2002, snapshots=snapshots.iloc[[0, 0]])


def test_every_record_left_out_is_counted_and_named():
    faults = {
        "an unknown county": {"county": "99999"},
        "no county": {"county": None},
        "no sex": {"sex": None},
        "no priority": {"priority": None},
        "no birth_date": {"birth_date": None},
        "no enrollment_date": {"enrollment_date": None},
        "no person_id": {"person_id": None},
        "death before birth": {"death_date": "1940-01-01"},
        "death before enrollment": {"second_death_date": "2000-01-09"},
        "enrollment before age 15": {"birth_date": "1999-01-01"},
        "an age over 120": {"birth_date": "1850-01-01"},
        "enrollment after 2002-09-30": {"enrollment_date": "2002-10-01"},
    }
    done = estimate.enrollees(records({}, *faults.values()), year=2002, sectors=SECTORS)
    assert done["left_out"].set_index("row")["reason"].to_dict() == dict(enumerate(faults, 2))
    assert done["enrollees"]["enrollees"].sum() == 1
    assert "1 record left out for an unknown county (99999), in row 2." in done.account
    assert all(f"left out for {reason}" in done.account for reason in faults)


@pytest.mark.parametrize(
    ("people", "message"),
    [
        (records({}, {"person_id": "p0"}), r"repeats an earlier person_id, in row 2"),
        (records({"birth_date": "1950-02-30"}), "row 1: 1950-02-30"),
        (records({"county": "5"}), "none of its 1 record"),
        (records({}).drop(columns="county"), "no column 'county'"),
    ],
)
def test_what_cannot_be_used_is_refused(people, message):
    with pytest.raises(InputError, match=message):
        estimate.enrollees(people, year=2002, sectors=SECTORS)


def test_the_command_keeps_earlier_results_until_it_has_new_ones(command, tmp_path):
    file, out = tmp_path / "records.csv", tmp_path / "out"
    records({}, {"sex": None}).rename(columns={"birth_date": "born"}).to_csv(file, index=False)
    arguments = ("estimate", "enrollees", file, "--year", 2002, "--out", out)
    assert "left out for no sex" in command(*arguments, "--read", "columns.birth_date=born")
    assert "--overwrite" in command(*arguments, "--read", "columns.birth_date=born", status=2)
    assert "birth_date" in command(*arguments, "--overwrite", status=2)
    assert "left out for no sex, in row 3" in (out / "account.txt").read_text()
    assert pd.read_csv(out / "enrollees.csv")["enrollees"].tolist() == [1]
