"""People by year, sex and single age."""

import math

import numpy as np

from microsim.actuarial.spreading import open_band_counts, spread_totals
from microsim.calibration.demography.bands import (
    AGE,
    ANY_YEAR,
    SEX,
    USUAL_AGES,
    Band,
    Banded,
    banded,
    by_single_age,
    read_by_age,
    widths_of,
)
from microsim.calibration.yearly_tables import carried, yearly
from microsim.errors import InputError, doubt, note
from microsim.files.tables.opening import TableSource, look_at, settings_of
from microsim.files.tables.table import Field

POPULATION = Field("population", "number", minimum=0)
#: A last age with this many times the people of the age before has all the older ages in it.
_PILE = 2
#: Counts further apart than this are joined age by age, since few of the same people are in both.
_LONGEST_STEP = 10
#: A figure with a digit too many is about this many times its neighbours, or more.
_SPIKE = 8
#: One sex outnumbers the other by at most three to one, where most people are migrant workers.
_MOST_LOPSIDED = 5


def has_ages(source: TableSource) -> bool:
    """Whether a file of population is by age, and not just a total for each year."""
    return "age" in look_at(source, [ANY_YEAR, SEX, AGE, POPULATION])[1]


def read_pyramid(source: TableSource, base_year: int | None = None) -> np.ndarray:
    """Sex x age. Of several years, it is the base year's."""
    data, known = _read(source)
    place = data.table.place
    if len(data.years) == 1:
        if base_year and len(known) and known[0] != base_year:
            note(f"{place}: the population of {known[0]} stands for that of the base year, {base_year}.")
        return _single_ages(data)[0]
    if base_year is None or not known[0] <= base_year <= known[-1]:
        nearest = known[0] if base_year and base_year < known[0] else known[-1]
        raise InputError(
            f"{place} has the years {known[0]} to {known[-1]}, and the base year is {base_year or 'not known'}. "
            f"Change base_year, or choose a year with {settings_of(source).advice('where.year', str(nearest))}."
        )
    return _every_year(data, known, range(base_year, base_year + 1))[1][0]


def read_population(source: TableSource, years: range, ages: int = USUAL_AGES) -> np.ndarray:
    """Year x sex x age. The last of `ages` has everyone older."""
    data, known = _read(source)
    if not len(known):
        raise InputError(f"{data.table.place}: no column 'year'. Add it, since the population is needed in each year.")
    settings = yearly(source)
    span = range(min(years[0], known[-1] - (settings.trend or 1) + 1), years[-1] + 1)
    known, people = _every_year(data, known, span)
    people = np.pad(people, [(0, 0), (0, 0), (0, max(ages - people.shape[-1], 0))])
    people = np.add.reduceat(people, np.arange(ages), axis=-1)
    return carried(known, people, years, POPULATION, settings, data.table.place)


def doubt_pyramid(people: np.ndarray, source: TableSource) -> None:
    """For the people of a whole country, by sex and age."""
    place, by_age, by_sex = settings_of(source).file, people.sum(axis=0), people.sum(axis=1)
    oldest = int(np.flatnonzero(by_age).max(initial=0))
    if oldest < 100 and by_age[oldest] > by_age[: oldest + 1].mean() / 10:
        doubt(
            f"{place}: nobody is older than {oldest}, so those who need most care are left out. Add the older ages, "
            f"or if the last row includes them, write its age as an open band, with a +."
        )
    elif by_sex.max() > _MOST_LOPSIDED * by_sex.min():
        doubt(f"{place} has {by_sex[0]:,.0f} women and {by_sex[1]:,.0f} men. Put both in one unit with scale.")
    elif (found := np.array([spikes(each) for each in people]) & (people > people.sum() / 100)).any():
        doubt(
            f"{place}: {people[found][0]:,.0f} people of one sex are aged {found.any(axis=0).argmax()}, many times "
            "those at the ages on each side. Check that figure."
        )


def spikes(by_age: np.ndarray) -> np.ndarray:
    """Which figures stand far above both their neighbours."""
    before, after = np.append(0, by_age[:-1]), np.append(by_age[1:], 0)
    return (np.minimum(before, after) > 0) & (by_age > _SPIKE * np.maximum(before, after))


def _read(source: TableSource) -> tuple[Banded, np.ndarray]:
    table = read_by_age(source, POPULATION, "population")
    if "year" in table.frame:
        table.refuse(table.frame["year"].str.contains("-"), "year", "people are counted in a year. Give one year.")
    data = banded(table, "population", source)
    return data, np.array([int(year) for year in data.years if year])


def _single_ages(data: Banded) -> np.ndarray:
    place = data.table.place

    def single(counts: np.ndarray, bands: list[Band], rows: np.ndarray) -> np.ndarray:
        if bands[0][0] > 0:
            raise InputError(f"{place}: no population for age 0 to {bands[0][0] - 1}. Add a row for each age.")
        first, last = bands[-1]
        if first == last and 60 <= first <= 100 and len(bands) > 1 and (counts[:, -1] > _PILE * counts[:, -2]).all():
            last = math.inf
        if last < math.inf or first >= USUAL_AGES - 1:
            if last < data.bands[-1][0]:
                raise InputError(f"{place}: no population for age {last + 1:g} in some years or for one sex. Add it.")
            return spread_counts(counts, bands, place)
        return spread_counts(counts, [*bands[:-1], (first, last)], place)

    return by_single_age(data, single)


def spread_counts(counts: np.ndarray, bands: list[Band], place: str) -> np.ndarray:
    """People by band as people by single age, from the first band's first age."""
    widths = widths_of(bands)
    first = bands[-1][0]
    if widths[:-1].max(initial=1) > 1:
        note(f"{place}: bands of ages were spread smoothly over single ages, with their totals kept.")
    if bands[-1][1] < math.inf or widths[-1] == 1:
        return spread_totals(counts, widths)
    note(f"{place}: the people of {first} and over were spread over the ages up to {USUAL_AGES - 1}.")
    # Five years of age even out the accidents of single cohorts.
    below = [at for at, band in enumerate(bands[:-1]) if band[1] >= first - 5]
    ages = np.arange(first, USUAL_AGES)
    oldest = open_band_counts(counts[..., -1], counts[..., below].sum(axis=-1), int(widths[below].sum()), ages)
    return spread_totals(np.concatenate([counts[..., :-1], oldest], -1), np.append(widths[:-1], np.ones_like(ages)))


def _every_year(data: Banded, known: np.ndarray, years: range) -> tuple[np.ndarray, np.ndarray]:
    """The people in those of `years` that the file reaches, or else in its nearest year."""
    first, last = np.clip([years[0], years[-1]], known[0], known[-1])
    used = np.arange(np.searchsorted(known, first, side="right") - 1, np.searchsorted(known, last) + 1)
    known, counts = known[used], _single_ages(data.in_years(used))
    if len(known) <= known[-1] - known[0]:
        note(f"{data.table.place}: the years between its counts were filled in by following each cohort.")
    people = [counts[0]]
    for earlier, later, step in zip(counts, counts[1:], np.diff(known), strict=False):
        people += [*(_between(earlier, later, step, passed) for passed in range(1, step)), later]
    return np.arange(first, last + 1), np.array(people)[first - known[0] : last - known[0] + 1]


def _between(earlier: np.ndarray, later: np.ndarray, step: int, passed: int) -> np.ndarray:
    """The people `passed` years after one count, aged on from it and back from the next, `step` years later."""
    share = passed / step
    level = earlier + share * (later - earlier)
    ages = np.arange(earlier.shape[-1])
    if step > _LONGEST_STEP or len(ages) <= 2 * step:
        return level
    before, after = (np.log(np.maximum(counts, 1e-9)) for counts in (earlier, later))
    # A cohort's change over the step, put at its middle age, gives the change in one year at each age.
    changes = (after[:, step:] - before[:, :-step]) / step
    yearly_change = np.array([np.interp(ages, ages[:-step] + (step + 1) / 2, row) for row in changes])
    path = yearly_change.cumsum(axis=1)
    younger, older = np.maximum(ages - passed, 0), np.minimum(ages + step - passed, ages[-1])
    forward, backward = before[:, younger] + path - path[:, younger], after[:, older] + path - path[:, older]
    weight = np.where(ages < passed, 1, np.where(ages + step - passed > ages[-1], 0, share))
    people = np.exp(forward + weight * (backward - forward))
    # An age that is empty in either count has no rate of change to follow.
    empty = (np.minimum(earlier, later) <= 0).astype(float)
    near_empty = np.array([np.convolve(row, np.ones(4 * step + 1))[2 * step : -2 * step] > 0 for row in empty])
    return np.where(near_empty, level, people)
