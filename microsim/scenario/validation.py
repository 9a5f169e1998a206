"""Pydantic's findings, said in terms of the user's files and keys."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from microsim.errors import InputError, suggest
from microsim.programmes.registry import schema_named
from microsim.programmes.scenario import FORMAT_VERSION, Scenario
from microsim.settings import BY_YEAR, ONE_VALUE, Origins

_SHOWN = 8


def schema_for(values: Mapping[str, Any], origins: Origins, place: str, allow_code: bool) -> type[Scenario]:
    version = values.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{origins.of('format_version') or place}: format_version is {version!r}, and this release reads "
            f"{FORMAT_VERSION}. Upgrade microsim."
        )
    if not isinstance(values.get("programme"), str):
        raise InputError(
            f'{place}: no programme. Add a line such as extends = "bellagos", or programme = "...". '
            'For a class of your own, write programme = "Mine" and code.file = "mine.py".'
        )
    file = code.get("file") if isinstance(code := values.get("code"), Mapping) else None
    return schema_named(values["programme"], Path(file) if isinstance(file, str) else None, allow_code)


def validate(
    values: Mapping[str, Any], schema: type[Scenario], origins: Origins, place: str, removed: Sequence[str] = ()
) -> Scenario:
    """`place` is named for a key that nothing set. `removed` are the keys that were "unset"."""
    for key in removed:
        # A misspelt one would leave in force the very thing that the user meant to remove.
        known, parent = list(_all_keys(schema)), key.rpartition(".")[0]
        if (
            key not in known
            and any(each.rpartition(".")[0] == parent for each in known)
            and not _is_open(schema, parent)
        ):
            raise InputError(f"{origins.of(key)}: unknown key '{key}'. {_nearest(key.split('.'), schema)}")
    try:
        scenario = schema.model_validate(values)
    except ValidationError as error:
        faults = list(dict.fromkeys(_explain(fault, schema, origins, place) for fault in error.errors()))
        more = [f"... and {len(faults) - _SHOWN} more."] if len(faults) > _SHOWN else []
        raise InputError("\n".join(faults[:_SHOWN] + more)) from None
    scenario._origins = origins
    return scenario


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The settings classes that a key's type refers to."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def _all_keys(schema: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in schema.model_fields.items():
        yield prefix + name
        # A file's `also` has the keys of a file again.
        for table in tables_in(None if name == "also" else field.annotation):
            yield from _all_keys(table, f"{prefix}{name}.")


def _is_open(schema: type[BaseModel], key: str) -> bool:
    """Whether a table takes names of the user's own, as `risk.sources` does."""
    annotation: Any = schema
    for part in filter(None, key.split(".")):
        annotation = next(tables_in(annotation)).model_fields[part].annotation
    return get_origin(annotation) is dict


def _nearest(parts: list[str], schema: type[BaseModel]) -> str:
    elsewhere = [key for key in _all_keys(schema) if key.rpartition(".")[2] == parts[-1]]
    if 0 < len(elsewhere) <= 3:
        return f"Did you mean {' or '.join(map(repr, elsewhere))}?"
    table = schema
    for part in parts[:-1]:
        if part in table.model_fields:
            table = next(tables_in(table.model_fields[part].annotation), table)
    return suggest(parts[-1], table.model_fields)


def _explain(fault: Any, schema: type[BaseModel], origins: Origins, place: str) -> str:
    parts = [str(part) for part in fault["loc"] if part not in (ONE_VALUE, BY_YEAR, "[key]")]
    key = ".".join(parts)
    # A rule about several keys of a table was broken by whichever of those that it names was set last.
    named = re.findall(r"[a-z_.]+[a-z]", fault["msg"]) if isinstance(fault["input"], Mapping) else []
    within = [f"{key}.{name}".lstrip(".") for name in named]
    where = origins.of(*within, *(name for name in named if "." in name)) or origins.of(key) or place
    if fault["type"] == "extra_forbidden":
        return f"{where}: unknown key '{key}'. {_nearest(parts, schema)}"
    if fault["type"] == "missing":
        return f"{where}: '{key}' is missing. Add it."
    if fault["type"] == "model_type":
        return f"{where}: '{key}' is a table of keys, not {fault['input']!r}. {_keys_under(key, schema)}"
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "It should")
    if isinstance(fault["input"], Mapping):
        return f"{where}: {key + ': ' if key else ''}{message}."
    hint = (
        " Rates are fractions: write 5% as 0.05."
        if str(fault["input"]).endswith("%")
        or (fault["type"] in ("less_than", "less_than_equal") and message.endswith(" 1"))
        else ""
    )
    if where == "--set" and str(fault["input"]).startswith(("[", "{")):
        hint = f""" Text inside it needs quotes that the shell keeps, as in --set "{key}=['text']"."""
    return f"{where}: {key} = {fault['input']!r}. {message[0].upper()}{message[1:]}.{hint}"


def _keys_under(key: str, schema: type[BaseModel]) -> str:
    inside = [name for name in _all_keys(schema) if name.rpartition(".")[0] == key]
    return f"Set one of its keys, such as '{inside[0]}'." if inside else "Write it as a table."
