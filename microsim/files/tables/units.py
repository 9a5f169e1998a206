"""Figures that are probably in other units than ours: percentages, rates per thousand, counts in thousands."""

import numpy as np

from microsim.files.tables.fields import Field
from microsim.files.tables.source import Source

#: What is counted, and so may be given in thousands.
COUNTS = ("population", "net_migration", "employed", "in_couple", "deaths", "exposure")
_UNITS = {
    0.01: "percentages",
    0.001: "rates per 1,000",
    0.00001: "rates per 100,000",
    1000: "thousands",
    1000000: "millions",
}


def likely_factor(values: np.ndarray, low: float, high: float) -> float | None:
    """The first usual factor that would bring every value into a range."""
    values = values[np.isfinite(values)]
    factors = [factor for factor in _UNITS if (high <= 10 if factor < 1 else low >= 1000)]
    return next((factor for factor in factors if ((values * factor >= low) & (values * factor <= high)).all()), None)


def unit_remedy(source: Source, name: str, factor: float, percentages: list[str]) -> str:
    """`percentages` are all the columns that seem to be such, so that one change mends them all."""
    if factor == 0.01:
        return f"If these are percentages, set {source.advice('percent', ','.join(percentages or [name]))}."
    advice = source.advice(f"scale.{name}", np.format_float_positional(factor, trim="-"))
    return f"They look like {_UNITS[factor]}. If so, set {advice}."


def implausible(field: Field, values: np.ndarray) -> np.ndarray:
    low, high = field.plausible or (-np.inf, np.inf)
    # A series that is 0 throughout, such as the fertility of a closed group, has been switched off on purpose.
    return ((values < low) | (values > high)) & np.any(values != 0)
