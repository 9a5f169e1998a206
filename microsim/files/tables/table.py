"""The one table reader."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.files.tables.fields import Field
from microsim.files.tables.header import Wide
from microsim.files.tables.margins import join_parts
from microsim.files.tables.opening import TableSource, files_of
from microsim.files.tables.publisher import Publisher
from microsim.files.tables.reader import FAULTS_SHOWN, Reader, fault, shown
from microsim.files.tables.source import Source

__all__ = [
    "FAULTS_SHOWN",
    "Field",
    "Table",
    "TableSource",
    "join_tables",
    "read_chunks",
    "read_extracted",
    "read_table",
]

KEEP_ONE = "Keep one row, or choose among the rows with the setting where."


@dataclass(frozen=True)
class JoinedFile:
    """One of the files of a table, whose `count` rows follow those of the file before it."""

    place: str
    headings: Mapping[str, str]
    count: int
    across: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    """Rows that were read. The frame's index is the row number that the user sees in their file.

    A wide table gives several rows with the same number.
    """

    frame: pd.DataFrame
    place: str
    #: The file's own name for each column.
    headings: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    #: The headings of the columns over which a wide table spreads its values.
    across: Sequence[str] = field(default=(), kw_only=True)
    #: The text above the header.
    title: str = field(default="", kw_only=True)
    publisher: Publisher | None = field(default=None, kw_only=True)
    #: The files that were joined, if there are several, and the index that the frame then had.
    joined: Sequence[JoinedFile] = field(default=(), kw_only=True)
    joined_index: pd.Index | None = field(default=None, kw_only=True)

    def files(self) -> Sequence[JoinedFile]:
        return self.joined or [JoinedFile(self.place, self.headings, len(self.frame), self.across)]

    def by_file(self, wrong: Any) -> list[tuple[JoinedFile, np.ndarray]]:
        """Each file that has `wrong` rows, and their positions in the frame."""
        positions, files = np.flatnonzero(np.asarray(wrong, dtype=bool)), self.files()
        if self.joined_index is None or not self.frame.index.is_(self.joined_index):
            # Row numbers repeat from file to file, so once rows are sorted or left out, nothing tells whose they are.
            files = [JoinedFile(self.place, self.headings, len(self.frame))]
        starts = np.cumsum([file.count for file in files[:-1]], dtype=int)
        shares = np.split(positions, np.searchsorted(positions, starts))
        return [(file, share) for file, share in zip(files, shares, strict=True) if len(share)]

    def refuse(self, wrong: Any, column: str, problem: str) -> None:
        """If any row is `wrong`, raise an error that shows the first few. `problem` includes the remedy."""

        def describe(at: int) -> str:
            return f"row {self.frame.index[at]}: {shown(self.frame[column].iloc[at])}"

        if faults := [
            f"{file.place}, column '{file.headings.get(column, column)}', {fault(problem, positions, describe)}"
            for file, positions in self.by_file(wrong)
        ]:
            raise InputError("\n".join(faults))


def read_table(
    source: TableSource,
    fields: Sequence[Field],
    *,
    unique: Sequence[str] = (),
    keep_others: bool = False,
    wide: Wide = None,
    since: int | None = None,
) -> Table:
    """Read and check `fields`. No two rows may agree on those of the `unique` columns that are present.

    `keep_others` keeps the remaining columns as text. `wide=("year", "q")` also accepts a table that has a
    column for each year, with q in its cells; `wide=(("year", "sex"), "q")` accepts one that is wide by either.
    Rows of the years before `since` are not going to be used, and so raise no doubt.
    """
    tables = []
    for file in files_of(source):
        reader = Reader(file, fields, keep_others, wide, whole=True, since=since)
        table = _table(reader, reader.frame(join_parts(list(reader.parts()))))
        keys = [name for name in unique if name in table.frame]
        if keys and (repeats := table.frame.duplicated(keys)).any():
            remedy = _choice(Reader(file, fields, keep_others, wide, whole=True), table.frame, keys)
            table.refuse(repeats, keys[-1], f"repeats an earlier {', '.join(keys)}. {remedy}")
        tables.append(table)
    return join_tables(tables, unique)


def read_chunks(source: TableSource, fields: Sequence[Field], *, keep_others: bool = False) -> Iterator[Table]:
    """The same rows a part at a time, in bounded memory, for files of many millions of rows."""
    for file in files_of(source):
        reader = Reader(file, fields, keep_others, None, whole=False)
        yield from (_table(reader, reader.frame(cells)) for cells in reader.parts())


def read_extracted(
    cells: pd.DataFrame, source: Source, place: str, fields: Sequence[Field], *, wide: Wide = None
) -> Table:
    """A table that the caller took out of the file of `source`, under the user's settings for that file."""
    reader = Reader(cells, fields, False, wide, whole=True, settings=source, place=place)
    return _table(reader, reader.frame(join_parts(list(reader.parts()))))


def _table(reader: Reader, frame: pd.DataFrame) -> Table:
    headings = {each.name: reader.header[at] for each, at in reader.layout.fields.items()}
    across = [reader.header[at] for at in reader.layout.spread]
    return Table(
        frame, reader.place, headings=headings, across=across, title=reader.opened.title, publisher=reader.publisher
    )


def _choice(reader: Reader, frame: pd.DataFrame, keys: list[str]) -> str:
    """The remedy for repeated rows. If a column that is not read tells two of them apart, `where` can choose."""
    repeat = frame[keys][frame.duplicated(keys)].iloc[0]
    numbers = frame.index[(frame[keys] == repeat).all(axis=1)][:2]
    pair = [cells.row(int(at)) for cells in reader.rows() for at in np.flatnonzero(np.isin(cells.rows, numbers))]
    unread = [at for at, name in enumerate(reader.opened.names) if name and at not in reader.used]
    differing = [at for at in unread if len(pair) == 2 and pair[0][at] != pair[1][at]]
    if not differing:
        return "Keep one row."
    # A name is easier to choose by than its code.
    at = next((at for at in differing if any(letter.islower() for letter in pair[0][at])), differing[0])
    name, first, second = reader.opened.names[at], pair[0][at], pair[1][at]
    advice = reader.wanted.source.advice(f"where.{name}", first)
    return f"The rows differ in '{name}' ({first}; {second}). Keep one row, or say which you want, as in {advice}."


def join_tables(tables: Sequence[Table], unique: Sequence[str] = ()) -> Table:
    """One table from those of a source's files."""
    first = tables[0]
    if len(tables) == 1:
        return first
    for table in tables[1:]:
        if odd := sorted(set(first.frame) ^ set(table.frame)):
            raise InputError(
                f"{first.place} and {table.place} are parts of one table, but only one has '{odd[0]}'. "
                "Give it in both, with the setting sex or columns if need be."
            )
    frame = pd.concat([table.frame for table in tables])
    keys = [name for name in unique if name in frame]
    if keys and (repeats := frame.duplicated(keys)).any():
        places = np.repeat([table.place for table in tables], [len(table.frame) for table in tables])
        repeat = frame[keys][repeats].iloc[0]
        both = places[(frame[keys] == repeat).all(axis=1)]
        raise InputError(
            f"{both[0]} and {both[1]} both have {', '.join(f'{key} {repeat[key]}' for key in keys)}. Remove one of "
            'them, or keep different rows of each with the setting where, as in where.year = "..2020".'
        )
    place = " and ".join(table.place for table in tables)
    files = [file for table in tables for file in table.files()]
    return replace(first, frame=frame, place=place, joined=files, joined_index=frame.index)
