"""How a column or an axis of numbers is shown, given its unit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from microsim.words import scale_of

#: The units of numbers that are shown as percentages.
PERCENT_UNITS = ("rate", "ratio", "chance")
NUMBER_UNITS = ("money", "people", "count", "number", *PERCENT_UNITS)
_DUST = 1e-13


@dataclass(frozen=True)
class Scale:
    """One divisor and one precision for a set of numbers, so that they can be compared by eye."""

    divisor: float
    #: "bn", "%" or nothing.
    name: str
    decimals: int

    @classmethod
    def of(cls, unit: str, *arrays: Any, figures: int = 3) -> "Scale":
        """Precise enough to give a typical value this many significant `figures`."""
        if unit not in NUMBER_UNITS:
            raise ValueError(f"'{unit}' is not a unit. Choose from {', '.join(NUMBER_UNITS)}.")
        sizes = np.abs(np.concatenate([np.empty(0), *(np.asarray(array, float).ravel() for array in arrays)]))
        sizes = sizes[np.isfinite(sizes) & (sizes > _DUST)]
        largest, typical = (sizes.max(), np.median(sizes)) if len(sizes) else (0.0, 1.0)
        if unit in PERCENT_UNITS:
            return cls(0.01, "%", max(_decimals(typical * 100, figures), 2) if unit == "rate" else 1)
        divisor, name = scale_of(largest)
        if name:
            return cls(divisor, name, max(_decimals(typical / divisor, figures), 2))
        whole = bool((sizes == sizes.round()).all())
        counted = unit in ("people", "count") and typical >= 10
        return cls(1.0, "", 0 if whole or counted else _decimals(typical, figures))

    @property
    def suffix(self) -> str:
        return f" {self.name}" if self.name.isalpha() else self.name

    def digits(self, value: float) -> str:
        """The number without the scale's name. It reads as zero only if it is zero, or floating-point dust."""
        if not math.isfinite(value):
            return "" if math.isnan(value) else "∞" if value > 0 else "-∞"
        scaled = value / self.divisor if abs(value) > _DUST else 0.0
        if scaled == 0 or abs(scaled) > 0.5 * 10.0**-self.decimals:
            return f"{scaled:,.{self.decimals}f}"
        return f"{scaled:.{_decimals(abs(scaled), 1)}f}" if abs(scaled) >= 1e-5 else f"{scaled:.0e}"

    def text(self, value: float) -> str:
        return "n/a" if math.isnan(value) else self.digits(value) + self.suffix

    def points(self, values: Any) -> list[Any]:
        """Scaled for a chart, as nested lists. What is not finite is None, and so leaves a gap."""
        scaled = np.asarray(values, float) / self.divisor
        points = scaled.round(self.decimals + 5).astype(object)
        points[~np.isfinite(scaled)] = None
        return points.tolist()


def _decimals(size: float, figures: int) -> int:
    return min(max(figures - 1 - math.floor(math.log10(size)), 0), 6)
