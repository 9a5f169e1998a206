"""Which rows and columns to keep: the user's `where`, and what is known of the publisher."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from microsim.errors import InputError, suggest
from microsim.files.tables.cells import Cell, Cells, as_text, column_of, distinct, where_is
from microsim.files.tables.fields import NUMERIC_KINDS, Field
from microsim.files.tables.header import Layout, Wanted, key_of
from microsim.files.tables.labels import SEXES, band_limits, folded, year_in
from microsim.files.tables.opening import Opened
from microsim.files.tables.publisher import VALUE, translated

_MOST_REMEMBERED = 5_000


@dataclass
class _Condition:
    name: str
    values: Sequence[str]
    #: Each other way to read a cell: through the publisher's codes, the user's, or a statistical file's labels.
    readings: Callable[[Cell], Sequence[Cell]] = lambda cell: [cell]
    by_user: bool = True
    met: set[str] = field(default_factory=set)
    seen: dict[str, None] = field(default_factory=dict)

    def keeps(self, cell: Cell) -> bool:
        if len(self.seen) < _MOST_REMEMBERED and cell != "":
            self.seen[as_text(cell)] = None
        met = {value for value in self.values for reading in self.readings(cell) if self._is(value, as_text(reading))}
        self.met |= met
        return bool(met)

    def _is(self, value: str, text: str) -> bool:
        if span := re.fullmatch(r"(-?\d+)?\.\.(-?\d+)?", value):
            ends = _ends(text)
            return bool(ends) and float(span[1] or "-inf") <= ends[0] and ends[-1] <= float(span[2] or "inf")
        if key_of(self.name) in ("sex", "gender") and folded(value) in SEXES:
            return SEXES[folded(value)] == SEXES.get(folded(text))
        return folded(value) == folded(text) or (self.name == "year" and value == year_in(text))


def _ends(text: str) -> Sequence[float]:
    """The first and last of a number, a date's year, a period or an age band."""
    if re.fullmatch(r"-?\d+(?:\.\d+)?", text := year_in(text) or text):
        return [float(text)]
    return [int(year) for year in re.findall(r"\d{4}", text)] or band_limits(text) or []


class Selection:
    def __init__(self, opened: Opened, wanted: Wanted, layout: Layout) -> None:
        self.opened, self.wanted, self.layout = opened, wanted, layout
        self.place, publisher = opened.sheet.place, opened.publisher
        self.conditions: dict[int, _Condition] = {}
        for name, values in wanted.source.where.items():
            self._add(name, [values] if isinstance(values, str) else values)
        self.totals: dict[int, re.Pattern[str]] = {}
        if publisher:
            defaults = dict(publisher.where)
            for each in wanted.fields:
                defaults |= publisher.measures.get(each.name, {})
            for name, usual in defaults.items():
                if (at := self.position(name)) is not None and at not in self.conditions:
                    self.conditions[at] = _Condition(name, usual, by_user=False)
            for name, pattern in publisher.totals.items():
                if (at := self.position(name)) is not None and not self._asks_for(at, pattern):
                    self.totals[at] = re.compile(pattern)

    def position(self, name: str) -> int | None:
        """A column by our name or the file's."""
        for each, at in self.layout.fields.items():
            if self.wanted.setting([name], each):
                return at
        for names in (self.opened.sheet.header, self.opened.names):
            if matches := [at for at, heading in enumerate(names) if heading and key_of(heading) == key_of(name)]:
                return matches[0]
        return None

    def _asks_for(self, at: int, pattern: str) -> bool:
        values = self.conditions[at].values if at in self.conditions else ()
        return any(re.fullmatch(pattern, value, re.IGNORECASE) for value in values)

    def _add(self, name: str, values: Sequence[str]) -> None:
        layout, at = self.layout, self.position(name)
        constant = next((label for each, label in layout.constants.items() if self.wanted.setting([name], each)), None)
        if at is not None:
            each = next((each for each, position in layout.fields.items() if position == at), None)
            own = self.wanted.codes(each, self.opened.sheet.header[at]) if each else {}
            theirs, labels = self._codes(at, each), self.opened.sheet.labels.get(at, {})

            def readings(cell: Cell) -> list[Cell]:
                label = labels.get(cell, cell)
                return [
                    cell,
                    label,
                    translated(as_text(cell), theirs),
                    own.get(folded(cell), own.get(folded(label), cell)),
                ]

            self.conditions[at] = _Condition(each.name if each else name, values, readings)
        elif layout.axis and self.wanted.setting([name], layout.axis):
            condition = _Condition(layout.axis.name, values)
            spread = {at: label for at, label in layout.spread.items() if condition.keeps(label)}
            self._check_met(condition)
            self.layout = replace(layout, spread=spread)
        elif constant:
            (condition := _Condition(name, values)).keeps(constant)
            self._check_met(condition)
        else:
            names = [heading for at, heading in enumerate(self.opened.names) if heading and at not in layout.spread]
            raise InputError(
                f"{self.place}: the setting where has '{name}', which is no column. {suggest(name, names)}"
            )

    def _codes(self, at: int, each: Field | None) -> Mapping[str, str]:
        if (publisher := self.opened.publisher) is None:
            return {}
        codes = publisher.codes.get(each.name if each else self.opened.names[at].casefold(), {})
        return {**codes, **publisher.codes.get(VALUE, {})} if each and each.kind in NUMERIC_KINDS else codes

    def rows(self, cells: Cells) -> Cells:
        if not (self.conditions or self.totals):
            return cells
        keep = np.ones(len(cells.rows), bool)
        for at, condition in self.conditions.items():
            positions, values = distinct(cells.columns[at])
            keep &= np.array([condition.keeps(value) for value in values], bool)[positions]
        for at, pattern in self.totals.items():
            keep &= ~where_is(cells.columns[at], pattern.fullmatch)
        return cells.take(np.flatnonzero(keep))

    def decoded(self, cells: Cells) -> Cells:
        """The cells, with the publisher's codes replaced by ours."""
        layout, columns = self.layout, list(cells.columns)
        held = {at: each for each, at in layout.fields.items()} | dict.fromkeys(layout.spread, layout.value)
        for at, each in held.items():
            if each and (codes := self._codes(at, each)):
                own = self.wanted.codes(each, self.opened.sheet.header[at])
                positions, values = distinct(columns[at])
                ours = [cell if folded(cell) in own else translated(as_text(cell), codes) for cell in values]
                ours = [cell if new == as_text(cell) else new for cell, new in zip(values, ours, strict=True)]
                columns[at] = column_of(ours).take(positions)
        return replace(cells, columns=columns)

    def check(self, found: bool) -> None:
        """After the last row: a value that no row has is a slip, even if other values kept some rows."""
        for condition in self.conditions.values():
            self._check_met(condition)
        if self.conditions and not found and all(each.seen for each in self.conditions.values()):
            said = " and ".join(f"{each.name} {' or '.join(each.values)}" for each in self.conditions.values())
            raise InputError(f"{self.place}: no row has {said} together. Change the setting where.")

    def _check_met(self, condition: _Condition) -> None:
        unmet = [value for value in condition.values if value not in condition.met]
        if unmet and condition.seen and (condition.by_user or not condition.met):
            advice = self.wanted.source.advice(f"where.{condition.name}", next(iter(condition.seen)))
            remedy = suggest(unmet[0], condition.seen) if condition.by_user else f"To use other rows, set {advice}."
            who = "the setting where" if condition.by_user else "what is wanted here"
            raise InputError(f"{self.place}: {who} needs {condition.name} '{unmet[0]}', which no row has. {remedy}")
