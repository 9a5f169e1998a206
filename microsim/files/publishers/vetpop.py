"""VetPop, VA's projection of the veteran population: its workbooks, its county CSV, or a plain table."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.errors import InputError, collect_notes, note, pass_on
from microsim.files.publishers.adjacency import county_codes
from microsim.files.publishers.vetpop_workbook import read_pivot_caches
from microsim.files.tables.header import key_of
from microsim.files.tables.labels import band_limits
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, Table, TableSource, read_extracted, read_table

KEYS = ("year", "region", "sex", "age_band")
#: What a column holds when the table is not split by it.
ALL = "All"
_COUNTS = ("veteran", "vets", "vetpop", "population", "veteran population", "count")
# The finest geography comes first, since a table of counties names their states too.
_AREAS = ("sector", "fips", "county fips", "county", "county, st", "cbsa", "visn", "state", "area")
_FIELDS = (
    Field("year", "integer", required=False, minimum=1900, maximum=2400, aliases=("fiscal year", "fy")),
    Field("date", "text", required=False),
    Field("region", "id", required=False, aliases=_AREAS),
    Field("sex", "text", required=False),
    Field("age_band", "text", required=False, aliases=("age group", "age groups", "age grp", "age")),
    Field("veterans", "number", minimum=0, aliases=_COUNTS),
)
_WIDE = ("year", "veterans")
#: One decimal in ten would have lost a last zero, so this many without that are not decimals.
_MANY = 50
_TOTAL = re.compile(r"(grand\s)?total|all|both|united\sstates|u\.?s\.?a?|nation(al)?", re.IGNORECASE)
_OVERLAPPING = re.compile(r"period|\bpos\b|\bwar|\bera\b", re.IGNORECASE)


def read_vetpop_table(source: TableSource) -> Table:
    """`year` and `veterans`, with those of `region`, `sex` and `age_band` by which the table is split."""
    if isinstance(source, pd.DataFrame):
        return _tidy(_read(source), None)
    source = source if isinstance(source, Source) else Source(file=Path(source).expanduser())
    for each in source.files():
        if not each.sheet and (caches := read_pivot_caches(each.file)):
            if source.also:
                raise InputError(
                    f"{each.file} is a pivot table, which the setting also cannot join to other files. "
                    "Write it as a plain table first, with microsim vetpop."
                )
            return _from_cache(caches, source)
    return _tidy(_read_counts(source), source)


def _read_counts(source: Source) -> Table:
    """No one cell may show whether "5,809" or "5.809" has thousands or decimals, but all of them together can."""
    try:
        with collect_notes() as notes:
            table = _read(source)
    except InputError:
        if whole := _with_thousands(source):
            return whole
        raise
    counts = table.frame["veterans"]
    if counts.max() < 1000 and (counts % 1).any() and (whole := _with_thousands(source)):
        return whole
    pass_on(notes)
    return table


def _with_thousands(source: Source) -> Table | None:
    """The table, if many counts have three digits after their mark and the rest have no mark, as "998" has none."""
    for mark in () if source.decimal else ".,":
        with suppress(InputError), collect_notes() as notes:
            table = _read(source.model_copy(update={"decimal": mark}))
            counts = table.frame["veterans"]
            if not (counts % 1).any() and counts.between(1, 999).any() and counts[counts > 999].nunique() >= _MANY:
                break
    else:
        return None
    pass_on((*notes, f"{table.place}: its counts were read as whole numbers, with their thousands marked."))
    return table


def _read(source: TableSource) -> Table:
    return read_table(source, _FIELDS, wide=_WIDE)


def _from_cache(caches: list[pd.DataFrame], source: Source) -> Table:
    place = f"{source.file}, pivot table"
    counts = {key_of(name) for name in ("veterans", *_COUNTS, source.columns.get("veterans", "veterans"))}
    records = max(caches, key=lambda cache: (any(key_of(name) in counts for name in cache), len(cache)))
    if len(caches) > 1:
        note(f"{source.file} has {len(caches)} pivot tables. The largest was read: {', '.join(records)}.")
    # A cache has decimal points, whatever the sheet shows.
    table = read_extracted(records, source.model_copy(update={"decimal": "."}), place, _FIELDS, wide=_WIDE)
    others = [name for name in records if name not in table.headings.values()]
    frame = table.frame.join(records[others].set_axis(range(1, len(records) + 1)).add_prefix("by "))
    return _tidy(Table(frame, place, headings=table.headings), source)


def _tidy(table: Table, source: Source | None) -> Table:
    frame = table.frame.copy()
    if "year" not in frame:
        if "date" not in frame:
            raise InputError(f"{table.place}: no column 'year' or 'date', and none for each year. Add one.")
        years = frame["date"].str.extract(r"(?<!\d)((?:19|2[0-4])\d\d)(?!\d)", expand=False)
        table.refuse(years.isna(), "date", "no year can be read. Write it as 2018-09-30.")
        frame["year"] = years.astype("int64")
    for name in [name for name in KEYS[1:] if name in frame]:
        total = frame[name].str.fullmatch(_TOTAL).to_numpy(bool)
        if total.all():
            del frame[name]
        else:
            table.refuse(total, name, "a total among its parts, which would count veterans twice. Remove it.")
    if "region" in frame:
        frame["region"] = county_codes(frame["region"])
        _check_for_total_region(table)
    for field in (Field("sex", "sex"), Field("age_band", "age_band")):
        if field.name in frame:
            frame[field.name] = _convert(table, field, source)
    keys = [name for name in KEYS if name in frame]
    others = [name for name in frame if name.startswith("by ")]
    repeated = frame.duplicated([*keys, *others])
    table.refuse(repeated, "veterans", f"a second count for the same {', '.join(keys)}. Keep one row.")
    if frame.duplicated(keys).any():
        frame = _add_up(frame, keys, [name.removeprefix("by ") for name in others], table.place)
    return Table(frame[[*keys, "veterans"]], table.place, headings=table.headings)


def _check_for_total_region(table: Table) -> None:
    """A total may go by any name, but it always holds half of the table."""
    totals = table.frame.groupby("region")["veterans"].sum()
    if len(totals) > 2 and totals.max() > 0 and abs(2 * totals.max() / totals.sum() - 1) < 1e-5:
        note(
            f"{table.place}: '{totals.idxmax()}' has as many veterans as all other regions together. "
            "If it is their total, remove it, or veterans are counted twice."
        )


def _convert(table: Table, field: Field, source: Source | None) -> np.ndarray:
    """Sexes or age bands, by the reader's rules. They were read as text first, since they may say "All"."""
    cells = table.frame[field.name]
    meanings = {}
    for text in cells.unique():
        try:
            read = read_table(pd.DataFrame({field.name: [text]}), [field])
        except InputError:
            example = "F or M" if field.name == "sex" else "20-24, <20 or 85+"
            advice = (
                f", or say what it means with {source.advice(f'codes.{field.name}.{text}', '...')}" if source else ""
            )
            table.refuse(cells == text, field.name, f"not understood. Write {example}{advice}.")
        meanings[text] = read.frame[field.name].iloc[0]
    return cells.map(meanings).to_numpy()


def _add_up(frame: pd.DataFrame, keys: list[str], others: list[str], place: str) -> pd.DataFrame:
    for name in others:
        if _OVERLAPPING.search(name) or frame[f"by {name}"].astype(str).str.fullmatch(_TOTAL).any():
            raise InputError(
                f"{place}: veterans are split by '{name}', whose groups overlap and cannot be added up. "
                "Use one of VA's tables by age and sex."
            )
    note(f"{place}: veterans were added up over {', '.join(others)}.")
    return frame.groupby(keys, as_index=False, sort=False)["veterans"].sum()


def first_age(band: str) -> int:
    return (band_limits(band) or (0, 0))[0]
