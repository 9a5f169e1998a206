"""A random walk by age: each age's log rate goes on falling at the pace of its own past."""

import numpy as np

from microsim.actuarial.mortality.age_curves import AgeSmoother
from microsim.actuarial.mortality.history import History, JumpOff, probabilities

#: A forecast starts at the pace of this many last years. This much of its gap from the long-run pace is left each year.
_RECENT_YEARS, _GAP_IN_PACE_KEPT = 15, 0.9


def project(history: History, years: np.ndarray, jump_off: JumpOff) -> np.ndarray:
    levels = without_noise(history, history.logs)
    return probabilities(from_jump_off(carry_on(history.years, levels, years), levels[-1], history, jump_off))


def carry_on(past: np.ndarray, values: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Year x sex x anything, in `years`: between the past ones by a line, and after them by their drift.

    Each sex starts at its own recent pace and eases into the whole history's pace for the two together, so that
    they cannot drift apart or cross without limit.
    """
    common = (values[-1] - values[0]).mean(axis=0) / (past[-1] - past[0])
    recent = past >= min(past[-1] - _RECENT_YEARS + 1, past[-2])
    drift = slope_of(past[recent], values[recent])
    ahead = np.maximum(years - past[-1], 0)[:, None, None]
    own_years = _GAP_IN_PACE_KEPT * (1 - _GAP_IN_PACE_KEPT**ahead) / (1 - _GAP_IN_PACE_KEPT)
    shares = np.array([np.interp(years, past, unit) for unit in np.eye(len(past))])
    return np.tensordot(shares.T, values, 1) + common * ahead + (drift - common) * own_years


def from_jump_off(logs: np.ndarray, fitted: np.ndarray, history: History, jump_off: JumpOff) -> np.ndarray:
    """Projected log rates, moved to start from the last observed ones if asked, and not the `fitted`."""
    return logs + history.logs[-1] - fitted if jump_off == "observed" else logs


def without_noise(history: History, logs: np.ndarray) -> np.ndarray:
    """Each age's own line, what it shares with its neighbours, and the rest: each as far as it is more than chance."""
    smoother, noise = AgeSmoother(history.ages, history.noise), history.noise
    time = history.years - history.years.mean()
    slope = slope_of(history.years, logs)
    own_slope = slope - smoother.smooth(slope)
    # One squared slope is a poor guide to its variance, so it must pass two standard errors to count.
    slope -= own_slope * (1 - _beyond_chance(own_slope**2, 4 * noise / (time @ time)))
    line = logs.mean(axis=0) + time[:, None, None] * slope
    at_knots = smoother.at_knots(logs - line)
    own = logs - line - at_knots @ smoother.curves
    shared = at_knots * _beyond_chance((at_knots**2).mean(axis=0), np.einsum("skk->sk", smoother.noise))
    return line + shared @ smoother.curves + own * _beyond_chance((own**2).mean(axis=0), noise)


def slope_of(years: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Of the least-squares line along the first axis."""
    time = years - years.mean()
    return np.tensordot(time, values, 1) / (time @ time)


def _beyond_chance(variance: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.maximum(1 - noise / np.maximum(variance, 1e-300), 0)
