"""Where a table is, and how to read it."""

from pathlib import Path
from typing import Literal

from microsim.settings import Settings


class Source(Settings):
    """A file of data. All but `file` are needed only when the file alone does not settle the matter."""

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
    percent: list[str] = []
    """Columns that hold percentages, where 5 means 0.05."""
