"""Small cases worked by hand, and bad input, for enrollment rates, migration and priority transitions."""

import pandas as pd
import pytest

from microsim.api import estimate
from microsim.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")

MONTHLY = pd.DataFrame(
    [("2001-04", "5", 100, 9), ("2001-04", "6", 50, 2), ("2001-04", "8c", 150, 8), ("2001-04", "2", 30, 1)],
    columns=["month", "priority", "enrolled_start", "new_enrollees"],
)
VETERANS = pd.DataFrame(
    [(2000, "5", 500), (2001, "5", 2000), (2000, "7c", 1200), (2001, "6", 200), (2001, "7c", 1000)],
    columns=["year", "priority", "veterans"],
)
SECTORS = pd.DataFrame({"county": ["a", "b", "c"], "region": ["A", "B", "C"], "market": ["M", "M", "N"]})


def test_veterans_are_interpolated_exponentially_and_levels_6_and_7_share_a_pool():
    done = estimate.enrollment_rates(MONTHLY, veterans=VETERANS, start="2001-04", end="2001-04")
    rates = done["enrollment_rates"].set_index("priority")["monthly_rate"]
    # April starts half way through the fiscal year, when level 5 has 1,000 veterans.
    assert rates[["5", "6", "7a", "7c", "2"]].tolist() == pytest.approx([9 / 900, 2 / 1000, 0, 8 / 1000, 0])
    assert "had no pool anywhere" in done.account


def test_a_year_opens_with_veterans_a_year_older():
    monthly = MONTHLY[:1].assign(month="2000-10", age_band="65+")
    veterans = pd.DataFrame({"year": [2000, 2000, 2001], "priority": "5", "age": [64, 70, 70], "veterans": 500})
    done = estimate.enrollment_rates(monthly, veterans=veterans, start="2000-10", end="2000-10")
    assert done["enrollment_rates"].query("monthly_rate > 0")["monthly_rate"].tolist() == pytest.approx([9 / 900])
    banded = veterans.drop(columns="age").assign(age_band=["45-64", "65+", "65+"])
    assert "who turns 45" in estimate.enrollment_rates(monthly, veterans=banded, start="2000-10", end="2000-10").account


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": "2001-03"}, "no rows for 2001-03"),
        ({"start": "2001-05"}, "before it starts"),
        ({"end": "2001-13"}, "not a month"),
        ({"veterans": VETERANS.query("year == 2001")}, "no veterans for 2000"),
    ],
)
def test_a_window_that_the_files_do_not_cover_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        estimate.enrollment_rates(MONTHLY, **{"veterans": VETERANS, "start": "2001-04", "end": "2001-04"} | change)


def test_regions_must_agree_between_the_files():
    with pytest.raises(InputError, match=r"(?s)not a known region.*Elsewhere"):
        estimate.enrollment_rates(
            MONTHLY.assign(region="A"), veterans=VETERANS.assign(region="Elsewhere"), start="2001-04", end="2001-04"
        )


def lives(*histories, column="county"):
    """Records and snapshots of people aged 50 who enrolled in fiscal year 1999, with a letter for each year."""
    plain = {"priority": "5", "birth_date": "1950-06-01", "sex": "M", "enrollment_date": "1999-01-01"}
    records = pd.DataFrame([{"person_id": at, "death_date": None} | plain for at in range(len(histories))])
    rows = [(at, 1999 + year, value) for at, history in enumerate(histories) for year, value in enumerate(history)]
    return records, pd.DataFrame(rows, columns=["person_id", "year", column])


def test_only_lasting_moves_of_the_middle_year_count():
    records, snapshots = lives("aabb", "aaba", "abab", "aaaa", "aaac", "cccc", "cccc", "ccaa")
    done = estimate.migration(records, snapshots=snapshots, sectors=SECTORS, full_credibility=1)
    table = done["migration"].query("age_band == '45-64'")
    assert table[["enrollees", "emigrants", "immigrants"]].to_numpy().tolist() == [[4, 1, 1], [0, 0, 1], [3, 1, 0]]
    assert table["emigration_rate"].tolist() == pytest.approx([1 / 4, 1 / 4, 1 / 3])
    assert "1 person who zig-zags, and undid 1 bounce-back." in done.account


def test_sectors_in_a_migration_group_share_a_rate():
    records, snapshots = lives("ac", "aa", "bb", "bb", "cc", "ca")
    sectors = SECTORS.assign(migration_group=["AB", "AB", "C"])
    done = estimate.migration(records, snapshots=snapshots, sectors=sectors, full_credibility=1)
    assert done["migration"].query("age_band == '45-64'")["emigration_rate"].tolist() == pytest.approx(
        [0.25, 0.25, 0.5]
    )
    assert "may include bounce-backs" in done.account
    with pytest.raises(InputError, match="snapshots for 1999, 2000"):
        estimate.migration(records, snapshots=snapshots, sectors=sectors, years=[2002])


def test_first_years_are_new_and_third_years_are_established():
    records, snapshots = lives("5333", "5544", "5554", "5555", column="priority")
    table = estimate.priority_transitions(records=records, snapshots=snapshots)["one_year"]
    moves = table.query("age_band == '45-64' and from_priority == '5' and rate > 0")
    assert moves.set_index(["tenure", "to_priority"])["rate"].to_dict() == {
        ("new", "3"): 0.25,
        ("new", "5"): 0.75,
        ("established", "4"): 0.5,
        ("established", "5"): 0.5,
    }


def test_long_term_rates_are_adjusted_by_sector():
    counts = {("a", 60): (20, 80), ("b", 60): (60, 40), ("a", 61): (26, 74), ("b", 61): (66, 34)}
    rows = [
        (*cell, level, count) for cell, both in counts.items() for level, count in zip(("5", "7c"), both, strict=True)
    ]
    shares = pd.DataFrame(rows, columns=["county", "age", "priority", "veterans"])
    cells = [(level, age, 0.001) for level in ("4", "5", "6", "7a", "7c") for age in range(17, 101)]
    mortality = pd.DataFrame(cells, columns=["priority", "age", "monthly_q"])
    table = estimate.priority_transitions(shares=shares, mortality=mortality, sectors=SECTORS)["long_term"]
    moves = table.query("sex == 'M' and rate > 1e-12")
    assert set(zip(moves["age"], moves["from_priority"], moves["to_priority"], strict=True)) == {(61, "7c", "5")}
    # Six in a hundred move in each sector. The third has no one, and keeps the nation's rate.
    assert moves["rate"].tolist() == pytest.approx([6 / 80, 6 / 40, 12 / 120])


def test_the_very_old_are_judged_by_their_age_at_the_time():
    records, snapshots = lives("aabb")
    done = estimate.migration(records.assign(birth_date="1900-01-01"), snapshots=snapshots, sectors=SECTORS)
    assert done["left_out"].empty and done["migration"]["emigrants"].sum() == 1


def test_half_a_pair_of_files_is_refused():
    with pytest.raises(InputError, match="Give records with snapshots"):
        estimate.priority_transitions(records=lives("a")[0])
