"""Building blocks of the scenario schema."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag
from pydantic.fields import FieldInfo

from microsim.errors import InputError, note


class Settings(BaseModel):
    """A table of a scenario file. The docstring under each key is its entry in the parameter reference."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


@dataclass(frozen=True)
class Plausible:
    """A key's plausible range, as in `Annotated[Fraction, Plausible(0, 0.1)]`. A valid value outside it is a doubt."""

    low: float
    high: float
    #: For a key under one of these names, as in `risk.sources.migration.sd`, the top of its own range.
    higher: Mapping[str, float] = dataclasses.field(default_factory=dict, hash=False)

    @classmethod
    def of(cls, field: FieldInfo) -> "Plausible | None":
        """A key's range, which holds for each number in a schedule, table or list."""
        return next((mark for mark in _marks(field) if isinstance(mark, cls)), None)

    def at(self, path: str) -> "Plausible":
        """The range of the number at a dotted path."""
        return Plausible(self.low, max([self.high, *(self.higher.get(part, self.high) for part in path.split("."))]))

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high

    def __str__(self) -> str:
        low, high = (f"{end:,.10g}" if abs(end) >= 10_000 else f"{end:g}" for end in (self.low, self.high))
        return f"{low} to {high}" + "".join(f", or {top:g} for {name}" for name, top in self.higher.items())


@dataclass(frozen=True)
class PlausibleBesideIncome:
    """An amount of money can be in any currency, so its range is in multiples of the base year's income."""

    low: float
    high: float
    #: The mean of those who have an income, or everyone's together.
    of: Literal["mean", "total"] = "mean"

    @classmethod
    def on(cls, field: FieldInfo) -> "PlausibleBesideIncome | None":
        return next((mark for mark in _marks(field) if isinstance(mark, cls)), None)

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g} times {self.of} income"


def _marks(field: FieldInfo) -> Iterator[Any]:
    def within(annotation: Any) -> Iterator[Any]:
        for argument in get_args(annotation):
            yield from (argument, *within(argument))

    yield from (*field.metadata, *within(field.annotation))


@dataclass
class Origins:
    """The file or option that set each dotted key, latest last. Two scenarios can be equal whatever theirs are."""

    places: dict[str, str] = dataclasses.field(default_factory=dict, compare=False)
    #: The keys in which the user's own files and options depart from what they extend, however they are marked.
    edited: list[str] = dataclasses.field(default_factory=list, compare=False)

    def record(self, key: str, place: str) -> None:
        self.places.pop(key, None)
        self.places[key] = place

    def of(self, *keys: str) -> str | None:
        """Where any of these keys was last set, or a key within one, or the table or list that holds one."""
        for name, place in reversed(self.places.items()):
            if any(f"{name}.".startswith(f"{key}.") or key.startswith(f"{name}.") for key in keys):
                return place
        return None


def _not_a_boolean(value: Any) -> Any:
    # Pydantic would read `true` as 1, which as a tax rate is 100%.
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Number = Annotated[float, BeforeValidator(_not_a_boolean)]
Whole = Annotated[int, BeforeValidator(_not_a_boolean)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Growth = Annotated[Number, Field(gt=-1, lt=1)]
Count = Annotated[Whole, Field(ge=0)]
Age = Annotated[Whole, Field(ge=0, le=130)]
Year = Annotated[Whole, Field(ge=1800, le=2400)]

#: A cap of this size stands for no cap at all.
NO_LIMIT = 1e15

ONE_VALUE, BY_YEAR = "(one value)", "(by year)"
_Value = TypeVar("_Value")

#: A lever: one value, or values by the year from which each holds, as in `{2018 = 65, 2024 = 69}`.
Schedule = Annotated[
    Annotated[_Value, Tag(ONE_VALUE)] | Annotated[dict[Year, _Value], Field(min_length=1), Tag(BY_YEAR)],
    Discriminator(lambda value: BY_YEAR if isinstance(value, dict) else ONE_VALUE),
]


def lever(default: Any, title: str, unit: str = "number") -> Any:
    """A key under `policy` or `stress`, with the words and the unit in which a change to it is said back."""
    return Field(default, title=title, json_schema_extra={"unit": unit})


def by_year(schedule: Any, years: Sequence[int], key: str, before: Any = None) -> np.ndarray:
    """A schedule's value in each of `years`, the first of which is the base year.

    `before` holds until the schedule starts. Without it, the schedule must cover every simulated year.
    """
    if not isinstance(schedule, dict):
        schedule = {years[0]: schedule}
    if before is not None and min(schedule) > years[0]:
        schedule = {years[0]: before} | schedule
    starts = sorted(schedule)
    if starts[0] > years[0] + 1:
        raise InputError(
            f"{key}: the schedule starts in {starts[0]}, so {years[0] + 1} has no value. "
            f"Add one, as in {{{years[0] + 1} = ..., {starts[0]} = {schedule[starts[0]]}}}."
        )
    if starts[-1] > years[-1]:
        note(f"{key}: the value from {starts[-1]} has no effect, since the run ends in {years[-1]}.")
    steps = np.maximum(np.searchsorted(starts, years, side="right") - 1, 0)
    values = np.array([schedule[starts[step]] for step in steps])
    return values if values.dtype.kind == "U" else values.astype(float)


def levers_by_year(
    levers: Settings, years: Sequence[int], prefix: str, rules: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """Each key of a `policy` or `stress` table by year.

    A key's default holds until its schedule starts. Not so for `rules`, whose default is no safe guess at the past.
    """
    fields = type(levers).model_fields
    before = {name: field.default for name, field in fields.items() if not field.is_required() and name not in rules}
    return {
        name: by_year(value, years, f"{prefix}.{name}", before.get(name))
        for name, value in levers
        # An optional lever has no default to hold before its schedule, so whoever uses it reads it.
        if fields[name].default is not None and not isinstance(value, Settings)
    }
