"""The Cairns-Blake-Dowd model: in each year, logit q is a straight line in age."""

import numpy as np
from scipy.special import expit, logit

from microsim.actuarial.mortality import random_walk
from microsim.actuarial.mortality.history import History, JumpOff, probabilities
from microsim.errors import InputError

#: The ages that the line is fitted to. Older ones lie on it too; younger ones do not, and take the random walk.
LINE_AGES = range(50, 100)
_FEWEST_AGES = 3
#: The walk bends to meet the line over this many ages, so that the rates have no step.
_JOINED_OVER = 20


def project(history: History, years: np.ndarray, jump_off: JumpOff) -> np.ndarray:
    ages = np.array(history.ages)
    fitted = np.isin(ages, LINE_AGES) & ~history.closed.any(axis=0)
    if fitted.sum() < _FEWEST_AGES:
        raise InputError(
            f"The method cbd needs at least {_FEWEST_AGES} ages from {LINE_AGES[0]} to {LINE_AGES[-1]}. "
            "Add them, or choose another method."
        )
    design = np.array([np.ones(len(ages)), ages - ages[fitted].mean()])
    observed = logit(np.minimum(probabilities(history.logs), 1 - 1e-9))
    lines = observed[..., fitted] @ np.linalg.pinv(design[:, fitted])
    if history.deaths is not None and history.exposures is not None:
        deaths, exposures = history.deaths[..., fitted], history.exposures[..., fitted]
        lines = _binomial(lines, design[:, fitted], deaths, np.maximum(exposures + deaths / 2, deaths))
    logits = random_walk.carry_on(history.years, lines, years) @ design
    if jump_off == "observed":
        logits += observed[-1] - lines[-1] @ design
    walk, join = logit(random_walk.project(history, years, jump_off)), fitted.argmax()
    step = (logits - walk)[..., join, None] * np.interp(ages, (ages[join] - _JOINED_OVER, ages[join]), (0, 1))
    return expit(np.where(ages < LINE_AGES[0], walk + step, logits))


def _binomial(start: np.ndarray, design: np.ndarray, deaths: np.ndarray, lives: np.ndarray) -> np.ndarray:
    """Each year's level and slope by maximum likelihood. A slight pull to the `start` holds a year with no deaths."""
    lines, pull = start, 0.01
    for _ in range(50):
        q = expit(lines @ design)
        information = (design * (lives * q * (1 - q))[..., None, :]) @ design.T + pull * np.eye(2)
        score = (deaths - lives * q) @ design.T - pull * (lines - start)
        step = np.linalg.solve(information, score[..., None])[..., 0]
        lines = lines + step / np.maximum(np.abs(step @ design).max(axis=-1, keepdims=True), 1)
        if np.abs(step).max() < 1e-10:
            break
    return lines
