"""The edits that the VA report makes to a master enrollment file (section II-1), and monthly exposure from it.

A month is a number counted from January 1970. Fiscal year 2003 runs from October 2002 to September 2003.
"""

from typing import Any

import numpy as np

from microsim.actuarial.exposure import age_on

LAST_DAY_FOR_PRE = np.datetime64("1999-03-31")
UNKNOWN_SHARE_1A = 0.7
NEVER = np.iinfo(np.int16).max


def month_of(dates: Any) -> np.ndarray:
    """A missing date is `NEVER`, which is later than any month."""
    months = np.asarray(dates).astype("datetime64[M]")
    return np.where(np.isnat(months), NEVER, months.view(np.int64)).astype(np.int16)


def first_month(fiscal_year: int) -> int:
    return (fiscal_year - 1970) * 12 - 3


def fiscal_year_of(month: Any) -> Any:
    return (month + 3) // 12 + 1970


def cohort_of(birth_dates: Any) -> np.ndarray:
    """The fiscal year less this is the age last birthday on 1 April of that year."""
    return 2000 - age_on(birth_dates, np.array(["2000-04-01"], "datetime64[D]"))


def is_level_1a(percent_disabled: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """70% disabled or more is 1a, and 50 to 69% is 1b. Anything else cannot be right for level 1, so it is drawn."""
    return np.where(percent_disabled >= 50, percent_disabled >= 70, draws < UNKNOWN_SHARE_1A)


class MonthlyCounts:
    """Enrollees, new enrollees and deaths in each cell through the twelve months of a fiscal year.

    People enroll at the start of a month and die at its end, so a month with one day enrolled is exposed in full.
    """

    def __init__(self, cells: np.ndarray, size: int, enrolled: np.ndarray, died: np.ndarray, year: int) -> None:
        """`cells`, `enrolled` and `died` are for those who were alive and enrolled at some time in the year."""
        start = first_month(year)

        def by_month(months: np.ndarray) -> np.ndarray:
            within = (months >= start) & (months < start + 12)
            slots = cells[within] * 12 + (months[within] - start)
            return np.bincount(slots, minlength=size * 12).reshape(size, 12)

        self.new, self.deaths = by_month(enrolled), by_month(died)
        opening = np.bincount(cells[enrolled < start], minlength=size)
        self.exposed = opening[:, None] + np.cumsum(self.new - self.deaths, axis=1) + self.deaths
