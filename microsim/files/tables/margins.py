"""Rows that are not data: titles, units, empty rows, totals and footnotes. A row that could be data is kept."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from microsim.errors import note
from microsim.files.tables.cells import Cells, as_text, distinct, is_blank, joined
from microsim.files.tables.fields import FREE_KINDS, NUMERIC_KINDS
from microsim.files.tables.header import UNIT, Layout, Wanted
from microsim.files.tables.labels import TOTAL, band_limits, folded

FOOT_ROWS = 60
_SOURCE = re.compile(r"(?:data |foot)?(?:sources?|notes?|quelle)\b ?\d*[:.]", re.IGNORECASE)
_MARKED = re.compile(r"[*†‡©]|# |```|[(\[]\w[)\]] +[^\W\d]|\d[.)]? +[^\W\d]+ \w+ \w|\(?\d+ rows?\b")
_UNITS = re.compile(rf"[(\[]?(?:{UNIT}|units?|count|number|persons|people|rate|date|text|code|-+)[)\]]?", re.IGNORECASE)


def note_rows_above(rows: Sequence[Sequence[str]], header: Sequence[str], place: str) -> None:
    """Titles pass without a word, unless they could be data or speak of a scale."""
    for number, row in enumerate(rows, 1):
        figures = sum(bool(re.fullmatch(r"[-\d.,/ ]+", cell)) for cell in row)
        like_data = figures > len(row) / 4 and sum(map(bool, row)) >= sum(map(bool, header))
        if like_data or re.search(r"thousands|millions|\b000s|per 1[,. ]?00|per ?cent|%", " ".join(row), re.IGNORECASE):
            note(f"{place}: row {number} is above the header, and was not used: {_shown(row)}")


class Margins:
    """Takes out of each part of a sheet the rows that are not data."""

    def __init__(self, wanted: Wanted, layout: Layout, place: str) -> None:
        self.wanted, self.place = wanted, place
        self.fields = {at: field for field, at in layout.fields.items()}
        self.needed = [at for at, field in self.fields.items() if not field.allow_empty]
        if layout.value:
            self.fields |= dict.fromkeys(layout.spread, layout.value)
        self.kept = set(layout.others.values())
        #: The unit of each column, if a row below the header gives them.
        self.units: dict[int, str] = {}

    def data(self, parts: Iterator[Cells]) -> Iterator[Cells]:
        held = None
        for part in map(_without_empty_rows, parts):
            if not len(part.rows):
                continue
            if held is None:
                held = self._without_head(part)
            elif len(part.rows) <= FOOT_ROWS or not len(held.rows):
                # The foot may have begun in the part before.
                held = join_parts([held, part])
            else:
                yield held
                held = part
        if held is not None and len(held.rows) and len((held := self._without_foot(held)).rows):
            yield held

    def _without_head(self, cells: Cells) -> Cells:
        row = cells.row(0)
        figures = [row[at] for at, field in self.fields.items() if field.kind in (*NUMERIC_KINDS, "date")]
        if (any(figures) or not any(row[at] for at in self.fields)) and all(
            _UNITS.fullmatch(cell) for cell in row if cell
        ):
            self.units = dict(enumerate(row))
            what = "gives units"
        elif self._is_total(cells, 0, row):
            what = "is a total"
        else:
            return cells
        note(f"{self.place}: row {cells.rows[0]} {what}, and was left out: {_shown(row)}")
        return cells.take(np.arange(1, len(cells.rows)))

    def _without_foot(self, cells: Cells) -> Cells:
        count = len(cells.rows)
        last = cells.row(count - 1)
        if not (self._is_total(cells, count - 1, last) or self._is_footnote(last, apart=True)):
            return cells
        foot: list[str] = []
        for at in range(max(count - FOOT_ROWS, 0), count):
            row = cells.row(at)
            apart = bool(foot) or (at > 0 and cells.rows[at] > cells.rows[at - 1] + 1)
            if self._is_total(cells, at, row) or self._is_footnote(row, apart):
                foot.append(f"row {cells.rows[at]} ({_shown(row)})")
            else:
                foot = []
        if foot:
            more = f" and {len(foot) - 3} more" if len(foot) > 3 else ""
            note(f"{self.place}: left out as a total or footnote: {', '.join(foot[:3])}{more}.")
        return cells.take(np.arange(count - len(foot)))

    def _is_total(self, cells: Cells, position: int, row: list[str]) -> bool:
        at = next((at for at, cell in enumerate(row) if cell), 0)
        if not TOTAL.fullmatch(row[at]):
            return False
        field = self.fields.get(at)
        if field and folded(row[at]) in (*map(folded, field.choices), *self.wanted.codes(field)):
            return False
        if field and field.kind not in FREE_KINDS:
            return True
        # "Total" may be somebody's name or a category, as it is when the row is otherwise like the others.
        if any(row[other] for other, field in self.fields.items() if field.kind in ("sex", "code", "date")):
            return False
        if any(not row[other] for other in self.needed):
            return True
        positions, values = distinct(cells.columns[at])
        once = (positions == positions[position]).sum() == 1 and as_text(values[positions[position]]) == row[at]
        return bool(once and (field or at in self.kept))

    def _is_footnote(self, row: list[str], apart: bool) -> bool:
        at = next((at for at, cell in enumerate(row) if cell), 0)
        text, field = row[at], self.fields.get(at)
        free = field is None or field.kind in FREE_KINDS
        # A figure or a single word in another column is a sign of data. Unquoted commas in a sentence leave phrases.
        values = any(re.search(r"\d|^\S+$", row[other]) for other in self.fields if other != at)
        complete = all(row[other] for other in self.needed)
        if _SOURCE.match(text):
            return not (free and complete and len(self.needed) > 2)
        if values or (complete and len(self.needed) > 1):
            return False
        if _MARKED.match(text):
            return True
        if band_limits(text) or (free and complete and not apart):
            return False
        if field and folded(text) in (*map(folded, field.choices), *self.wanted.codes(field)):
            return False
        words = len(re.findall(r"\b[^\W\d]{2,}\b", text))
        if free:
            return words >= 5 or (words >= 1 and ": " in text) or (apart and words >= 3)
        return not text[:1].isdigit() and (words >= 2 or (apart and text.isalpha() and len(text) > 6))


def _without_empty_rows(cells: Cells) -> Cells:
    empty = np.arange(len(cells.rows))
    for column in cells.columns:
        empty = empty[is_blank(column if len(empty) == len(column) else column.take(empty))]
        if not len(empty):
            return cells
    return cells.take(np.delete(np.arange(len(cells.rows)), empty))


def join_parts(parts: Sequence[Cells]) -> Cells:
    columns = [joined(pieces) for pieces in zip(*(part.columns for part in parts), strict=True)]
    ragged = {row: count for part in parts for row, count in part.ragged.items()}
    return Cells(np.concatenate([part.rows for part in parts]), columns, ragged)


def _shown(row: Sequence[str]) -> str:
    text = ", ".join(filter(None, row))
    return text if len(text) <= 60 else f"{text[:57]}..."
