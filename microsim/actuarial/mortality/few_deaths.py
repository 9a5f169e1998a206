"""Rates for ages with few deaths, as in a small population or among the very old."""

import numpy as np

#: A year's rate is taken from the narrowest band of ages that averages this many deaths a year.
_DEATHS_IN_A_BAND = 25
#: The penalty on the bend of the log rate from age to age, in deaths.
_STIFFNESS = 300.0


def borrowed_rates(deaths: np.ndarray, exposures: np.ndarray, ages: range) -> np.ndarray:
    """Year x age: a smooth curve by age for all years together, times each year's A/E in a band around the age."""
    curve = _smooth_curve(deaths.sum(axis=0), exposures.sum(axis=0), ages)
    distance = np.abs(np.subtract.outer(ages, ages))
    yearly = deaths.mean(axis=0)
    enough = np.array([(distance <= reach) @ yearly >= _DEATHS_IN_A_BAND for reach in range(len(ages))])
    bands = distance <= np.where(enough.any(axis=0), enough.argmax(axis=0), len(ages))
    # Half a death on each side keeps a year with none from a rate of 0, and takes the bias out of the logarithm.
    return curve * (deaths @ bands + 0.5) / ((exposures * curve) @ bands + 0.5)


def implied_exposures(rates: np.ndarray) -> np.ndarray:
    """For a file of rates alone, the exposures at which chance would make them vary as much as they do."""
    mean, variance = rates.mean(axis=0), (np.diff(rates, axis=0) ** 2).mean(axis=0) / 2
    exposures = mean / np.maximum(variance, 1e-6 * mean**2 + 1e-300)
    for row in exposures:
        # An age with no death in any year says nothing of its own size.
        known = np.flatnonzero(row)
        row[:] = np.interp(np.arange(len(row)), known, row[known])
    return np.broadcast_to(exposures, rates.shape)


def _smooth_curve(deaths: np.ndarray, exposures: np.ndarray, ages: range) -> np.ndarray:
    """Whittaker-Henderson by Poisson likelihood. The first year of life lies on no curve, so it is barely tied."""
    bends = np.diff(np.eye(len(ages)), 2, axis=0)
    bends[:1] *= 0.02 if ages[0] == 0 else 1
    penalty = _STIFFNESS * bends.T @ bends
    logs = np.log((deaths + 0.5) / (exposures + 0.5 * exposures.sum() / deaths.sum()))
    for _ in range(200):
        expected = exposures * np.exp(logs)
        step = np.linalg.solve(np.diag(expected + 1e-6) + penalty, deaths - expected - penalty @ logs)
        logs += step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < 1e-8:
            break
    return np.exp(logs)
