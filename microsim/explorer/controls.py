"""The page's controls, made from a scenario's schema, and what is typed in them read back as changes.

Every control is rows of text, whose last cell is the value. The cells before it say where the value holds: from a
year for a schedule, or under some names for a table.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from inspect import get_annotations
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from microsim.analysis.levers import Lever, find_lever, types_of
from microsim.errors import InputError
from microsim.programmes.scenario import Scenario
from microsim.report.chart_parts import round_step
from microsim.scenario.keys import UNSET
from microsim.scenario.loading import PATH_KEYS, as_plain_data
from microsim.settings import NO_LIMIT, Plausible

Rows = list[list[str]]

_LEVER_TABLES = ("policy", "stress")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?", re.ASCII)
_WITH_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_SLIDER_STEPS = 250


class BadValue(InputError):
    """A message to show beside the control of `key`."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Control:
    lever: Lever
    help: str
    years: range
    #: `int`, `float` or `str`.
    kind: type
    #: If only some values are allowed, those by the words shown for them.
    choices: Mapping[str, Any]
    #: How many names lead to a value, if the lever is a table.
    depth: int
    is_list: bool
    plausible: Plausible | None

    @property
    def key(self) -> str:
        return self.lever.key

    @property
    def in_percent(self) -> bool:
        return self.lever.unit == "rate" and self.kind is float

    @property
    def is_number(self) -> bool:
        return self.kind is not str and not (self.choices or self.depth or self.is_list)

    @property
    def blank(self) -> str:
        """What an empty box stands for, if it may be left empty."""
        if self.lever.default == NO_LIMIT:
            return "no limit"
        if self.is_list:
            return "none"
        return "not set" if None in (self.lever.value, self.lever.default) else ""

    @property
    def example(self) -> list[str]:
        """A row of a table, from the example in its help: `{8 = {2003-01 = "suspended"}}`."""
        names = re.findall(r'\{\s*"?([\w-]+)"?\s*=', self.help)
        return [f"e.g. {name}" for name in names] if len(names) == self.depth else ["name"] * self.depth

    @property
    def explanation(self) -> str:
        """The help without its examples, which are in a file's notation and units."""
        text = re.sub(r", as (in )?\{.*\}", "", self.help)
        return " ".join(sentence for sentence in re.split(r"(?<=\.) ", text) if "{" not in sentence)

    @property
    def slider(self) -> dict[str, float] | None:
        """A range that a committee would entertain, in the page's units. Any other value can still be typed."""
        lever, value = self.lever, self.lever.steps(self.years)[self.years[1]]
        if not self.is_number or value is None or value >= NO_LIMIT:
            return None
        if self.kind is int:
            reach = 15 if abs(value) <= 2400 else abs(value)
        elif self.in_percent and lever.lowest < 0 and lever.highest <= 1:
            reach = 0.05
        else:
            reach = abs(value) * (1 if value == 1 else 2) or (1 if self.in_percent else math.inf)
        usual = self.plausible or Plausible(-math.inf, math.inf)
        low = max(value - reach, lever.lowest, min(usual.low, value))
        high = min(value + reach, lever.highest, max(usual.high, value))
        if math.isinf(reach) or low >= high:
            return None
        step = max(round_step((high - low) / _SLIDER_STEPS), self.kind is int)
        first, last = math.ceil(round(low / step, 6)), math.floor(round(high / step, 6))
        first += lever.open_ends[0] and math.isclose(first * step, lever.lowest)
        last -= lever.open_ends[1] and math.isclose(last * step, lever.highest)
        ends = {"min": first * step, "max": last * step, "step": step}
        return {name: float(self._text(end)) for name, end in ends.items()}

    def rows(self, scenario: Scenario) -> Rows:
        """What the control shows for a scenario."""
        lever = find_lever(scenario, self.key)
        assert lever
        if lever.takes_schedule:
            return [[str(year), self._text(value)] for year, value in lever.steps(self.years).items()]
        return [[*names, self._text(value)] for names, value in _entries(lever.value, self.depth)]

    def read(self, rows: Sequence[Sequence[str]]) -> Any:
        """The value to override the baseline's with."""
        width = 1 + (self.depth or self.lever.takes_schedule)
        if any(len(row) != width for row in rows) or not (self.depth or rows) or (width == 1 < len(rows)):
            raise BadValue(self.key, "This is not what the page sends. Reload it.")
        places = [tuple(cell.strip() for cell in row[:-1]) for row in rows]
        if twice := [place for place in places if places.count(place) > 1]:
            raise BadValue(self.key, f"{', '.join(twice[0])} is given twice. Change or remove one of the rows.")
        values = {place: self._value(row[-1].strip()) for place, row in zip(places, rows, strict=True)}
        if self.lever.takes_schedule:
            if any(year not in map(str, self.years[1:]) for (year,) in values):
                raise BadValue(self.key, f"Choose a year from {self.years[1]} to {self.years[-1]}.")
            return {year: value for (year,), value in sorted(values.items())}
        return self._table(values) if self.depth else values[()]

    def number(self, text: str) -> float:
        """A number in the page's units, in the scenario's."""
        text = text.strip().lower().replace("\N{MINUS SIGN}", "-")
        if self.in_percent:
            text = text.removesuffix("%").strip()
        elif _WITH_THOUSANDS.fullmatch(text) and self.lever.unit == "money":
            text = text.replace(",", "")
        if not _NUMBER.fullmatch(text):
            raise BadValue(self.key, "Write a number with a point and no commas." if "," in text else "Write a number.")
        # As decimals, so that 1.1% is the 0.011 that a file would hold, to the last bit.
        value = float(Decimal(text) / (100 if self.in_percent else 1))
        if self.kind is int and not value.is_integer():
            raise BadValue(self.key, "Write a whole number.")
        return self.kind(value)

    def _value(self, text: str) -> Any:
        if self.is_list:
            return [self._one(each.strip()) for each in text.split(",") if each.strip()]
        if not text and self.lever.default == NO_LIMIT:
            return NO_LIMIT
        if not text and self.blank and not (self.depth or self.lever.takes_schedule):
            return UNSET
        return self._one(text)

    def _one(self, text: str) -> Any:
        if self.choices:
            if text not in self.choices:
                raise BadValue(self.key, f"Choose from: {', '.join(self.choices)}.")
            return self.choices[text]
        if self.kind is str:
            return text
        lever, value = self.lever, self.number(text)
        if value < lever.lowest or (value == lever.lowest and lever.open_ends[0]):
            raise BadValue(
                self.key, f"It must be {'above' if lever.open_ends[0] else 'at least'} {lever.say(lever.lowest)}."
            )
        if value > lever.highest or (value == lever.highest and lever.open_ends[1]):
            raise BadValue(
                self.key, f"It must be {'below' if lever.open_ends[1] else 'at most'} {lever.say(lever.highest)}."
            )
        return value

    def _table(self, values: Mapping[tuple[str, ...], Any]) -> dict[str, Any]:
        # A table adds to its baseline's, so an entry that is gone must be taken out by name.
        gone = {tuple(names): UNSET for names, _ in _entries(self.lever.value, self.depth)}
        table: dict[str, Any] = {}
        for names, value in (gone | dict(values)).items():
            if not all(names):
                raise BadValue(self.key, "Fill in every box of the row, or remove it.")
            if any(name in PATH_KEYS for name in names):
                raise BadValue(self.key, "That name stands for a file, and the page takes none. Use another.")
            inner = table
            for name in names[:-1]:
                inner = inner.setdefault(name, {})
            inner[names[-1]] = value
        return table

    def _text(self, value: Any) -> str:
        if isinstance(value, list | tuple):
            return ", ".join(map(self._text, value))
        if value is None:
            return ""
        if self.choices:
            return _words(value)
        if self.kind is str:
            return str(value)
        return "" if value >= NO_LIMIT else f"{value * (100 if self.in_percent else 1):.12g}"


def controls_of(scenario: Scenario) -> dict[str, Control]:
    """One for each lever and stress. A key that can name a file or code has none, so the page cannot set it."""
    found = (_control(scenario, key, field) for key, field in _lever_fields(type(scenario)))
    return {control.key: control for control in found if control}


def _lever_fields(table: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    # A programme's own levers come before those that it inherits, such as any fund's interest.
    own = get_annotations(table)
    for name, field in sorted(table.model_fields.items(), key=lambda item: item[0] not in own):
        key, (kind, _) = prefix + name, next(types_of(field.annotation, []), (None, []))
        is_marked = isinstance(field.json_schema_extra, dict) and "unit" in field.json_schema_extra
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            if not any(each in kind.model_fields for each in PATH_KEYS):
                yield from _lever_fields(kind, f"{key}.")
        elif is_marked or key.partition(".")[0] in _LEVER_TABLES:
            yield key, field


def _control(scenario: Scenario, key: str, field: FieldInfo) -> Control | None:
    lever = find_lever(scenario, key)
    if lever is None:
        return None
    kinds, depth = _kinds(field.annotation), 0
    if not lever.takes_schedule and (isinstance(lever.value, dict) or len(kinds) == 1):
        while tables := [kind for kind in kinds if get_origin(kind) is dict]:
            kinds, depth = _kinds(get_args(tables[0])[1]), depth + 1
    is_list = get_origin(kinds[0]) is list
    kinds = _kinds(get_args(kinds[0])[0]) if is_list else [kind for kind in kinds if get_origin(kind) is not dict]
    listed = [value for kind in kinds if get_origin(kind) is Literal for value in get_args(kind)]
    kind = next((kind for kind in (str, float, int) if kind in kinds), None)
    allowed = [] if kind else [False, True] if bool in kinds else listed
    if not (kind or allowed) or (kind not in (None, str) and not _holds_numbers(lever.value)):
        return None
    words = " ".join((field.description or "").replace("`", "").split())
    choices = {_words(value): value for value in allowed}
    return Control(lever, words, scenario.years, kind or str, choices, depth, is_list, Plausible.of(field))


def _holds_numbers(value: Any) -> bool:
    """Not so for a key that may be a number or a word, and is now a word."""
    if isinstance(value, dict | list | tuple):
        return all(_holds_numbers(each) for each in (value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, int | float)


def _kinds(annotation: Any) -> list[Any]:
    return [kind for kind, _ in types_of(annotation, [])]


def _words(choice: Any) -> str:
    return ("no", "yes")[choice] if isinstance(choice, bool) else str(choice).replace("_", " ")


def _entries(value: Any, depth: int) -> Iterator[tuple[list[str], Any]]:
    if not depth:
        yield [], value
        return
    for name, inner in as_plain_data(value or {}, str).items():
        for names, leaf in _entries(inner, depth - 1):
            yield [name, *names], leaf
