"""Reading scenario files, with what they extend, and writing them out resolved."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import BaseModel

from microsim.errors import InputError, note, suggest
from microsim.files.shipped import SCENARIOS
from microsim.files.tables.text import read_text
from microsim.programmes.scenario import Scenario
from microsim.scenario.keys import FREE_FORM, UNSET, flatten, merge, nest
from microsim.scenario.validation import validate

DEEPEST_EXTENDS = 32
#: Keys that describe a file or a run. They are not assumptions, and changing one is no reform.
BOOKKEEPING = (
    "format_version",
    "programme",
    "name",
    "description",
    "provenance",
    "calibrate_on",
    "people_output",
)
_PATH_VALUE = re.compile(r'\b(file|extends|calibrate_on)(\s*=\s*)"([^"\n]*)"')


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SCENARIOS.glob("*.toml"), key=lambda path: path.stem)}


def find_scenario(name: str | Path, folder: Path = Path()) -> Path:
    """A shipped name, a file, or a run folder."""
    shipped, path = shipped_scenarios(), folder / Path(name).expanduser()
    if isinstance(name, str) and name in shipped and not path.is_file():
        if (path / "scenario.toml").is_file() and not (path / "manifest.json").exists():
            note(f"'{name}' is the shipped scenario. For the one in your folder, write {name}/scenario.toml.")
        return shipped[name]
    if (path / "scenario.toml").is_file():
        path /= "scenario.toml"
    if not path.is_file():
        advice = "Check the path." if path.suffix else suggest(str(name), shipped)
        raise InputError(f"'{name}' is neither a scenario file nor a shipped scenario. {advice}")
    return path.resolve()


def read_toml(path: Path) -> dict[str, Any]:
    # In a Windows path such as "data\new.csv", a backslash is a separator and never an escape.
    def with_slashes(match: re.Match[str]) -> str:
        return '{}{}"{}"'.format(match[1], match[2], match[3].replace("\\", "/"))

    try:
        return tomllib.loads(_PATH_VALUE.sub(with_slashes, read_text(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f'{path} is not valid TOML: {error}. Write lines such as name = "Reform".') from None


def load_scenario(name: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario with all that it extends, then `overrides` by dotted key. Its paths are absolute."""
    path = find_scenario(name)
    layers = [(str(file), _with_absolute_paths(values, file.parent)) for file, values in read_chain(path)]
    # A reform has its own title, not its base's.
    layers[-1] = (str(path), {"name": path.stem, "description": ""} | layers[-1][1])
    return _resolve(layers + _override_layers(overrides), str(path))


def changed(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """A loaded scenario with further `overrides`."""
    return _resolve([(scenario.name, to_values(scenario)), *_override_layers(overrides)], scenario.name)


def to_values(settings: BaseModel, place: Callable[[Path], str] = Path.as_posix) -> dict[str, Any]:
    """Every resolved value as plain TOML data. `place` says how to write each path."""
    return as_plain_data(settings.model_dump(exclude_none=True), place)


def to_toml(scenario: Scenario, place: Callable[[Path], str] = Path.as_posix) -> str:
    return tomli_w.dumps(to_values(scenario, place))


def input_files(scenario: Scenario) -> dict[str, Path]:
    """Each file that the scenario names, by its key."""

    def walk(value: Any, key: str) -> Iterator[tuple[str, Path]]:
        if isinstance(value, Path):
            yield key, value
        elif isinstance(value, dict | list):
            for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
                yield from walk(inner, f"{key}.{name}" if key else str(name))

    return dict(walk(scenario.model_dump(exclude={"calibrate_on"}), ""))


def as_plain_data(value: Any, place: Callable[[Path], Any]) -> Any:
    if isinstance(value, Mapping):
        return {str(key): as_plain_data(inner, place) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [as_plain_data(inner, place) for inner in value]
    if isinstance(value, np.generic):
        return value.item()
    return place(value) if isinstance(value, Path) else value


def read_chain(path: Path) -> list[tuple[Path, dict[str, Any]]]:
    """The file and those it extends, base first."""
    chain: list[tuple[Path, dict[str, Any]]] = []
    while True:
        if path in (file for file, _ in chain):
            names = " -> ".join(file.name for file, _ in [*reversed(chain), (path, None)])
            raise InputError(f"{path}: 'extends' goes round in a circle ({names}). Remove one of the links.")
        if len(chain) > DEEPEST_EXTENDS:
            raise InputError(f"{path}: 'extends' is more than {DEEPEST_EXTENDS} deep. Merge some of the files.")
        values = read_toml(path)
        chain.insert(0, (path, values))
        if (base := values.pop("extends", None)) is None:
            return chain
        try:
            path = find_scenario(str(base), path.parent)
        except InputError as error:
            raise InputError(f"{path}: extends: {error}") from None


def _with_absolute_paths(value: Any, folder: Path, key: str = "") -> Any:
    if isinstance(value, Mapping) and key not in FREE_FORM:
        return {name: _with_absolute_paths(inner, folder, name) for name, inner in value.items()}
    if isinstance(value, list):
        return [_with_absolute_paths(inner, folder) for inner in value]
    if key == "file" and isinstance(value, str) and value != UNSET:
        return str((folder / Path(value.replace("\\", "/")).expanduser()).resolve())
    if key == "calibrate_on" and isinstance(value, str) and value != UNSET:
        return str(find_scenario(value, folder))
    return value


def _override_layers(overrides: Mapping[str, Any] | None) -> list[tuple[str, dict[str, Any]]]:
    return [
        ("--set", _with_absolute_paths(nest(key, UNSET if value is None else as_plain_data(value, str)), Path()))
        for key, value in (overrides or {}).items()
    ]


def _resolve(layers: list[tuple[str, dict[str, Any]]], place: str) -> Scenario:
    values: dict[str, Any] = {}
    origins: dict[str, str] = {}
    removed: list[str] = []
    for position, (origin, layer) in enumerate(layers):
        before = dict(flatten(values))
        own_marks = layer.get("provenance", {})
        if isinstance(own_marks, Mapping):
            layer = layer | {"provenance": (own_marks := dict(flatten(own_marks)))}
        base_year = layer.get("base_year", values.get("base_year"))
        values = merge(values, layer, base_year if isinstance(base_year, int) else None)
        for key, value in flatten(layer):
            origins[key] = origin
            if isinstance(value, str) and value == UNSET:
                removed.append(key)
            # A changed value must not keep its base's claim to be published.
            is_change = position and value != before.get(key) and key.partition(".")[0] not in BOOKKEEPING
            if is_change and isinstance(own_marks, Mapping) and isinstance(values["provenance"], dict):
                own = [mark for name, mark in own_marks.items() if f"{key}.".startswith(f"{name}.")]
                values["provenance"][key] = own[-1] if own else "chosen"
    return validate(values, origins, place, removed)
