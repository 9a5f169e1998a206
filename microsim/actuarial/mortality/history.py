"""Past mortality, as every method takes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from microsim.actuarial.mortality.few_deaths import borrowed_rates, implied_exposures

JumpOff = Literal["fitted", "observed"]
#: Stands for a probability of 1, which has no finite central rate.
_NEARLY_CERTAIN = 1 - 1e-6
#: An age that averages fewer deaths a year than this borrows from its neighbours.
_FEW_DEATHS = 10


def central_rates(q: np.ndarray) -> np.ndarray:
    return -np.log1p(-np.minimum(q, _NEARLY_CERTAIN))


def probabilities(log_rates: np.ndarray) -> np.ndarray:
    """q from the logarithm of the central rate."""
    return -np.expm1(-np.exp(log_rates))


@dataclass(frozen=True, eq=False)
class History:
    """Arrays are year x sex x age. The years need not be evenly spaced."""

    years: np.ndarray
    sexes: Sequence[str]
    ages: range
    q: np.ndarray
    deaths: np.ndarray | None = None
    exposures: np.ndarray | None = None

    def part(self, years: np.ndarray, ages: range | None = None) -> Self:
        """The years that the mask `years` picks, at these ages."""
        ages = ages or self.ages
        columns = slice(ages.start - self.ages.start, ages.stop - self.ages.start)
        q, deaths, exposures = (
            None if cells is None else cells[years][:, :, columns] for cells in (self.q, self.deaths, self.exposures)
        )
        assert q is not None
        return replace(self, years=self.years[years], ages=ages, q=q, deaths=deaths, exposures=exposures)

    @property
    def closed(self) -> np.ndarray:
        """By sex and age, whether the table has everyone die there in every year."""
        return np.asarray((self.q >= 1).all(axis=0))

    @cached_property
    def thin(self) -> np.ndarray:
        """By sex and age, whether deaths are too few for each year's own rate to mean much."""
        thin = ~np.asarray((self.q > 0).all(axis=0))
        return thin if self.deaths is None else thin | (self.deaths.mean(axis=0) < _FEW_DEATHS)

    @cached_property
    def logs(self) -> np.ndarray:
        """Logarithms of the central rates. At thin ages, they draw on the ages around."""
        rates = central_rates(self.q)
        for sex in np.flatnonzero(self.thin.any(axis=1)):
            deaths, exposures = (cells[:, sex] for cells in self._counts)
            rates[:, sex] = np.where(self.thin[sex], borrowed_rates(deaths, exposures, self.ages), rates[:, sex])
        return np.log(rates)

    @cached_property
    def noise(self) -> np.ndarray:
        """By sex and age, the variance of what is in one year's log rate by chance, and not in its neighbours'."""
        noise = np.zeros(self.q.shape[1:])
        if len(self.ages) > 1:
            # The noise of two neighbouring ages together. Each age's own is what the calmer neighbour's leaves.
            pairs = np.diff(np.diff(self.logs, axis=0), axis=2).var(axis=0) / 2
            sides = np.pad(pairs, ((0, 0), (1, 1)), constant_values=np.inf)
            rough = np.pad(np.minimum(sides[:, :-1], sides[:, 1:]) / 2, ((0, 0), (1, 1)))
            noise = np.minimum(sides[:, :-1] - rough[:, :-2], sides[:, 1:] - rough[:, 2:])
        by_count = 1 / np.maximum((self._counts[1] * np.exp(self.logs)).mean(axis=0), 1e-3)
        return np.where(self.thin | (self.deaths is not None), np.maximum(noise, by_count), noise)

    @cached_property
    def _counts(self) -> tuple[np.ndarray, np.ndarray]:
        if self.deaths is not None and self.exposures is not None:
            return self.deaths, self.exposures
        rates = central_rates(self.q)
        exposures = implied_exposures(rates)
        return rates * exposures, exposures
