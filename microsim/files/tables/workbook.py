"""Tables in Excel workbooks."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from microsim.errors import InputError, suggest
from microsim.files.tables.cells import Cells, Sheet, as_text, column_of, plain
from microsim.files.tables.header import ROWS_SEARCHED, Wanted
from microsim.files.tables.limits import check_unpacked_size
from microsim.files.tables.margins import note_rows_above

CELL_LIMIT = 200_000_000
_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ERROR = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>.{0,9000}?v>(#[^<]*)<', re.DOTALL
)
_UNCALCULATED = re.compile(
    rb'<c (?![^>]*\bt="str")[^>]*?\br="([A-Z]+)(\d+)"[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)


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
        errors = {name: _error_cells(source.file, name) for name in names}
        name, sheet = _choose({name: book.get_sheet_by_name(name) for name in names}, wanted)
        rows = sheet.to_python(skip_empty_area=False)
    except (CalamineError, OSError) as error:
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
    note_rows_above(top[:position], top[position], place)
    columns = [column_of(column) for column in zip(*rows[position + 1 :], strict=True)]
    return Sheet(place, top[position], iter([Cells(np.arange(position + 2, len(rows) + 1), columns)]), "workbook")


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
        raise InputError(f"{source.file}: nothing is on the sheet(s) {', '.join(sheets)}. Save it again with its data.")
    enough = min(max(wanted.required, 1), max(scores.values()))
    names = [name for name, score in scores.items() if score >= enough]
    if len(names) > 1:
        raise InputError(
            f"{source.file}: the table could be on any of the sheets {', '.join(names)}. "
            f"Say which with {source.advice('sheet', names[0])}."
        )
    return names[0], sheets[names[0]]


def _error_cells(path: Path, name: str) -> dict[tuple[int, int], str]:
    """Cells such as #DIV/0!, which the parser gives as empty. Also refuses a sheet too large to lay out."""
    errors: dict[tuple[int, int], str] = {}
    last_row = last_column = 0
    for block in _sheet_xml(path, name):
        if b't="e"' in block:
            errors |= {(int(row) - 1, _index(column)): text.decode() for column, row, text in _ERROR.findall(block)}
        if b"</f>" in block:
            for column, row in _UNCALCULATED.findall(block):
                errors[int(row) - 1, _index(column)] = "#FORMULA! (no value was saved: open and save it in Excel)"
        # Only a sheet that is filled beyond column Z can pass the limit by much.
        if re.search(rb' r="[A-Z]{2}', block):
            last_column = max([last_column, *(_index(letters) for letters in {c for c, _ in _FILLED.findall(block)})])
        last_row = max([last_row, *(int(row) for _, row in _FILLED.findall(block[-20_000:]) or _FILLED.findall(block))])
    if (cells := last_row * (last_column + 1)) > CELL_LIMIT:
        raise InputError(
            f"{path}, sheet '{name}' reaches row {last_row:,} and column {last_column + 1:,}, and the limit is "
            f"{CELL_LIMIT:,} cells. Reading it would take about {cells * 40 / 1e9:,.0f} GB of memory. "
            "Delete stray cells far from the table, or save it as CSV."
        )
    return errors


def _index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _sheet_xml(path: Path, name: str) -> Iterator[bytes]:
    """The XML of an xlsx sheet, in blocks of whole rows. Nothing for other formats."""
    from defusedxml.ElementTree import ParseError, fromstring

    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        try:
            sheets = fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            keys = next(sheet.attrib for sheet in sheets if sheet.get("name") == name)
            link = next(value for key, value in keys.items() if key.endswith("}id"))
            links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
            part = archive.open(target[1:] if target.startswith("/") else f"xl/{target}")
        except (KeyError, StopIteration, ParseError, ValueError):
            return
        rest = b""
        while block := part.read(1 << 22):
            rows, _, rest = (rest + block).rpartition(b"row>")
            yield rows
