"""A scenario's values against their plausible ranges, and the place where a faulty one was set."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from operator import attrgetter
from typing import Any, NamedTuple

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from microsim.engine.population import Population
from microsim.errors import InputError, doubt, note
from microsim.life.base.incomes import incomes_of
from microsim.life.settings import LifeSettings
from microsim.programmes.scenario import Scenario
from microsim.settings import NO_LIMIT, Plausible, PlausibleBesideIncome
from microsim.words import some_of

#: A key whose plausible values are all below this is a fraction or a multiple, and might be given in per cent.
_LARGEST_MULTIPLE = 20
#: An amount that is set for a later year than so many after the base year is in quite other money.
_SAME_MONEY = 15


class Number(NamedTuple):
    """One number of a scenario."""

    #: The key of the schema that holds it, such as `policy.interest`.
    key: str
    #: The same down to the number, such as `policy.interest.2024`.
    path: str
    value: float
    field: FieldInfo

    @property
    def plausible(self) -> Plausible | None:
        return found.at(self.path) if (found := Plausible.of(self.field)) else None


def numbers_in(settings: BaseModel, prefix: str = "") -> Iterator[Number]:
    def walk(value: Any, key: str, path: str, field: FieldInfo) -> Iterator[Number]:
        if isinstance(value, BaseModel):
            yield from numbers_in(value, f"{path}.")
        elif isinstance(value, Mapping | list | tuple):
            for name, inner in value.items() if isinstance(value, Mapping) else enumerate(value):
                yield from walk(inner, key, f"{path}.{name}", field)
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield Number(key, path, value, field)

    for name, field in type(settings).model_fields.items():
        yield from walk(getattr(settings, name), prefix + name, prefix + name, field)


def doubt_keys(scenario: Scenario) -> None:
    """One doubt for each key that has a value outside its plausible range."""
    _note_partial_tables(scenario)
    _doubt_overridden(scenario)
    outside: dict[str, list[Number]] = {}
    for number in numbers_in(scenario):
        if (plausible := number.plausible) and number.value not in plausible and number.value != number.field.default:
            outside.setdefault(number.key, []).append(number)
    for key, (first, *others) in outside.items():
        place = scenario._origins.of(first.path) or scenario.name
        more = f", as are {len(others)} more of its values" if len(others) > 1 else ", as is one more" if others else ""
        doubt(
            f"{place}: {first.path} = {first.value:.10g} is outside its plausible range ({first.plausible}){more}. "
            f"{_probably_meant(first)}",
            about=key,
        )


def _doubt_overridden(scenario: Scenario) -> None:
    """A user's change that comes to nothing, mostly because of a key that the extended scenario set."""
    own = scenario._own_keys()

    def is_own(key: str) -> bool:
        return any(f"{name}.".startswith(f"{key}.") for name in own)

    for keys, reason in _overridden(scenario, is_own) if isinstance(scenario, LifeSettings) else ():
        for key in keys:
            if is_own(key) and attrgetter(key)(scenario) is not None:
                doubt(f"{key} {reason}.", about=key)


def _overridden(life: LifeSettings, is_own: Callable[[str], bool]) -> Iterator[tuple[tuple[str, ...], str]]:
    """Keys that have no effect here, with the reason and the remedy."""
    economy, care = life.economy, life.care
    if None not in (economy.real_wage_growth, economy.inflation, economy.unemployment, economy.fertility):
        yield (
            ("economy.file", "economy.long_run"),
            "is not used, since every series has a key of its own. Remove those that a file is to give, as with "
            'economy.inflation = "unset"',
        )
    if life.mortality.method == "table":
        yield (
            ("mortality.since", "mortality.until"),
            'has no effect on a table. Choose its years with where, as in mortality.where.year = "..2019"',
        )
    if life.households.fertility_by_age:
        yield (
            ("households.mean_age_of_mothers", "households.sd_age_of_mothers"),
            'has no effect beside households.fertility_by_age. Change that file, or set its key to "unset"',
        )
    if care and care.transitions:
        yield ("care.recovery_rate", "care.progression_rate"), "has no effect beside care.transitions. Change that file"
    if care and care.transitions and care.prevalence and not is_own("care.prevalence"):
        yield (
            ("care.transitions.file",),
            "does not change how many need care, since its moves are adjusted to meet care.prevalence. To let them "
            'decide, set care.prevalence and care.shares to "unset"',
        )


def _note_partial_tables(scenario: Scenario) -> None:
    """Entries add to a table that an extended file gives. But they replace a default, which a user may not expect."""
    numbers = [number for number in numbers_in(scenario) if isinstance(number.field.default, dict)]
    for key, default in {number.key: number.field.default for number in numbers}.items():
        given = {number.path for number in numbers if number.key == key}
        if len(given) < len(default):
            lacking = [name for name in default if f"{key}.{name}" not in given]
            note(
                f"{key} replaces the whole of its default, so it has no entry for {some_of(lacking)}. To change "
                "only some entries, give the others too."
            )


def doubt_amounts(scenario: Scenario, population: Population) -> None:
    """One doubt for each amount of money that is out of proportion to the people's incomes."""
    amounts = [(each, mark) for each in numbers_in(scenario) if (mark := PlausibleBesideIncome.on(each.field))]
    if not amounts or not (incomes := incomes_of(population))["mean"]:
        return
    doubted = set()
    for (key, path, value, _), plausible in amounts:
        is_late = path != key and int(path.rpartition(".")[2]) > scenario.base_year + _SAME_MONEY
        multiple = value / incomes[plausible.of]
        if 0 < value < NO_LIMIT and not (is_late or key in doubted or plausible.low <= multiple <= plausible.high):
            doubted.add(key)
            doubt(
                f"{scenario._origins.of(path) or scenario.name}: {path} = {value:,.10g} is {multiple:.3g} times the "
                f"people's {plausible.of} income of {incomes[plausible.of]:,.0f}, where {plausible.low:g} to "
                f"{plausible.high:g} is plausible. Check that both are for a whole year, and in the same money.",
                about=key,
            )


def _probably_meant(number: Number) -> str:
    value, plausible = number.value, number.plausible
    assert plausible
    if isinstance(value, float) and plausible.high <= _LARGEST_MULTIPLE:
        if number.field.default == 1 and abs(value) < 1 and 1 + value in plausible:
            return f"It is a multiple; for {value * 100:g}% more write {1 + value:.10g}."
        if value / 100 in plausible and abs(value) > abs(plausible.low if value < 0 else plausible.high):
            return f"{value:.10g} is {value * 100:,.10g}%; for {value:.10g}% write {value / 100:.10g}."
    if 0 < value < plausible.low and value * 100 in plausible:
        return f"Was {value * 100:.10g} meant?"
    return "Check its size and its unit."


@contextmanager
def naming_origins(scenario: Scenario) -> Iterator[None]:
    """An error that opens with a key is given the file or option that last set any of the keys that it names."""
    try:
        yield
    except InputError as error:
        keys = re.findall(r"(?<![\w./\\])[a-z_]+(?:\.\w+)+", str(error))
        if keys and str(error).startswith(keys[0]) and (place := scenario._origins.of(*keys)):
            raise InputError(f"{place}: {error}") from None
        raise
