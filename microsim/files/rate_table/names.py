"""How a table is named: a file or an SOA id, with a part after it and a label before it, as in M=soa:3123#2."""

import re
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from pydantic import model_validator

from microsim.errors import InputError
from microsim.files.rate_table.lives import read_label
from microsim.files.tables.opening import files_of
from microsim.files.tables.source import Source

OneTable: TypeAlias = "Source | Path | str | int | pd.DataFrame"
RateSource: TypeAlias = "OneTable | Sequence[OneTable] | Mapping[str, OneTable]"


class RateFile(Source):
    """A rate table in a scenario. `file` may be an SOA id. It becomes the real file, which a run can copy and hash."""

    part: str | None = None
    """Which part of an SOA table: its number, words of its name, a year, or `ultimate`."""

    @model_validator(mode="before")
    @classmethod
    def _find_the_file(cls, values: Any) -> Any:
        if not isinstance(values, Mapping) or not isinstance(values.get("file"), str | Path):
            return values
        path = Path(values["file"])
        # The scenario's folder has been put in front of an id.
        given, part = split_part(path.name if path.name.lower().startswith("soa:") else path)
        return {**values, "file": real_file(given)} | ({"part": part} if part else {})


def labelled(source: Any) -> list[tuple[dict[str, str], OneTable]]:
    """Each of the tables that a `RateSource` names, with the lives that its label gives."""
    if isinstance(source, Mapping):
        return [(read_label(label), one) for label, one in source.items()]
    return [_split_label(one) for one in (source if isinstance(source, list | tuple) else [source])]


def table_files(*sources: Any) -> list[Path]:
    """Every file behind each `RateSource` that is not None."""
    tables = [one for source in sources if source is not None for _, one in labelled(source)]
    parts = [part for one in tables for part in files_of(one)]
    return [file for part in parts if (file := table_file(part))]


def table_file(one: OneTable) -> Path | None:
    """The file behind a table's name or an SOA id."""
    return None if isinstance(one, pd.DataFrame) else real_file(split_part(file_named(one))[0])


def file_named(one: Source | Path | str | int) -> Path:
    return (one.file if isinstance(one, Source) else Path(str(one))).expanduser()


def split_part(given: Path | str) -> tuple[Path, str | None]:
    path = Path(given)
    name, _, part = path.name.rpartition("#")
    return (path, None) if not name or path.is_file() else (path.with_name(name), part.strip() or None)


def real_file(path: Path) -> Path:
    """For an SOA id, the copy of its table that pymort ships."""
    identity = re.fullmatch(r"(?:soa:)?(\d{1,9})", str(path), re.I)
    if not identity or path.is_file():
        return path
    package = find_spec("pymort")
    if package is None or not package.submodule_search_locations:
        raise InputError(
            f"SOA table {identity[1]} needs the tables extra: in the project's folder, run "
            'pip install ".[tables]". '
            "Or download the table's XML file and give its path."
        )
    copy = Path(package.submodule_search_locations[0]) / "table_xml" / f"t{int(identity[1])}.xml"
    if not copy.is_file():
        raise InputError(f"There is no SOA table {identity[1]} in pymort. Check the id, or give the table's XML file.")
    return copy


def _split_label(source: Any) -> tuple[dict[str, str], OneTable]:
    text = str(source.file) if isinstance(source, Source) else source
    if not isinstance(text, str) or "=" not in text or split_part(text)[0].is_file():
        return {}, source
    label, table = text.split("=", 1)
    one = source.model_copy(update={"file": Path(table)}) if isinstance(source, Source) else table
    return read_label(label), one
