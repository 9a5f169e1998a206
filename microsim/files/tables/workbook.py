"""Tables in Excel workbooks."""

from pathlib import Path
from typing import Any

import numpy as np

from microsim.errors import InputError, suggest
from microsim.files.tables.cells import Cells, Sheet, as_text, column_of, plain
from microsim.files.tables.header import ROWS_SEARCHED, Wanted
from microsim.files.tables.limits import check_unpacked_size
from microsim.files.tables.sheet_xml import STRAY_CELLS, faulty_cells
from microsim.words import named


def open_workbook(wanted: Wanted) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    source = wanted.source
    check_unpacked_size(source.file)
    try:
        # From the bytes, because the extension may be in capitals or wrong.
        with source.file.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        if source.sheet is not None:
            names = [_named(source.sheet, [sheet.name for sheet in sheets], source.file)]
        errors = {name: faulty_cells(source.file, name) for name in names}
        name, sheet = _choose({name: book.get_sheet_by_name(name) for name in names}, wanted)
        rows = sheet.to_python(skip_empty_area=False)
    except (CalamineError, OSError) as error:
        if "cell limit" in str(error).lower():
            raise InputError(f"{source.file} has a sheet too large to read ({error}). {STRAY_CELLS}") from None
        raise InputError(
            f"Cannot read {source.file} as a workbook ({error}). If it is a zip archive, unpack it. "
            "If it has a password, save a copy without one."
        ) from None
    for (row, column), text in errors[name].items():
        rows += [[""] * len(rows[0]) for _ in range(row + 1 - len(rows))]
        if column < len(rows[row]):
            rows[row][column] = text
    place, top = f"{source.file}, sheet '{name}'", _as_texts(rows[:ROWS_SEARCHED])
    position = wanted.find_header(top)[0]
    columns = [column_of(column) for column in zip(*rows[position + 1 :], strict=True)]
    cells = Cells(np.arange(position + 2, len(rows) + 1), columns)
    return Sheet(place, top[position], iter([cells]), "workbook", above=top[:position])


def _as_texts(rows: list[list[Any]]) -> list[list[str]]:
    return [[as_text(plain(cell)) for cell in row] for row in rows]


def _named(asked: str, names: list[str], path: Path) -> str:
    matches = [name for name in names if name.strip().casefold() == asked.strip().casefold()]
    if not matches:
        raise InputError(f"{path} has no sheet '{asked}'. {suggest(asked, names)}")
    return asked if asked in matches else matches[0]


def _choose(sheets: dict[str, Any], wanted: Wanted) -> tuple[str, Any]:
    """The only sheet that has the table."""
    source = wanted.source
    scores = {
        name: wanted.find_header(_as_texts(sheet.to_python(skip_empty_area=False, nrows=ROWS_SEARCHED)))[1]
        for name, sheet in sheets.items()
        if sheet.start is not None
    }
    if not scores:
        raise InputError(f"{source.file}: nothing is on the {named('sheet', sheets)}. Save it again with its data.")
    enough = min(max(wanted.required, 1), max(scores.values()))
    names = [name for name, score in scores.items() if score >= enough]
    if len(names) > 1:
        raise InputError(
            f"{source.file}: the table could be on any of the sheets {', '.join(names)}. "
            f"Say which with {source.advice('sheet', names[0])}."
        )
    return names[0], sheets[names[0]]
