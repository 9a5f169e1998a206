"""Intensities that are log-linear in age and sex, fitted by maximum likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.studies.care.likelihood import YEARS, Likelihood
from microsim.studies.care.panel import Panel

#: Age effects are fitted by the decade, so that all coefficients are of a size.
DECADE = 10
# A move that the data would put at 0 has no finite coefficient. A normal prior this wide stops it and moves no other.
_PRIOR_SD = 100.0
_FASTEST = 500.0
_STEP = 1e-5


@dataclass(frozen=True)
class Model:
    """`coefficients` are move x term. The terms are the log intensity for women at `mean_age`, then `covariates`."""

    states: int
    moves: np.ndarray
    covariates: Sequence[str]
    mean_age: int
    ages: tuple[int, int]
    coefficients: np.ndarray

    def terms(self, ages: np.ndarray) -> np.ndarray:
        """Sex x age x term."""
        male, decades = np.meshgrid([0, 1], (ages - self.mean_age) / DECADE, indexing="ij")
        columns = {"age": decades, "sex": male}
        return np.stack([np.ones(male.shape), *(columns[name] for name in self.covariates)], axis=-1)

    def intensities(self) -> np.ndarray:
        """Sex x year of age x from x to, with death last. Each year has the rate of its middle.

        Outside the ages seen, a rate follows its trend only downwards: none exceeds its value at the nearest age seen.
        """
        ages = np.arange(YEARS)
        trend, held = (self.terms(at + 0.5) @ self.coefficients.T for at in (ages, ages.clip(*self.ages)))
        grid = np.zeros((2, YEARS, self.states, self.states + 1))
        grid[:, :, *self.moves.T] = np.exp(np.minimum(np.minimum(trend, held), np.log(_FASTEST)))
        return grid

    def having(self, flat: np.ndarray) -> "Model":
        return replace(self, coefficients=flat.reshape(self.coefficients.shape))


@dataclass(frozen=True)
class Fit:
    model: Model
    covariance: np.ndarray
    log_likelihood: float
    #: Spell x living state: the chance of being in each when the spell ends.
    chances: np.ndarray

    def interval(self, of: Callable[[Model], np.ndarray], level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A positive function of the model with its low and high, by the delta method on its logarithm."""
        from scipy.special import ndtri

        flat, value = self.model.coefficients.ravel(), of(self.model)
        changes = np.stack([of(self.model.having(flat + step)) - value for step in _STEP * np.eye(len(flat))], axis=-1)
        slopes = changes / _STEP / np.where(value > 0, value, np.inf)[..., None]
        spread = ndtri((1 + level) / 2) * np.sqrt(np.maximum((slopes @ self.covariance * slopes).sum(axis=-1), 0))
        return value, value * np.exp(-spread), value * np.exp(np.minimum(spread, _PRIOR_SD))


def fit_model(panel: Panel, moves: np.ndarray, covariates: Sequence[str], *, exact_deaths: bool) -> Fit:
    spells = panel.spells if "sex" in covariates else panel.spells.assign(male=0)
    likelihood = Likelihood(spells, len(panel.states), by_age="age" in covariates, exact_deaths=exact_deaths)
    start = np.zeros((len(moves), 1 + len(covariates)))
    start[:, 0] = np.log(_crude_intensities(panel, moves))
    model = Model(len(panel.states), moves, covariates, round(spells["start"].mean()), panel.ages, start)
    terms = model.terms(np.arange(YEARS) + 0.5).reshape(2 * YEARS, -1)

    def cells(flat: np.ndarray) -> np.ndarray:
        return model.having(flat).intensities().reshape(2 * YEARS, model.states, -1)

    def evaluate(flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs, scores = likelihood.evaluate(cells(flat), moves, terms)
        return logs, scores.reshape(len(logs), -1)

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        logs, scores = evaluate(flat)
        return (
            flat @ flat / 2 / _PRIOR_SD**2 - likelihood.weights @ logs,
            flat / _PRIOR_SD**2 - likelihood.weights @ scores,
        )

    scores = evaluate(start.ravel())[1]
    best = _minimum(loss, start.ravel(), scores.T * likelihood.weights @ scores)
    logs, scores = evaluate(best)
    slope = loss(best)[1]
    covariance = _inverse(np.array([loss(best + step)[1] - slope for step in _STEP * np.eye(len(best))]) / _STEP)
    if not slope @ covariance @ slope < 0.02:
        raise InputError(
            f"{panel.place}: the fit did not settle, so the records do not determine so many rates. Allow fewer "
            "--moves (such as neighbours) or fewer --covariates, or merge rare states."
        )
    if panel.weighted:
        # A weight is not a count of people seen, so the spread is taken from the people themselves (the sandwich).
        weighted = pd.DataFrame(scores[likelihood.position] * spells[["weight"]].to_numpy())
        by_person = weighted.groupby(spells["person"].to_numpy()).sum().to_numpy()
        covariance = covariance @ (by_person.T @ by_person + np.eye(len(best)) / _PRIOR_SD**2) @ covariance
    chances = likelihood.chances(cells(best))[likelihood.position]
    return Fit(model.having(best), covariance, float(likelihood.weights @ logs), chances)


def _crude_intensities(panel: Panel, moves: np.ndarray) -> np.ndarray:
    """As if nothing happened between sightings."""
    spells = panel.spells
    years = np.bincount(spells["origin"], spells["end"] - spells["start"], len(panel.states))
    return (panel.counts()[*moves.T] + 0.5) / (years[moves[:, 0]] + 1)


def _minimum(
    loss: Callable[[np.ndarray], tuple[float, np.ndarray]], start: np.ndarray, guess: np.ndarray
) -> np.ndarray:
    """BFGS, on axes along which a `guess` at the curvature is 1. That saves most of its steps."""
    from scipy.optimize import minimize

    axes = np.linalg.cholesky(np.linalg.inv(guess + np.eye(len(start))))

    def turned(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = loss(start + axes @ point)
        return value, axes.T @ slope

    return start + axes @ minimize(turned, np.zeros(len(start)), jac=True, method="BFGS", options={"gtol": 1e-4}).x


def _inverse(curvature: np.ndarray) -> np.ndarray:
    """No direction is flatter than the prior, whatever the rounding."""
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return vectors / np.maximum(values, _PRIOR_SD**-2) @ vectors.T
