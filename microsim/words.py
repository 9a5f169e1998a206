"""Numbers as a reader wants them, for the terminal, the verdict and the pages alike."""

import math
from collections.abc import Iterable

_SCALES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))
_NAMES_SHOWN = 8


def scale_of(largest: float) -> tuple[float, str]:
    """The divisor and its name ("bn") for a column or an axis whose largest magnitude is given."""
    return next(((size, name) for size, name in _SCALES if abs(largest) >= size), (1.0, ""))


def amount(value: float, unit: str = "number") -> str:
    """As in "72.67 bn", "12,400" or, for a rate, "1.05%"."""
    if math.isnan(value):
        return "n/a"
    if unit == "rate":
        return f"{value:.2%}" if abs(value) >= 0.001 or value == 0 else f"{value:.4%}"
    size, name = scale_of(value)
    if name:
        return f"{value / size:,.2f} {name}"
    return f"{value:,.0f}" if abs(value) >= 1000 or unit == "people" else f"{value:.4g}"


def share(fraction: float) -> str:
    """A share of paths. It is never rounded to "none" or "all" unless it is exactly that."""
    if fraction in (0, 1) or 0.1 <= fraction <= 0.9:
        return f"{fraction:.0%}"
    return "under 0.1%" if fraction < 0.001 else "over 99.9%" if fraction > 0.999 else f"{fraction:.1%}"


def counted(count: float, one: str, several: str = "") -> str:
    """As in "1 path" and "1,000 paths". Give `several` where an s is not enough: "row has", "rows have"."""
    return f"{count:,.0f} {one if count == 1 else several or f'{one}s'}"


def some_of(names: Iterable[object]) -> str:
    """The first few distinct names, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - _NAMES_SHOWN:,} more" if len(distinct) > _NAMES_SHOWN else ""
    return ", ".join(map(str, distinct[:_NAMES_SHOWN])) + more


def named(noun: str, names: Iterable[object]) -> str:
    """As in "row 5" and "rows 5, 9"."""
    distinct = dict.fromkeys(names)
    return f"{noun}{'s' * (len(distinct) > 1)} {some_of(distinct)}"


def listed(names: Iterable[str], joint: str = "and") -> str:
    """As in "a, b and c", each name once."""
    *first, last = list(dict.fromkeys(names)) or [""]
    return f"{', '.join(first)} {joint} {last}" if first else last
