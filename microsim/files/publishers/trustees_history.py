"""The past years of the Social Security Trustees' single-year tables, which lie on four sheets of one workbook."""

import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from microsim.files.publishers.agencies import SSA_TRUSTEES
from microsim.files.tables.header import key_of
from microsim.files.tables.limits import DAMAGE, check_unpacked_size
from microsim.files.tables.opening import look_at
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, Table, read_table

#: The sheet of each of our columns.
_SHEETS = {
    "real_wage_growth": "V.B1",
    "inflation": "V.B1",
    "unemployment": "V.B2",
    "interest": "V.B2",
    "fertility": "V.A1",
    "net_migration": "V.A2",
}


def read_trustees_history(file: Source, year: Field, fields: Sequence[Field]) -> Table | None:
    """A row for each past year, with those of `fields` that the Trustees give. None if the file is not theirs."""
    # Their layout keeps the projected years too, which are smooth and would hide the risk.
    chosen = "alternative" in map(key_of, file.where)
    past = file if chosen else file.model_copy(update={"where": file.where | {"alternative": "Historical data"}})
    sheets = set() if file.sheet else set(_SHEETS.values()) & _sheet_names(file.file)
    if not sheets:
        is_theirs = look_at(file, [year, *fields])[0].publisher is SSA_TRUSTEES
        return read_table(past, [year, *fields], unique=(year.name,)) if is_theirs else None
    given = [replace(each, required=True) for each in fields if _SHEETS.get(each.name) in sheets]
    frame = pd.DataFrame({year.name: []}, dtype=int)
    for sheet in sorted({_SHEETS[each.name] for each in given}):
        here = [each for each in given if _SHEETS[each.name] == sheet]
        source = past.without([each.name for each in given if each not in here]).model_copy(update={"sheet": sheet})
        frame = frame.merge(read_table(source, [year, *here], unique=(year.name,)).frame, "outer", on=year.name)
    return Table(frame, str(file.file))


def _sheet_names(path: Path) -> set[str]:
    from python_calamine import CalamineError, CalamineWorkbook

    if not (path.is_file() and zipfile.is_zipfile(path)):
        return set()
    check_unpacked_size(path)
    try:
        with path.open("rb") as file:
            return set(CalamineWorkbook.from_filelike(file).sheet_names)
    except (*DAMAGE, CalamineError):
        # The table reader says what is wrong with it.
        return set()
