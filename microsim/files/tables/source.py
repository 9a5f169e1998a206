"""Where a table is, and how to read it."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Literal, Self

from pydantic import ConfigDict

from microsim.settings import Number, Settings, Year

#: What differs from one file of a table to the next.
_NOT_INHERITED = ("file", "also", "sex", "sheet")


class Source(Settings):
    """A file of data. All but `file` are needed only when the file alone does not settle the matter."""

    # A sheet called 2017, or a code that stands for 1, may be written without quotes.
    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: Path
    """The file, relative to the scenario that names it."""
    sheet: str | None = None
    """The sheet of a workbook."""
    columns: dict[str, str] = {}
    """Your column names, as `{ours = "yours"}`."""
    codes: dict[str, dict[str, str]] = {}
    """Your codes for each column, as `{sex = {1 = "M", 2 = "F"}}`."""
    where: dict[str, str | list[str]] = {}
    """The rows to keep, as `{name = "Japan"}`. A value may be a list, or a range such as `"1990..2020"`."""
    scale: dict[str, Number] = {}
    """A factor on a column, as `{population = 1000}`. It replaces any that the publisher's layout implies."""
    sex: Literal["F", "M"] | None = None
    """The sex of a file that is for one sex and does not say which."""
    holds: Literal["probabilities", "central-rates", "band-probabilities", "deaths", "exposures"] | None = None
    """What the figures of a mortality file are. A band probability is that of dying in a whole band of ages."""
    also: list["Source"] = []
    """Further files of the same table, as `[{file = "men.csv"}]`. They share the settings that they do not give."""
    encoding: str | None = None
    """The text encoding, such as `cp1252`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 01/02/2003."""
    last_year: Year | None = None
    """The latest year that a two-digit year can be: with 2030, 30 is 2030 and 31 is 1931."""
    percent: list[str] = []
    """Columns that hold percentages, where 5 means 0.05."""

    #: What stands before a key after `--read`. None where there is no `--read`, as in a scenario.
    _scope: str | None = None

    def scoped(self, option: str) -> Self:
        """The same source, known to be a command's main file (""), or its further file `--option`."""
        source = self.model_copy()
        source._scope = f"{option}." if option else ""
        return source

    def files(self) -> list["Source"]:
        """This file and those under `also`, each with all its settings."""
        files: list[Source] = [self.model_copy(update={"also": []})]
        for other in self.also:
            own = {name: value for name, value in other if value or name in _NOT_INHERITED}
            further = self.model_copy(update=own)
            further._scope = None if self._scope is None else f"{self._scope}also."
            files += further.files()
        return files

    def without(self, names: Collection[str]) -> Self:
        """The same source without the settings about some columns, for a reading that does not need them."""
        update: dict[str, object] = {"also": [other.without(names) for other in self.also]}
        update["percent"] = [name for name in self.percent if name not in names]
        for key in ("columns", "codes", "scale"):
            update[key] = {name: value for name, value in getattr(self, key).items() if name not in names}
        return self.model_copy(update=update)

    def advice(self, key: str, value: str) -> str:
        """How to give a setting: beside the file's name, and with `--read` where the command has it."""
        written = f'"{value}"'
        if key == "percent":
            value = ",".join(dict.fromkeys([*self.percent, *value.split(",")]))
            written = "[" + ", ".join(f'"{name}"' for name in value.split(",")) + "]"
        elif key == "last_year" or key.startswith("scale."):
            written = value
        elif key == "also":
            written = f'[{{file = "{value}"}}]'
        parts = (part if re.fullmatch(r"[\w-]+", part, re.ASCII) else f'"{part}"' for part in key.split(".", 2))
        setting = f"{'.'.join(parts)} = {written}"
        if self._scope is None:
            return f"{setting} beside the file's name"
        assignment = f"{self._scope}{key}={value}"
        if any(mark in assignment for mark in " <>()&;|$*?'"):
            assignment = f'"{assignment}"'
        return f"{setting} (on the command line, --read {assignment})"
