"""Macro risk: correlated, persistent departures from the central trends."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from microsim.engine.compiled import kernel
from microsim.engine.draws import key_of, scramble, uniform
from microsim.errors import InputError, suggest
from microsim.settings import Fraction, Number, Settings


class RiskSource(Settings):
    """A departure from trend: each year, `persistence` x last year's plus a normal shock."""

    sd: Fraction
    """The standard deviation of the yearly shock."""
    persistence: Fraction = 0.0
    """The share of last year's departure that remains. 1 is a random walk."""


class Risk(Settings):
    """What differs from path to path."""

    sampling: bool = True
    """Individual draws. When false, every path has the same ones and only macro risk is left."""
    macro: bool = True
    """Macro draws. When false, every path follows the central trends and only sampling noise is left."""
    off: list[str] = []
    """Macro sources to switch off."""
    sources: dict[str, RiskSource] = {}
    """The size and persistence of each macro source."""
    correlations: dict[str, dict[str, Number]] = {}
    """Correlations of the yearly shocks, as `{wages = {unemployment = -0.5}}`. Others are 0."""

    def is_on(self, source: str) -> bool:
        return self.macro and source not in self.off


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
        self._mixing = self._cholesky(risk)
        # A source that is off still draws, so that the others keep the very same paths.
        on = {name: source for name, source in risk.sources.items() if risk.is_on(name)}
        lag = np.subtract.outer(np.arange(len(years)), np.arange(len(years)))
        self._response = np.zeros((len(names), len(years), len(years)))
        for name, source in on.items():
            self._response[self.names.index(name)] = np.tril(source.sd * source.persistence ** np.abs(lag))
        self._response[:, :, 0] = 0
        self._variance = dict(zip(names, (self._response**2).sum(axis=2), strict=True))

    def departures(self, seed: int, path: int | None) -> dict[str, np.ndarray]:
        """Each source's departure from trend by year. The central path, `None`, has none."""
        if path is None or not self.names:
            return {name: np.zeros(len(self.years)) for name in self.names}
        mixed = self._mixing @ shocks(seed, path, self.names, self.years)
        return dict(zip(self.names, (self._response * mixed[:, None, :]).sum(axis=2), strict=True))

    def factor(self, departures: dict[str, np.ndarray], name: str, path: int | None) -> np.ndarray:
        """A departure as a lognormal factor whose mean is 1, so that risk does not move the average."""
        return np.exp(departures[name] - (0 if path is None else self._variance[name] / 2))

    def _cholesky(self, risk: Risk) -> np.ndarray:
        matrix = np.eye(len(self.names))
        for first, row in risk.correlations.items():
            for second, value in row.items():
                if first == second or risk.correlations.get(second, {}).get(first, value) != value:
                    raise InputError(f"risk.correlations.{first}.{second}: give each pair of sources once.")
                i, j = self.names.index(first), self.names.index(second)
                matrix[i, j] = matrix[j, i] = value
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise InputError(
                "risk.correlations: these cannot all hold at once (the matrix is not positive definite). "
                "Move the largest towards 0."
            ) from None
