"""How far log rates may stray from a central forecast, whichever method made it.

At the knots of `age_curves`, each year has a shock like the yearly changes of the past. Part of it passes, as a hard
winter does, and part lasts. The average of those changes is itself in error, and the pace of improvement swings
slowly about it. What lasts adds up as in a random walk, but its effect on the gap between the sexes fades.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from microsim.actuarial.mortality.age_curves import AgeSmoother, curves_of, knots_of, weights_of
from microsim.actuarial.mortality.history import History
from microsim.actuarial.mortality.random_walk import without_noise

#: The assumed sizes count for as much as this many observed changes.
_ASSUMED_CHANGES = 3
#: The share of the variance of one year's change that lasts.
_LASTING = 0.35
#: The pace swings by at least this share of itself, and this much of a swing is left a year later.
_SWING_SHARE, _SWING_KEPT = 1 / 3, 0.9
#: The share of a departure in the gap between the sexes that is left a year later.
_GAP_KEPT = 0.97


@dataclass(frozen=True)
class Assumed:
    """Standard deviations of log rates at the ages to 80, for where no history speaks. They halve by age 100."""

    #: One year's change.
    shock_sd: float = 0.02
    #: The long-run yearly trend.
    trend_sd: float = 0.002
    #: Adults' pace about that trend. Mortality can start to fall after decades at a standstill, so even a history
    #: with a steady pace has this much.
    swing_sd: float = 0.01


@dataclass(frozen=True)
class Sizes:
    """Covariances among the knots of each sex in turn; and by age, the standard deviation of the swing in pace."""

    ages: range
    lasting: np.ndarray
    passing: np.ndarray
    trend: np.ndarray
    #: Of the error in the starting rates.
    start: np.ndarray
    swing: np.ndarray


def assumed_sizes(ages: range, sexes: int, assumed: Assumed) -> Sizes:
    """Near ages move together, as do the sexes."""
    knots = knots_of(ages)
    taper = np.interp(knots, (80, 100), (1, 0.5))
    by_age = np.outer(taper, taper) * np.exp(-((np.subtract.outer(knots, knots) / 50) ** 2))
    shape = np.kron(0.9 + 0.1 * np.eye(sexes), by_age)
    changes, swing = assumed.shock_sd**2 * shape, assumed.swing_sd * np.interp(ages, (10, 30, 80, 100), (0, 1, 1, 0.5))
    return Sizes(ages, _LASTING * changes, (1 - _LASTING) / 2 * changes, assumed.trend_sd**2 * shape, 0 * shape, swing)


def estimated_sizes(history: History, assumed: Assumed) -> Sizes:
    """From the history's changes, less chance. The shorter or noisier it is, the more the assumed sizes count."""
    smoother, gaps = AgeSmoother(history.ages, history.noise), np.diff(history.years)[:, None]
    at_knots, span, freedom = smoother.at_knots(history.logs).reshape(len(gaps) + 1, -1), gaps.sum(), len(gaps) - 1
    changes = np.diff(at_knots, axis=0) - gaps * (at_knots[-1] - at_knots[0]) / span
    # A change over several years has that many lasting parts, but the passing parts of its two ends alone.
    as_years = _LASTING * gaps + 1 - _LASTING
    changes /= np.sqrt(as_years)
    noise = block_diag(*smoother.noise)
    # By chance alone, the largest direction of so few changes has this many times the noise (Marchenko and Pastur).
    by_chance = 2 * (1 / as_years).mean() * (1 + np.sqrt(len(noise) / max(freedom, 1))) ** 2
    hidden = by_chance / weights_of(history.noise).sum()
    share = max(_ASSUMED_CHANGES / (_ASSUMED_CHANGES + freedom), hidden / (hidden + Assumed.shock_sd**2))
    seen = (1 - share) * _excess(changes.T @ changes / max(freedom, 1), by_chance * noise)
    prior, levels = assumed_sizes(history.ages, len(history.sexes), assumed), without_noise(history, history.logs)
    passing = (1 - _LASTING) / 2 * seen + share * prior.passing
    return Sizes(
        history.ages,
        lasting=_LASTING * seen + share * prior.lasting,
        passing=passing,
        trend=_LASTING * seen / span + share * prior.trend + (noise + 2 * passing) / span**2,
        start=passing + noise / 2,
        swing=np.maximum(_SWING_SHARE * np.abs((levels[-1] - levels[0]).mean(axis=0)) / span, prior.swing),
    )


def _excess(covariance: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The first less the second, in just those directions in which it is the larger."""
    root = np.linalg.cholesky(noise + 1e-12 * np.eye(len(noise)))
    inverse = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(inverse @ covariance @ inverse.T)
    directions = root @ vectors
    return (directions * np.maximum(values - 1, 0)) @ directions.T


def _root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric root, since it changes smoothly with its input: near scenarios then meet near luck."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


class Departures:
    """Draws of log rates less the central ones, as year x sex x age, for years that are `ahead` of the known.

    Any of the `ages` beyond those of the sizes move as the nearest one does.
    """

    def __init__(self, sizes: Sizes, ahead: np.ndarray, ages: range) -> None:
        self.ahead = ahead
        nearest = np.clip(ages, sizes.ages[0], sizes.ages[-1]) - sizes.ages[0]
        self._shapes = np.vstack([curves_of(sizes.ages), sizes.swing]).take(nearest, axis=1)
        self._lasting, self._passing = _root(sizes.lasting), _root(sizes.passing)
        self._trend, self._start = _root(sizes.trend), _root(sizes.start)
        steps = np.arange(1, max(ahead.max(), 1) + 1)
        lag = np.subtract.outer(ahead, steps)
        self._walk, self._same_year = (lag >= 0).astype(float), (lag == 0).astype(float)
        self._fade = self._walk * _GAP_KEPT ** np.abs(lag)
        self._swing = self._walk @ np.linalg.cholesky(_SWING_KEPT ** np.abs(np.subtract.outer(steps, steps)))

    def draw(self, random: np.random.Generator) -> np.ndarray:
        (years, steps), knots, cells = self._walk.shape, len(self._shapes) - 1, len(self._lasting)
        # A row for each year, so that a longer forecast changes no earlier draw.
        normal = random.standard_normal((1 + steps, 2 * cells + 1))
        lasting, passing, swing = normal[:, :cells], normal[:, cells:-1], normal[1:, -1]
        pushes = (lasting[1:] @ self._lasting + lasting[0] @ self._trend).reshape(steps, -1, knots)
        common = pushes.mean(axis=1)
        own = self._fade @ (pushes - common[:, None]).reshape(steps, -1)
        own += self._same_year @ (passing[1:] @ self._passing + passing[0] @ self._start)
        amounts = np.empty((years, cells // knots, knots + 1))
        amounts[..., :-1] = own.reshape(years, -1, knots) + (self._walk @ common)[:, None]
        amounts[..., -1] = (self._swing @ swing)[:, None]
        return (amounts.reshape(-1, knots + 1) @ self._shapes).reshape(*amounts.shape[:2], -1)
