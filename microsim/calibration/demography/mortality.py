"""Probabilities of death by year, sex and single age, from any form in which mortality is published."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.actuarial.spreading import open_band_rates, spread, years_lived
from microsim.calibration.demography.bands import USUAL_AGES, Band, bands_of, check_end_to_end, finest, widths_of
from microsim.calibration.demography.mortality_kinds import has_exposures, read_exposures, read_figures
from microsim.calibration.demography.population import spikes, spread_counts
from microsim.calibration.yearly_tables import by_single_year, carried, yearly, years_around
from microsim.engine.columns import SEXES
from microsim.errors import InputError, doubt, note
from microsim.files.tables.grid import to_grid
from microsim.files.tables.opening import TableSource, settings_of
from microsim.files.tables.table import Field, Table
from microsim.words import counted

#: From this age, a rate of zero only means that there was nobody to die.
_OLD = 90
#: Below this age, rates fall too steeply for a smooth curve, and are level within a band.
_CHILDHOOD = 10
#: An open band from this age on is carried to the oldest ages by a law of mortality.
_OPEN_FROM = 75
_MARKED = -1.0
#: From one age to another, the lowest and highest plausible chance of dying in a year.
_USUAL_LEVELS = ((20, 49, 0, 0.1), (60, 89, 0.0005, 1), (95, 104, 0.04, 1))
#: A stray rate below this changes little.
_NOTICEABLE = 0.02


@dataclass(frozen=True)
class Mortality:
    """The arrays are year x sex x age. A table that has no year has no `years`, and one row."""

    place: str
    years: np.ndarray
    sexes: list[str]
    ages: range
    q: np.ndarray
    deaths: np.ndarray | None = None
    exposures: np.ndarray | None = None
    #: If the single years were smoothed out of periods, the middle of each.
    middle_years: tuple[int, ...] = ()

    def over(self, years: range, source: TableSource) -> np.ndarray:
        """q in each of `years`."""
        if not len(self.years):
            return np.repeat(self.q, len(years), axis=0)
        if self.middle_years:
            note(f"{self.place}: the rates of periods were spread smoothly over single years.")
        return carried(self.years, self.q, years, Field("q", "fraction"), yearly(source), self.place)


def read_mortality(
    source: TableSource, exposures: "TableSource | None" = None, since: int | None = None, until: int | None = None
) -> Mortality:
    """From probabilities, central rates, or deaths with `exposures`. Only `since` to `until` need be complete."""
    kind, table = read_figures(source, with_exposures=exposures is not None)
    if kind == "exposures":
        swapped = "Are the two files swapped?" if exposures is not None else "Name a file of rates or deaths."
        raise InputError(f"{table.place} holds exposures, and not deaths or rates. {swapped}")
    if kind == "deaths" and exposures is None:
        if not has_exposures(source):
            raise InputError(
                f"{table.place} holds numbers of deaths. Give the exposures too: with --exposures FILE on the "
                "command line, or exposures.file in a scenario."
            )
        exposures = source
    axes, bands = _axes(table, source, since, until)
    figures = _grid(table, axes)
    if kind == "central-rates":
        _check_size(figures, bands, table, source)
    if kind == "probabilities" and max(widths_of(bands[:-1]), default=1) > 1:
        kind = _kind_of_banded(figures, bands, table, source)
    result = Mortality(table.place, np.array([], int), axes["sex"], range(0), figures)
    if exposures is not None:
        result = _with_counts(result, kind, bands, _grid(read_exposures(exposures), axes))
    else:
        figures = _filled(figures, axes["year"], bands, table.place)
        same = kind == "probabilities" and len(bands) == bands[-1][0] - bands[0][0] + 1 and not _is_wide(bands[-1])
        q = figures if same else -np.expm1(-_single_rates(_rates(figures, kind, bands), bands, kind, table.place))
        result = replace(result, q=q)
        if kind == "central-rates":
            note(f"{table.place}: central death rates m were turned into probabilities, as q = 1 - exp(-m).")
    result = replace(result, ages=range(bands[0][0], bands[0][0] + result.q.shape[-1]))
    _doubt_level(result)
    return result if axes["year"] == [None] else _by_single_year(result, axes["year"])


def _is_wide(band: Band) -> bool:
    return band[0] < band[1] < math.inf


def _name(table: Table) -> str:
    return str(next(name for name in table.frame if name not in ("year", "sex", "age")))


def _axes(table: Table, source: TableSource, since: int | None, until: int | None) -> tuple[dict[str, Any], list[Band]]:
    frame = table.frame[table.frame[_name(table)].notna()]
    if frame.empty:
        raise InputError(f"{table.place}: every figure is missing. Fill them in, or keep other rows with where.")
    years = sorted(frame["year"].unique()) if "year" in frame else [None]
    if "year" in frame:
        years = years_around(years, since, until)
        frame = frame[frame["year"].isin(years)]
    labelled = list(bands_of(replace(table, frame=frame), source).items())
    labels, bands = zip(*(labelled[at] for at in finest([band for _, band in labelled])), strict=True)
    check_end_to_end(bands, table.place, _name(table))
    sexes = [sex for sex in SEXES if (frame["sex"] == sex).any()]
    return {"year": years, "sex": sexes, "age": list(labels)}, list(bands)


def _grid(table: Table, axes: dict[str, Any]) -> np.ndarray:
    """A cell that the file marks as missing is NaN. A row that is absent is refused."""
    name = _name(table)
    figures = to_grid(replace(table, frame=table.frame.fillna({name: _MARKED})), axes, name)
    return np.where(figures == _MARKED, np.nan, figures)


def _filled(figures: np.ndarray, years: list[Any], bands: list[Band], place: str) -> np.ndarray:
    """Among the old, a missing rate is that of the age below. Otherwise it comes from the nearest years."""
    figures, old = figures.copy(), np.array([first >= _OLD for first, _ in bands])
    empty = (figures == 0) & old & (figures[..., ~old] > 0).any(axis=-1, keepdims=True)
    figures[empty] = np.nan
    count = np.isnan(figures).sum()
    for at in np.flatnonzero(old[1:]) + 1:
        figures[..., at] = np.where(np.isnan(figures[..., at]), figures[..., at - 1], figures[..., at])
    steps = np.array([int(str(year or 0)[-4:]) for year in years])
    for sex, at in np.argwhere(np.isnan(figures).any(axis=0)):
        series = figures[:, sex, at]
        if not (known := ~np.isnan(series)).any():
            raise InputError(f"{place}: one sex has no rate at age {bands[at][0]} in any year. Fill it in.")
        figures[:, sex, at] = np.interp(steps, steps[known], series[known])
    if count:
        note(
            f"{place}: {counted(count, 'rate is', 'rates are')} missing, or zero at age {_OLD} or more. Among the old "
            "such rates were taken from the age below, and otherwise from the nearest years."
        )
    return figures


def _rates(figures: np.ndarray, kind: str, bands: list[Band]) -> np.ndarray:
    """The force of mortality in each band."""
    if kind == "central-rates":
        return figures
    with np.errstate(divide="ignore"):
        rates = np.minimum(-np.log1p(-figures), 50)
    if kind == "band-probabilities":
        rates = rates / widths_of(bands)
        if len(bands) > 1 and (bands[-1][1] == math.inf or (figures[..., -1] == 1).all()):
            # Everyone dies in the last band, which says nothing of how soon. Its rate is about twice the one before.
            rates[..., -1] = rates[..., -2] * np.interp(bands[-1][0], [75, 100], [2.6, 1.5])
    return rates


def _single_rates(rates: np.ndarray, bands: list[Band], kind: str, place: str) -> np.ndarray:
    """Rates by single age, which give back each band's rate."""
    is_open = bands[-1][1] == math.inf
    widths = np.append(widths_of(bands[:-1]), 1).astype(int) if is_open else widths_of(bands)
    if widths.max() == 1:
        return rates
    note(f"{place}: the rates of bands of ages were spread smoothly over single ages.")
    if is_open and bands[-1][0] >= _OPEN_FROM:
        oldest = open_band_rates(rates[..., -1], np.arange(bands[-1][0], max(USUAL_AGES, bands[-1][0] + 1)))
        rates, widths = np.concatenate([rates[..., :-1], oldest], -1), np.append(widths[:-1], [1] * oldest.shape[-1])
    young = sum(last < _CHILDHOOD for _, last in bands)
    level = np.repeat(rates[..., :young], widths[:young], axis=-1)
    rates, widths = np.concatenate([level, rates[..., young:]], -1), np.append([1] * level.shape[-1], widths[young:])
    single = spread(rates, widths := widths.astype(int), logarithm=True)
    # A band's central rate is its deaths over its years lived, so its younger ages count for more.
    for _ in range(0 if kind == "band-probabilities" else 2):
        single = spread(rates, widths, years_lived(single), logarithm=True)
    return single


def _with_counts(result: Mortality, kind: str, bands: list[Band], exposures: np.ndarray) -> Mortality:
    place = result.place
    deaths = result.q if kind == "deaths" else _rates(result.q, kind, bands) * exposures
    if (unknown := np.isnan(deaths) | np.isnan(exposures)).any():
        if (exposures[unknown] != 0).any():
            note(f"{place}: {counted(unknown.sum(), 'cell was', 'cells were')} left out for a missing figure.")
        deaths, exposures = np.where(unknown, 0, deaths), np.where(unknown, 0, exposures)
    if deaths.sum() > exposures.sum():
        raise InputError(f"{place}: there are more deaths than years of exposure. Are the two files swapped?")
    rates = ratio(deaths, exposures)
    for at in range(1, len(bands)):
        unseen = (exposures[..., at] == 0) | ((deaths[..., at] == 0) & (bands[at][0] >= _OLD))
        rates[..., at] = np.where(unseen, rates[..., at - 1], rates[..., at])
    single = _single_rates(rates, bands, "central-rates", place)
    if single.shape != rates.shape:
        short = bands[-1][1] == math.inf and bands[-1][0] < _OPEN_FROM
        bands = [*bands[:-1], (bands[-1][0], bands[-1][0])] if short else bands
        exposures, widths = spread_counts(exposures, bands, place), widths_of(bands)
        expected = np.add.reduceat(single * exposures, np.cumsum(widths) - widths, axis=-1)
        deaths = single * exposures * np.repeat(deaths / np.maximum(expected, 1e-300), widths, axis=-1)
    return replace(result, q=-np.expm1(-single), deaths=deaths, exposures=exposures)


def _by_single_year(result: Mortality, labels: list[str]) -> Mortality:
    years, q = by_single_year(labels, result.q, (0, 1))
    middles = [(int(label[:4]) + int(label[-4:]) + 1) // 2 for label in labels] if len(years) > len(labels) else []
    result = replace(result, years=years, q=q, middle_years=tuple(middles))
    if result.deaths is None or result.exposures is None:
        return result
    deaths, exposures = (by_single_year(labels, counts, totals=True)[1] for counts in (result.deaths, result.exposures))
    return replace(result, deaths=deaths, exposures=exposures)


def _kind_of_banded(q: np.ndarray, bands: list[Band], table: Table, source: TableSource) -> str:
    """A band's q is for one year of it, or for the whole of it, as in an abridged life table."""
    settings = settings_of(source)
    if settings.holds:
        return settings.holds
    at_80 = [at for at, (first, last) in enumerate(bands) if first <= 80 < last < math.inf]
    high = bool(at_80) and np.nanmedian(q[..., at_80]) > 0.13
    if (q[..., -1] == 1).all() and (high or not at_80):
        advice = settings.advice("holds", "probabilities")
        note(f"{table.place}: q was read as the chance of dying in a whole band. If it is for one year, set {advice}.")
        return "band-probabilities"
    advice = settings.advice("holds", "band-probabilities")
    if high:
        doubt(
            f"{table.place}: q was read as the chance of dying in one year, but is high for that at age 80. If it is "
            f"for a whole band of ages, set {advice}. If it is for one year, set holds to probabilities."
        )
    else:
        note(f"{table.place}: q was read as the chance of dying in one year. If it is for a whole band, set {advice}.")
    return "probabilities"


def _check_size(rates: np.ndarray, bands: list[Band], table: Table, source: TableSource) -> None:
    """A central rate has no upper bound, so the reader cannot have seen that it is per 1,000."""
    young = rates[..., [first < _OLD for first, _ in bands]]
    if (young > 1).sum() > young.size / 10:
        factor, unit = ("0.001", "1,000") if np.nanmax(young) < 1000 else ("0.00001", "100,000")
        advice = settings_of(source).advice(f"scale.{_name(table)}", factor)
        raise InputError(
            f"{table.place}: rates reach {np.nanmax(young):g} before age {_OLD}. They look like rates per {unit}. "
            f"If so, set {advice}."
        )


def _doubt_level(result: Mortality) -> None:
    ages, usual = np.array(result.ages), np.median(result.q, axis=0)
    # Each sex may come from a file of its own.
    for sex, q in zip(result.sexes, usual, strict=True):
        for first, last, low, high in _USUAL_LEVELS:
            if not (inside := (ages >= first) & (ages <= last)).any():
                continue
            level = np.median(q[inside])
            # A small group may have no deaths at an age, but not if its younger ages have them.
            is_known = level > 0 or (first >= _OLD and (q > 0).mean() > 0.5)
            if is_known and not low <= level <= high:
                doubt(
                    f"{result.place}: the chance of dying in a year is about {level:.2g} at ages {first} to {last} for "
                    f"sex {sex}, unlike that of any country. The figures may be in other units, which scale mends, or "
                    "of another kind, which holds says."
                )
                return
        if result.exposures is None and (found := spikes(q) & (q > _NOTICEABLE) & (ages < _OLD)).any():
            doubt(
                f"{result.place}: the chance of dying is {q[found][0]:.2g} at age {ages[found][0]} for sex {sex}, "
                "many times that at the ages on each side. Check that figure."
            )
            return
