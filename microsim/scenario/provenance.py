"""A value that the user changed must not keep its original's claim to be published. Files count by their contents."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from microsim.errors import InputError
from microsim.files.hashing import file_hash
from microsim.scenario.keys import BOOKKEEPING, flatten

#: The key by which a copy of a shipped scenario names the record of its original.
AS_SHIPPED = "as_shipped"


def with_marks(layer: dict[str, Any], base: Mapping[str, Any]) -> dict[str, Any]:
    """`layer` with a mark for each value that it changes in `base`: its own mark, or else "chosen"."""
    own = layer.get("provenance", {})
    if not isinstance(own, Mapping) or not isinstance(base.get("provenance", {}), Mapping):
        return layer
    own = dict(flatten(own))
    marks = dict(own)
    for key in departures(layer, base):
        holding = [name for name in own if f"{key}.".startswith(f"{name}.")]
        marks[key] = own[max(holding, key=len)] if holding else "chosen"
    return layer | {"provenance": marks}


def departures(layer: Mapping[str, Any], base: Mapping[str, Any]) -> list[str]:
    """The keys to which `layer` gives another value than `base` has. The first layer has none."""
    before, given = dict(flatten(base)), flatten(layer) if base else ()
    return [
        key for key, new in given if key.partition(".")[0] not in BOOKKEEPING and not _same(key, new, before.get(key))
    ]


def placeholders(marks: Mapping[str, str]) -> list[str]:
    """The keys that are marked "placeholder", and under which nothing has been set since."""
    replaced = [key for key, mark in marks.items() if mark != "placeholder"]
    return [key for key in marks if not any(f"{other}.".startswith(f"{key}.") for other in replaced)]


def placeholder_sentences(marks: Mapping[str, str]) -> list[str]:
    left = ", ".join(placeholders(marks))
    return [f"These values are still placeholders, so the results are only an example: {left}."] if left else []


def _same(key: str, new: Any, old: Any) -> bool:
    if new != old and key.endswith(".file") and isinstance(new, str) and isinstance(old, str):
        return _digest(new) == _digest(old)
    return bool(new == old)


def shipped_record(layer: Mapping[str, Any]) -> str:
    """What `init` keeps of the values of a file that it copies."""
    return json.dumps(_contents(layer), indent=1) + "\n"


def mark_edits(layer: dict[str, Any], file: Path) -> dict[str, Any]:
    """The values of a scenario file, with those that differ from the record of its original marked "changed"."""
    if AS_SHIPPED not in layer:
        return layer
    layer = dict(layer)
    path = file.parent / str(layer.pop(AS_SHIPPED)).replace("\\", "/")
    try:
        original = dict(json.loads(path.read_text(encoding="utf-8-sig")))
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"{file}: {AS_SHIPPED} names {path}, which is missing or damaged. Copy it from the folder that init "
            "wrote, or delete that line and check that [provenance] is still true."
        ) from None
    own = layer.get("provenance", {})
    if not isinstance(own, Mapping):
        return layer
    edited = [key for key, value in _contents(layer).items() if value != original.get(key)]
    return layer | {"provenance": dict(flatten(own)) | dict.fromkeys(edited, "changed")}


def _contents(layer: Mapping[str, Any]) -> dict[str, Any]:
    def content(value: Any, name: str) -> Any:
        if isinstance(value, Mapping):
            return {key: content(inner, key) for key, inner in value.items()}
        if isinstance(value, list):
            return [content(inner, "") for inner in value]
        return _digest(value) if name == "file" and isinstance(value, str) else value

    kept = {key: value for key, value in layer.items() if key not in BOOKKEEPING}
    return dict(flatten(content(kept, "")))


def _digest(file: str) -> str:
    """A file that cannot be read is left for its reader to report."""
    with suppress(InputError, OSError):
        if Path(file).is_file():
            return file_hash(Path(file))
    return Path(file).name
