"""Dates as people write them."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from microsim.files.tables.cells import Cell, as_text

EXCEL_START, SAS_START = date(1899, 12, 30), date(1960, 1, 1)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_OF = {name[:size]: at for at, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
_TIME = re.compile(
    r"(?:t|,? +|(?<=[a-z]{3}\d{4}):)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+][\d:]+)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d)")
_DAY_AND_NAME = re.compile(r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]+)[-/., ]*(?P<year>\d{4}|\d\d)")
_NAME_AND_DAY = re.compile(r"(?P<month>[a-z]+)[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/., ]+(?P<year>\d{4}|\d\d)")


class Written(NamedTuple):
    """A cell's date if the day comes first, and if the month does. None where it cannot be so read."""

    day_first: date | None
    month_first: date | None
    #: "ordered" where the order matters, "serial" for a count of days, "short" for a two-digit year not settled.
    style: str = "plain"

    @property
    def order(self) -> str | None:
        """The order, if this cell shows which it is."""
        if (self.day_first is None) == (self.month_first is None):
            return None
        return "day-first" if self.day_first else "month-first"


def read_date(cell: Cell, start: date, last_year: int | None) -> Written:
    """`start` is day 0 of serial numbers. A two-digit year is the latest such year up to `last_year`."""
    text = _TIME.sub("", unicodedata.normalize("NFKC", as_text(cell)).casefold())
    if found := _YEAR_FIRST.fullmatch(text):
        day = _date(*(int(part) for part in found.groups() if part))
        return Written(day, day)
    if re.fullmatch(r"-?\d{1,5}(?:[.,]\d+)?", text):
        days = float(text.replace(",", "."))
        # Excel counts a 29 February 1900 that never was, and shows an empty date as day 0.
        day = start + timedelta(days // 1) if days > 60 or start == SAS_START else None
        return Written(day, day, "serial")
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year, style = int(found[1]), int(found[2]), found[3], "ordered"
    elif (found := _DAY_AND_NAME.fullmatch(text) or _NAME_AND_DAY.fullmatch(text)) and found["month"] in _MONTH_OF:
        first, second, year, style = int(found["day"]), _MONTH_OF[found["month"]], found["year"], "plain"
    else:
        return Written(None, None)
    if len(year) == 4:
        full_year = int(year)
    elif last_year is None:
        return Written(None, None, "short")
    else:
        full_year = last_year - (last_year - int(year)) % 100
    day = _date(full_year, second, first)
    return Written(day, _date(full_year, first, second) if style == "ordered" else day, style)


def _date(year: int, month: int, day: int) -> date | None:
    with suppress(ValueError):
        return date(year, month, day)
    return None
