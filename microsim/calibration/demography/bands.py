"""Tables by year, sex and age, whose ages may be bands."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from microsim.calibration.yearly_tables import PERIOD
from microsim.engine.columns import OLDEST_AGE, SEXES
from microsim.errors import InputError, note
from microsim.files.tables.grid import to_grid
from microsim.files.tables.labels import band_limits
from microsim.files.tables.opening import Opened, TableSource, files_of, look_at, settings_of
from microsim.files.tables.table import Field, Table, read_table

ANY_YEAR = replace(PERIOD, required=False)
SEX, AGE = Field("sex", "sex"), Field("age", "age_band", aliases=("age_group", "age_band", "ages"))
#: Ages 0 to 110.
USUAL_AGES = 111
#: The first and last age. The last is infinite when the band is open.
Band = tuple[int, float]
#: What a publisher's title says of a file on each subject.
_SUBJECTS = {
    "mortality": "death|life table|exposure",
    "population": "population|bevölkerung|exposure",
    "fertility": "fertility(?!, as shares)",
    "fertility_by_age": "fertility",
    "net_migration": "migration",
    "sex_ratio": "sex ratio",
}


@dataclass(frozen=True)
class Banded:
    """`values` is year x sex x any groups x band, with NaN where the file has no figure."""

    table: Table
    name: str
    #: The file's years or periods; or one None.
    years: list[Any]
    bands: list[Band]
    values: np.ndarray

    def in_years(self, keep: Sequence[int] | np.ndarray) -> "Banded":
        return replace(self, years=[self.years[at] for at in keep], values=self.values[keep])


def read_by_age(
    source: TableSource,
    value: Field,
    subject: str = "",
    *,
    sex: Field | None = SEX,
    groups: Mapping[str, Sequence[str]] | None = None,
) -> Table:
    """Rows of `[year,] sex, age` and `value`, from a long table or one with a column for each sex, year or group."""
    keys = [ANY_YEAR, *([sex] if sex else []), AGE]
    keys += [Field(name, "code", choices=choices) for name, choices in (groups or {}).items()]
    opened, *others = (look_at(file, keys)[0] for file in files_of(source))
    for each in (opened, *others):
        refuse_other_content(each, subject)
    parts = [
        Field(name, "text") for name in (opened.publisher.parts if opened.publisher else ()) if name in opened.names
    ]
    across = [*(groups or ()), *(["sex"] if sex else []), "year", "age"]
    fields = [*keys, *parts, replace(value, allow_empty=True)]
    table = read_table(source, fields, unique=[each.name for each in (*keys, *parts)], wide=(across, value.name))
    if parts:
        names = [each.name for each in keys if each.name in table.frame]
        rows = table.frame.rename_axis("row").reset_index().groupby(names, observed=True, sort=False)
        frame = rows[[value.name]].sum(min_count=1).assign(row=rows["row"].first()).reset_index().set_index("row")
        table = replace(table, frame=frame)
    return table


def one_kind(source: TableSource, kind_of: Callable[[TableSource], str]) -> str:
    """What a table's files hold, in words. They are read in one way, so they must agree."""
    first, *others = files_of(source)
    kind = kind_of(first)
    for other in others:
        if (own := kind_of(other)) != kind:
            raise InputError(
                f"{settings_of(first).file} holds {kind}, but {settings_of(other).file} under also holds {own}. "
                "Give files of one kind."
            )
    return kind


def bands_of(table: Table, source: TableSource) -> dict[str, Band]:
    """Each age label's band, in order of age."""
    bands = {label: band_limits(label) or (0, 0) for label in table.frame["age"].unique()}
    labels = sorted(bands, key=bands.__getitem__)
    starts = [bands[label][0] for label in labels]
    closed = all(bands[label][0] == bands[label][1] for label in labels[:-1])
    fives = starts[2:] if starts[:3] == [0, 1, 5] else starts
    if closed and len(fives) > 3 and set(np.diff(fives)) == {5}:
        # Abridged tables often give only the age at which each band starts.
        if not table.publisher:
            note(f"{table.place}: the ages {', '.join(labels[:4])}... were read as the first ages of bands.")
        ends = [*(start - 1 for start in starts[1:]), math.inf if starts[-1] >= 65 else starts[-1] + 4]
        return dict(zip(labels, zip(starts, ends, strict=True), strict=True))
    chosen = any(name.casefold() == "age" for name in settings_of(source).where)
    if table.publisher and table.publisher.last_age_is_open and not chosen:
        bands[labels[-1]] = (starts[-1], math.inf)
    return {label: bands[label] for label in labels}


def banded(table: Table, name: str, source: TableSource, groups: Mapping[str, Sequence[str]] | None = None) -> Banded:
    """The table as an array. Both sexes must be there, unless it has no sex at all."""
    frame, bands = table.frame, bands_of(table, source)
    need_both_sexes(table, source)
    given = frame[frame[name].notna()]
    if given.empty:
        raise InputError(f"{table.place}: every {name} is missing. Fill them in, or keep other rows with where.")
    years = sorted(given["year"].unique()) if "year" in frame else [None]
    axes = {"year": years, "sex": SEXES, **(groups or {}), "age": list(bands)}
    return Banded(table, name, years, list(bands.values()), to_grid(table, axes, name, fill=np.nan))


def need_both_sexes(table: Table, source: TableSource) -> None:
    if "sex" in table.frame and (absent := [sex for sex in SEXES if not (table.frame["sex"] == sex).any()]):
        advice = settings_of(source).advice("also", "FILE")
        raise InputError(f"{table.place}: no rows for sex {absent[0]}. Add them, or name their file with {advice}.")


def by_single_age(data: Banded, single: Callable[[np.ndarray, list[Band], np.ndarray], np.ndarray]) -> np.ndarray:
    """`single(values, bands, rows)` for each set of rows that have the same bands, since these change over the years.

    `rows` marks those of the flattened table. The results are filled out with zeros to the longest.
    """
    values = data.values.reshape(-1, len(data.bands))
    patterns, which = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    result = np.zeros((len(values), OLDEST_AGE + 1))
    longest = 0
    for at, present in enumerate(patterns):
        rows = which.ravel() == at
        year, sex = np.unravel_index(rows.argmax(), data.values.shape[:-1])[:2]
        case = f"{data.name} for {f'year {data.years[year]}, ' if data.years[year] else ''}sex {SEXES[sex]}"
        kept, bands = _end_to_end(data, np.flatnonzero(present), case)
        found = single(values[rows][:, kept], bands, rows)
        result[rows, : found.shape[-1]] = found
        longest = max(longest, found.shape[-1])
    return result[:, :longest].reshape(*data.values.shape[:-1], longest)


def finest(bands: Sequence[Band]) -> list[int]:
    """The bands that are not sums of others, as 15-64 and 65+ often are."""
    return [
        at
        for at, (first, last) in enumerate(bands)
        if first == last or not any(first <= a and b <= last and (a, b) != (first, last) for a, b in bands)
    ]


def _end_to_end(data: Banded, present: np.ndarray, case: str) -> tuple[list[int], list[Band]]:
    place = data.table.place
    if not len(present):
        raise InputError(f"{place}: no {case}. Add its rows.")
    kept = [int(present[at]) for at in finest([data.bands[at] for at in present])]
    bands = [data.bands[at] for at in kept]
    if data.table.publisher and len(bands) > 1 and bands[-1] == (100, math.inf) and bands[-2][0] >= 75:
        # Eurostat's open class starts wherever that year's single ages stop.
        bands[-1] = (int(bands[-2][1]) + 1, math.inf)
    check_end_to_end(bands, place, case)
    if (oldest := max(data.bands[at][1] for at in present)) > bands[-1][1]:
        raise InputError(f"{place}: the bands of {case} overlap up to age {oldest:g}. Keep one set with where.age.")
    if (youngest := min(data.bands[at][0] for at in present)) < bands[0][0]:
        raise InputError(
            f"{place}: the bands of {case} overlap, and the narrower ones leave out ages {youngest} to "
            f"{bands[0][0] - 1}. Add a band for those, or keep one set with where.age."
        )
    return kept, bands


def check_end_to_end(bands: Sequence[Band], place: str, case: str) -> None:
    for (_, last), (first, _) in itertools.pairwise(bands):
        if first == last:
            raise InputError(
                f"{place}: the bands of {case} overlap at age {first}. A band includes its last age, so write "
                "65-74 and 75-84, and not 65-75 and 75-85. Or keep one set with where.age."
            )
        if first < last:
            raise InputError(f"{place}: the bands of {case} overlap at age {first}. Keep one set with where.age.")
        if first > last + 1:
            more = f" to {first - 1}" if first > last + 2 else ""
            raise InputError(f"{place}: no {case}, age {last + 1:g}{more}. Add a row for each age, or for a band.")


def widths_of(bands: Sequence[Band], ages: int = USUAL_AGES) -> np.ndarray:
    """An open band runs to the last of `ages`."""
    return np.array(
        [max(int(ages if last == math.inf else min(last, OLDEST_AGE) + 1) - first, 1) for first, last in bands]
    )


def nearest_years(known: np.ndarray, values: np.ndarray, years: Sequence[int]) -> np.ndarray:
    """For a pattern by age: straight lines between the known years, and the nearest year's outside them."""
    position = np.interp(years, known, np.arange(len(known)))
    below = position.astype(int)
    share = (position - below).reshape(-1, *[1] * (values.ndim - 1))
    return values[below] + share * (values[np.minimum(below + 1, len(known) - 1)] - values[below])


def refuse_other_content(opened: Opened, wanted: str) -> None:
    """A file with no heading for its figures could hold anything, so its publisher's title is checked."""
    subjects = [name for name, words in _SUBJECTS.items() if re.search(words, opened.title.casefold())]
    if opened.publisher and subjects and wanted and wanted not in subjects:
        title = opened.title.splitlines()[0][:60]
        raise InputError(
            f"{opened.sheet.place} holds '{title}', and not {wanted.replace('_', ' ')}. Name another file."
        )
