"""Numbers as people write them."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from microsim.files.tables.cells import Cell

_CURRENCY = (
    r"(?:(?:US|CA|AU|NZ|HK|[ACRS])?\$|[€£¥₹₩₪₺₽]|USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|SEK|NOK|DKK|PLN|ZAR|kr\.?|zł)"
)
_NUMBER = re.compile(
    rf"(?P<before>(?:[-+(\s]|{_CURRENCY})*)(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?:[eE](?P<exponent>[-+]?\d{{1,3}}))?"
    rf"(?P<after>(?:[-)%\s]|{_CURRENCY})*)"
)
# Accountants' formats show zero as a dash beside the currency sign.
_ZERO = re.compile(rf"{_CURRENCY}\s*-|-\s*{_CURRENCY}")
# Eurostat's flags, such as p for provisional, e for estimated and b for a break in the series.
_FLAGGED = re.compile(r"(-?[\d.,]*\d|:) (?!bn$)[bcdefnprsuz]{1,3}")
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
_SAME_MARKS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})


def _digits_pattern(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of three, or of two and then three as in India.
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"({whole})(?:[{decimal}](\d*))?")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


class Numeral(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma. None where it cannot be so read."""

    point: float | None
    comma: float | None
    percent: bool = False

    @property
    def mark(self) -> str | None:
        """The decimal mark, if this cell shows which it is."""
        return None if (self.point is None) == (self.comma is None) else "." if self.comma is None else ","


def read_numeral(cell: Cell) -> Numeral:
    if not isinstance(cell, str):
        return Numeral(cell, cell)
    if not cell.isascii():
        # Not NFKC for all, which would turn a footnote's raised digit into one more digit.
        cell = "".join(
            unicodedata.normalize("NFKC", mark) if mark.isspace() or mark >= "\uff00" else mark for mark in cell
        ).translate(_SAME_MARKS)
    found = _NUMBER.fullmatch(cell.removeprefix("'"))
    if not found:
        return Numeral(0.0, 0.0) if _ZERO.fullmatch(cell) else Numeral(None, None)
    around = found["before"] + found["after"]
    sign = _SIGNS.get(re.sub(r"[^-+()]", "", around)) if around else ""
    if sign is None or around.count("%") > 1:
        return Numeral(None, None)
    exponent = int(found["exponent"] or 0) - 2 * ("%" in around)
    readings: list[float | None] = []
    for mark, pattern in _DIGITS.items():
        parts = pattern.fullmatch(found["digits"])
        # Nobody groups thousands before an exponent.
        if parts and not (found["exponent"] and mark not in found["digits"] and not parts[1].isdigit()):
            whole = parts[1] if parts[1].isdigit() else re.sub(r"\D", "", parts[1])
            readings.append(float(f"{sign}0{whole}.{parts[2] or 0}e{exponent}"))
        else:
            readings.append(None)
    return Numeral(readings[0], readings[1], "%" in around)


def without_flag(cell: Cell) -> Cell:
    flagged = _FLAGGED.fullmatch(cell) if isinstance(cell, str) else None
    return flagged[1] if flagged else cell


def hundredth(value: float) -> float:
    """Exactly the number that moving the decimal point gives: 1.1 / 100 is not 0.011."""
    return float(Decimal(repr(float(value))).scaleb(-2))
