"""From a column of cells to a column of the kind that a field asks for."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from microsim.errors import note
from microsim.files.tables.cells import MISSING, TEXT, Cell, Column, as_text, distinct, is_numeric, is_text, plain
from microsim.files.tables.dates import EXCEL_START, SAS_START, Written, read_date
from microsim.files.tables.fields import NUMERIC_KINDS, Field, Unreadable
from microsim.files.tables.header import Wanted
from microsim.files.tables.labels import (
    SEXES,
    TOTAL,
    band_limits,
    folded,
    read_band,
    read_id,
    read_period,
    usual_spellings,
)
from microsim.files.tables.numerals import Numeral, hundredth, read_numeral, without_flag
from microsim.files.tables.units import likely_factor
from microsim.words import counted

OTHER_UNITS = "(other units)"
_YES_OR_NO = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}
_NO_DATE = MISSING | {"-", "0000-00-00", "00/00/0000", "00.00.0000"}
# A column with more different texts than this holds names or remarks, not groups.
_MOST_GROUPS = 5_000
_MARK_NAMES = {".": "point", ",": "comma"}
# An id that needs no mending: plain characters, with a digit, and no sign of having been a number.
_PLAIN_ID = r"^(?:[\w/-]+ )*[\w/-]*\d(?:[\w/ -]*\w)?$"


@dataclass
class Dialect:
    """What the columns of a file have shown so far of how it writes numbers and dates."""

    form: str
    marks: set[str] = field(default_factory=set)
    orders: set[str] = field(default_factory=set)


class Converter:
    """Reads one field, in each part of a file in turn.

    A cell such as 1.234 or 01/02/2003 is settled by a setting, or else by the other cells of its column, or else by
    the other columns. So every column is first given to `survey`, and only then is `convert` called.
    """

    def __init__(
        self,
        field: Field,
        wanted: Wanted,
        dialect: Dialect,
        place: str,
        heading: str,
        unit: str = "",
        labels: Mapping[Any, str] | None = None,
        usual_scale: float = 1,
        flags: bool = False,
    ) -> None:
        """`usual_scale` is the publisher's factor. With `flags`, a figure may be followed by one."""
        self.field, self.source, self.dialect, self.labels = field, wanted.source, dialect, labels or {}
        self.place, self.where = place, f"{place}, column '{heading}'"
        self.codes = wanted.codes(field, heading)
        self.percent = wanted.setting(wanted.source.percent, field, heading) is not None
        scaled = wanted.setting(wanted.source.scale, field, heading)
        self.scale = wanted.source.scale[scaled] if scaled else 1 if self.percent else usual_scale
        if self.scale != 1 and not scaled:
            note(f"{place}: {field.name} was multiplied by {self.scale:,g}, as its publisher's units require.")
        #: Whether the user has said what units the figures are in.
        self.in_units = bool(scaled or self.percent)
        self.flags = flags or field.kind == "fraction"
        said = f"{heading} {unit}".casefold()
        headed = "%" in said or "percent)" in said or "percent" in unit
        self.headed_percent = headed and not (wanted.mapped(field) or scaled)
        #: How many different cells have shown each decimal mark, or each order of day and month.
        self.shown: Counter[str] = Counter()
        self.spellings: dict[str, str] = {}
        self.cells: list[Any] = []
        self.grouping_noted = self.serial_noted = False

    def survey(self, column: Column) -> None:
        self.column, self.numbers = column, None
        kind = self.field.kind
        if kind in NUMERIC_KINDS and not (self.codes or self.percent or self.headed_percent):
            self.numbers = self._plain_numbers(column)
        if self.numbers is not None or kind == "id":
            return
        self._find_distinct()
        if kind in NUMERIC_KINDS:
            if self.flags:
                self._remove_flags()
            self.numerals = [read_numeral(cell) for cell in self.cells]
            self.shown.update(mark for numeral in self.numerals if (mark := numeral.mark))
            self.dialect.marks.update(self.shown)
        elif kind == "date":
            start = SAS_START if self.dialect.form == "statistical" else EXCEL_START
            self.dates = [
                read_date(cell, EXCEL_START if isinstance(cell, str) else start, self.source.last_year)
                for cell in self.cells
            ]
            self.shown.update(order for written in self.dates if (order := written.order))
            self.dialect.orders.update(self.shown)

    def _remove_flags(self) -> None:
        bare = [without_flag(cell) for cell in self.cells]
        if flagged := next((cell for cell, figure in zip(self.cells, bare, strict=True) if cell != figure), None):
            note(f"{self.place}: letters after a figure, as in '{flagged}', were taken for flags and left out.")
        self.cells = bare

    def convert(self) -> tuple[Any, np.ndarray, dict[str, np.ndarray]]:
        """The values; which of them are empty; and for each problem, the rows that have it.

        A problem that ends in `OTHER_UNITS` lacks its remedy, which depends on the other columns.
        """
        self.faults: dict[str, np.ndarray] = {}
        kind = self.field.kind
        if kind in NUMERIC_KINDS:
            values = self._numbers()
        elif kind == "date":
            values = self._dates()
        elif kind in ("code", "sex"):
            values = self._codes()
        elif kind == "id":
            values = self._ids()
        elif kind == "text":
            values = self._column_of(self._texts())
        else:
            values = self._column_of(self._each(read_band if kind == "age_band" else read_period))
        empty = np.asarray(pd.isna(values))
        for wrong in self.faults.values():
            empty = empty & ~wrong
        return values, empty, self.faults

    def _find_distinct(self) -> None:
        self.positions, self.cells = distinct(self.column)
        if self.codes:
            self.cells = [self._decoded(cell) for cell in self.cells]

    def _decoded(self, cell: Cell) -> Cell:
        for key in (cell, self.labels.get(cell, cell)):
            if (ours := self.codes.get(folded(key))) is not None:
                # A number in a setting has a decimal point, whatever the file has.
                number = read_numeral(ours).point if self.field.kind in NUMERIC_KINDS else None
                return plain(ours) if number is None else number
        return cell

    def _each(self, read: Callable[..., Any], *more: Sequence[Any]) -> list[Any]:
        """Read each different cell. One that is unreadable gives None, and its rows are recorded."""
        values: list[Any] = []
        problems: dict[str, list[int]] = {}
        for at, arguments in enumerate(zip(self.cells, *more, strict=True)):
            try:
                values.append(read(*arguments))
            except Unreadable as problem:
                problems.setdefault(str(problem), []).append(at)
                values.append(None)
        self.faults |= {problem: np.isin(self.positions, cells) for problem, cells in problems.items()}
        return values

    def _settled(self, setting: str | None, elsewhere: set[str]) -> str | None:
        if setting or self.shown:
            return setting or self.shown.most_common(1)[0][0]
        return next(iter(elsewhere)) if len(elsewhere) == 1 else None

    def _texts(self) -> list[str | None]:
        texts = [as_text(self.labels.get(cell, cell)) for cell in self.cells]
        if len(texts) <= _MOST_GROUPS:
            usual = usual_spellings(texts, np.bincount(self.positions).tolist(), self.spellings)
            if changed := [f"'{old}' as '{new}'" for old, new in zip(texts, usual, strict=True) if old != new]:
                others = counted(len(changed), "other spelling was", "other spellings were")
                note(f"{self.where}: {others} read as the usual one: {changed[0]}.")
            texts = usual
            if len(texts) > 1 and (total := next(filter(TOTAL.fullmatch, texts), None)):
                note(f"{self.where}: rows of '{total}' were read as data. If they sum other rows, remove them.")
        return [text or None for text in texts]

    def _column_of(self, texts: list[str | None]) -> Any:
        return pa.array(texts, TEXT).take(self.positions).to_pandas().array

    def _ids(self) -> Any:
        # Ids are mostly all different, so one look at the whole column beats reading each.
        column = self.column
        if is_numeric(column) and not self.codes:
            try:
                whole = column if pa.types.is_integer(column.type) else column.cast(pa.int64())
                if whole is column or (pc.max(pc.abs(whole)).as_py() or 0) < 2**53:
                    return whole.cast(TEXT).to_pandas().array
            except pa.ArrowInvalid:
                pass
        if is_text(column) and not self.codes:
            column = pc.ascii_trim_whitespace(column)
            if (
                pc.all(pc.ascii_is_decimal(column)).as_py()
                or pc.all(pc.match_substring_regex(column, _PLAIN_ID)).as_py()
            ):
                return column.to_pandas().array
        self._find_distinct()
        return self._column_of(self._each(read_id))

    def _codes(self) -> pd.Categorical:
        name, is_sex = self.field.name, self.field.kind == "sex"
        choices = ["F", "M"] if is_sex else list(self.field.choices)
        exact = {choice: at for at, choice in enumerate(choices)}
        loose = {word: exact[sex] for word, sex in SEXES.items()} if is_sex else {folded(c): exact[c] for c in choices}
        unknown: list[str] = []

        def read(cell: Cell) -> int:
            for each in (cell, self.labels.get(cell, cell)):
                if (at := exact.get(as_text(each), loose.get(folded(each)))) is not None:
                    return at
            if as_text(cell).casefold() in MISSING or cell == "-":
                return -1
            unknown.append(as_text(cell))
            advice = self.source.advice(f"codes.{name}.{unknown[0]}", choices[-1] if is_sex else "CODE")
            problem = f"use one of {', '.join(choices)}"
            if is_sex and unknown[0].isdigit():
                problem = "a number does not say which sex it is. Use F and M"
            raise Unreadable(f"{problem}, or say what each code means, as in {advice}.")

        numbers = np.array([-1 if at is None else at for at in self._each(read)], np.int32)
        return pd.Categorical.from_codes(numbers[self.positions], categories=choices, validate=False)

    def _plain_numbers(self, column: Column) -> np.ndarray | None:
        """The fast way, for a column of nothing but bare numbers whose decimal mark is not in doubt."""
        if is_numeric(column):
            return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True)
        if not is_text(column):
            return None
        text = np.frombuffer(column.buffers()[2] or b"", np.uint8)
        has_point, has_comma = bool((text == ord(".")).any()), bool((text == ord(",")).any())
        mark = "," if has_comma else "." if has_point else None
        if mark and ((has_point and has_comma) or (self.source.decimal or self._settled(None, set()) or mark) != mark):
            return None
        if (text == ord(" ")).any():
            column = pc.ascii_trim_whitespace(column)
        if not pc.min(pc.binary_length(column)).as_py():
            column = pc.if_else(pc.equal(pc.binary_length(column), 0), None, column)
        try:
            numbers = (pc.replace_substring(column, ",", ".") if has_comma else column).cast(pa.float64())
        except pa.ArrowInvalid:
            return None
        if mark and not self.shown:
            # One cell that cannot be a group of thousands settles the mark.
            sure = rf"^[-+]?(?:0\d*|\d{{4,}})?[{mark}]|[{mark}](?:\d{{0,2}}|\d{{4,}})$|[{mark}].*[eE]"
            if not any(pc.any(pc.match_substring_regex(part, sure)).as_py() for part in (column[:200], column)):
                return None
            self.shown[mark] += 1
            self.dialect.marks.add(mark)
        return numbers.to_numpy(zero_copy_only=False, writable=True)

    def _numbers(self) -> np.ndarray:
        field, values = self.field, self.numbers
        if values is None:
            self.mark = self._settled(self.source.decimal, self.dialect.marks)
            self.some_percent = any(numeral.percent and (numeral.point or numeral.comma) for numeral in self.numerals)
            values = np.array(self._each(self._number, self.numerals), float)[self.positions]
        if self.scale != 1:
            # Dividing by 1,000 is exact where multiplying by 0.001 is not.
            values = values / round(1 / self.scale, 9) if 0 < self.scale < 1 else values * self.scale
        low, high = field.bounds
        whole = field.kind in ("integer", "age")
        finite = np.abs(values) < (2**53 if whole else math.inf)
        outside = finite & ((values < low) | (values > high))
        checks = {"not a number that can be used. Correct it.": ~finite & ~np.isnan(values)}
        if outside.any():
            span = f"from {low:g} to {high:g}"
            span = f"at least {low:g}" if high == math.inf else f"at most {high:g}" if low == -math.inf else span
            remedy = "Correct it."
            if not (whole or self.in_units) and 0 < high <= 1 and likely_factor(values, low, high):
                remedy = OTHER_UNITS
            elif np.unique(values[outside]).size == 1:
                advice = self.source.advice(f"codes.{field.name}.{as_text(float(values[outside][0]))}", "0")
                remedy = f"Correct it, or if it is a code, give its value (or none) as in {advice}."
            checks[f"must be {span}. {remedy}"] = outside
        if whole:
            checks["must be a whole number. Correct it."] = finite & ~outside & (values != np.floor(values))
        self.faults |= {problem: wrong for problem, wrong in checks.items() if wrong.any()}
        return values

    def _number(self, cell: Cell, numeral: Numeral) -> float | None:
        if numeral.point is None and numeral.comma is None:
            return self._number_in_words(str(cell))
        value = numeral.point if numeral.point == numeral.comma else self._marked(cell, numeral)
        assert value is not None
        if numeral.percent or value == 0:
            return value
        if self.percent:
            return hundredth(value)
        if self.some_percent or self.headed_percent:
            advice = self.source.advice("percent", self.field.name)
            otherwise = "write the whole column one way" if self.some_percent else "take the % out of the heading"
            raise Unreadable(f"may be a percentage. If it is, set {advice}. If not, {otherwise}.")
        return value

    def _marked(self, cell: Cell, numeral: Numeral) -> float:
        """The value of a cell that depends on the decimal mark."""
        mark, form = self.mark, self.dialect.form
        if numeral.point is not None and numeral.comma is not None and not self.source.decimal:
            has_point = abs(numeral.point) < abs(numeral.comma)
            if self.field.kind in ("age", "fraction") and not self.shown:
                mark = "." if has_point else ","
            elif form in (",", " ", "typed", "statistical") and not self.shown["."]:
                # Such a file seldom has decimal commas, so a point is not taken for thousands without being told.
                if not self.shown and "," not in self.dialect.marks:
                    mark = "."
                elif has_point and self.shown[","] < 2:
                    mark = None
            if mark == ("," if has_point else ".") and self.shown[mark] < 2 and not self.grouping_noted:
                self.grouping_noted = True
                advice = self.source.advice("decimal", "." if has_point else ",")
                larger = max(numeral.point, numeral.comma, key=abs)
                note(f"{self.where}: '{cell}' was read as {as_text(larger)}. If its mark is decimal, set {advice}.")
        if mark is None:
            advice = self.source.advice("decimal", ",")
            raise Unreadable(f'the mark could be for decimals or for thousands. Set decimal = "." or {advice}.')
        value = numeral.point if mark == "." else numeral.comma
        if value is None:
            why = "the setting decimal says" if self.source.decimal else "other rows show"
            raise Unreadable(f"not a number with a decimal {_MARK_NAMES[mark]}, which {why} is in use. Correct it.")
        return value

    def _number_in_words(self, text: str) -> float | None:
        field = self.field
        if text.casefold() in MISSING:
            return None
        if field.kind == "integer" and field.maximum == 1 and text.casefold() in _YES_OR_NO:
            return _YES_OR_NO[text.casefold()]
        if field.kind in ("age", "integer") and (limits := band_limits(text)):
            if limits[0] == limits[1] or (limits[1] == math.inf and field.kind == "age"):
                return limits[0]
            if limits[1] == math.inf:
                note(f"{self.where}: '{text}' was read as {limits[0]}.")
                return limits[0]
            raise Unreadable("a band, where a single value is needed. Give a row for each value.")
        advice = self.source.advice(f"codes.{field.name}.CODE", "0")
        raise Unreadable(f"not a number. Correct it, or if it is a code, give its value (or none) as in {advice}.")

    def _dates(self) -> np.ndarray:
        self.order = self._settled(self.source.date_order, self.dialect.orders)
        serials = [
            float(str(c).replace(",", ".")) for c, w in zip(self.cells, self.dates, strict=True) if w.style == "serial"
        ]
        self.years_only = bool(serials) and all(1850 <= serial <= 2150 for serial in serials)
        # A spreadsheet set for the other order converts the dates it can, wrongly, and leaves the rest as text.
        kept = [written for written in self.dates if written.style == "ordered"]
        turned = [w.day_first for w in self.dates if w.style == "plain" and w.day_first]
        if min(len(kept), len(turned)) >= 5 and all(w.order for w in kept) and all(day.day <= 12 for day in turned):
            note(f"{self.where}: a spreadsheet seems to have swapped day and month where the day is 12 or less. Check.")
        return np.array(self._each(self._date, self.dates), "datetime64[D]").astype("datetime64[us]")[self.positions]

    def _date(self, cell: Cell, written: Written) -> date | None:
        if as_text(cell).casefold() in _NO_DATE:
            return None
        if written.style == "short":
            advice = self.source.advice("last_year", "2030")
            raise Unreadable(f"the year has two digits. Write all four, or give the latest it can be, as in {advice}.")
        if written.style == "serial" and self.years_only:
            raise Unreadable("a year, where a full date is needed. Write it as 2003-01-31.")
        if written.day_first is None and written.month_first is None:
            raise Unreadable("not a date. Write it as 2003-01-31.")
        if written.day_first != written.month_first and self.order is None:
            advice = self.source.advice("date_order", "day-first")
            raise Unreadable(f'the day or the month could be first. Set date_order = "month-first" or {advice}.')
        day = written.month_first if self.order == "month-first" else written.day_first
        if day is None:
            why = "the setting date_order says" if self.source.date_order else "other rows show"
            raise Unreadable(f"not a {self.order} date, which {why} they are. Write it as 2003-01-31.")
        if day.year == 9999 and self.field.allow_empty:
            note(f"{self.where}: dates in the year 9999 were read as empty.")
            return None
        if not 1700 <= day.year <= 2250:
            raise Unreadable("not a date from 1700 to 2250. Correct it.")
        if written.style == "serial" and not self.serial_noted:
            self.serial_noted = True
            maker = "SAS or Stata" if self.dialect.form == "statistical" and not isinstance(cell, str) else "Excel"
            note(f"{self.where}: numbers were read as {maker} dates, so {as_text(cell)} is {day}.")
        return day
