"""Making a plain table of a publisher's layout, or of a table that has a row for each series."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from microsim.files.tables.cells import Cells, Column, Sheet, as_text, cell_at, column_of, distinct, is_blank, where_is
from microsim.files.tables.margins import join_parts
from microsim.files.tables.publisher import Publisher


def plain_sheet(sheet: Sheet, publisher: Publisher) -> Sheet:
    """The sheet with one heading for each column, a label in every row, and no foot."""
    header = publisher.headings(sheet.header, sheet.above)
    labels = [at for at, heading in enumerate(header) if not heading] if publisher.fill_down else []
    parts = sheet.parts
    if publisher.joined_by:
        parts = (_split(part, publisher.joined_by, len(header) - len(sheet.header) + 1) for part in parts)
    if (publisher.foot or publisher.sections or labels) and (every := list(parts)):
        cells = _filled_down(_above_foot(join_parts(every), publisher.foot), labels)
        parts = iter([_with_sections(cells) if publisher.sections else cells])
    return replace(sheet, header=header, parts=parts)


def named_by_cells(sheet: Sheet, publisher: Publisher, names: Sequence[str]) -> tuple[Sheet, list[str]]:
    """Name each column whose heading says nothing. One that is not known and has no heading is a `group`."""
    names = list(names)
    if publisher.unnamed is None or (first := next(sheet.parts, None)) is None:
        return sheet, names
    for at, heading in enumerate(sheet.header):
        if re.fullmatch(publisher.unnamed, heading):
            texts = [as_text(cell) for cell in distinct(first.columns[at])[1]]
            known = (name for name, cells in publisher.known_by.items() if any(re.fullmatch(cells, t) for t in texts))
            spare = heading or ("group" if "group" not in names else f"group_{at + 1}")
            names[at] = next((name for name in known if name not in names), spare if any(texts) else "")
    header = [heading or name for heading, name in zip(sheet.header, names, strict=True)]
    return replace(sheet, header=header, parts=chain([first], sheet.parts)), names


def turned(sheet: Sheet, years: Sequence[int]) -> Sheet:
    """From a row for each series and a column (at `years`) for each year, a table with a row for each year."""
    cells = join_parts(list(sheet.parts))
    series = [at for at in range(len(cells.rows)) if cell_at(cells.columns[0], at) != ""]
    columns = [column_of([sheet.header[at] for at in years])]
    columns += [column_of([cell_at(cells.columns[at], row) for at in years]) for row in series]
    header = ["year", *(as_text(cell_at(cells.columns[0], row)) for row in series)]
    place = f"{sheet.place} (turned, so that its columns are counted as rows)"
    return replace(sheet, place=place, header=header, parts=iter([Cells(np.array(years) + 1, columns)]))


def _split(cells: Cells, mark: str, count: int) -> Cells:
    positions, texts = distinct(cells.columns[0])
    pieces = [(as_text(text).split(mark, count - 1) + [""] * count)[:count] for text in texts]
    columns = [column_of(column).take(positions) for column in zip(*pieces, strict=True)]
    ragged = {row: width + count - 1 for row, width in cells.ragged.items()}
    return Cells(cells.rows, [*columns, *cells.columns[1:]], ragged)


def _above_foot(cells: Cells, foot: str | None) -> Cells:
    if not foot:
        return cells
    starts = np.flatnonzero(where_is(cells.columns[0], re.compile(foot, re.DOTALL).fullmatch))
    return cells.take(np.arange(starts[0])) if len(starts) else cells


def _carried(column: Column, written: np.ndarray) -> Column:
    return column.take(np.maximum.accumulate(np.where(written, np.arange(len(written)), 0)))


def _filled_down(cells: Cells, labels: Sequence[int]) -> Cells:
    columns = [_carried(each, ~is_blank(each)) if at in labels else each for at, each in enumerate(cells.columns)]
    return replace(cells, columns=columns)


def _with_sections(cells: Cells) -> Cells:
    first = cells.columns[0]
    starts = where_is(first, lambda text: text.endswith(":"))
    names = column_of([as_text(cell_at(first, at))[:-1] if start else "" for at, start in enumerate(starts)])
    cells = replace(cells, columns=[*cells.columns, _carried(names, starts)])
    return cells.take(np.flatnonzero(~starts & ~is_blank(first)))
