"""Opening a table: its rows, its title, its publisher, and our name for each of its columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from microsim.files.publishers.agencies import recognise
from microsim.files.tables.cells import Sheet
from microsim.files.tables.fields import Field
from microsim.files.tables.formats import open_file
from microsim.files.tables.header import Wanted, key_of, year_columns
from microsim.files.tables.publisher import VALUE, Publisher, title_of, translated
from microsim.files.tables.reshape import named_by_cells, plain_sheet, turned
from microsim.files.tables.source import Source
from microsim.files.tables.typed import open_frame

TableSource: TypeAlias = "Source | Path | str | pd.DataFrame"


@dataclass(frozen=True)
class Opened:
    sheet: Sheet
    #: The headings, with our names in place of a publisher's.
    names: list[str]
    title: str
    publisher: Publisher | None = None


def settings_of(source: TableSource) -> Source:
    if isinstance(source, Source):
        return source
    return Source(file=Path() if isinstance(source, pd.DataFrame) else Path(source).expanduser()).scoped("")


def files_of(source: TableSource) -> list[TableSource]:
    """Each file of a table, with its settings."""
    return list(source.files()) if isinstance(source, Source) else [source]


def open_table(source: TableSource, wanted: Wanted, *, whole: bool) -> Opened:
    sheet = open_frame(source) if isinstance(source, pd.DataFrame) else open_file(wanted, whole=whole)
    title = title_of(sheet.above)
    found = recognise([*sheet.above, sheet.header])
    if found is None:
        if wanted.is_turned(sheet.header):
            sheet = turned(sheet, year_columns(sheet.header))
        return Opened(sheet, sheet.header, title)
    publisher, settings = found[0], wanted.source
    sheet = plain_sheet(sheet, publisher)
    # A heading that the user's settings explain is left to them.
    explained = [*settings.columns.values(), *(code for codes in settings.codes.values() for code in codes)]
    theirs = {key_of(heading) for heading in explained}
    names = [heading if key_of(heading) in theirs else publisher.our_name(heading) for heading in sheet.header]
    names = [(wanted.wide[1] if wanted.wide else "value") if name == VALUE else name for name in names]
    sheet, names = named_by_cells(sheet, publisher, names)
    if (by_name := translated(settings.file.name, publisher.titles)) != settings.file.name:
        title = by_name
    return Opened(sheet, names, title, publisher)


def look_at(source: TableSource, fields: Sequence[Field]) -> tuple[Opened, set[str]]:
    """A table's first file, and those of `fields` that it has a column for, before any row is read."""
    file = files_of(source)[0]
    wanted = Wanted(fields, settings_of(file))
    opened = open_table(file, wanted, whole=True)
    return opened, {field.name for field in wanted.present(opened.names)}
