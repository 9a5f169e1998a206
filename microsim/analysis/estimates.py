"""Statistics of a sample of paths, each with its Monte Carlo standard error.

Paths run down the first axis. An error that the sample is too small to tell is NaN, never 0.
"""

from typing import Any, NamedTuple

import numpy as np

Z95 = 1.959963984540054
#: The paths that must be expected beyond a quantile before its error can be read from them.
FEWEST_IN_TAIL = 5
#: A difference of up to this share of a number is floating-point error.
ROUNDING = 1e-13


class Estimate(NamedTuple):
    """Numbers, or arrays of them."""

    value: Any
    se: Any


def mean(sample: np.ndarray) -> Estimate:
    # Measuring from the first path makes the spread of a constant exactly 0.
    centred, count = sample - sample[0], len(sample)
    value = sample[0] + centred.mean(axis=0)
    return Estimate(value, centred.std(axis=0, ddof=1) / np.sqrt(count) if count > 1 else value * np.nan)


def gaps(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """`after` less `before`. Equal totals that were added up in another order differ by rounding alone: that is 0."""
    gap = after - before
    return np.where(np.abs(gap) <= ROUNDING * np.abs(before), 0.0, gap)


def linearised(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """A value for each path, whose mean is the ratio of two means and whose spread gives that ratio's error.

    This is the delta method. The values are NaN where the second mean is 0.
    """
    size = bottom.mean(axis=0)
    size = np.where(size == 0, np.nan, size)
    value = top.mean(axis=0) / size
    return value + (top - value * bottom) / size


def ratio(top: np.ndarray, bottom: np.ndarray) -> Estimate:
    return mean(linearised(top, bottom))


def chance(happened: np.ndarray) -> Estimate:
    """A share of paths. The error is Agresti and Coull's, which does not vanish when none or all qualify."""
    count = len(happened)
    padded = (happened.sum(axis=0) + 2) / (count + 4)
    se = np.sqrt(padded * (1 - padded) / (count + 4))
    return Estimate(happened.mean(axis=0), se if count > 1 else se * np.nan)


def chance_gap(before: np.ndarray, after: np.ndarray) -> Estimate:
    """The change in a share of the same paths. The error is Agresti and Min's, for the same reason."""
    count = len(before) + 2
    gained, lost = (after > before).sum() + 0.5, (after < before).sum() + 0.5
    se = np.sqrt(gained + lost - (gained - lost) ** 2 / count) / count
    return Estimate((gained - lost) / len(before), se if len(before) > 1 else np.nan)


def paths_needed(level: float) -> int:
    """The fewest paths that give the error of a quantile."""
    return int(np.ceil(round(FEWEST_IN_TAIL / min(level, 1 - level), 6)))


def quantile(sample: np.ndarray, level: float, *, whole: bool = False) -> Estimate:
    """The error comes from the order statistics that bound the quantile with 95% confidence.

    With `whole`, the value is one of the sample's own and not a point between two.
    """
    reach = Z95 * np.sqrt(level * (1 - level) / len(sample))
    levels = np.clip([level - reach, level, level + reach], 0, 1)
    low, value, high = np.quantile(sample, levels, axis=0, method="inverted_cdf" if whole else "linear")
    return Estimate(value, (high - low) / (2 * Z95) if len(sample) >= paths_needed(level) else value * np.nan)


def tail_mean(sample: np.ndarray, level: float) -> Estimate:
    """The mean of the highest `1 - level` of the sample. Its error includes that of where the tail starts."""
    start = quantile(sample, level, whole=True)
    excess = mean(np.maximum(sample - start.value, 0) / (1 - level))
    return Estimate(start.value + excess.value, np.where(np.isnan(start.se), np.nan, excess.se))


def interval(estimate: Estimate, paths: int) -> tuple[Any, Any]:
    """The 95% interval of a mean. Student's t widens it when there are few paths."""
    from scipy.special import stdtrit

    reach = stdtrit(paths - 1, 0.975) * estimate.se
    return estimate.value - reach, estimate.value + reach
