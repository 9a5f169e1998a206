"""A forecast: central rates by one of the methods, and paths around them."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from microsim.actuarial.mortality import cairns_blake_dowd, cohort, lee_carter, random_walk
from microsim.actuarial.mortality.age_curves import AgeSmoother
from microsim.actuarial.mortality.history import History, JumpOff, central_rates
from microsim.actuarial.mortality.uncertainty import Assumed, Departures, estimated_sizes

#: Each gives q as year x sex x age, for any years.
METHODS: dict[str, Callable[[History, np.ndarray, JumpOff], np.ndarray]] = {
    "lee-carter": lee_carter.project,
    "random-walk": random_walk.project,
    "cbd": cairns_blake_dowd.project,
    "cohort": cohort.project,
}
Uncertainty = Literal["full", "index"]


class Forecast:
    """Central rates, as year x sex x age, with the full uncertainty around them.

    `rival` is another central forecast that is as credible, and `scatter` the standard deviation, by sex and age, of
    what comes and goes in a single year's log rate.
    """

    def __init__(
        self,
        central: np.ndarray,
        departures: Departures,
        rival: np.ndarray | None = None,
        scatter: np.ndarray | None = None,
    ) -> None:
        self.central, self._departures, self._scatter = central, departures, scatter
        self._rates, self._closed = central_rates(central), central >= 1
        unknown = (departures.ahead > 0)[:, None, None]
        self._to_rival = 0.0 if rival is None else np.log(central_rates(rival) / self._rates) * unknown

    def path(self, random: np.random.Generator) -> np.ndarray:
        towards_rival, scatter_seed = random.standard_normal(), random.integers(2**63)
        logs = self._departures.draw(random)
        logs += towards_rival * self._to_rival
        if self._scatter is not None:
            logs += self._scatter * np.random.default_rng(scatter_seed).standard_normal(logs.shape)
        return np.maximum(-np.expm1(-self._rates * np.exp(logs)), self._closed)


class IndexForecast:
    """Lee-Carter as the textbook has it, where the index alone is uncertain. The sexes meet the same shocks."""

    def __init__(self, history: History, years: np.ndarray, jump_off: JumpOff) -> None:
        self._fits, self._jump_off = lee_carter.fit_each_sex(history), jump_off
        self._indices = [fit.central_index(years) for fit in self._fits]
        self._ahead = np.maximum(years - history.years[-1], 0)
        #: The years that have a shock, from the last observed one, whose shock is 0.
        self.steps = range(history.years[-1], history.years[-1] + max(self._ahead.max(), 1) + 1)
        self.central = self.along(np.zeros(len(self.steps)), 0.0)

    def along(self, shocks: np.ndarray, drift_shock: float) -> np.ndarray:
        departure = self._fits[0].departure(shocks, drift_shock)[self._ahead]
        pairs = zip(self._fits, self._indices, strict=True)
        return np.stack([fit.probabilities(at + fit.volatility * departure, self._jump_off) for fit, at in pairs], 1)

    def path(self, random: np.random.Generator) -> np.ndarray:
        drift_shock, *shocks = random.standard_normal(len(self.steps))
        return self.along(np.array([0, *shocks]), drift_shock)


def forecast(
    history: History,
    years: np.ndarray,
    method: str,
    jump_off: JumpOff = "fitted",
    *,
    assumed: Assumed | None = None,
    as_observed: bool = True,
) -> Forecast:
    """Paths `as_observed` have the yearly scatter of the history. A simulation of lives makes its own."""
    central = np.maximum(METHODS[method](history, years, jump_off), history.closed)
    departures = Departures(estimated_sizes(history, assumed or Assumed()), years - history.years[-1], history.ages)
    # Where a method departs from each age's own level and pace, it may be the method that is wrong.
    rival = np.maximum(random_walk.project(history, years, "fitted"), history.closed)
    return Forecast(central, departures, rival, _scatter(history) if as_observed else None)


def _scatter(history: History) -> np.ndarray:
    """How far each age has strayed from its own line, apart from what it shares with its neighbours."""
    time = (history.years - history.years.mean())[:, None, None]
    left = history.logs - history.logs.mean(axis=0) - time * random_walk.slope_of(history.years, history.logs)
    own = left - AgeSmoother(history.ages, history.noise).smooth(left)
    return np.sqrt((own**2).sum(axis=0) / max(len(own) - 2, 1))
