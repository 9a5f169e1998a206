from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from microsim.actuarial.exposure import age_on, anniversary, split_policy_years

DATES = st.dates(date(1995, 1, 1), date(2005, 12, 31)) | st.sampled_from([date(1996, 2, 29), date(2000, 2, 29)])


def split(issue, leaves=None, start="1990-01-01", end="2010-12-31"):
    return split_policy_years([issue], [leaves or "NaT"], start, end)


def test_a_claim_on_1_march_gives_a_year_of_claim_exposure_and_two_months_of_the_others():
    years = split("2001-01-01", "2001-03-01")
    assert years.exposure([True]) == pytest.approx([1])
    assert years.exposure([False]) == pytest.approx([59 / 365])
    assert years.exposure([True], "central") == pytest.approx([59 / 365])


def test_two_lives_with_one_death_on_2_january_give_half():
    years = split_policy_years(["2001-01-01"] * 2, ["2001-01-02", "NaT"], "2001-01-01", "2001-12-31")
    died = [True, False]
    assert years.actual(died).sum() / years.exposure(died).sum() == pytest.approx(0.5)
    assert years.exposure(died, "central").sum() == pytest.approx(1.003, abs=5e-4)


def test_a_29_february_issue_turns_on_the_28th_and_comes_back_to_the_29th():
    days = anniversary(["2000-02-29"] * 3, [1, 4, 100])
    assert days.astype(str).tolist() == ["2001-02-28", "2004-02-29", "2100-02-28"]
    assert split("2000-02-29", "2001-02-27").policy_year.tolist() == [1]
    assert split("2000-02-29", "2001-02-28").policy_year.tolist() == [1, 2]
    assert split("2000-02-29", "2004-02-28").time == pytest.approx([1, 1, 1, 365 / 366])


def test_month_ends_keep_their_day():
    assert split("2001-01-31", end="2002-01-30").time.tolist() == [1]
    assert split("2003-02-28", end="2004-02-28").time == pytest.approx([1, 1 / 366])
    assert age_on(["1950-08-31"] * 2, ["2001-02-27", "2001-02-28"], "nearest").tolist() == [50, 51]
    assert age_on(["1950-08-31"] * 2, ["2001-08-30", "2001-08-31"]).tolist() == [50, 51]


def test_an_exit_after_the_end_is_not_seen_and_one_on_the_last_day_is():
    late, last = (split("2001-07-01", leaves, end="2001-12-31") for leaves in ("2002-01-01", "2001-12-31"))
    assert (late.actual([True]).sum(), late.exposure([True]).sum()) == (0, pytest.approx(184 / 365))
    assert (last.actual([True]).sum(), last.exposure([True]).sum()) == (1, pytest.approx(1))


def test_a_late_entrant_is_exposed_only_from_the_start():
    years = split("2001-01-01", "2003-10-01", start="2003-07-01")
    assert years.policy_year.tolist() == [3]
    assert years.exposure([True]) == pytest.approx([184 / 365])


@pytest.mark.parametrize(("issue", "leaves"), [("1980-01-01", "1989-12-31"), ("2011-01-01", None)])
def test_a_policy_outside_the_period_has_no_years(issue, leaves):
    assert len(split(issue, leaves).time) == 0


def day_by_day(issue, leaves, start, end):
    def turns(years):
        try:
            return issue.replace(year=issue.year + years)
        except ValueError:
            return date(issue.year + years, 2, 28)

    time, year, day = Counter(), 0, issue
    while day < leaves and day <= end:
        year += day >= turns(year + 1)
        if day >= start:
            time[year + 1] += 1 / (turns(year + 1) - turns(year)).days
        day += timedelta(1)
    return dict(time)


@given(DATES, st.integers(0, 2500), DATES, st.integers(0, 3000))
def test_time_matches_counting_the_days(issue, stay, start, length):
    leaves, end = issue + timedelta(stay), start + timedelta(length)
    years = split(issue, leaves, start, end)
    found = {year: time for year, time in zip(years.policy_year, years.time, strict=True) if time}
    assert found == pytest.approx(day_by_day(issue, leaves, start, end))
    assert years.actual([True]).sum() == (start <= leaves <= end)


def test_splitting_the_period_conserves_time_and_events_in_every_policy_year():
    random = np.random.default_rng(1)
    issue = np.datetime64("1995-01-01") + random.integers(0, 3000, 5000)
    leaves, left_by_it = issue + random.integers(0, 4000, 5000), random.random(5000) < 0.5

    def sums(start, end):
        years = split_policy_years(issue, leaves, start, end)
        cell = years.policy * 12 + years.policy_year
        return np.array([np.bincount(cell, each, 60_000) for each in (years.time, years.actual(left_by_it))])

    parts = sums("1996-05-17", "2000-02-28") + sums("2000-02-29", "2004-06-30")
    np.testing.assert_allclose(parts, sums("1996-05-17", "2004-06-30"), atol=1e-12)
