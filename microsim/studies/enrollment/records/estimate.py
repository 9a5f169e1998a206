"""From a master enrollment file to the projection's starting counts, and to monthly exposure."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.engine.columns import SEXES
from microsim.errors import InputError, note
from microsim.files.tables.table import TableSource
from microsim.programmes.veterans.inputs import AGE_GROUPS, ENROLLEE_TYPES, LEVELS, OLDEST, YOUNGEST
from microsim.studies.enrollment import cells
from microsim.studies.enrollment.cells import AGES, STUDY_LEVELS, Geography, rows_of, total
from microsim.studies.enrollment.records.edits import MonthlyCounts, first_month, fiscal_year_of
from microsim.studies.enrollment.records.master_file import Enrollees, read_master_file
from microsim.studies.enrollment.records.snapshots import Snapshots, read_snapshots
from microsim.studies.enrollment.result import carry_out
from microsim.studies.estimate import Estimate
from microsim.words import counted


def enrollees(
    records: TableSource,
    *,
    year: int,
    sectors: "TableSource | None" = None,
    snapshots: "TableSource | None" = None,
    years: int = 4,
    seed: int = 0,
    out: Path | str | None = None,
    overwrite: bool = False,
) -> Estimate:
    """The tables `enrollees` (on 30 September of `year`), `exposure`, `monthly` and `left_out`.

    `exposure` and `monthly` cover the last `years` fiscal years. With `snapshots`, people count in the level and
    region that they had at the end of each of those years; otherwise, in their latest. `settled_enrollees` in
    `monthly` counts new enrollees in their level at the end of the next fiscal year, and is empty if that is unknown.
    """
    if not 1970 < year < 2200 or years < 1:
        raise InputError(f"--year {year}, --years {years}: give a year such as 2002, and 1 or more years.")

    def work(estimate: Estimate) -> None:
        geography = None if sectors is None else cells.read_geography(sectors)
        counties = None if geography is None else geography.region_of.index
        people = read_master_file(records, estimate, year=year, counties=counties, seed=seed)
        if (latest := fiscal_year_of(int(people.enrolled.max()))) < year:
            note(f"No one enrolled after fiscal year {latest}. Check that the file runs to 30 September {year}.")
        region = np.zeros(len(people.key), np.int32)
        if geography is not None:
            region = geography.of_counties(pd.Series(people.counties)).astype(np.int32)[people.county]
        past = Snapshots({}, {}, "")
        if snapshots is not None:
            past = read_snapshots(snapshots, people, levels=True, geography=geography)
        if not people.at_end_of(year).any():
            raise InputError(f"No one in the master file is alive and enrolled on 30 September {year}. Check the year.")
        first = max(year - years + 1, fiscal_year_of(int(people.enrolled.min())))
        by_year = [_experience(people, region, past, geography, each, year) for each in range(first, year + 1)]
        exposure, monthly = (_joined(list(tables)) for tables in zip(*by_year, strict=True))
        monthly = monthly.astype({"settled_enrollees": "Int64"})
        counts = _starting_counts(people, region, past, geography, year)
        estimate.tables |= {"enrollees": counts, "exposure": exposure, "monthly": monthly}
        estimate.summary += [
            f"{counts['enrollees'].sum():,} were alive and enrolled on 30 September {year}, "
            f"of whom {counts['recent'].sum():,} had enrolled that year.",
            f"Fiscal years {first} to {year} have {exposure['exposed'].sum():,} months of exposure "
            f"and {exposure['deaths'].sum():,} deaths.",
        ]

    return carry_out("enrollees", work, out, overwrite, [records, sectors, snapshots])


def _regions(geography: Geography | None) -> list[Any]:
    return [None] if geography is None else geography.regions


def _person_axes(people: Enrollees, who: np.ndarray, year: int) -> tuple[dict[str, Any], list[np.ndarray]]:
    age = np.clip(year - people.cohort[who], YOUNGEST, OLDEST) - YOUNGEST
    return {"enrollee_type": ENROLLEE_TYPES, "sex": SEXES, "age": AGES}, [people.is_post[who], people.sex[who], age]


def _in_year(latest: np.ndarray, by_year: dict[int, np.ndarray], year: int) -> np.ndarray:
    """Those who died during a year have no snapshot of it, and their record holds their last level and county."""
    return np.where(by_year[year] >= 0, by_year[year], latest) if year in by_year else latest


def _starting_counts(
    people: Enrollees, region: np.ndarray, past: Snapshots, geography: Geography | None, year: int
) -> pd.DataFrame:
    who = people.at_end_of(year)
    ages = year - people.cohort[who]
    for outside, limit, side in ((ages < YOUNGEST, YOUNGEST, "under"), (ages > OLDEST, OLDEST, "over")):
        if outside.any():
            note(f"Counted as {limit}: {counted(outside.sum(), 'enrollee')} aged {side} {limit}.")
    axes, places = _person_axes(people, who, year)
    axes = {"region": _regions(geography), "priority": LEVELS} | axes
    places = [_in_year(region, past.region, year)[who], _in_year(people.level, past.level, year)[who], *places]
    shape = [len(labels) for labels in axes.values()]
    counts = total(shape, places)
    recent = total(shape, places, people.enrolled[who] >= first_month(year)).astype(int)
    table = rows_of(axes, counts > 0, enrollees=counts, recent=recent)
    return cells.with_every_region(table, axes["region"], "enrollees", "recent").assign(year=year)


def _experience(
    people: Enrollees, region: np.ndarray, past: Snapshots, geography: Geography | None, year: int, last_year: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A year's rows for the mortality study, and for the enrollment rates."""
    who = (people.enrolled < first_month(year + 1)) & (people.died >= first_month(year))

    def by_month(axes: dict[str, Any], places: list[np.ndarray]) -> tuple[dict[str, Any], MonthlyCounts, Any]:
        shape = [len(labels) for labels in axes.values()]
        flat = np.ravel_multi_index(tuple(places), shape)
        counts = MonthlyCounts(flat, int(np.prod(shape)), people.enrolled[who], people.died[who], year)
        months = [cells.month_name(first_month(year) + month) for month in range(12)]
        return {"month": months} | axes, counts, lambda values: values.T.reshape(12, *shape)

    level = cells.study_levels(LEVELS)[_in_year(people.level, past.level, year)[who]]
    region = _in_year(region, past.region, year)[who]
    visns: list[Any] = [None]
    visn = np.zeros_like(region)
    if geography is not None and "visn" in geography.areas:
        visns, visn = sorted(set(geography.areas["visn"])), geography.numbers("visn")[region]

    person_axes, places = _person_axes(people, who, year)
    axes, counts, shaped = by_month({"visn": visns, "priority": STUDY_LEVELS} | person_axes, [visn, level, *places])
    exposure = rows_of(axes, shaped(counts.exposed) > 0, exposed=shaped(counts.exposed), deaths=shaped(counts.deaths))
    cell_axes = {"region": _regions(geography), "priority": STUDY_LEVELS, "age_band": AGE_GROUPS}
    group = cells.age_group(year - people.cohort[who])
    axes, counts, shaped = by_month(cell_axes, [region, level, group])
    opening, new = shaped(counts.exposed - counts.new), shaped(counts.new)
    settled = np.full(new.shape, np.nan)
    if year < last_year or year + 1 in past.level:
        later = cells.study_levels(LEVELS)[_in_year(people.level, past.level, year + 1)[who]]
        settled = shaped(by_month(cell_axes, [region, later, group])[1].new)
    used = (opening + new > 0) | (settled > 0)
    return exposure, rows_of(axes, used, enrolled_start=opening, new_enrollees=new, settled_enrollees=settled)


def _joined(years: list[pd.DataFrame]) -> pd.DataFrame:
    months = pd.api.types.union_categoricals([year["month"] for year in years])
    return pd.concat(years, ignore_index=True).assign(month=months)
