"""The keys of a scenario, made from a user's `Fund`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_origin

from pydantic import Field, TypeAdapter, ValidationError, create_model

from microsim.errors import InputError
from microsim.programmes.fund.settings import FundPolicy, FundScenario
from microsim.programmes.own.fund import DeclaredLever, Fund
from microsim.settings import Number, Origins, Plausible, Schedule, Settings, Whole, lever

_KINDS = {float: Number, int: Whole, bool: bool}
_UNITS = ("number", "rate", "money")
#: Catches a rate that is written in per cent.
_PLAUSIBLE_RATE = (-1, 1.5)
#: Of one programme's rules and accounts, the keys that describe its country.
_OF_THE_COUNTRY = {"policy": ("retirement_age", "interest"), "accounts": ("discount_rate", "gdp")}


class Code(Settings):
    """Where a programme of your own is defined. It runs only with `--allow-code`."""

    file: Path
    """The Python file with the class that `programme` names."""


class OwnScenario(FundScenario):
    fund: ClassVar[type[Fund]]
    code: Code | None = None

    def baseline(self) -> Self:
        # A fund changes nobody's life, so an edit to its code needs no new calibration.
        return super().baseline().model_copy(update={"code": None})

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker cannot import a schema that was made on the spot, so it makes its own.
        return _restore, (self.fund, self.model_dump(), self._origins)


def _restore(fund: type[Fund], values: dict[str, Any], origins: Origins) -> OwnScenario:
    scenario = schema_of(fund).model_validate(values)
    scenario._origins = origins
    return scenario


def schema_of(fund: type[Fund]) -> type[OwnScenario]:
    for method in ("taxable", "pays", "receives"):
        if getattr(fund, method) is getattr(Fund, method):
            raise InputError(f"{fund.__name__} needs a method `{method}(self, model)`, with an amount for each person.")
    if fund.__init__ is not Fund.__init__:
        raise InputError(f"{fund.__name__} cannot have an __init__. Use levers, and read any tables above the class.")
    for name in {*fund._levers, *dir(fund)} & FundPolicy.model_fields.keys():
        raise InputError(f"{fund.__name__}.{name}: every fund has that lever. Delete it here, and set policy.{name}.")
    fields = {name: _field(f"{fund.__name__}.{name}", name, each) for name, each in fund._levers.items()}
    policy = create_model("Policy", __base__=FundPolicy, **fields)
    # Validating the empty table names each lever that has no default.
    schema = create_model(fund.__name__, __base__=OwnScenario, policy=(policy, Field({}, validate_default=True)))
    schema.fund = fund
    return schema


def _field(place: str, name: str, declared: DeclaredLever) -> Any:
    kind: Any = declared.annotation if get_origin(declared.annotation) is Literal else _KINDS.get(declared.annotation)
    if kind is None:
        raise InputError(
            f"{place}: annotate a lever as float, int, bool or Literal[...], as in `{name}: float = 0.1`. "
            "Leave anything else without an annotation."
        )
    if hasattr(Fund, name) or hasattr(FundPolicy, name):
        raise InputError(f"{place}: that name is taken. Give the lever another.")
    if declared.unit not in _UNITS:
        raise InputError(f"{place}: the unit is {declared.unit!r}. Choose from {', '.join(_UNITS)}.")
    for option, ends in (("between", declared.between), ("plausible", declared.plausible)):
        if ends is not None and not (isinstance(ends, tuple | list) and len(ends) == 2 and ends[0] <= ends[1]):
            raise InputError(f"{place}: give the lowest value and then the highest, as in {option}=(0, 1).")
    if declared.between:
        kind = Annotated[kind, Field(ge=declared.between[0], le=declared.between[1])]
    if plausible := declared.plausible or (_PLAUSIBLE_RATE if declared.unit == "rate" else None):
        kind = Annotated[kind, Plausible(*plausible)]
    try:
        default = ... if declared.default is ... else TypeAdapter(kind).validate_python(declared.default)
    except ValidationError as error:
        raise InputError(f"{place} = {declared.default!r}. {error.errors()[0]['msg']}.") from None
    # Only a value that differs from its default is doubted, so nothing else would catch this one.
    if plausible and default is not ... and default not in Plausible(*plausible):
        raise InputError(
            f"{place} = {default:g} is outside its plausible range ({Plausible(*plausible)}). "
            f"{'Write 5% as 0.05, or' if declared.unit == 'rate' else 'Correct it, or'} widen plausible=(low, high)."
        )
    title = declared.title or name.replace("_", " ").capitalize()
    return Schedule[kind], lever(default, title, declared.unit)  # type: ignore[misc]


def without_programme(values: Mapping[str, Any]) -> dict[str, Any]:
    """Another programme's scenario, with only its people, their lives, the economy and the risks."""

    def is_shared(key: str) -> bool:
        table, name, *_ = [*key.split("."), ""]
        if table not in FundScenario.model_fields or table == "calibrate_on":
            return False
        if name and table in ("calibration", "stress"):
            return name in type(FundScenario.model_fields[table].default).model_fields
        return not name or name in _OF_THE_COUNTRY.get(table, [name])

    def shared_part(table: str, value: Any) -> Any:
        prefix = "" if table == "provenance" else f"{table}."
        is_table = isinstance(value, Mapping)
        return {name: inner for name, inner in value.items() if is_shared(prefix + name)} if is_table else value

    return {table: shared_part(table, value) for table, value in values.items() if is_shared(table)}
