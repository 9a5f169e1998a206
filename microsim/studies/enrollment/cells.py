"""The axes that estimates share: regions and the areas above them, age groups, levels and months."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import InputError, note
from microsim.files.publishers.adjacency import county_codes
from microsim.files.publishers.vetpop import first_age
from microsim.files.tables.table import Field, Table, TableSource, read_table
from microsim.programmes.veterans import inputs
from microsim.programmes.veterans.grids import age_limits
from microsim.words import counted, some_of

AGES = np.arange(inputs.YOUNGEST, inputs.OLDEST + 1)
#: Rates are estimated for level 1 as a whole, and for level 8 as part of level 7.
STUDY_LEVELS = ("1", *inputs.UNSPLIT_LEVELS[2:])
STUDY_LEVEL_OF = {level: level for level in STUDY_LEVELS} | {"1a": "1", "1b": "1", "8a": "7a", "8c": "7c"}
AREAS = ("submarket", "market", "visn")
#: The position of a cell that is on no axis, or of a person who has no entry.
NOWHERE = -1
PLACE = (Field("county", "id", required=False, aliases=("fips",)), inputs.CELL[0])
_MONTH = re.compile(r"(\d{4})-(0?[1-9]|1[0-2])(-\d\d?( 00:00:00)?)?")


def positions(cells: Any, labels: Sequence[Any]) -> np.ndarray:
    """Each cell's place among `labels`, or -1."""
    codes, values = pd.factorize(cells)
    return np.append(pd.Index(labels).get_indexer(np.asarray(values, object)), -1)[codes]


def study_levels(cells: Any) -> np.ndarray:
    return positions(pd.Series(cells).map(STUDY_LEVEL_OF), STUDY_LEVELS)


def age_group(ages: Any, groups: Sequence[str] = inputs.AGE_GROUPS) -> np.ndarray:
    return np.searchsorted([first_age(group) for group in groups[1:]], ages, side="right")


def age_groups_in(table: Table) -> np.ndarray:
    """The age group of each row, from its `age` or its `age_band`."""
    frame = table.frame
    if "age" in frame:
        return age_group(frame["age"])
    if "age_band" not in frame:
        raise InputError(f"{table.place}: no column 'age' or 'age_band'. Add one.")
    first, last = map(age_group, age_limits(frame))
    table.refuse(first != last, "age_band", f"must lie within one of {', '.join(inputs.AGE_GROUPS)}.")
    return first


def month_number(text: str) -> int | None:
    match = _MONTH.fullmatch(text.strip())
    return None if match is None else (int(match[1]) - 1970) * 12 + int(match[2]) - 1


def month_name(number: Any) -> str:
    return str(np.datetime64(int(number), "M"))


def month_given(text: str, option: str) -> int:
    if (number := month_number(str(text))) is None:
        raise InputError(f"{option}: '{text}' is not a month. Write it as 2001-04.")
    return number


def months_in(table: Table) -> np.ndarray:
    cells = table.frame["month"]
    months = cells.map({text: month_number(text) for text in cells.unique()})
    table.refuse(months.isna(), "month", "not a month. Write it as 2001-04.")
    return months.to_numpy(int)


def total(shape: Sequence[int], cells: Sequence[Any], values: Any = None) -> np.ndarray:
    """The sum of `values` (or the number of rows) in each cell of an array."""
    flat = np.ravel_multi_index(tuple(cells), shape)
    return np.bincount(flat, values, minlength=int(np.prod(shape))).reshape(shape)


def by_area(values: np.ndarray, area: np.ndarray) -> np.ndarray:
    """For each sector, the total of the area that it is in."""
    totals = np.zeros((area.max() + 1, *values.shape[1:]))
    np.add.at(totals, area, values)
    return totals[area]


def rows_of(axes: Mapping[str, Sequence[Any]], where: np.ndarray | None = None, **values: np.ndarray) -> pd.DataFrame:
    """Arrays over `axes` as a table, with a row for each cell or for those `where`. An axis of [None] has no column."""
    shape = [len(labels) for labels in axes.values()]
    cells = np.nonzero(np.broadcast_to(True if where is None else where, shape))
    columns = {
        name: pd.Categorical.from_codes(at, labels) if isinstance(labels[0], str) else np.asarray(labels)[at]
        for (name, labels), at in zip(axes.items(), cells, strict=True)
        if labels[0] is not None
    }
    return pd.DataFrame(columns | {name: np.broadcast_to(array, shape)[cells] for name, array in values.items()})


def with_every_region(counts: pd.DataFrame, regions: Sequence[Any], *columns: str) -> pd.DataFrame:
    """With a row of zeros for each region that has none, since a scenario refuses a file that lacks a region."""
    if regions[0] is None or not (absent := sorted(set(regions) - set(counts["region"]))):
        return counts
    zeros = counts.iloc[[0] * len(absent)].assign(region=absent, **dict.fromkeys(columns, 0))
    return pd.concat([counts, zeros], ignore_index=True)


def refuse_unless_nested(table: Table, names: Sequence[str]) -> None:
    """Each of the `names` that the table has must lie within one of the next."""
    for inner, outer in pairwise([name for name in names if name in table.frame]):
        first = table.frame.groupby(inner)[outer].transform("first")
        problem = f"is in more than one {outer}. Correct it, or give each {inner} a name that no other has."
        table.refuse(table.frame[outer] != first, inner, problem)


def by_county(table: Table) -> pd.DataFrame:
    """The rows under their county codes, which are mended in `table` too."""
    table.frame["county"] = county_codes(table.frame["county"])
    table.refuse(table.frame["county"].duplicated(), "county", "repeats an earlier county. Keep one row.")
    return table.frame.set_index("county")


@dataclass(frozen=True)
class Geography:
    """A sectors file: each county's region, and for each region in order the areas that it lies in."""

    region_of: pd.Series
    areas: pd.DataFrame
    place: str

    @property
    def regions(self) -> list[str]:
        return list(self.areas.index)

    def of_counties(self, counties: Any) -> np.ndarray:
        return np.append(positions(self.region_of, self.regions), -1)[positions(counties, self.region_of.index)]

    def numbers(self, area: str) -> np.ndarray:
        return pd.factorize(self.areas[area], sort=True)[0]


def read_geography(sectors: TableSource) -> Geography:
    above = [Field(name, "id", required=False) for name in (*AREAS, "migration_group")]
    table = read_table(sectors, [*inputs.SECTORS, *above])
    frame = table.frame
    region_of = by_county(table)["region"]
    refuse_unless_nested(table, ("region", *AREAS))
    refuse_unless_nested(table, ("region", "migration_group", "market"))
    areas = frame.drop(columns="county").drop_duplicates("region").set_index("region").sort_index()
    return Geography(region_of, areas, table.place)


def regions_in(table: Table, regions: Sequence[Any], geography: Geography | None) -> np.ndarray:
    """Each row's place among `regions`. A row may name a region or, given a sectors file, one of its counties."""
    column = next((name for name in ("region", "county") if name in table.frame), None)
    if regions[0] is None:
        return np.zeros(len(table.frame), int)
    if column is None:
        raise InputError(f"{table.place}: no column 'region' or 'county'. Add one.")
    names = table.frame[column]
    if geography is not None:
        names = names.where(names.isin(regions), county_codes(names).map(geography.region_of))
    found = positions(names, regions)
    remedy = f"Add it to {geography.place}" if geography else "Give the sectors file"
    table.refuse(found < 0, column, f"not a known region or county. {remedy}, or correct it.")
    return found


def note_cells(where: np.ndarray, axes: Mapping[str, Sequence[Any]], what: str) -> None:
    """Count and name the cells of an array `where` something was done."""
    if where.any():
        names = rows_of(axes, where).astype(str).agg(" ".join, axis=1)
        note(f"{counted(where.sum(), 'cell')} {what}: {some_of(names)}.")
