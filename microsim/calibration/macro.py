"""Macro risk: correlated, persistent departures from the central trends."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from microsim.calibration.macro_history import Estimates, estimate_risk
from microsim.calibration.risk_settings import Risk
from microsim.engine.compiled import kernel
from microsim.engine.draws import key_of, scramble, uniform
from microsim.errors import InputError, suggest


@kernel
def _yearly_uniforms(path_key: int, source_keys: np.ndarray, first_year: int, years: int) -> np.ndarray:
    values = np.empty((len(source_keys), years))
    for source, key in enumerate(source_keys):
        stream: Any = scramble(path_key, key)
        for year in range(years):
            values[source, year] = uniform(first_year + year, stream)
    return values


@cache
def _source_keys(sources: tuple[str, ...]) -> np.ndarray:
    return np.array([key_of(source) for source in sources], np.int64)


def macro_uniforms(seed: int, path: int, sources: tuple[str, ...], years: range) -> np.ndarray:
    """Sources x years, keyed by each, so that adding a source or a year changes no other draw."""
    return _yearly_uniforms(key_of("macro", seed, path), _source_keys(sources), years.start, len(years))


def shocks(seed: int, path: int, sources: tuple[str, ...], years: range) -> np.ndarray:
    """The same as standard normal draws, and 0 in the base year."""
    normal = ndtri(macro_uniforms(seed, path, sources, years))
    normal[:, 0] = 0
    return normal


@kernel
def _autoregress(pushes: np.ndarray, persistence: np.ndarray) -> np.ndarray:
    values = np.zeros_like(pushes)
    for source in range(len(pushes)):
        for year in range(1, pushes.shape[1]):
            values[source, year] = persistence[source] * values[source, year - 1] + pushes[source, year]
    return values


class MacroPaths:
    """First-order autoregressions for the sources `names`. `others` are drawn by the programme itself."""

    def __init__(self, risk: Risk, names: Sequence[str], years: range, others: Sequence[str] = ()) -> None:
        paired = [name for first, row in risk.correlations.items() for name in (first, *row)]
        for key, given, known in (
            ("sources", risk.sources, names),
            ("correlations", paired, names),
            ("off", risk.off, [*names, *others]),
        ):
            for name in given:
                if name not in known:
                    raise InputError(f"risk.{key}: '{name}' is not a macro source. {suggest(name, known)}")
        self.names, self.years = tuple(names), years
        estimates = estimate_risk(risk.history, names) if risk.history else Estimates({}, {})
        sources = risk.sources | estimates.sources
        #: The sources that have a size, whether given or estimated.
        self.sized = [name for name in names if name in sources]
        self._mixing = self._cholesky(risk, estimates)
        self._real = [name for name, source in sources.items() if source.real]
        if self._real and (self._real != ["interest"] or "prices" not in names):
            raise InputError("risk.sources: only interest can be real, in a programme that has prices. Remove it.")
        # A source that is off still draws, so that the others keep the very same paths.
        on = [sources.get(name) if risk.is_on(name) else None for name in names]
        self._sd, self._persistence, mean_sd, drift_sd = (
            np.array([getattr(source, key, 0.0) for source in on])
            for key in ("sd", "persistence", "mean_sd", "drift_sd")
        )
        elapsed = np.arange(len(years))
        remaining = self._persistence[:, None] ** elapsed
        #: How far one standard deviation of a source's long-run error has moved it by each year.
        self._long_run = mean_sd[:, None] * (1 - remaining) + drift_sd[:, None] * elapsed
        self._long_run_keys = tuple(f"{name} in the long run" for name in names)
        from_shocks = (self._sd[:, None] * remaining) ** 2
        self._variance = dict(zip(names, from_shocks.cumsum(axis=1) - from_shocks + self._long_run**2, strict=True))

    def departures(self, seed: int, path: int | None) -> dict[str, np.ndarray]:
        """Each source's departure from trend by year. The central path, `None`, has none."""
        if path is None or not self.names:
            return {name: np.zeros(len(self.years)) for name in self.names}
        mixed = self._mixing @ shocks(seed, path, self.names, self.years)
        values = _autoregress(self._sd[:, None] * mixed, self._persistence)
        if self._long_run.any():
            # Errors in means taken from the same years are correlated as the shocks are.
            values += self._long_run * (self._mixing @ ndtri(macro_uniforms(seed, path, self._long_run_keys, range(1))))
        departures = dict(zip(self.names, values, strict=True))
        for name in self._real:
            departures[name] += departures["prices"]
        return departures

    def factor(self, departures: dict[str, np.ndarray], name: str, path: int | None) -> np.ndarray:
        """A departure as a lognormal factor whose mean is 1, so that risk does not move the average."""
        return np.exp(departures[name] - (0 if path is None else self._variance[name] / 2))

    def _cholesky(self, risk: Risk, estimates: Estimates) -> np.ndarray:
        given = {(first, second): value for first, row in risk.correlations.items() for second, value in row.items()}
        for (first, second), value in given.items():
            if first == second or given.get((second, first), value) != value:
                raise InputError(f"risk.correlations.{first}.{second}: give each pair of sources once.")
        matrix = np.eye(len(self.names))
        for (first, second), value in (*given.items(), *estimates.correlations.items()):
            i, j = self.names.index(first), self.names.index(second)
            matrix[i, j] = matrix[j, i] = value
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            beside = " beside those estimated from risk.history" if estimates.correlations else ""
            raise InputError(
                f"risk.correlations: these cannot all hold at once{beside} (the matrix is not positive definite). "
                "Move the largest towards 0."
            ) from None
