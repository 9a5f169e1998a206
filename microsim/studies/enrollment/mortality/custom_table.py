"""A mortality table made from a level's own deaths, by the steps that the VA report took for its "P5" table."""

import numpy as np

from microsim.actuarial.credibility import blend, credibility
from microsim.actuarial.ratios import divide
from microsim.studies.enrollment.mortality.fitting import fit

WEIGHTS = (0.1, 0.2, 0.4, 0.2, 0.1)
RISING_FROM = 25
FULL_CREDIBILITY = 30


def five_point_average(rates: np.ndarray) -> np.ndarray:
    """Weights of 10, 20, 40, 20 and 10%. At the ends, and beside NaNs, those that remain are scaled to 100%."""

    def weighted(values: np.ndarray) -> np.ndarray:
        return np.convolve(np.pad(values, 2), WEIGHTS, "valid")

    return divide(weighted(np.nan_to_num(rates)), weighted(np.isfinite(rates).astype(float)))


def rising_and_convex(rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The nearest rates, by weighted least squares, with no negative first or second difference."""
    from scipy.optimize import nnls

    # Any such curve is a constant plus ramps that each start at some age, all with coefficients of 0 or more.
    steps = np.arange(len(rates))
    shapes = np.column_stack([np.ones(len(rates)), np.maximum(steps[:, None] - steps[:-1], 0)])
    root = np.sqrt(weights / weights.max())
    return shapes @ nnls(shapes * root[:, None], rates * root, maxiter=100 * len(rates))[0]


def custom_table(deaths: np.ndarray, exposed: np.ndarray, reference: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Rates by sex and age, still to be scaled for each enrollee type. The sexes keep the `reference`'s ratio.

    The report had millions of lives and smoothed the result by eye. Here ages with few deaths lean on the scaled
    reference, and the eye's rule (first and second differences positive after 25) is applied by least squares.
    """
    scale = np.nan_to_num(fit(deaths, exposed, reference).factors)
    shape = reference.mean(axis=0)
    by_sex = reference / shape
    # Everyone's exposure, restated as exposure to one common rate at each age.
    common = (exposed * scale[:, None, None] * by_sex).sum(axis=(0, 1))
    smoothed = five_point_average(divide(deaths.sum(axis=(0, 1)), common))
    expected = np.convolve(np.pad(common * shape, 2), np.ones(len(WEIGHTS)), "valid")
    rates = blend(credibility(expected, FULL_CREDIBILITY), np.nan_to_num(smoothed), shape)
    older = ages >= RISING_FROM
    if older.sum() > 2:
        # The inverse of each rate's variance. The floor keeps ages with no exposure near the reference.
        rates[older] = rising_and_convex(rates[older], (np.maximum(common * shape, 1) / shape**2)[older])
    return rates * by_sex
