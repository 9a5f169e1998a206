"""Numbers as a reader wants them, for the terminal, the verdict and the pages alike."""

import math

_SCALES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))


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
