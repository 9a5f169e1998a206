"""A new enrollee's first-year change of level, in the monthly counts and in the rates."""

import pandas as pd
import pytest
from pytest import approx

from microsim.api import estimate
from microsim.errors import InputError
from microsim.studies.enrollment.rates.first_year import moved_ahead

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")

MONTHLY = pd.DataFrame({"month": "2001-04", "priority": ["3", "5"], "enrolled_start": 100, "new_enrollees": [4, 20]})
VETERANS = pd.DataFrame(
    {"year": [2000, 2001] * 2, "priority": ["3", "3", "5", "5"], "veterans": [300, 300, 1100, 1100]}
)
MOVES = pd.DataFrame({"tenure": ["new", "established"], "from_priority": "5", "to_priority": "3", "rate": [0.1, 0.3]})


def rates(monthly=MONTHLY, **options):
    done = estimate.enrollment_rates(monthly, veterans=VETERANS, start="2001-04", end="2001-04", **options)
    return done["enrollment_rates"].set_index("priority")["monthly_rate"][["3", "5"]].tolist(), done.account


def test_new_enrollees_are_counted_in_their_level_at_the_end_of_the_next_year():
    records = pd.DataFrame({"person_id": ["a", "b"], "priority": ["2", "5"], "birth_date": "1950-06-15", "sex": "M"})
    records = records.assign(enrollment_date=["2000-01-10", "2002-01-10"], death_date=None)
    snapshots = pd.DataFrame({"person_id": "a", "year": [2000, 2001, 2002], "priority": ["7c", "3", "2"]})
    monthly = estimate.enrollees(records, year=2002, snapshots=snapshots)["monthly"].set_index(["month", "priority"])
    assert monthly.loc["2000-01", "new_enrollees"].to_dict() == {"3": 0, "7c": 1}
    assert monthly.loc["2000-01", "settled_enrollees"].to_dict() == {"3": 1, "7c": 0}
    assert monthly.loc["2002-01", "settled_enrollees"].isna().all()


def test_settled_levels_are_used_as_seen_and_are_not_moved_again():
    seen = MONTHLY.assign(settled_enrollees=[9, 15])
    assert rates(seen, transitions=MOVES)[0] == approx([9 / 200, 15 / 1000])
    assert rates(seen, first_year_change=False)[0] == approx([4 / 200, 20 / 1000])


def test_unseen_levels_follow_the_new_enrollees_matrix_of_their_age_group():
    assert rates(transitions=MOVES)[0] == approx([6 / 200, 18 / 1000])
    by_age = pd.DataFrame({"age_band": ["0-64", "65+"], "from_priority": "5", "to_priority": "3", "rate": [0.1, 0.5]})
    done = estimate.enrollment_rates(
        MONTHLY.assign(age=70), veterans=VETERANS.assign(age=70), start="2001-04", end="2001-04", transitions=by_age
    )
    assert done["enrollment_rates"].query("monthly_rate > 0")["monthly_rate"].tolist() == approx([14 / 200, 0.01])


def test_rates_that_lack_the_change_say_so():
    found, account = rates()
    assert found == approx([4 / 200, 20 / 1000]) and "they stay in their first level" in account
    assert "first level" not in rates(first_year_change=False)[1]


def test_those_who_settle_early_count_only_until_october():
    months = pd.Series([379, 380, 381, 382]).to_numpy()  # August to November 2001.
    assert moved_ahead(0 * months, pd.Series([1, 2, 4, 8]).to_numpy(), months).tolist() == [0, 1, 0, 4]


@pytest.mark.parametrize(
    ("settled", "message"), [([9, None], "unlike others of its month"), ([9, 5], "different totals")]
)
def test_a_settled_count_of_other_people_is_refused(settled, message):
    with pytest.raises(InputError, match=message):
        rates(MONTHLY.assign(settled_enrollees=settled))
