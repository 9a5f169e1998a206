"""Mortality by year, sex and age: a given table, or a Lee-Carter forecast from history."""

from typing import Literal

import numpy as np

from microsim.actuarial.lee_carter import JumpOff, LeeCarter, fit_poisson, fit_svd
from microsim.calibration.macro import Risk, macro_uniforms, shocks
from microsim.calibration.yearly_tables import YEAR
from microsim.engine.columns import SEXES
from microsim.errors import InputError, note
from microsim.files.tables.grid import to_grid
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, Table, TableSource, read_table
from microsim.settings import Fraction, NonNegative, Year

_SEX, _AGE = Field("sex", "sex"), Field("age", "age")
_Q = Field("q", "fraction", aliases=("qx",))
#: In a Poisson fit, the oldest ages are pooled from the first one that has a year with fewer deaths.
_FEWEST_DEATHS, _POOLED_FROM = 10, 90
#: A table that stops before this age is more likely cut short than meant to be open-ended.
_CLOSING_AGE = 99
_USUAL_AGES = 111


class MortalitySettings(Source):
    """A file of `year, sex, age, q`; or, with `exposures`, of `year, sex, age, deaths`."""

    method: Literal["lee-carter", "table"] = "lee-carter"
    """Forecast from the file's years, or use the file as it is. A table with no year holds in all years."""
    exposures: Source | None = None
    """Central exposures (`year, sex, age, exposure`), for a Poisson fit."""
    since: Year | None = None
    """The first year of history to fit."""
    jump_off: Literal["fitted", "observed"] = "fitted"
    """Which rates of the last observed year the forecast starts from."""
    last_age_is_open: bool = False
    """Accept a file that stops before age 99, and use its last rate at all later ages."""
    pandemic_chance: Fraction = 0.0
    """Each year's chance of a pandemic."""
    pandemic_excess: NonNegative = 0.15
    """The share by which a pandemic raises that year's rates."""


def fit_history(
    source: TableSource, exposures: "TableSource | None" = None, since: int | None = None
) -> tuple[dict[str, LeeCarter], range]:
    """A fit for each sex in the file, and the ages that the fits cover."""
    value = _Q if exposures is None else Field("deaths", "number", minimum=0)
    table = _read_by_year(source, value)
    frame = table.frame
    years = np.unique(frame["year"][frame["year"] >= (since or 0)])
    if len(years) < 2:
        raise InputError(
            f"{table.place}: a forecast needs at least two years of history. "
            'Add years, or in a scenario use the file as it is with mortality.method = "table".'
        )
    sexes = [sex for sex in SEXES if (frame["sex"] == sex).any()]
    ages = range(frame["age"].min(), frame["age"].max() + 1)
    axes = {"sex": sexes, "year": list(years), "age": ages}
    values = to_grid(table, axes, value.name)
    if exposures is None:
        zero = (frame["q"] == 0) & frame["year"].isin(years)
        table.refuse(zero, "q", "a rate of 0 has no logarithm. Give deaths and exposures instead, or smooth it.")
        return {sex: fit_svd(years, q) for sex, q in zip(sexes, values, strict=True)}, ages
    exposed = to_grid(
        _read_by_year(exposures, Field("exposure", "number", minimum=0, aliases=("exposures",))), axes, "exposure"
    )
    fits = {}
    for sex, deaths, exposure in zip(sexes, values, exposed, strict=True):
        fits[sex] = _fit_pooled(years, deaths, exposure, ages, f"{table.place}, sex {sex}")
    return fits, ages


def _read_by_year(source: TableSource, value: Field) -> Table:
    return read_table(
        source, [YEAR, _SEX, _AGE, value], unique=("year", "sex", "age"), wide=(("sex", "year"), value.name)
    )


def _fit_pooled(years: np.ndarray, deaths: np.ndarray, exposure: np.ndarray, ages: range, place: str) -> LeeCarter:
    sparse = np.flatnonzero((np.array(ages) >= _POOLED_FROM) & (deaths.min(axis=0) < _FEWEST_DEATHS))
    group = np.minimum(np.arange(len(ages)), sparse[0] if len(sparse) else len(ages))
    if group[-1] < len(ages) - 1:
        note(f"{place}: ages {ages[group[-1]]} and over have few deaths in some years, and share one rate.")
    deaths, exposure = (np.add.reduceat(cells, np.unique(group), axis=1) for cells in (deaths, exposure))
    for wrong, problem in (
        ((deaths > 0).sum(axis=0) < 2, "has deaths in fewer than two years. Use more years"),
        (((deaths > 0) & (exposure == 0)).any(axis=0), "has deaths in a year with no exposure. Correct the files"),
    ):
        if wrong.any():
            raise InputError(f"{place}: age {ages[wrong.argmax()]} {problem}.")
    if deaths.sum() > exposure.sum():
        raise InputError(f"{place}: there are more deaths than years of exposure. Are the two files swapped?")
    return fit_poisson(years, deaths, exposure).at_ages(group)


def _padded(ages: range) -> np.ndarray:
    """Other tables by age take this one's length, so a short one is carried on at its last rate."""
    return np.minimum(np.arange(max(len(ages), _USUAL_AGES)), ages[-1])


def index_departure(fit: LeeCarter, seed: int, path: int, years: range) -> np.ndarray:
    """How far a path's index is from the central one, in units of the fit's volatility. The sexes share it."""
    last = int(fit.years[-1])
    walk, drift = shocks(seed, path, ("mortality", "mortality drift"), range(last, max(years[-1], last + 1) + 1))
    return fit.departure(walk, drift[1])[np.maximum(np.arange(years.start - last, years.stop - last), 0)]


class MortalityBasis:
    """The macro sources are "mortality" (the Lee-Carter index) and "pandemic"."""

    def __init__(self, settings: MortalitySettings, risk: Risk, years: range) -> None:
        self.settings, self.years = settings, years
        self.fits: list[LeeCarter] = []
        if settings.method == "table":
            by_year = Field("year", "integer", required=False)
            table = read_table(settings, [by_year, _SEX, _AGE, _Q], wide=(("sex", "year"), "q"))
            ages = range(table.frame["age"].max() + 1)
            q = to_grid(table, {"year": years[1:], "sex": SEXES, "age": ages}, "q")
            self.central = np.concatenate([q[:1], q])[:, :, _padded(ages)]
        else:
            fits, ages = fit_history(settings, settings.exposures, settings.since)
            if ages[0] or len(fits) < len(SEXES):
                raise InputError(f"{settings.file}: a scenario needs both sexes and every age from 0. Add the rest.")
            self.fits = [fit.at_ages(_padded(ages)) for fit in fits.values()]
            self._indices = [fit.central_index(np.array(years)) for fit in self.fits]
            self.central = self._forecast(self._indices)
        if ages[-1] < _CLOSING_AGE and not settings.last_age_is_open and (self.central[:, :, -1] < 1).any():
            raise InputError(
                f"{settings.file}: no rate for age {ages[-1] + 1} or later. Add the older ages, or set "
                "mortality.last_age_is_open = true to use the last rate for them."
            )
        self.ages = self.central.shape[-1]
        self._walks = bool(self.fits) and risk.is_on("mortality")
        self._pandemics = settings.pandemic_chance > 0 and risk.is_on("pandemic")
        # An age at which everyone dies closes the table, and no stress or shock reopens it.
        self._closed = (self.central > 1 - 1e-12).all(axis=0)
        if self._walks and len(self.fits[0].years) == 2:
            note(f"{settings.file}: two years of history show no variation, so the mortality index carries no risk.")

    @property
    def risk_sources(self) -> list[str]:
        return [*(["mortality"] if self.fits else []), *(["pandemic"] if self.settings.pandemic_chance else [])]

    def rates(self, seed: int, path: int | None, factor: np.ndarray) -> np.ndarray:
        """q as year x sex x age, times a `factor` by year. The central path is `None`."""
        q = self.central
        if path is not None and self._walks:
            departure = index_departure(self.fits[0], seed, path, self.years)
            q = self._forecast(
                [index + fit.volatility * departure for index, fit in zip(self._indices, self.fits, strict=True)]
            )
        if path is not None and self._pandemics:
            luck = macro_uniforms(seed, path, ("pandemic",), self.years)[0]
            factor = factor * (1 + self.settings.pandemic_excess * (luck < self.settings.pandemic_chance))
        return np.maximum(np.minimum(q * factor[:, None, None], 1), self._closed)

    def _forecast(self, indices: list[np.ndarray]) -> np.ndarray:
        jump_off: JumpOff = self.settings.jump_off
        return np.stack([fit.probabilities(index, jump_off) for fit, index in zip(self.fits, indices, strict=True)], 1)
