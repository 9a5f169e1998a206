"""One pass through one file, from its cells to checked columns."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import InputError, doubt, note
from microsim.files.tables.cells import Cells, Column, as_text, cell_at, column_of, joined, plain, where_is
from microsim.files.tables.convert import OTHER_UNITS, Converter, Dialect
from microsim.files.tables.fields import NUMERIC_KINDS, Field
from microsim.files.tables.header import Wanted, Wide
from microsim.files.tables.labels import sex_in
from microsim.files.tables.margins import Margins, note_rows_above
from microsim.files.tables.opening import TableSource, open_table, settings_of
from microsim.files.tables.selection import Selection
from microsim.files.tables.source import Source
from microsim.files.tables.units import COUNTS, implausible, likely_factor, unit_remedy
from microsim.words import counted

FAULTS_SHOWN = 5
PROBLEMS_SHOWN = 8


def shown(value: Any) -> str:
    text = as_text(plain(value)).replace("\n", " ") or "(empty)"
    return text if len(text) <= 80 else f"{text[:77]}..."


def fault(problem: str, positions: np.ndarray, describe: Callable[[int], str]) -> str:
    examples = "".join(f"\n  {describe(at)}" for at in positions[:FAULTS_SHOWN])
    return f"{counted(len(positions), 'row')}: {problem}{examples}"


class Reader:
    def __init__(
        self,
        source: TableSource,
        fields: Sequence[Field],
        keep_others: bool,
        wide: Wide,
        whole: bool,
        since: int | None = None,
        settings: Source | None = None,
        place: str | None = None,
    ) -> None:
        fields = [replace(each, choices=tuple(each.choices), aliases=tuple(each.aliases)) for each in fields]
        self.wanted = wanted = Wanted(fields, settings or settings_of(source), keep_others, wide).with_years_across()
        opened = open_table(source, wanted, whole=whole)
        self.opened = opened = replace(opened, sheet=replace(opened.sheet, place=place)) if place else opened
        self.sheet, self.publisher = opened.sheet, opened.publisher
        self.place, self.header = self.sheet.place, self.sheet.header
        if not (self.publisher or wanted.source.scale):
            note_rows_above(self.sheet.above, self.header, self.place)
        layout = wanted.layout(opened.names, self.place, self.header if self.publisher else (), sex_in(opened.title))
        if layout.constants and not (self.publisher or wanted.source.sex):
            note(f"{self.place}: the title says that the sex is {sex_in(opened.title)}.")
        self.margins = Margins(wanted, layout, self.place)
        self.selection = Selection(opened, wanted, layout)
        self.layout = layout = self.selection.layout
        self.in_thousands = self._says_thousands(opened.title)
        self.since = since
        self.doubted: set[Field] = set()
        self.dialect = Dialect(self.sheet.form)
        self.converters: dict[Field, Converter] = {}
        #: The columns of the file that hold each field. Only a wide table has several for one, and none for its axis.
        self.held = {each: [layout.fields[each]] for each in fields if each in layout.fields}
        if layout.axis and layout.value:
            self.held |= {layout.axis: [], layout.value: list(layout.spread)}
            self.held = {each: self.held[each] for each in fields if each in self.held}
        self.held |= {Field(name, "text", allow_empty=True): [at] for name, at in layout.others.items()}
        self.used = sorted({at for positions in self.held.values() for at in positions})

    def rows(self) -> Iterator[Cells]:
        """The rows of data that are kept."""
        found = False
        # A publisher's totals are known, and need not be guessed at.
        parts = map(self.selection.rows, self.sheet.parts) if self.publisher else self.sheet.parts
        for cells in self.margins.data(parts):
            self._check_widths(cells)
            if len((kept := cells if self.publisher else self.selection.rows(cells)).rows):
                found = True
                yield kept
        self.selection.check(found)
        if not found:
            raise InputError(f"{self.place} has a header but no rows of data. Add them, or export it again.")

    def parts(self) -> Iterator[Cells]:
        """The same rows, with only the columns that are used."""
        unit = self.selection.position("unit") if self.publisher else None
        for cells in map(self.selection.decoded, self.rows()):
            if unit is not None:
                self.in_thousands |= bool(where_is(cells.columns[unit], self._says_thousands).all())
            yield Cells(cells.rows, [cells.columns[at] for at in self.used])

    def _says_thousands(self, text: str) -> bool:
        return bool(self.publisher and self.publisher.thousands and re.search(self.publisher.thousands, text))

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
            found = fault(problem, wrong, lambda at: f"row {cells.rows[at]}: {shown(separator.join(cells.row(at)))}")
            raise InputError(f"{self.place}, {found}")
        if len(short := positions[counts <= max(self.used, default=-1)]):
            note(
                f"{self.place}: fewer cells than the header has in {counted(len(short), 'row')}, from row "
                f"{cells.rows[short[0]]}. The last cells were read as empty."
            )

    def frame(self, cells: Cells) -> pd.DataFrame:
        layout = self.layout
        rows, columns = self._long(cells)
        for each, column in columns.items():
            self._converter(each).survey(column)
        values, problems, gaps = {}, {}, None
        for each in columns:
            values[each.name], empty, problems[each] = self.converters[each].convert()
            if not each.allow_empty and empty.any():
                if each == layout.value and not empty.all():
                    gaps = empty
                else:
                    problems[each]["empty. Fill it in."] = empty
        faults = [
            self._describe(each, column, rows, self._with_remedy(problem, each, values), wrong)
            for each, column in columns.items()
            for problem, wrong in problems[each].items()
        ]
        if faults:
            unshown = len(faults) - PROBLEMS_SHOWN
            more = [f"And {counted(unshown, 'more problem')}."] if unshown > 0 else []
            raise InputError("\n".join(faults[:PROBLEMS_SHOWN] + more))
        for each, column in columns.items():
            self._doubt(each, column, rows, values)
        if gaps is not None:
            # An empty cell of a wide table is a row that the long table would not have.
            note(f"{self.place}: left out {counted(gaps.sum(), 'empty cell')}, from row {rows[gaps][0]}.")
            rows, values = rows[~gaps], {name: column[~gaps] for name, column in values.items()}
        for each in columns:
            if each.kind in ("integer", "age") and not each.allow_empty:
                values[each.name] = values[each.name].astype(np.int64)
        for each, label in layout.constants.items():
            kind = pd.CategoricalDtype(["F", "M"]) if each.kind == "sex" else None
            values[each.name] = pd.Series(label, range(len(rows)), dtype=kind).array
        return pd.DataFrame(values, index=rows, copy=False)

    def _factor(self, each: Field, values: dict[str, Any]) -> float | None:
        """The factor that would mend a column's figures, if some are implausible or out of bounds."""
        if each.kind not in ("number", "fraction") or self.converters[each].in_units:
            return None
        figures = values[each.name]
        for low, high in filter(None, (each.plausible, each.bounds)):
            if ((figures < low) | (figures > high)).any() and (factor := likely_factor(figures, low, high)):
                return factor
        return None

    def _unit_remedy(self, each: Field, values: dict[str, Any]) -> str:
        factor = self._factor(each, values)
        percentages = [other.name for other in self.held if self._factor(other, values) == 0.01]
        return unit_remedy(self.wanted.source, each.name, factor, percentages) if factor else "Correct it."

    def _with_remedy(self, problem: str, each: Field, values: dict[str, Any]) -> str:
        return problem.replace(OTHER_UNITS, self._unit_remedy(each, values)) if OTHER_UNITS in problem else problem

    def _in_use(self, values: dict[str, Any]) -> np.ndarray | bool:
        if self.since is None:
            return True
        years = np.array([int(as_text(year)[-4:]) for year in values["year"]])
        return years >= min(self.since, years.max())

    def _doubt(self, each: Field, column: Column, rows: np.ndarray, values: dict[str, Any]) -> None:
        if not each.plausible or each.kind not in NUMERIC_KINDS or each in self.doubted:
            return
        if (odd := implausible(each, values[each.name]) & self._in_use(values)).any():
            self.doubted.add(each)
            low, high = (f"{end:,.0f}" if abs(end) >= 1000 else f"{end:g}" for end in each.plausible)
            problem = f"outside the usual range of {low} to {high}. {self._unit_remedy(each, values)}"
            doubt(self._describe(each, column, rows, problem, odd))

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
            if self.publisher and self.publisher.decimal and not wanted.source.decimal:
                wanted = replace(wanted, source=wanted.source.model_copy(update={"decimal": self.publisher.decimal}))
            labels = self.sheet.labels.get(at)
            scale = self.publisher.scale.get(each.name, 1) if self.publisher else 1
            scale = 1000 if self.in_thousands and each.name in COUNTS else scale
            flags = self.publisher.flags if self.publisher else each == self.layout.value and each.bounds[1] < np.inf
            self.converters[each] = Converter(
                each, wanted, self.dialect, self.place, heading, unit, labels, scale, flags
            )
        return self.converters[each]

    def _describe(self, each: Field, column: Column, rows: np.ndarray, problem: str, wrong: np.ndarray) -> str:
        spread = list(self.layout.spread)
        across = each in (self.layout.axis, self.layout.value)

        def describe(at: int) -> str:
            heading = f", column '{self.header[spread[at % len(spread)]]}'" if across else ""
            return f"row {rows[at]}{heading}: {shown(cell_at(column, at))}"

        name = each.name if across else f"column '{self.header[self.held[each][0]]}'"
        return f"{self.place}, {name}, {fault(problem, np.flatnonzero(wrong), describe)}"
