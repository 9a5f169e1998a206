"""From the dates of policies to time at risk in each policy year, or in each policy quarter or month.

A policy is at risk from the start of its issue date to the start of its exit date, and a study covers both its
first and its last day. So an exit on an anniversary falls in the policy year that begins that day. Time is the days
at risk over the days in that policy year. A date of 29 February comes round on the 28th in a common year.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

Method: TypeAlias = Literal["balducci", "central"]
AgeBasis: TypeAlias = Literal["last", "nearest"]
_DAY = np.timedelta64(1, "D")


def as_days(dates: Any) -> np.ndarray:
    """Dates of any kind, without their time of day. A missing date is NaT."""
    return np.asarray(dates).astype("datetime64[D]")


def _months(days: np.ndarray) -> np.ndarray:
    """Months since 1970. NumPy's calendar is slow, so it is asked once for each day in the range."""
    numbers = days.view(np.int64)
    if numbers.size < 1000:
        return days.astype("datetime64[M]").view(np.int64)
    first = numbers.min()
    calendar = np.arange(first, numbers.max() + 1).astype("datetime64[D]")
    return calendar.astype("datetime64[M]").view(np.int64)[numbers - first]


def add_months(dates: Any, months: Any) -> np.ndarray:
    """The same day of a later month, or the last day of that month if it is shorter. No date may be missing."""
    days = as_days(dates)
    month = _months(days)
    target = month + np.asarray(months, dtype=np.int64)
    if target.size == 0:
        return days
    first, last = min(month.min(), target.min()), max(month.max(), target.max())
    begins = np.arange(first, last + 2).astype("datetime64[M]").astype("datetime64[D]")
    return np.minimum(begins[target - first] + (days - begins[month - first]), begins[target - first + 1] - _DAY)


def anniversary(dates: Any, years: Any) -> np.ndarray:
    return add_months(dates, 12 * np.asarray(years, dtype=np.int64))


def whole_months(since: Any, on: Any) -> np.ndarray:
    """The months completed from one date to another."""
    since, on = as_days(since), as_days(on)
    months = _months(on) - _months(since)
    return months - (add_months(since, months) > on)


def age_on(birth: Any, on: Any, basis: AgeBasis = "last") -> np.ndarray:
    """Age last birthday, or age nearest birthday, which goes up six months earlier."""
    return (whole_months(birth, on) + (6 if basis == "nearest" else 0)) // 12


@dataclass(frozen=True)
class PolicyYears:
    """One entry for each period that a policy spent, wholly or partly, in the study. A period is `months` long."""

    policy: np.ndarray
    """The policy's position in the dates that were split."""
    period: np.ndarray
    """1 for the period that begins at issue."""
    time: np.ndarray
    """The share of the period that was at risk."""
    exits: np.ndarray
    """The positions of the entries that end in an exit within the study."""
    remainder: np.ndarray
    """For each of `exits`, the share of the period from the exit to its end."""
    months: int = 12

    @property
    def policy_year(self) -> np.ndarray:
        """1 from issue to the first anniversary. The attained age is the issue age + `policy_year` - 1."""
        return self.period if self.months == 12 else (self.period - 1) * self.months // 12 + 1

    def actual(self, left_by_it: Any) -> np.ndarray:
        """1 where a decrement occurred, else 0. `left_by_it` says of each policy whether that is its exit reason."""
        counts = np.zeros(len(self.policy))
        counts[self.exits] = np.asarray(left_by_it, dtype=bool)[self.policy[self.exits]]
        return counts

    def exposure(self, left_by_it: Any, method: Method = "balducci") -> np.ndarray:
        """Exposure to a decrement. Balducci's runs on to the end of the period for those who left by it."""
        years = self.time.copy()
        if method == "balducci":
            years[self.exits] += self.remainder * np.asarray(left_by_it, dtype=bool)[self.policy[self.exits]]
        return years


def split_policy_years(issue_dates: Any, exit_dates: Any, start: Any, end: Any, months: int = 12) -> PolicyYears:
    """Split each policy's time from `start` to `end` every `months` from issue. An exit after `end` is not known."""
    issue, leaves = as_days(issue_dates), as_days(exit_dates)
    enters, closes = np.maximum(issue, as_days(start)), as_days(end) + _DAY
    exited = leaves < closes
    leaves = np.where(exited, leaves, closes)
    studied = np.flatnonzero((leaves > enters) | (exited & (leaves == enters)))
    issue, enters, leaves, exited = issue[studied], enters[studied], leaves[studied], exited[studied]

    first = whole_months(issue, enters) // months
    last = whole_months(issue, np.where(exited, leaves, leaves - _DAY)) // months
    before, after = _share_gone(issue, first, months, enters), 1 - _share_gone(issue, last, months, leaves)

    counts = last - first + 1
    lasts = np.cumsum(counts) - 1
    firsts = lasts - counts + 1
    time = np.ones(counts.sum())
    time[lasts] -= after
    time[firsts] -= before
    time[lasts[leaves == enters]] = 0  # Exactly, whatever the rounding above.
    period = np.arange(len(time)) + np.repeat(first + 1 - firsts, counts)
    return PolicyYears(np.repeat(studied, counts), period, time, lasts[exited], after[exited], months)


def _share_gone(issue: np.ndarray, periods: np.ndarray, months: int, on: np.ndarray) -> np.ndarray:
    begins = add_months(issue, periods * months)
    return (on - begins) / (add_months(issue, (periods + 1) * months) - begins)


def calendar_periods(start: Any, end: Any, months: int) -> Iterator[tuple[np.datetime64, np.datetime64]]:
    """The first and last day of each calendar year, quarter or month from `start` to `end`, cut short at those."""
    start, end = np.datetime64(start, "D"), np.datetime64(end, "D")
    first, last = (int(day.astype("datetime64[M]").astype(int)) for day in (start, end))
    for month in range(first - first % months, last + 1, months):
        begins, closes = (np.datetime64(each, "M").astype("datetime64[D]") for each in (month, month + months))
        yield max(begins, start), min(closes - _DAY, end)
