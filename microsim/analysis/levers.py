"""What the scenario schema says about a key: its words, its unit, its type and its bounds."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from microsim.programmes.scenario import Scenario
from microsim.scenario.keys import is_schedule
from microsim.settings import NO_LIMIT, Year


@dataclass(frozen=True)
class Lever:
    key: str
    #: The words that the schema gives it, or else the key.
    title: str
    unit: str = "number"
    #: The scenario's value: None if it has none, and a dict by year if it is a schedule.
    value: Any = None
    #: What holds until a schedule starts.
    default: Any = None
    #: `int` or `float`, or None if it does not take a number.
    kind: type | None = None
    takes_schedule: bool = False
    #: The values that the schema allows lie between these. An open end is not itself allowed.
    lowest: float = -math.inf
    highest: float = math.inf
    open_ends: tuple[bool, bool] = (False, False)

    def say(self, value: Any) -> str:
        """A value in full, since a rounded tax rate is another tax rate."""
        if value is None or value in ([], {}):
            return "none"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, int | float):
            if value >= NO_LIMIT:
                return "no limit"
            if self.unit == "rate":
                return f"{100 * value:.10g}%"
            return f"{value:,.12g}" if abs(value) >= 10_000 else f"{value:.10g}"
        if is_schedule(value):
            word = "from" if self.takes_schedule else "in"
            return ", ".join(f"{self.say(inner)} {word} {year}" for year, inner in sorted(value.items()))
        if isinstance(value, dict):
            return "(" + ", ".join(f"{name} = {self.say(inner)}" for name, inner in value.items()) + ")"
        return ", ".join(map(self.say, value)) if isinstance(value, list | tuple) else str(value)

    def steps(self, years: range) -> dict[int, Any]:
        """The values in force after the base year, by the year in which each starts."""
        if not (self.takes_schedule and is_schedule(self.value)):
            return {years[1]: self.value}
        steps = {years[1]: self.default}
        for year, value in sorted(self.value.items()):
            if year <= years[1]:
                steps = {years[1]: value}
            elif year in years and value != steps[max(steps)]:
                steps[year] = value
        return steps


def find_lever(scenario: Scenario, key: str) -> Lever | None:
    """Any key of the scenario, under `policy` or not. None if the schema has no such key."""
    value: Any = scenario
    types: list[tuple[Any, list[Any]]] = [(type(scenario), [])]
    field, below_field, source = FieldInfo(), list[str](), None
    for part in key.split("."):
        tables = [kind for kind, _ in types if isinstance(kind, type) and issubclass(kind, BaseModel)]
        tables = [table for table in tables if part in table.model_fields]
        free = [get_args(kind)[1] for kind, _ in types if get_origin(kind) is dict and not is_by_year(kind)]
        if tables:
            field, below_field = tables[0].model_fields[part], []
            source = getattr(tables[0], "defaults_from", {}).get(part)
            types, value = list(types_of(field.annotation, field.metadata)), getattr(value, part, None)
        elif free:
            types, below_field = list(types_of(free[0], [])), [*below_field, part]
            entries = value.items() if isinstance(value, dict) else ()
            value = {str(name): inner for name, inner in entries}.get(part)
        else:
            return None
    kind, rules = next(((kind, rules) for kind, rules in types if kind in (int, float)), (None, []))
    limits = {name: getattr(rule, name) for rule in rules for name in ("ge", "gt", "le", "lt") if hasattr(rule, name)}
    extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    default = None if field.is_required() or below_field else field.default
    if source:
        default = attrgetter(source)(scenario)
        value = default if value is None else value
    return Lever(
        key=key,
        title=_title(field.title, below_field) if field.title else key,
        unit=str(extra.get("unit", "number")),
        value=value,
        default=default,
        kind=kind,
        takes_schedule=len(types) > 1 and any(is_by_year(kind) for kind, _ in types),
        lowest=limits.get("gt", limits.get("ge", -math.inf)),
        highest=limits.get("lt", limits.get("le", math.inf)),
        open_ends=("gt" in limits, "lt" in limits),
    )


def _title(title: str, entries: list[str]) -> str:
    """A table's title, with the names that lead to one of its entries. The last may be a month."""
    if entries and re.fullmatch(r"\d{4}-\d\d", entries[-1]):
        return f"{_title(title, entries[:-1])} from {entries[-1]}"
    return f"{title} ({', '.join(entries)})" if entries else title


def types_of(annotation: Any, rules: list[Any]) -> Iterator[tuple[Any, list[Any]]]:
    """Each type that a key may have, with the constraints on it."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        own = [rule for each in arguments[1:] for rule in (each.metadata if isinstance(each, FieldInfo) else [each])]
        yield from types_of(arguments[0], [*own, *rules])
    elif origin in (Union, UnionType):
        for argument in arguments:
            yield from types_of(argument, rules)
    elif annotation is not type(None):
        yield annotation, rules


def is_by_year(annotation: Any) -> bool:
    return get_origin(annotation) is dict and get_args(annotation)[0] == Year
