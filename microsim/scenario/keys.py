"""Scenario values as nested tables and as dotted keys, and how one layer of them changes another."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from microsim.errors import InputError

#: As a value, this removes a key that a base scenario set.
UNSET = "unset"
#: Tables whose keys are the user's own words, and so are neither years nor further scenario keys.
FREE_FORM = ("codes", "columns", "parameters", "provenance")
#: Keys that describe a file or a run. They are not assumptions, and changing one is no reform.
BOOKKEEPING = (
    "format_version",
    "programme",
    "name",
    "description",
    "provenance",
    "accept",
    "calibrate_on",
    "people_output",
)
CONTROL = re.compile(r"[\x00-\x1f]")


def is_schedule(value: Any) -> bool:
    return isinstance(value, Mapping) and bool(value) and all(_is_year(key) for key in value)


def _is_year(key: Any) -> bool:
    return str(key).isdecimal() and len(str(key)) == 4


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each dotted key with its value. A schedule is one value."""
    for key, value in values.items():
        if isinstance(value, Mapping) and value and not is_schedule(value):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def nest(key: str, value: Any) -> dict[str, Any]:
    for part in reversed(key.split(".")):
        value = {part: value}
    return value


def merge(base: Mapping[str, Any], changes: Mapping[str, Any], base_year: Any = None) -> dict[str, Any]:
    """`base` with `changes`. Before its first year, a new schedule leaves the base's values in force."""
    merged = dict(base)
    for key, new in changes.items():
        old = merged.get(key)
        if isinstance(new, str) and new == UNSET:
            merged.pop(key, None)
        elif key in FREE_FORM and isinstance(new, Mapping):
            merged[key] = {**(old if isinstance(old, Mapping) else {}), **new}
        elif is_schedule(new):
            earlier = old if is_schedule(old) else {base_year: old} if old is not None and base_year else {}
            first = min(map(int, new))
            kept = {str(year): value for year, value in (earlier or {}).items() if int(year) < first}
            merged[key] = kept | {str(year): value for year, value in new.items()}
        elif isinstance(new, Mapping):
            merged[key] = merge(old if isinstance(old, Mapping) else {}, new, base_year)
        else:
            merged[key] = new
    return merged


def path_text(written: str) -> str:
    r"""What stands between double quotes, as TOML defines it, unless that cannot be a path.

    A Windows path is often pasted with single backslashes, as in "data\new.csv", and no name has a line end in it.
    """
    with suppress(tomllib.TOMLDecodeError):
        if not CONTROL.search(text := tomllib.loads(f'text = "{written}"')["text"]):
            return text
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda escape: chr(int(escape[1], 16)), written)


def parse_assignment(text: str) -> tuple[str, Any]:
    """`KEY=VALUE` from the command line. The value is TOML, or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key or not value:
        raise InputError(f"--set {text}: write it as KEY=VALUE, such as policy.eligibility_age=69.")
    if key.rpartition(".")[2] in ("file", "name", "description", "calibrate_on"):
        if len(value) < 2 or value[0] != value[-1] or value[0] not in "\"'":
            return key, value
        return key, path_text(value[1:-1]) if value[0] == '"' else value[1:-1]
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value
