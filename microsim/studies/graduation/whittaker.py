"""Whittaker-Henderson graduation over one or two axes: the classic form on rates, and the Poisson form on log rates.

Both balance fit against lambda x the sum of squared differences along each axis. The equations are banded, so the
work grows with the number of cells and not with its cube.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np
from scipy import linalg, optimize, sparse, special

# Newton's method needs about six steps. It runs out of them only when some rate is heading for zero.
_NEWTON_STEPS = 60
_SMALLEST_LAMBDA = 1e-2
# Times the mean events a cell. Beyond this the fit is a polynomial, and the equations only lose precision.
_LARGEST_LAMBDA = 1e9


class CannotGraduate(ValueError):
    """The data do not determine the rates. The message says why."""


@dataclass(frozen=True)
class Graduation:
    rates: np.ndarray
    lambdas: tuple[float, ...]
    parameters: float
    """The effective number of parameters: the number of cells at lambda 0, falling as lambda grows."""
    log_sd: np.ndarray | None = None
    """In the Poisson form, the standard deviation of each log rate."""

    def interval(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        assert self.log_sd is not None, "only the Poisson form has intervals"
        with np.errstate(over="ignore"):
            spread = np.exp(special.ndtri((1 + level) / 2) * self.log_sd)
        return self.rates / spread, self.rates * spread


class _Roughness:
    """The penalty on a grid. Cells are numbered along the shorter axis first, which keeps the band narrow."""

    def __init__(self, shape: tuple[int, ...], order: int) -> None:
        self.shape, self.order = shape, order
        self.layout: Literal["C", "F"] = "C" if shape[0] >= shape[-1] else "F"
        differences = [np.diff(np.eye(size), order, axis=0) for size in shape]
        self.differences = [self._along(axis, sparse.csr_array(each)) for axis, each in enumerate(differences)]
        self.eigenvalues = [
            np.append(linalg.svdvals(each) ** 2 if len(each) else [], np.zeros(min(order, size)))
            for each, size in zip(differences, shape, strict=True)
        ]
        squares = [(each.T @ each).todia() for each in self.differences]
        width = max(int(square.offsets.max(initial=0)) for square in squares)
        self.bands = np.zeros((len(shape), width + 1, int(np.prod(shape))))
        for band, square in zip(self.bands, squares, strict=True):
            for offset in square.offsets[square.offsets >= 0]:
                band[offset, : band.shape[1] - offset] = square.diagonal(offset)
        polynomials: list[np.ndarray] = [np.vander(np.linspace(-1, 1, size), min(order, size)) for size in shape]
        self.free = reduce(np.kron, polynomials if self.layout == "C" else polynomials[::-1])
        """A basis of the surfaces that cost nothing: with second differences, straight lines."""

    def _along(self, axis: int, matrix: sparse.csr_array) -> sparse.csr_array:
        parts = [matrix if at == axis else sparse.eye_array(size) for at, size in enumerate(self.shape)]
        return sparse.csr_array(reduce(sparse.kron, parts if self.layout == "C" else parts[::-1]))

    def flat(self, grid: np.ndarray) -> np.ndarray:
        return np.asarray(grid, dtype=float).ravel(self.layout)

    def grid(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.shape, order=self.layout)

    def cost(self, lambdas: np.ndarray, values: np.ndarray) -> float:
        return float(lambdas @ [np.sum((each @ values) ** 2) for each in self.differences])

    def pull(self, lambdas: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Half the gradient of the cost."""
        return lambdas @ np.array([each.T @ (each @ values) for each in self.differences])

    def factor(self, lambdas: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The banded Cholesky factor of weights + penalty."""
        band = np.einsum("a,abc->bc", lambdas, self.bands)
        band[0] += weights
        try:
            return linalg.cholesky_banded(band, lower=True, check_finite=False)
        except linalg.LinAlgError:
            raise CannotGraduate(
                "lambda is too small to fill the cells without data, or too large to compute with"
            ) from None

    def log_determinant(self, lambdas: np.ndarray) -> float:
        """The log of the product of the penalty's eigenvalues other than zero."""
        values = reduce(np.add.outer, [weight * each for weight, each in zip(lambdas, self.eigenvalues, strict=True)])
        return float(np.log(values[values > 0]).sum())

    def require_spread(self, cells: np.ndarray, what: str) -> None:
        if not cells.any() or np.linalg.matrix_rank(self.free[cells]) < self.free.shape[1]:
            raise CannotGraduate(f"it needs {what} at {self.order} or more values of each axis")


def _solve(factor: np.ndarray, values: np.ndarray) -> np.ndarray:
    return linalg.cho_solve_banded((factor, True), values, check_finite=False)


def _inverse_diagonal(factor: np.ndarray) -> np.ndarray:
    """The diagonal of the inverse, by Takahashi's recursion, which needs only the inverse's own band."""
    width, size = factor.shape[0] - 1, factor.shape[1]
    diagonal, window = np.empty(size), np.zeros((width + 1, width + 1))
    for cell in range(size - 1, -1, -1):
        below = factor[1:, cell] / factor[0, cell]
        window[1:, 1:] = window[:-1, :-1]
        window[0, 1:] = window[1:, 0] = -window[1:, 1:] @ below
        diagonal[cell] = window[0, 0] = factor[0, cell] ** -2 - below @ window[0, 1:]
    return diagonal


def whittaker_henderson(
    actual: np.ndarray, exposure: np.ndarray, lambdas: Sequence[float], order: int = 2
) -> Graduation:
    """Smooth actual / exposure with the exposures as weights. Cells without exposure are filled from the rest.

    Total events are kept, and with `order` 2 or more so is their mean position on each axis.
    """
    roughness = _Roughness(np.shape(actual), order)
    events, weights = roughness.flat(actual), roughness.flat(exposure)
    roughness.require_spread(weights > 0, "exposure")
    factor, free = roughness.factor(np.array(lambdas, dtype=float), weights), roughness.free

    def free_fit(left_over: np.ndarray) -> np.ndarray:
        return free @ np.linalg.solve(free.T @ (weights[:, None] * free), free.T @ left_over)

    # Fitting the free surfaces apart, before and after, keeps the totals exact however large lambda is.
    rates = free_fit(events)
    rates += _solve(factor, events - weights * rates)
    rates += free_fit(events - weights * rates)
    return Graduation(roughness.grid(rates), tuple(lambdas), float(weights @ _inverse_diagonal(factor)))


def apply_floor(rates: np.ndarray, share: float, ages: Sequence[bool]) -> np.ndarray:
    """Raise each rate to `share` of the rate at the next higher age, and of that at the duration before.

    `ages` says of each axis whether it is an age; if not it is a duration.
    """
    floored = np.array(rates, dtype=float)
    for axis, is_age in enumerate(ages):
        lines = np.moveaxis(floored, axis, 0)[:: -1 if is_age else 1]
        for at in range(1, len(lines)):
            lines[at] = np.maximum(lines[at], share * lines[at - 1])
    return floored


class _PoissonFit:
    """Penalised Poisson likelihood. Each fit starts from the one before, so a search over lambda is quick."""

    def __init__(self, actual: np.ndarray, exposure: np.ndarray, order: int) -> None:
        self.roughness = _Roughness(np.shape(actual), order)
        self.events, self.exposure = self.roughness.flat(actual), self.roughness.flat(exposure)
        self.roughness.require_spread(self.exposure > 0, "exposure")
        self.roughness.require_spread(self.events > 0, "events")
        self.logs = np.full(len(self.events), np.log(self.events.sum() / self.exposure.sum()))

    def fitted(self, logs: np.ndarray) -> np.ndarray:
        return self.exposure * np.exp(np.minimum(logs, 300))

    def loss(self, lambdas: np.ndarray, logs: np.ndarray) -> float:
        return float(self.fitted(logs).sum() - self.events @ logs + self.roughness.cost(lambdas, logs) / 2)

    def fit(self, lambdas: np.ndarray) -> np.ndarray:
        """Move `logs` to the best fit, and return the Cholesky factor of the curvature there."""
        logs = self.logs
        for _ in range(_NEWTON_STEPS):
            fitted = self.fitted(logs)
            factor = self.roughness.factor(lambdas, fitted)
            step = _solve(factor, self.events - fitted - self.roughness.pull(lambdas, logs))
            if np.abs(step).max() < 1e-6:
                self.logs = logs + step
                return factor
            loss = self.loss(lambdas, logs)
            while np.abs(step).max() > 0.01 and not self.loss(lambdas, logs + step) <= loss:
                step /= 2
            logs = logs + step
        raise CannotGraduate("the events are too few for this lambda, so that some rates have no estimate")

    def restricted_loss(self, lambdas: np.ndarray) -> float:
        """Minus the log marginal likelihood of `lambdas`, by Laplace's approximation: the REML criterion."""
        try:
            factor = self.fit(lambdas)
        except CannotGraduate:
            return np.finfo(float).max
        return self.loss(lambdas, self.logs) + np.log(factor[0]).sum() - self.roughness.log_determinant(lambdas) / 2

    def choose(self, given: Sequence[float | None]) -> np.ndarray:
        lambdas = np.array([value or 0.0 for value in given])
        # An axis too short to have a difference has no use for a lambda.
        shape, order = self.roughness.shape, self.roughness.order
        unknown = [axis for axis, value in enumerate(given) if value is None and shape[axis] > order]
        if not unknown:
            return lambdas

        def loss(powers: np.ndarray) -> float:
            lambdas[unknown] = 10.0**powers
            return self.restricted_loss(lambdas)

        low, high = np.log10([_SMALLEST_LAMBDA, _LARGEST_LAMBDA * self.events.mean()])
        # The criterion is flat at large lambda, where a local search would stall, so scan each axis first.
        best = np.full(len(unknown), (low + high) / 2)
        for axis in range(len(unknown)):
            trials = np.tile(best, (9, 1))
            trials[:, axis] = np.linspace(high - 0.5, low + 0.5, 9)
            best = min(trials, key=loss)
        search = {"initial_simplex": [best, *(best + 0.5 * np.eye(len(best)))], "xatol": 0.005, "fatol": 1e-4}
        found = optimize.minimize(loss, best, method="Nelder-Mead", bounds=[(low, high)] * len(best), options=search)
        lambdas[unknown] = 10.0**found.x
        return lambdas


def poisson_graduation(
    actual: np.ndarray, exposure: np.ndarray, lambdas: Sequence[float | None], order: int = 2
) -> Graduation:
    """Smooth the log rates of Poisson counts. A lambda of None is chosen by REML. The same totals are kept."""
    model = _PoissonFit(actual, exposure, order)
    chosen = model.choose(lambdas)
    variance = _inverse_diagonal(model.fit(chosen))
    return Graduation(
        model.roughness.grid(np.exp(model.logs)),
        tuple(chosen.tolist()),
        float(model.fitted(model.logs) @ variance),
        model.roughness.grid(np.sqrt(variance)),
    )
