"""Where a table is, and how to read it."""

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import ConfigDict

from microsim.settings import Settings, Year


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

    _scope: str = ""

    def scoped(self, option: str) -> Self:
        """The same source, known to come from a command's further file `--option`, so that advice can say so."""
        source = self.model_copy()
        source._scope = f"{option}." if option else ""
        return source

    def advice(self, key: str, value: str) -> str:
        """How to give a setting, in a scenario and on the command line."""
        written = f'["{value}"]' if key == "percent" else value if key == "last_year" else f'"{value}"'
        parts = (part if re.fullmatch(r"[\w-]+", part, re.ASCII) else f'"{part}"' for part in key.split(".", 2))
        assignment = f"{self._scope}{key}={value}"
        if any(mark in assignment for mark in " <>()&;|$*?"):
            assignment = f'"{assignment}"'
        return f"{'.'.join(parts)} = {written} (on the command line, --read {assignment})"
