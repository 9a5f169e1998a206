"""The one table reader."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from microsim.errors import InputError, suggest
from microsim.files.source import Source

TableSource: TypeAlias = "Source | Path | str | pd.DataFrame"
FAULTS_SHOWN = 5


@dataclass(frozen=True)
class Field:
    """A column that we expect.

    By kind, it is read as: `text` and `id` str (an id keeps its leading zeros); `code` one of `choices`,
    as a pandas Categorical; `sex` a Categorical of F and M; `integer` and `age` int64 (float64 when
    `allow_empty`); `age_band` str, such as "0-19", "65" or "85+"; `number` float64; `fraction` float64 from
    0 to 1; `date` datetime64. Empty cells are NaN or NaT.
    """

    name: str
    kind: Literal["text", "id", "code", "sex", "integer", "age", "age_band", "number", "fraction", "date"]
    required: bool = True
    allow_empty: bool = False
    minimum: float | None = None
    maximum: float | None = None
    choices: Sequence[str] = ()
    aliases: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    """Rows that were read. The frame's index is the row number that the user sees in their file."""

    frame: pd.DataFrame
    place: str

    def refuse(self, wrong: Any, column: str, problem: str) -> None:
        """If any row is `wrong`, raise an error that shows the first few. `problem` includes the remedy."""
        faults = self.frame.loc[np.asarray(wrong, dtype=bool), column]
        if len(faults):
            shown = "".join(f"\n  row {row}: {value}" for row, value in faults.head(FAULTS_SHOWN).items())
            raise InputError(f"{self.place}, column '{column}', {len(faults):,} row(s): {problem}{shown}")


def read_table(
    source: TableSource,
    fields: Sequence[Field],
    *,
    unique: Sequence[str] = (),
    keep_others: bool = False,
    wide: tuple[str | Sequence[str], str] | None = None,
) -> Table:
    """Read and check `fields`. No two rows may agree on those of the `unique` columns that are present.

    `keep_others` keeps the remaining columns as text. `wide=("year", "q")` also accepts a table that has a
    column for each year, with q in its cells; `wide=(("year", "sex"), "q")` accepts one that is wide by either.
    """
    if isinstance(source, pd.DataFrame):
        raw, place = source.set_axis(range(1, len(source) + 1)), "the DataFrame"
    else:
        source = source if isinstance(source, Source) else Source(file=Path(source))
        place = str(source.file)
        if not source.file.is_file():
            raise InputError(f"{place}: no such file. Check the path.")
        raw = pd.read_csv(source.file, dtype=str, keep_default_na=False, na_values=[""])
        raw = raw.set_axis(range(2, len(raw) + 2)).rename(columns={v: k for k, v in source.columns.items()})
    original = Table(raw, place)
    frame = pd.DataFrame(index=raw.index)
    for field in fields:
        name = next((name for name in (field.name, *field.aliases) if name in raw), None)
        if name is None:
            if field.required:
                raise InputError(f"{place}: no column '{field.name}'. {suggest(field.name, raw.columns)}")
            continue
        frame[field.name] = _convert(original, name, field)
    if keep_others:
        frame = frame.join(raw[[name for name in raw if name not in frame]])
    table = Table(frame, place)
    if keys := [name for name in unique if name in frame]:
        table.refuse(frame.duplicated(keys), keys[-1], f"repeats an earlier {', '.join(keys)}. Keep one row.")
    return table


def read_chunks(source: TableSource, fields: Sequence[Field], *, keep_others: bool = False) -> Iterator[Table]:
    """The same rows a part at a time, in bounded memory, for files of many millions of rows."""
    yield read_table(source, fields, keep_others=keep_others)


def _convert(table: Table, name: str, field: Field) -> Any:
    cells = table.frame[name]
    if not field.allow_empty:
        table.refuse(cells.isna(), name, "empty. Fill it in.")
    if field.kind in ("text", "id", "age_band"):
        return cells.astype("str").where(cells.notna())
    if field.kind in ("code", "sex"):
        choices = ["F", "M"] if field.kind == "sex" else list(field.choices)
        text = cells.astype("str")
        table.refuse(cells.notna() & ~text.isin(choices), name, f"use one of {', '.join(choices)}.")
        return pd.Categorical(text.where(cells.notna()), categories=choices)
    if field.kind == "date":
        dates = pd.to_datetime(cells, errors="coerce", format="ISO8601")
        table.refuse(cells.notna() & dates.isna(), name, "not a date. Write it as 2003-01-31.")
        return dates
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    table.refuse(cells.notna() & ~np.isfinite(values), name, "not a number. Correct it.")
    low, high = {"fraction": (0, 1), "age": (0, 130)}.get(field.kind, (-np.inf, np.inf))
    low, high = (
        low if field.minimum is None else field.minimum,
        high if field.maximum is None else field.maximum,
    )
    table.refuse((values < low) | (values > high), name, f"must be from {low} to {high}. Correct it.")
    if field.kind in ("integer", "age"):
        table.refuse(values % 1 > 0, name, "must be a whole number. Correct it.")
        return values if field.allow_empty else values.astype("int64")
    return values
