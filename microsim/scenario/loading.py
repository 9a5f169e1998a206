"""Reading scenario files, with what they extend, and writing them out resolved."""

import json
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import BaseModel

from microsim.errors import InputError, note, suggest
from microsim.files.shipped import SCENARIOS
from microsim.files.tables.text import read_text
from microsim.programmes.registry import PROGRAMMES
from microsim.programmes.scenario import Scenario
from microsim.scenario.keys import CONTROL, FREE_FORM, UNSET, flatten, is_schedule, merge, nest, path_text
from microsim.scenario.provenance import AS_SHIPPED, departures, mark_edits, with_marks
from microsim.scenario.validation import schema_for, validate
from microsim.settings import Origins

DEEPEST_EXTENDS = 32
PATH_KEYS = ("file", "extends", "calibrate_on", AS_SHIPPED)
_PATH_VALUE = re.compile(rf'''(\b(?:{"|".join(PATH_KEYS)})["']?\s*=\s*)"(?!"")((?:\\.|[^"\\\n])*|[^"\n]*)"''')
_Layer = tuple[str, dict[str, Any]]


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
    text = read_text(path)
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        if not _has_garbled_path(values := tomllib.loads(text)):
            return values
    try:
        return tomllib.loads(_PATH_VALUE.sub(lambda m: m[1] + json.dumps(path_text(m[2]), ensure_ascii=False), text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f'{path} is not valid TOML: {error}. Write lines such as name = "Reform".') from None


def _has_garbled_path(value: Any, key: str = "") -> bool:
    if isinstance(value, dict):
        return any(_has_garbled_path(inner, name) for name, inner in value.items())
    if isinstance(value, list):
        return any(map(_has_garbled_path, value))
    return key in PATH_KEYS and isinstance(value, str) and bool(CONTROL.search(value))


def load_scenario(
    name: str | Path,
    overrides: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    allow_code: bool = False,
) -> Scenario:
    """A scenario with all that it extends, then `overrides` by dotted key. Its paths are absolute.

    `options` are further overrides, each of which has a command-line option of its own name. A user's own
    programme gives the scenario its keys, so its code is loaded here.
    """
    path = find_scenario(name)
    files = read_layers(path)
    layers = [(str(file), mark_edits(values, file)) for file, values in files]
    ours = [str(file) for file, values in files if file.parent == SCENARIOS or AS_SHIPPED in values]
    # A reform has its own title, not its base's.
    layers[-1] = (str(path), {"name": path.stem, "description": ""} | layers[-1][1])
    layers += _override_layers(overrides, "--set")
    layers += [(f"--{key}", {key: as_plain_data(value, str)}) for key, value in (options or {}).items()]
    return _resolve(None, layers, str(path), allow_code, ours)


def changed(scenario: Scenario, overrides: Mapping[str, Any], *, allow_code: bool = False) -> Scenario:
    """A loaded scenario with further `overrides`."""
    layers = _override_layers(overrides, f"The change to '{scenario.name}'")
    return _resolve(scenario, layers, scenario.name, allow_code)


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
            path = find_scenario(str(base).replace("\\", "/"), path.parent)
        except InputError as error:
            raise InputError(f"{path}: extends: {error}") from None


def read_layers(path: Path) -> list[tuple[Path, dict[str, Any]]]:
    """The same, with absolute paths."""
    return [(file, _with_absolute_paths(values, file.parent)) for file, values in read_chain(path)]


def _with_absolute_paths(value: Any, folder: Path, key: str = "") -> Any:
    if isinstance(value, Mapping) and key not in FREE_FORM:
        return {name: _with_absolute_paths(inner, folder, name) for name, inner in value.items()}
    if isinstance(value, list):
        return [_with_absolute_paths(inner, folder) for inner in value]
    if key == "file" and isinstance(value, str) and value != UNSET:
        return str((folder / Path(value.replace("\\", "/")).expanduser()).resolve())
    if key == "calibrate_on" and isinstance(value, str) and value != UNSET:
        return str(find_scenario(value.replace("\\", "/"), folder))
    return value


def _override_layers(overrides: Mapping[str, Any] | None, origin: str) -> list[_Layer]:
    return [
        (origin, _with_absolute_paths(nest(key, UNSET if value is None else as_plain_data(value, str)), Path()))
        for key, value in (overrides or {}).items()
    ]


def _resolve(
    start: Scenario | None, layers: list[_Layer], place: str, allow_code: bool, ours: Sequence[str] = ()
) -> Scenario:
    """`ours` are the layers that were shipped, or copied by `init`."""
    values, origins = (to_values(start), deepcopy(start._origins)) if start else ({}, Origins())
    named, removed = (values.get("programme"), values.get("code")), list[str]()
    for origin, layer in layers:
        if "programme" in values and _starts_own_programme(layer, values["programme"]):
            values, removed = _life_course_of(values), []
        origins.edited += [] if origin in ours else departures(layer, values)
        layer = with_marks(layer, values)
        if isinstance(layer.get("accept"), list) and isinstance(earlier := values.get("accept"), list):
            layer = layer | {"accept": [*earlier, *(name for name in layer["accept"] if name not in earlier)]}
        base_year = layer.get("base_year", values.get("base_year"))
        values = merge(values, layer, base_year if isinstance(base_year, int) else None)
        for key, value in flatten(layer):
            # The earlier years of a schedule may come from an earlier file.
            for name in [f"{key}.{year}" for year in value] if is_schedule(value) else [key]:
                origins.record(name, origin)
            if isinstance(value, str) and value == UNSET:
                removed.append(key)
    is_loaded = start is not None and named == (values.get("programme"), values.get("code"))
    schema = type(start) if start and is_loaded else schema_for(values, origins, place, allow_code)
    return validate(values, schema, origins, place, removed)


def _starts_own_programme(layer: Mapping[str, Any], earlier: Any) -> bool:
    return isinstance(name := layer.get("programme"), str) and name != earlier and name not in PROGRAMMES


def _life_course_of(values: Mapping[str, Any]) -> dict[str, Any]:
    from microsim.programmes.own.schema import without_programme  # Other programmes need not wait for it.

    return without_programme(values)
