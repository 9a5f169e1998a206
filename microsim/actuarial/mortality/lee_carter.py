"""The Lee-Carter model: log rate(age, year) = level(age) + sensitivity(age) x index(year)."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from microsim.actuarial.mortality.history import History, JumpOff, probabilities
from microsim.errors import InputError

#: In a Poisson fit, the oldest ages are pooled from the first one that has a year with fewer deaths.
_FEWEST_DEATHS, _POOLED_FROM = 10, 90
#: An age with fewer deaths than this in all its years cannot show a sensitivity of its own.
_FEWEST_IN_ALL = 100


@dataclass(frozen=True)
class LeeCarter:
    """A fit for one sex. The index is a random walk with drift, observed in years that need not be even."""

    years: np.ndarray
    level: np.ndarray
    sensitivity: np.ndarray
    index: np.ndarray
    #: Observed less fitted log rates in the last year.
    last_residual: np.ndarray
    #: Whether the rates are central death rates, as in a Poisson fit, rather than probabilities.
    central: bool

    @property
    def drift(self) -> float:
        return float((self.index[-1] - self.index[0]) / (self.years[-1] - self.years[0]))

    @cached_property
    def volatility(self) -> float:
        """The standard deviation of a year's shock. Two years show no shocks, and give 0."""
        gaps = np.diff(self.years)
        squares = (np.diff(self.index) - self.drift * gaps) ** 2 / gaps
        return float(np.sqrt(squares.sum() / max(len(gaps) - 1, 1)))

    def at_ages(self, positions: np.ndarray) -> "LeeCarter":
        """The same fit with these of its ages, which may repeat."""
        by_age = {name: getattr(self, name)[positions] for name in ("level", "sensitivity", "last_residual")}
        return replace(self, **by_age)

    def central_index(self, years: np.ndarray) -> np.ndarray:
        return np.interp(years, self.years, self.index) + self.drift * np.maximum(years - self.years[-1], 0)

    def departure(self, shocks: np.ndarray, drift_shock: float) -> np.ndarray:
        """How many volatilities the index strays by, from the last observed year on (whose shock is 0).

        It has two parts: the walk itself, and the error in the estimate of its drift.
        """
        return shocks.cumsum() + drift_shock / (self.years[-1] - self.years[0]) ** 0.5 * np.arange(len(shocks))

    def probabilities(self, index: np.ndarray, jump_off: JumpOff = "fitted") -> np.ndarray:
        """q for each value of the index (rows) and each age (columns)."""
        level = self.level + self.last_residual if jump_off == "observed" else self.level
        rates = np.exp(level + index[:, None] * self.sensitivity)
        return -np.expm1(-rates) if self.central else np.minimum(rates, 1)


def project(history: History, years: np.ndarray, jump_off: JumpOff) -> np.ndarray:
    return np.stack([fit.probabilities(fit.central_index(years), jump_off) for fit in fit_each_sex(history)], axis=1)


@lru_cache(maxsize=1)
def fit_each_sex(history: History) -> list[LeeCarter]:
    """By Poisson likelihood if there are deaths and exposures, and otherwise by SVD."""
    sexes = range(len(history.sexes))
    if history.deaths is None or history.exposures is None:
        q = np.where(history.thin, probabilities(history.logs), history.q)
        return [fit_svd(history.years, q[:, sex]) for sex in sexes]
    fits = []
    for sex in sexes:
        deaths, exposures = history.deaths[:, sex], history.exposures[:, sex]
        group = np.minimum(np.arange(len(history.ages)), pooled_from(history, sex) - history.ages[0])
        deaths, exposures, borrowed = (
            np.add.reduceat(cells, np.unique(group), axis=1)
            for cells in (deaths, exposures, exposures * np.exp(history.logs[:, sex]))
        )
        deaths = np.where(deaths.sum(axis=0) < _FEWEST_IN_ALL, borrowed, deaths)
        fits.append(fit_poisson(history.years, deaths, exposures).at_ages(group))
    return fits


def pooled_from(history: History, sex: int) -> int:
    """The age from which all share one rate. It is the last age, if none need to."""
    if history.deaths is None:
        return history.ages[-1]
    sparse = (np.array(history.ages) >= _POOLED_FROM) & (history.deaths[:, sex].min(axis=0) < _FEWEST_DEATHS)
    return history.ages[sparse.argmax() if sparse.any() else -1]


def fit_svd(years: np.ndarray, q: np.ndarray) -> LeeCarter:
    """Least squares on log q, for an array of years x ages."""
    logs = np.log(q)
    level, sensitivity, index = _first_component(logs)
    return _normalised(years, level, sensitivity, index, logs[-1], central=False)


def fit_poisson(years: np.ndarray, deaths: np.ndarray, exposures: np.ndarray) -> LeeCarter:
    """Maximum likelihood, by Newton steps on each set of parameters in turn. Cells may have no deaths."""
    pooled = deaths.sum(axis=0) / exposures.sum(axis=0)
    level, sensitivity, index = _first_component(np.log((deaths + 0.5) / (exposures + 0.5 / pooled)))

    def expected() -> np.ndarray:
        return exposures * np.exp(level + np.outer(index, sensitivity))

    for _ in range(5000):
        before = level + np.outer(index, sensitivity)
        level = level + np.log(deaths.sum(axis=0) / expected().sum(axis=0))
        fitted = expected()
        index = index + (deaths - fitted) @ sensitivity / (fitted @ sensitivity**2)
        fitted = expected()
        sensitivity = sensitivity + index @ (deaths - fitted) / np.maximum(index**2 @ fitted, 1e-12)
        if np.abs(level + np.outer(index, sensitivity) - before).max() < 1e-9:
            with np.errstate(divide="ignore", invalid="ignore"):
                last = np.log(deaths[-1] / exposures[-1])
            return _normalised(years, level, sensitivity, index, last, central=True)
    raise InputError("The Lee-Carter fit does not settle: some ages have too few deaths. Use more years of data.")


def _first_component(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    level = logs.mean(axis=0)
    by_year, sizes, by_age = np.linalg.svd(logs - level, full_matrices=False)
    return level, by_age[0], by_year[:, 0] * sizes[0]


def _normalised(
    years: np.ndarray, level: np.ndarray, sensitivity: np.ndarray, index: np.ndarray, last: np.ndarray, central: bool
) -> LeeCarter:
    """Sensitivities sum to 1 and the index to 0, so that a falling index means falling mortality."""
    total = sensitivity.sum() if abs(sensitivity.sum()) > 1e-9 else 1.0
    level, index = level + sensitivity * index.mean(), (index - index.mean()) * total
    sensitivity = sensitivity / total
    residual = last - level - sensitivity * index[-1]
    # An age with no deaths in the last year starts from its fitted rate, not from zero.
    return LeeCarter(years, level, sensitivity, index, np.where(np.isfinite(residual), residual, 0), central)
