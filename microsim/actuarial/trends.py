"""Carrying a series on: by a straight line, or by easing it to a long-run value."""

import numpy as np

FALLBACK_WINDOW = 3


def least_squares_trend(years: np.ndarray, values: np.ndarray, future: np.ndarray, window: int) -> np.ndarray:
    """The line through the last `window` observations, at the `future` years."""
    slope, level = np.polyfit(years[-window:] - years[-1], values[-window:], 1)
    return level + slope * (future - years[-1])


def plausible_trend(
    years: np.ndarray, values: np.ndarray, future: np.ndarray, window: int = 5, highest: float = np.inf
) -> tuple[np.ndarray, int]:
    """The trend and the window it came from: three years, where the longer one turns negative or too high.

    That is the rule of the Bellagos report. The shorter trend can be out of range too; the caller decides.
    """
    window = min(window, len(years))
    trend = least_squares_trend(years, values, future, window)
    if window > FALLBACK_WINDOW and (trend.min() < 0 or trend.max() > highest):
        return least_squares_trend(years, values, future, FALLBACK_WINDOW), FALLBACK_WINDOW
    return trend, window


def eased(last: np.ndarray, long_run: float, steps: np.ndarray, length: int) -> np.ndarray:
    """From `last` to a long-run value in `length` equal steps, and level after. The first axis is `steps`."""
    return last + np.multiply.outer(np.minimum(steps / length, 1), long_run - last)
