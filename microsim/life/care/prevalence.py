"""From moves to the prevalence that they sustain, and back. Prevalence has the axes (sex, age, state)."""

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.alignment import solve_shifts_by_cell, tilt
from microsim.life.care.settings import CareSettings

HEALTHY = 0
#: Prevalence moves with life expectancy in full from the second age, and not at all before the first.
_SHIFTING_AGES = (45, 65)


def survivors(shares: np.ndarray, q: np.ndarray, multipliers: np.ndarray, rescale: bool) -> np.ndarray:
    """How those who live through a year divide among the states. `shares` and `multipliers` end in that axis."""
    dying = q[..., None] * multipliers
    if rescale:
        dying = dying / (shares * multipliers).sum(axis=-1, keepdims=True)
        for _ in range(3):  # No chance can pass 1, so where one would the others must make up for it.
            dying *= ratio(q, (shares * np.minimum(dying, 1)).sum(axis=-1), 1)[..., None]
    alive = shares * np.maximum(1 - dying, 1e-9)
    return alive / alive.sum(axis=-1, keepdims=True)


def sustained_prevalence(matrix: np.ndarray, q: np.ndarray, multipliers: np.ndarray, rescale: bool) -> np.ndarray:
    """Where the survivors of a cohort born healthy are, if this year's rates hold for ever."""
    ages, by_state = matrix.shape[2], np.moveaxis(multipliers, 0, -1)
    shares = np.zeros((matrix.shape[1], ages, len(matrix)))
    shares[:, 0, HEALTHY] = 1
    for age in range(1, ages):
        alive = survivors(shares[:, age - 1], q[:, age - 1], by_state[:, age - 1], rescale)
        shares[:, age] = np.einsum("sf,fst->st", alive, matrix[:, :, age])
    return shares


def shifted_with_life_expectancy(prevalence: np.ndarray, q: np.ndarray, share: float) -> np.ndarray:
    """Both arrays start with the year. Each year's prevalence is moved by `share` of the gain at 65 so far."""
    expectancy, ages = np.cumprod(1 - q[..., 65:], axis=-1).sum(axis=-1), np.arange(prevalence.shape[2])
    delay = share * (expectancy - expectancy[0])[..., None] * np.interp(ages, _SHIFTING_AGES, (0, 1))
    younger = np.clip(ages - delay, 0, ages[-1])[..., None]
    below, above = (np.take_along_axis(prevalence, each(younger).astype(int), 2) for each in (np.floor, np.ceil))
    return below + (above - below) * (younger % 1)


def sustaining_moves(
    settings: CareSettings, before: np.ndarray, after: np.ndarray, nearest: np.ndarray | None
) -> np.ndarray:
    """From x sex x age x to: the moves that take last year's survivors, now a year older, to this year's prevalence.

    Many matrices would. This is the one nearest, in odds, to `nearest` or else to the settings' rates.
    """
    states = after.shape[-1]
    before = np.concatenate([np.eye(states)[[HEALTHY]][None].repeat(len(before), 0), before[:, :-1]], axis=1)
    if nearest is None:
        moves = np.zeros((*after.shape, states))
        recovered = settings.recovery_rate * (1 - before[..., HEALTHY])
        entry = ratio(before[..., HEALTHY] + recovered - after[..., HEALTHY], before[..., HEALTHY])
        mix = after[..., 1:] + 1e-12
        moves[..., HEALTHY, 1:] = np.clip(entry, 1e-6, 0.99)[..., None] * mix / mix.sum(axis=-1, keepdims=True)
        moves[..., 1:, HEALTHY] = settings.recovery_rate
        moves[..., range(1, states - 1), range(2, states)] = settings.progression_rate
        moves[..., range(states), range(states)] = 1 - moves.sum(axis=-1)
    else:
        moves = np.moveaxis(nearest, 0, 2)
    # Any move must be possible, in case the prevalence cannot be met without it.
    moves = (moves + 1e-7).reshape(-1, states, states)
    shifts = solve_shifts_by_cell(moves, before.reshape(-1, states), after.reshape(-1, states))
    return np.moveaxis(tilt(moves, shifts[:, None]).reshape(*after.shape, states), 2, 0)
