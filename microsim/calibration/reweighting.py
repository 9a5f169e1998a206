"""Raking: the least change to households' weights that meets margins on people."""

from collections.abc import Sequence

import numpy as np

from microsim.calibration.newton import solve_totals


def rake(weights: np.ndarray, household: np.ndarray, members: Sequence[np.ndarray], targets: np.ndarray) -> np.ndarray:
    """New weights by person, one for each household. `members` has a mask of people for each margin.

    `household` numbers the households from 0. Check the result: margins can contradict each other.
    """
    opening = np.bincount(household, weights) / np.bincount(household)
    counts = np.stack([np.bincount(household, mask) for mask in members], axis=1)
    # Households of one composition get one factor, so the solver need only see each composition once.
    kinds, kind_of = np.unique(counts, axis=0, return_inverse=True)
    kind_weights = np.bincount(kind_of.ravel(), opening)
    # Starting at the right overall size keeps the factors that remain to be found near 1.
    size = targets.sum() / (kind_weights @ kinds).sum()

    def totals(adjustments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        raked = size * kind_weights * np.exp(np.minimum(kinds @ adjustments, 100))
        return raked @ kinds, kinds.T @ (kinds * raked[:, None])

    factors = size * np.exp(np.minimum(kinds @ solve_totals(totals, targets), 100))
    return (opening * factors[kind_of.ravel()])[household]
