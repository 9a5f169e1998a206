"""The share of people who are employed, in a couple or in care, by sex and age."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.actuarial.spreading import old_age_rates, spread, years_lived
from microsim.calibration.demography.bands import (
    AGE,
    ANY_YEAR,
    SEX,
    USUAL_AGES,
    Band,
    Banded,
    banded,
    by_single_age,
    finest,
    nearest_years,
    one_kind,
    read_by_age,
    widths_of,
)
from microsim.calibration.demography.population import POPULATION
from microsim.calibration.yearly_tables import by_single_year
from microsim.engine.columns import OLDEST_AGE, SEXES
from microsim.errors import InputError, note
from microsim.files.tables.opening import TableSource, look_at
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field
from microsim.words import counted

Groups = Mapping[str, Sequence[str]] | None
_ANY_SEX = replace(SEX, required=False)
#: Published counts are rounded, so a part may pass its whole by a little.
_ROUNDING = 1.02
#: Without weights, a band's people fall away with age as in a country with this death rate at 85.
_USUAL_RATE_AT_85 = 0.1


def read_shares(
    source: TableSource,
    name: str,
    years: Sequence[int],
    ages: int = USUAL_AGES,
    weights: np.ndarray | None = None,
    groups: Groups = None,
) -> np.ndarray:
    """Year x sex x age x any groups. Each band's mean is kept, under `weights` of sex x age.

    The share is 0 below the file's first age. Outside the file's years, the nearest year holds.
    """
    data = _read(source, name, groups)
    place, every_age = data.table.place, np.arange(OLDEST_AGE + 1)
    if weights is None:
        people = np.tile(years_lived(old_age_rates(_USUAL_RATE_AT_85, every_age)), (len(SEXES), 1))
    else:
        people = np.pad(weights, [(0, 0), (0, len(every_age) - weights.shape[1])])
    sex_of_row = np.indices(data.values.shape[:-1])[1].ravel()

    def single(shares: np.ndarray, bands: list[Band], rows: np.ndarray) -> np.ndarray:
        widths, first = widths_of(bands, ages), bands[0][0]
        last = first + int(widths.sum())
        curve = spread(shares, widths, people[sex_of_row[rows], first:last], bounds=(0, 1))
        curve = np.pad(curve, [(0, 0), (first, 0)])
        # Tables of work stop where work does. Other tables stop where the people run out.
        held = name != "employed" or bands[-1][1] == math.inf
        if bands[-1][1] < min(ages - 1, 99):
            note(f"{place}: {name} from age {last} on is taken to be {f'that at {last - 1}' if held else 'zero'}.")
        return np.pad(curve, [(0, 0), (0, len(every_age) - last)], mode="edge" if held else "constant")

    shares = np.moveaxis(by_single_age(data, single)[..., :ages], -1, 2)
    if groups:
        shares /= np.maximum(shares.sum(axis=-1, keepdims=True), 1)
    if data.years == [None]:
        return np.repeat(shares, len(years), axis=0)
    known, shares = by_single_year(data.years, shares, (0, 1))
    if years[-1] > known[-1] or years[0] < known[0]:
        span = f"{known[0]} to {known[-1]}. Other years take the nearest of these"
        note(f"{place}: {name} is for {span if len(known) > 1 else f'{known[0]}, and is used in every year'}.")
    return nearest_years(known, shares, years)


def read_share_bands(source: TableSource, name: str, groups: Groups = None) -> pd.DataFrame:
    """The bands as published: `[year,] sex, [group,] first, last, share`. An open band ends at the oldest age."""
    data = _read(source, name, groups)
    axes = {"year": data.years, "sex": SEXES, **(groups or {}), "band": range(len(data.bands))}
    frame = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    limits = np.minimum(data.bands, OLDEST_AGE).astype(int)[frame["band"]]
    frame = frame.assign(first=limits[:, 0], last=limits[:, 1], share=data.values.ravel()).dropna(subset="share")
    present = frame["band"].unique()
    frame = frame[frame["band"].isin(present[finest([data.bands[at] for at in present])])].drop(columns="band")
    frame = (
        frame.drop(columns="year") if data.years == [None] else frame.assign(year=frame["year"].str[-4:].astype(int))
    )
    return frame.reset_index(drop=True)


def _read(source: TableSource, name: str, groups: Groups) -> Banded:
    share = Field(name, "fraction", aliases=("share", "rate", f"{name}_share", f"{name}_rate"))
    count = Field(name, "number", minimum=0, aliases=("count", "people"))
    said = replace(share, name="share", aliases=share.aliases[1:])

    def kind_of(file: TableSource) -> str:
        opened, present = look_at(file, [ANY_YEAR, SEX, AGE, said, count, POPULATION])
        agency = opened.publisher
        published = agency and (name in agency.measures or any(name in ours for ours in agency.columns.values()))
        return "counts" if published or ("population" in present and "share" not in present) else "shares"

    if one_kind(source, kind_of) == "shares":
        data = banded(read_by_age(source, share, sex=_ANY_SEX, groups=groups), name, source, groups)
    else:
        data = _from_counts(source, count, groups)
    if groups and (np.nansum(data.values, axis=2) > _ROUNDING).any():
        raise InputError(
            f"{data.table.place}: at some age the shares of {', '.join(groups)} sum to over 1. Correct it."
        )
    return data


def _from_counts(source: TableSource, count: Field, groups: Groups) -> Banded:
    def read(field: Field, other: str) -> Banded:
        own = source.without([other]) if isinstance(source, Source) else source
        return banded(read_by_age(own, field, sex=_ANY_SEX, groups=groups), field.name, source, groups)

    part, whole = read(count, "population"), read(POPULATION, count.name)
    place, name = part.table.place, count.name
    people = whole.in_years([whole.years.index(year) for year in part.years if year in whole.years])
    if people.years != part.years or not set(part.bands) <= set(whole.bands):
        raise InputError(f"{place}: {name} has years or ages that population lacks. Give both, or choose with where.")
    counts = np.full_like(people.values, np.nan)
    counts[..., [whole.bands.index(band) for band in part.bands]] = part.values
    table = part.table
    # Agencies hide a count that is too small to be reliable. In a file of one's own, an empty cell is an omission.
    if table.publisher and (hidden := np.isnan(counts) & ~np.isnan(people.values)).any():
        note(f"{place}: {name} is withheld or does not apply in {counted(hidden.sum(), 'cell')}, and was read as 0.")
        counts[hidden] = 0
    shares = counts / np.where(people.values == 0, 1, people.values)
    if (shares > _ROUNDING).any():
        raise InputError(f"{place}: {name} is more than population at some age. Put both in one unit with scale.")
    # Each year and sex may come from a file of its own.
    largest = np.nan_to_num(counts).reshape(*counts.shape[:2], -1).max(axis=-1)
    if ((largest > 0) & (largest <= 1)).any() and np.nanmedian(people.values) > 10:
        raise InputError(f"{place}: beside population, {name} must be a count. If it is a share, call it share.")
    return replace(part, bands=whole.bands, values=np.minimum(shares, 1))
