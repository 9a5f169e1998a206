"""The A/E ratio of a group of lives and how sure it is, by the method of the SOA's VBT report.

Everything follows from sums over the records, with f the exposure, b the amount and q the table's rate.
Sums add, so a file of any length reduces to a few thousand rows before any statistic is worked out.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from microsim.actuarial.actual_expected import exact_interval
from microsim.actuarial.credibility import HIGHEST_BINOMIAL_RATE, credibility, full_standard
from microsim.actuarial.ratios import divide
from microsim.errors import InputError, suggest

# The powers of b and of q in each sum of f b^i q^j. The exposure f is never raised to a power.
POWERS = {
    "exposure": (1, 0),
    "expected": (1, 1),
    "b2q": (2, 1),
    "b2q2": (2, 2),
    "b3q": (3, 1),
    "b3q2": (3, 2),
    "b3q3": (3, 3),
}
SUMS = ["actual", *POWERS]
MEASURES = ("amount", "count")
TRIGGERS = ("cells", "exposure", "actual", "expected")

# The report's words for where 100% lies against a cell's interval. "Above" means that the table is too high.
ABOVE, BELOW, WITHIN, NOT_CREDIBLE = "Above", "Below", "In CI", "Not Cred."
TABLE_IS = {ABOVE: "too high", BELOW: "too low", WITHIN: "consistent"}


@dataclass(frozen=True)
class Rules:
    """The choices in a test of a table. The defaults are the report's."""

    measure: str | None = None
    """By default amount, where the records have one."""
    without_improvement: bool = False
    level: float = 0.95
    tolerance: float = 0.05
    interval: str = "normal"
    trigger: str = "cells"
    threshold: float = 0.95
    all_cells: bool = False
    max_duration: int = 36
    min_issue_age: int = 18
    keep_post_level: bool = False
    keep_unknown_smoker: bool = False

    def __post_init__(self) -> None:
        for name, choices in (("measure", MEASURES), ("interval", ("normal", "gamma")), ("trigger", TRIGGERS)):
            value = getattr(self, name)
            if value not in choices and (name, value) != ("measure", None):
                raise InputError(f"--{name} cannot be '{value}'. {suggest(str(value), choices)}")
        for name, sound, remedy in (
            ("level", 0.5 <= self.level < 1, "a fraction from 0.5 to under 1, such as 0.95"),
            ("tolerance", 0 < self.tolerance < 1, "a fraction between 0 and 1, such as 0.05"),
            ("threshold", 0 < self.threshold <= 1, "a fraction above 0 and at most 1, such as 0.95"),
            ("max_duration", self.max_duration >= 1, "1 or more"),
            ("min_issue_age", self.min_issue_age >= 0, "0 or more"),
        ):
            if not sound:
                raise InputError(f"--{name.replace('_', '-')} is {getattr(self, name)}. Give {remedy}.")

    @property
    def z(self) -> float:
        """The normal quantile. At 95% it is the report's round 1.96, so that its workbook can be matched."""
        from scipy.special import ndtri

        return 1.96 if self.level == 0.95 else float(ndtri((1 + self.level) / 2))


def moment_sums(exposure: Any, q: Any, amount: Any, events: Any) -> dict[str, np.ndarray]:
    """Each record's part of SUMS. By count, the amount is 1."""
    return {"actual": events * amount} | {name: exposure * amount**i * q**j for name, (i, j) in POWERS.items()}


def scaled(sums: Any, factor: Any) -> dict[str, Any]:
    """The sums as they would be with the table's rates multiplied by `factor`."""
    return {"actual": sums["actual"]} | {name: sums[name] * factor**j for name, (_, j) in POWERS.items()}


def ratio_moments(sums: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ratio m = A/E, its variance and its third central moment, taking the true rates to be m q."""
    expected, b2q, b2q2, b3q, b3q2, b3q3 = (np.asarray(sums[name], dtype=float) for name in list(POWERS)[1:])
    m = divide(sums["actual"], expected)
    binomial = m * b2q2 < HIGHEST_BINOMIAL_RATE * b2q
    variance = divide(m * b2q - binomial * m**2 * b2q2, expected**2)
    third = divide(m * b3q - binomial * (3 * m**2 * b3q2 - 2 * m**3 * b3q3), expected**3)
    return m, variance, third


def uncapped_credibility(ratio: Any, sd: Any, rules: Rules) -> np.ndarray:
    """r m / (z sd). With no claims it is 0."""
    events = np.nan_to_num(divide(ratio, sd)) ** 2
    return credibility(events, full_standard(rules.tolerance, rules.z), capped=False)


def gamma_interval(ratio: Any, sd: Any, skewness: Any, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Quantiles of the translated gamma with these moments. Negative skewness mirrors it."""
    from scipy.special import gammaincinv

    # Below this skewness the gamma is the normal to six places, and its shape would overflow at 0.
    size = np.maximum(np.abs(skewness), 1e-6)
    shape, tail = 4 / size**2, (1 - level) / 2
    under, over = ((gammaincinv(shape, chance) - shape) / np.sqrt(shape) for chance in (tail, 1 - tail))
    mirrored = np.asarray(skewness) < 0
    return ratio + sd * np.where(mirrored, -over, under), ratio + sd * np.where(mirrored, -under, over)


def interval_ends(interval: str) -> list[str]:
    """The columns of `statistics` that hold an interval."""
    return ["low", "high"] if interval == "normal" else ["gamma_low", "gamma_high"]


def side(low: Any, high: Any) -> np.ndarray:
    """Where 100% lies against each interval."""
    return np.select([np.asarray(high) < 1, np.asarray(low) > 1], [ABOVE, BELOW], WITHIN)


def position(low: Any, high: Any, weight: Any) -> np.ndarray:
    return np.where(np.asarray(weight) >= 1, side(low, high), NOT_CREDIBLE)


def statistics(sums: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    """For each row of SUMS: the ratio, its spread and intervals, its credibility and its position."""
    ratio, variance, third = ratio_moments(sums)
    sd = np.sqrt(variance)
    skewness = divide(third, sd**3)
    intervals = {
        "normal": (ratio - rules.z * sd, ratio + rules.z * sd),
        "gamma": gamma_interval(ratio, sd, skewness, rules.level),
    }
    # With no claims the report's interval is [0, 0], which would condemn any table. Use the exact Poisson bound, on
    # the number of equal claims that would vary as much as these do.
    exact = exact_interval(np.zeros(len(sums)), divide(sums["expected"] ** 2, sums["b2q"]), rules.level)
    bounds = {name: np.where(ratio == 0, exact, interval) for name, interval in intervals.items()}
    weight = uncapped_credibility(ratio, sd, rules)
    low, high = bounds[rules.interval]
    columns = {
        "exposure": sums["exposure"],
        "actual": sums["actual"],
        "expected": sums["expected"],
        "ratio": ratio,
        "sd": sd,
        "credibility": np.minimum(weight, 1),
        "low": bounds["normal"][0],
        "high": bounds["normal"][1],
        "gamma_low": bounds["gamma"][0],
        "gamma_high": bounds["gamma"][1],
        "position": position(low, high, weight),
        "table_is": pd.Series(side(low, high), sums.index).map(TABLE_IS).where(~np.isnan(ratio)),
        "variance": variance,
        "skewness": skewness,
        "uncapped_credibility": weight,
        "sds_from_100": divide(ratio - 1, sd),
    }
    return pd.DataFrame(columns, index=sums.index)
