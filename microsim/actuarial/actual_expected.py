"""Actual against expected events: the ratio, the excess, and how far chance could explain them."""

from typing import Any

import numpy as np

from microsim.actuarial.ratios import divide


def extra_per_1000(actual: Any, expected: Any, exposure: Any) -> np.ndarray:
    return 1000 * divide(np.subtract(actual, expected), exposure)


def p_value(actual: Any, expected: Any, exposure: Any = np.inf) -> np.ndarray:
    """The LTC study's p-value: near 1 when there are more events than expected, and near 0 when there are fewer.

    It is the normal approximation to a binomial count on `exposure` lives, or without `exposure` to a Poisson count.
    """
    from scipy.special import ndtr

    variance = np.asarray(expected, dtype=float) * (1 - divide(expected, exposure))
    return ndtr(divide(np.subtract(actual, expected), np.sqrt(np.maximum(variance, 0))))


def exact_interval(actual: Any, base: Any, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
    """Garwood's Poisson interval for `actual` / `base`, where `base` is expected events or exposure.

    It covers at least `level` however few the events. With none, at 95%, it runs from 0 to 3.69 / `base`.
    """
    from scipy.special import gammaincinv

    events, tail = np.asarray(actual, dtype=float), (1 - level) / 2
    # A large study repeats a few small counts, and the inverse is slow.
    counts, position = np.unique(events, return_inverse=True)
    low = np.where(counts == 0, 0.0, gammaincinv(counts, tail))[position].reshape(events.shape)
    high = gammaincinv(counts + 1, 1 - tail)[position].reshape(events.shape)
    return divide(low, base), divide(high, base)


def actual_to_expected(
    actual: Any, expected: Any, exposure: Any, *, level: float = 0.95, central: bool = False
) -> dict[str, np.ndarray]:
    """The columns `ratio, low, high, extra_per_1000, p_value`. On `central` exposure the count is Poisson."""
    low, high = exact_interval(actual, expected, level)
    return {
        "ratio": divide(actual, expected),
        "low": low,
        "high": high,
        "extra_per_1000": extra_per_1000(actual, expected, exposure),
        "p_value": p_value(actual, expected, np.inf if central else exposure),
    }
