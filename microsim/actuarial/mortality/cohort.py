"""A cohort model: log rate = level(age) + pace(age) x year + a line in age for each year + cohort(year of birth).

The cohort effects are estimated in that model, taken out of the history, and put back on the random walk by age.
"""

import numpy as np

from microsim.actuarial.mortality import random_walk
from microsim.actuarial.mortality.age_curves import weights_of
from microsim.actuarial.mortality.history import History, JumpOff, probabilities

#: A cohort's effect grows in between these ages: its childhood says little of its old age.
_GROWS_IN = (20, 40)
#: Before the data, effects are taken to be a first-order autoregression of this size and persistence. That settles
#: the trend that cohorts would otherwise share with ages and years, and lets the unseen cohorts fade to 0.
_EFFECT_SD, _PERSISTENCE = 0.03, 0.9
#: The variance of what the model misses in a cell, besides chance.
_MISFIT = 0.03**2


def project(history: History, years: np.ndarray, jump_off: JumpOff) -> np.ndarray:
    ages, past = np.array(history.ages), history.years
    strength = np.interp(ages, _GROWS_IN, (0, 1))
    born = np.arange(past[0] - ages[-1], past[-1] - ages[0] + 1)
    effects = np.array([_effects(history, sex, born, strength) for sex in range(len(history.sexes))])

    def effects_in(when: np.ndarray) -> np.ndarray:
        births = np.subtract.outer(when, ages)
        nearest = np.clip(births, born[0], born[-1])
        return (effects[:, nearest - born[0]] * _PERSISTENCE ** np.abs(births - nearest) * strength).swapaxes(0, 1)

    seen = effects_in(past)
    levels = random_walk.without_noise(history, history.logs - seen)
    logs = random_walk.carry_on(past, levels, years) + effects_in(years)
    return probabilities(random_walk.from_jump_off(logs, levels[-1] + seen[-1], history, jump_off))


def _effects(history: History, sex: int, born: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Penalised least squares, with the terms in age and in year projected out of each cohort's cells."""
    weights = weights_of(history.noise[sex] + _MISFIT)
    lines = np.linalg.qr(np.vander(history.years - history.years.mean(), 2))[0]
    cells = (np.subtract.outer(history.years, history.ages) == born[:, None, None]) * strength
    cells -= lines @ (lines.T @ cells)
    cells *= np.sqrt(weights)
    periods = np.linalg.qr(np.vander(np.array(history.ages, float), 2) * np.sqrt(weights)[:, None])[0]
    design = (cells - cells @ periods @ periods.T).reshape(len(born), -1)
    prior = _EFFECT_SD**2 * _PERSISTENCE ** np.abs(np.subtract.outer(born, born))
    observed = (history.logs[:, sex] * np.sqrt(weights)).ravel()
    return np.linalg.solve(design @ design.T + np.linalg.inv(prior), design @ observed)
