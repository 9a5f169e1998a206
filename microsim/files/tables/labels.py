"""Cells that name something: codes, sexes, ids and age bands."""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

from microsim.files.tables.cells import MISSING, Cell, as_text
from microsim.files.tables.fields import Unreadable

SEXES = dict.fromkeys(["f", "female", "females", "woman", "women"], "F") | dict.fromkeys(
    ["m", "male", "males", "man", "men"], "M"
)
TOTAL = re.compile(
    r"(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|insgesamt|totaal|totale|all ages)(?: ?\(.*\)| all\b.*)?\W*",
    re.IGNORECASE,
)
_OPEN = r"(?:\+|plus|(?:and|or|&)(?:over|older|above|up|more))"
_AGE_WORDS = re.compile(r"\s+|\bage[ds]?|(?:years?|yrs?)(?: old)?")


def folded(cell: Cell) -> str:
    """A code without the differences that mean nothing: case, spacing, and 1 against 01 or 1.0."""
    text = unicodedata.normalize("NFKC", as_text(cell)).strip().casefold()
    if whole := re.fullmatch(r"(-?)0*(\d+)(?:[.,]0{1,2})?", text):
        return whole[1] + whole[2]
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", " ", text)


def usual_spellings(texts: Sequence[str], counts: Sequence[int], known: dict[str, str]) -> list[str]:
    """Each text in the commonest of its spellings, so that North and NORTH make one group. `known` keeps them."""
    # In a key such as "x7Kq2", case may matter.
    keys = [text if re.fullmatch(r"(?=.*\d)\w{5,}", text) else _spelling_key(text) for text in texts]
    for at in sorted(range(len(texts)), key=lambda at: -counts[at]):
        known.setdefault(keys[at], texts[at])
    return [known[key] for key in keys]


def _spelling_key(text: str) -> str:
    return re.sub(r"(?<=[^\W\d])\.$", "", " ".join(unicodedata.normalize("NFKC", text).casefold().split()))


def read_id(cell: Cell) -> str | None:
    """7, 7.0 and "7" are one id, and "007" is another."""
    lost = Unreadable("an id that was stored as a number and has lost digits. Export the ids again as text.")
    if isinstance(cell, float) and abs(cell) >= 2**53:
        raise lost
    text = as_text(cell)
    if text.casefold() in MISSING:
        return None
    if whole := re.fullmatch(r"'?(-?\d+)(?:[.,]0{1,2})?", text):
        return whole[1]
    if exponent := re.fullmatch(r"\d(?:[.,](\d+))?([eE])\+(\d\d)", text):
        # Excel shortens a long number to 1.23457E+11. R writes a round one exactly, as 1e+05.
        if exponent[2] == "E" and len(exponent[1] or "") < int(exponent[3]):
            raise lost
        return as_text(float(Decimal(text.replace(",", "."))))
    return text


def band_limits(cell: Cell) -> tuple[int, float] | None:
    """The first and last age of a band. The last is infinite when the band is open."""
    text = _AGE_WORDS.sub("", unicodedata.normalize("NFKC", as_text(cell)).casefold())
    text = re.sub("[\u2010-\u2015\u2212]", "-", text).replace("\u2264", "<=").replace("\u2265", ">=")
    ages = [int(age) for age in re.findall(r"\d{1,3}", text)]
    shape = re.sub(r"\d{1,3}", "#", text)
    if shape == "#" or re.fullmatch(r"\d{1,3}[.,]0+", text):
        return ages[0], ages[0]
    if shape in ("#-#", "#to#", "#through#", "#_#", "[#,#]"):
        return ages[0], ages[1]
    if shape in ("[#,#)", "#-<#", "#tounder#"):
        return ages[0], ages[1] - 1
    if shape in ("<#", "under#", "lessthan#", "below#", "youngerthan#"):
        return 0, ages[0] - 1
    if re.fullmatch(r"<=#|upto#|#(?:and|or|&)(?:under|younger|below|less)", shape):
        return 0, ages[0]
    if re.fullmatch(f">=#|#{_OPEN}", shape):
        return ages[0], math.inf
    if shape == ">#":
        return ages[0] + 1, math.inf
    return None


def read_band(cell: Cell) -> str | None:
    if as_text(cell).casefold() in MISSING:
        return None
    limits = band_limits(cell)
    if limits is None or limits[0] > min(limits[1], 130):
        if re.fullmatch(r"\d{4}-\d\d-\d\d|\d\d?-[A-Za-z]{3}|[A-Za-z]{3}-\d\d", as_text(cell)):
            raise Unreadable("an age band that a spreadsheet turned into a date. Write it as 5 to 9.")
        raise Unreadable("not an age band. Write it as 20-24, <20 or 85+.")
    first, last = limits
    return f"{first}+" if last == math.inf else str(first) if first == last else f"{first}-{last}"


def year_in(heading: str) -> str | None:
    """The year of "2018", "2018-09-30", "9/30/2018" or "30.09.2018"."""
    year = r"((?:1[6-9]|2[0-4])\d\d)"
    if dated := re.fullmatch(rf"{year}(?:[.,]0+|-\d\d-\d\d)?|\d\d?[-/.]\d\d?[-/.]{year}", heading):
        return dated[1] or dated[2]
    # In "9/30/18", only a day above 12 in the middle shows that the year comes last.
    if dated := re.fullmatch(r"(?:0?[1-9]|1[0-2])/(?:1[3-9]|2\d|3[01])/(\d\d)", heading):
        return f"{19 if dated[1] >= '80' else 20}{dated[1]}"
    return None


def period_in(text: str) -> str | None:
    """A year, or a run of years as "2020-2025"."""
    years = re.fullmatch(r"(\d{4}) ?(?:[-/\u2013]|to) ?(\d{4})", text)
    return f"{years[1]}-{years[2]}" if years and 0 < int(years[2]) - int(years[1]) <= 50 else year_in(text)


def read_period(cell: Cell) -> str | None:
    if as_text(cell).casefold() in MISSING:
        return None
    if (period := period_in(as_text(cell))) is None:
        raise Unreadable("not a year from 1600 to 2499. Write it as 2020, or a period as 2020-2025.")
    return period


def sex_in(title: str) -> str | None:
    """The one sex that a title names."""
    words = re.findall(r"[a-z]{3,}", title.casefold())
    sexes = {SEXES[word] for word in words if word in SEXES}
    return sexes.pop() if len(sexes) == 1 and "sexes" not in words else None
