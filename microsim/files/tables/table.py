"""The one table reader."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from microsim.errors import InputError, note
from microsim.files.tables.cells import Cells, Column, as_text, cell_at, column_of, joined, plain
from microsim.files.tables.convert import Converter, Dialect
from microsim.files.tables.fields import Field
from microsim.files.tables.formats import open_file
from microsim.files.tables.header import Wanted, Wide
from microsim.files.tables.margins import Margins, join_parts, note_rows_above
from microsim.files.tables.source import Source
from microsim.files.tables.typed import open_frame

__all__ = ["FAULTS_SHOWN", "Field", "Table", "TableSource", "read_chunks", "read_table"]

TableSource: TypeAlias = "Source | Path | str | pd.DataFrame"
FAULTS_SHOWN = 5
PROBLEMS_SHOWN = 8


@dataclass(frozen=True)
class Table:
    """Rows that were read. The frame's index is the row number that the user sees in their file.

    A wide table gives several rows with the same number.
    """

    frame: pd.DataFrame
    place: str
    #: The file's own name for each column.
    headings: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    def refuse(self, wrong: Any, column: str, problem: str) -> None:
        """If any row is `wrong`, raise an error that shows the first few. `problem` includes the remedy."""
        positions = np.flatnonzero(np.asarray(wrong, dtype=bool))
        if len(positions):
            cells = self.frame[column]
            fault = _fault(problem, positions, lambda at: f"row {cells.index[at]}: {_shown(cells.iloc[at])}")
            raise InputError(f"{self.place}, column '{self.headings.get(column, column)}', {fault}")


def read_table(
    source: TableSource,
    fields: Sequence[Field],
    *,
    unique: Sequence[str] = (),
    keep_others: bool = False,
    wide: Wide = None,
) -> Table:
    """Read and check `fields`. No two rows may agree on those of the `unique` columns that are present.

    `keep_others` keeps the remaining columns as text. `wide=("year", "q")` also accepts a table that has a
    column for each year, with q in its cells; `wide=(("year", "sex"), "q")` accepts one that is wide by either.
    """
    reader = _Reader(source, fields, keep_others, wide, whole=True)
    table = reader.table(join_parts(list(reader.parts())))
    if keys := [name for name in unique if name in table.frame]:
        table.refuse(table.frame.duplicated(keys), keys[-1], f"repeats an earlier {', '.join(keys)}. Keep one row.")
    return table


def read_chunks(source: TableSource, fields: Sequence[Field], *, keep_others: bool = False) -> Iterator[Table]:
    """The same rows a part at a time, in bounded memory, for files of many millions of rows."""
    reader = _Reader(source, fields, keep_others, None, whole=False)
    yield from map(reader.table, reader.parts())


def _shown(value: Any) -> str:
    text = as_text(plain(value)).replace("\n", " ") or "(empty)"
    return text if len(text) <= 80 else f"{text[:77]}..."


def _fault(problem: str, positions: np.ndarray, describe: Callable[[int], str]) -> str:
    return f"{len(positions):,} row(s): {problem}" + "".join(f"\n  {describe(at)}" for at in positions[:FAULTS_SHOWN])


class _Reader:
    """One pass through one file."""

    def __init__(
        self, source: TableSource, fields: Sequence[Field], keep_others: bool, wide: Wide, whole: bool
    ) -> None:
        fields = [replace(each, choices=tuple(each.choices), aliases=tuple(each.aliases)) for each in fields]
        if isinstance(source, pd.DataFrame):
            self.wanted = Wanted(fields, Source(file=Path()), keep_others, wide)
            self.sheet = open_frame(source)
        else:
            source = source if isinstance(source, Source) else Source(file=Path(source).expanduser())
            self.wanted = Wanted(fields, source, keep_others, wide)
            self.sheet = open_file(self.wanted, whole=whole)
        self.place, self.header = self.sheet.place, self.sheet.header
        note_rows_above(self.sheet.above, self.header, self.place)
        self.layout = layout = self.wanted.layout(self.header, self.place)
        self.margins = Margins(self.wanted, layout, self.place)
        self.dialect = Dialect(self.sheet.form)
        self.converters: dict[Field, Converter] = {}
        #: The columns of the file that hold each field. Only a wide table has several for one, and none for its axis.
        self.held = {each: [layout.fields[each]] for each in fields if each in layout.fields}
        if layout.axis and layout.value:
            self.held |= {layout.axis: [], layout.value: list(layout.spread)}
            self.held = {each: self.held[each] for each in fields if each in self.held}
        self.held |= {Field(name, "text", allow_empty=True): [at] for name, at in layout.others.items()}
        self.used = sorted({at for positions in self.held.values() for at in positions})

    def parts(self) -> Iterator[Cells]:
        """The rows of data, with only the columns that are used."""
        found = False
        for cells in self.margins.data(self.sheet.parts):
            found = True
            self._check_widths(cells)
            yield Cells(cells.rows, [cells.columns[at] for at in self.used])
        if not found:
            raise InputError(f"{self.place} has a header but no rows of data. Add them, or export it again.")

    def _check_widths(self, cells: Cells) -> None:
        if not cells.ragged:
            return
        width, separator = len(self.header), self.sheet.form
        positions = np.flatnonzero(np.isin(cells.rows, list(cells.ragged)))
        counts = np.array([cells.ragged[row] for row in cells.rows[positions]], int)
        # Where spaces part the cells, nothing shows which cell of a short row is the missing one.
        wrong = positions if separator == " " else positions[counts > width]
        if len(wrong):
            remedy = (
                "Write . for a missing value."
                if separator == " "
                else f"Put quotes round a cell that has {separator!r}."
            )
            problem = f"the cells do not match the {width} of the header. {remedy}"
            fault = _fault(problem, wrong, lambda at: f"row {cells.rows[at]}: {_shown(separator.join(cells.row(at)))}")
            raise InputError(f"{self.place}, {fault}")
        if len(short := positions[counts <= max(self.used, default=-1)]):
            note(
                f"{self.place}: {len(short):,} row(s), from row {cells.rows[short[0]]}, have fewer cells than the "
                "header. The last cells were read as empty."
            )

    def table(self, cells: Cells) -> Table:
        layout = self.layout
        rows, columns = self._long(cells)
        for each, column in columns.items():
            self._converter(each).survey(column)
        values, faults, gaps = {}, [], None
        for each, column in columns.items():
            values[each.name], empty, problems = self.converters[each].convert()
            if not each.allow_empty and empty.any():
                if each == layout.value and not empty.all():
                    gaps = empty
                else:
                    problems["empty. Fill it in."] = empty
            faults += [self._describe(each, column, rows, problem, wrong) for problem, wrong in problems.items()]
        if faults:
            more = [f"And {len(faults) - PROBLEMS_SHOWN} more problem(s)."] if len(faults) > PROBLEMS_SHOWN else []
            raise InputError("\n".join(faults[:PROBLEMS_SHOWN] + more))
        if gaps is not None:
            # An empty cell of a wide table is a row that the long table would not have.
            note(f"{self.place}: {gaps.sum():,} empty cell(s), from row {rows[gaps][0]}, were left out.")
            rows, values = rows[~gaps], {name: column[~gaps] for name, column in values.items()}
        for each in columns:
            if each.kind in ("integer", "age") and not each.allow_empty:
                values[each.name] = values[each.name].astype(np.int64)
        headings = {each.name: self.header[at] for each, at in layout.fields.items()}
        return Table(pd.DataFrame(values, index=rows, copy=False), self.place, headings=headings)

    def _long(self, cells: Cells) -> tuple[np.ndarray, dict[Field, Column]]:
        """The row numbers and each field's cells, with a row for each value of a wide table."""
        layout, found = self.layout, dict(zip(self.used, cells.columns, strict=True))
        if not layout.spread:
            return cells.rows, {each: found[positions[0]] for each, positions in self.held.items()}
        down, across = np.divmod(np.arange(len(cells.rows) * len(layout.spread)), len(layout.spread))
        columns = {}
        for each, positions in self.held.items():
            if each == layout.axis:
                columns[each] = column_of(list(layout.spread.values())).take(across)
            elif each == layout.value:
                columns[each] = joined([found[at] for at in positions]).take(across * len(cells.rows) + down)
            else:
                columns[each] = found[positions[0]].take(down)
        return cells.rows[down], columns

    def _converter(self, each: Field) -> Converter:
        if each not in self.converters:
            positions, wanted = self.held[each], self.wanted
            at = positions[0] if positions else -1
            heading, unit = self.header[at] if positions else each.name, self.margins.units.get(at, "")
            if each == self.layout.axis:
                # Its labels have been through the user's codes already.
                wanted = replace(wanted, source=wanted.source.model_copy(update={"codes": {}}))
            labels = self.sheet.labels.get(at)
            self.converters[each] = Converter(each, wanted, self.dialect, self.place, heading, unit, labels)
        return self.converters[each]

    def _describe(self, each: Field, column: Column, rows: np.ndarray, problem: str, wrong: np.ndarray) -> str:
        spread = list(self.layout.spread)
        across = each in (self.layout.axis, self.layout.value)

        def describe(at: int) -> str:
            heading = f", column '{self.header[spread[at % len(spread)]]}'" if across else ""
            return f"row {rows[at]}{heading}: {_shown(cell_at(column, at))}"

        name = each.name if across else f"column '{self.header[self.held[each][0]]}'"
        return f"{self.place}, {name}, {_fault(problem, np.flatnonzero(wrong), describe)}"
