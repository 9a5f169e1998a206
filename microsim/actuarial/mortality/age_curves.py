"""What neighbouring ages share: a curve of straight pieces between knots about ten years apart."""

import numpy as np

_KNOT_SPACING = 10
#: Past this age the data are too thin to bend the curve.
_LAST_KNOT = 100
#: However many die, an age's log rate is never trusted to better than this variance.
_LEAST_NOISE = 0.005**2


def knots_of(ages: range) -> np.ndarray:
    last = max(min(ages[-1], _LAST_KNOT), ages[0])
    return np.linspace(ages[0], last, 1 + round((last - ages[0]) / _KNOT_SPACING))


def curves_of(ages: range) -> np.ndarray:
    """Knot x age: the curve that is 1 at one knot and 0 at the others."""
    knots = knots_of(ages)
    return np.array([np.interp(ages, knots, unit) for unit in np.eye(len(knots))])


def weights_of(noise: np.ndarray) -> np.ndarray:
    return 1 / (noise + _LEAST_NOISE)


class AgeSmoother:
    """Weighted least squares on those curves, for arrays that end in sex x age."""

    def __init__(self, ages: range, noise: np.ndarray) -> None:
        self.curves = curves_of(ages)
        weighted = self.curves * weights_of(noise)[:, None, :]
        self._fit = np.linalg.solve(weighted @ self.curves.T, weighted)
        #: Sex x knot x knot: the covariance that the noise leaves in one year's values at the knots.
        self.noise = (self._fit * noise[:, None, :]) @ self._fit.transpose(0, 2, 1)

    def at_knots(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("ska,...sa->...sk", self._fit, values)

    def smooth(self, values: np.ndarray) -> np.ndarray:
        return self.at_knots(values) @ self.curves
