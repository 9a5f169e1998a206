"""Births for each woman, by year and single age."""

import re
from dataclasses import dataclass, replace

import numpy as np

from microsim.actuarial.spreading import spread
from microsim.calibration.demography.bands import (
    AGE,
    ANY_YEAR,
    USUAL_AGES,
    Band,
    banded,
    by_single_age,
    nearest_years,
    one_kind,
    read_by_age,
    widths_of,
)
from microsim.calibration.yearly_tables import by_single_year
from microsim.errors import InputError, doubt, note
from microsim.files.tables.opening import TableSource, look_at, settings_of
from microsim.files.tables.table import Field

ASFR = Field("asfr", "number", minimum=0, aliases=("rate", "fertility", "fertility_rate"))
_SHARE = Field("share", "number", minimum=0, aliases=("pasfr", "percentASFR"))
#: The ages to which the first and last bands reach, if they are open.
_YOUNGEST, _OLDEST = 12, 55
_FEWEST_CHILDREN, _MOST_CHILDREN = 0.5, 10


@dataclass(frozen=True)
class Fertility:
    #: Year x age. Each year's shares sum to 1.
    shares: np.ndarray
    #: The total fertility rate by year, unless the file has only shares.
    total: np.ndarray | None


def read_fertility(source: TableSource, years: range, ages: int = USUAL_AGES) -> Fertility:
    """From rates or shares by age. Outside the file's years, the nearest year holds."""
    place, known, rates, are_rates = _by_age(source)
    if len(known) and (years[-1] > known[-1] or years[0] < known[0] - 1):
        note(f"{place}: fertility by age is for {known[0]} to {known[-1]}. Other years take the nearest of these.")
    rates = nearest_years(known if len(known) else np.zeros(1), rates, years)
    rates = np.pad(rates, [(0, 0), (0, max(ages - rates.shape[1], 0))])[:, :ages]
    total = rates.sum(axis=1)
    return Fertility(rates / total[:, None], total if are_rates else None)


def total_fertility(source: TableSource) -> tuple[str, np.ndarray, np.ndarray]:
    """The file's place, its years, and the sum of its rates by age in each."""
    place, known, rates, are_rates = _by_age(source)
    if not (are_rates and len(known)):
        lack = "no year" if are_rates else "only the shares of births by age"
        raise InputError(f"{place} has {lack}, so it gives no total fertility by year. Name a file of year, fertility.")
    totals = rates.sum(axis=1)
    # Shares of 1 that were taken for rates come to the width of their bands.
    if np.allclose(totals, 1, rtol=0.002) or np.allclose(totals, 5, rtol=0.002):
        doubt(
            f"{place}: its figures sum to 1 in every year, as shares of births do, but are read as rates that give "
            f"{totals[0]:.0f} for each woman. Shares go in households.fertility_by_age."
        )
    elif totals.min() < _FEWEST_CHILDREN:
        doubt(
            f"{place}: the rates sum to {totals.min():.2g} children for each woman in {known[totals.argmin()]}. "
            "Check their unit, and that the year has every age."
        )
    return place, known, totals


def _kind(file: TableSource) -> str:
    opened, present = look_at(file, [ANY_YEAR, AGE, ASFR, _SHARE])
    are_shares = "asfr" not in present and ("share" in present or re.search(r"\bshares\b", opened.title))
    return "shares" if are_shares else "rates"


def _by_age(source: TableSource) -> tuple[str, np.ndarray, np.ndarray, bool]:
    are_shares = one_kind(source, _kind) == "shares"
    field = _SHARE if are_shares else ASFR
    table = read_by_age(source, field, "fertility_by_age", sex=None)
    data = banded(table, field.name, source)
    data = replace(data, values=data.values[:, :1])
    as_published = []

    def single(values: np.ndarray, bands: list[Band], rows: np.ndarray) -> np.ndarray:
        bands = [(max(first, min(_YOUNGEST, int(min(last, _OLDEST)))), last) for first, last in bands]
        widths = widths_of(bands, _OLDEST)
        as_published.extend(values.sum(axis=1))
        means = values / widths if are_shares else values
        # An age with no births on each side brings the curve down at its ends.
        curve = spread(np.pad(means, [(0, 0), (1, 1)]), np.pad(widths, 1, constant_values=1))[:, 1:-1]
        return np.pad(curve, [(0, 0), (bands[0][0], 0)])

    rates = by_single_age(data, single)[:, 0]
    if not are_shares and np.allclose(as_published, 100, atol=0.1):
        are_shares = True
        rates = by_single_age(data, single)[:, 0]
    totals = rates.sum(axis=1)
    if totals.min() <= 0:
        raise InputError(f"{table.place}: a year has no births at any age. Correct it, or leave it out with where.")
    if are_shares:
        rates = rates / totals[:, None]
    elif totals.max() > _MOST_CHILDREN:
        advice = settings_of(source).advice("scale.asfr", "0.001")
        raise InputError(
            f"{table.place}: the rates sum to {totals.max():,.0f} children for each woman. If they are per 1,000 "
            f"women, set {advice}. If they are shares or numbers of births, call the column share."
        )
    if data.years == [None]:
        return table.place, np.array([], int), rates, not are_shares
    return table.place, *by_single_year(data.years, rates), not are_shares
