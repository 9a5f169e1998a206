"""The past years of the Social Security Trustees' single-year tables, which lie on four sheets of one workbook."""

import re
import zipfile
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import pandas as pd

from microsim.errors import InputError
from microsim.files.tables.limits import DAMAGE, check_unpacked_size

#: Our column: its sheet, a pattern that its stacked heading matches, and what turns it into our unit.
_COLUMNS = {
    "real_wage_growth": ("V.B1", r"^real$", 0.01),
    "inflation": ("V.B1", r"consumer price index", 0.01),
    "unemployment": ("V.B2", r"unemployment", 0.01),
    "interest": ("V.B2", r"interest rate nominal", 0.01),
    "fertility": ("V.A1", r"fertility rate", 1.0),
    "net_migration": ("V.A2", r"total net change", 1000.0),
}
_YEAR = re.compile(r"(\d{4})(?:\.0)?\s*[a-z, ]*")


def read_trustees_history(path: Path) -> pd.DataFrame | None:
    """A row for each past year, or None if the file is not the Trustees' workbook."""
    from python_calamine import CalamineError, CalamineWorkbook

    if not (path.is_file() and zipfile.is_zipfile(path)):
        return None
    check_unpacked_size(path)
    try:
        book = CalamineWorkbook.from_path(str(path))
        names = {sheet for sheet, _, _ in _COLUMNS.values()} & set(book.sheet_names)
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in names}
    except (*DAMAGE, CalamineError):
        # The table reader says what is wrong with it.
        return None
    columns = {
        name: _past(sheets[sheet], heading, f"{path}, sheet '{sheet}'", name) * unit
        for name, (sheet, heading, unit) in _COLUMNS.items()
        if sheet in sheets
    }
    return pd.DataFrame(columns).sort_index().rename_axis("year").reset_index() if columns else None


def _past(rows: list[list[Any]], heading: str, place: str, name: str) -> pd.Series:
    start = next((at for at, row in enumerate(rows) if str(row[0]).lower().startswith("historical")), 0)
    headings = [" ".join(" ".join(map(str, cells)).lower().split()) for cells in zip(*rows[:start], strict=True)]
    found = [at for at, text in enumerate(headings) if at and re.search(heading, text)]
    if len(found) != 1:
        raise InputError(
            f"{place}: cannot find the historical {name}. Copy the past years to a table of `year, {name}, ...`."
        )
    values = {}
    for row in rows[start + 1 :]:
        if not (year := _YEAR.fullmatch(str(row[0]).strip())):
            break
        # A letter is a footnote, and stands alone for a value that rounds to zero. A dash is a year with no estimate.
        cell = str(row[found[0]]).strip()
        figure = cell.replace(",", "").strip(f"{ascii_lowercase} \xa0")
        values[int(year[1])] = 0.0 if len(cell) == 1 and not figure else pd.to_numeric(figure, errors="coerce")
    return pd.Series(values, dtype=float)
