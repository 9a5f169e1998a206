"""What the workbook parser does not tell of an xlsx sheet: errors, formulas never calculated, and stray cells."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from defusedxml.ElementTree import ParseError, fromstring

from microsim.errors import InputError
from microsim.memory import check_memory

#: The parser's own limit.
CELL_LIMIT = 100_000_000
STRAY_CELLS = "Delete stray cells far from the table (Ctrl+End goes to the last one), or save the table as CSV."
_BYTES_A_CELL = 40
_UNCALCULATED = "#FORMULA! (never calculated: open and save it in Excel)"
_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ERROR = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>.{0,9000}?v>(#[^<]*)<', re.DOTALL
)
_FORMULA = re.compile(
    rb'<(?:\w+:)?c (?![^>]*\bt="(?:str|inlineStr)")[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>\s*'
    rb"<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


def faulty_cells(path: Path, name: str) -> dict[tuple[int, int], str]:
    """Cells such as #DIV/0!, which the parser gives as empty or 0. Also refuses a sheet too large to lay out."""
    if not zipfile.is_zipfile(path):
        return {}
    faults: dict[tuple[int, int], str] = {}
    zeros: list[tuple[int, int]] = []
    calculated: set[int] = set()
    last_row, last_column = 0, b"A"
    with zipfile.ZipFile(path) as archive:
        for block in _sheet_xml(archive, name):
            if b't="e"' in block:
                faults |= {_place(column, row): text.decode() for column, row, text in _ERROR.findall(block)}
            if re.search(rb"[<:]f[ >]", block):
                formulas = _FORMULA.findall(block)
                faults |= {_place(column, row): _UNCALCULATED for column, row, value in formulas if not value}
                zeros += [_place(column, row) for column, row, value in formulas if value in (b"0", b"0.0")]
                calculated.update(map(_index, {column for column, _, v in formulas if v not in (b"", b"0", b"0.0")}))
            # Only a sheet that is filled beyond column Z can come near the limit.
            if re.search(rb' r="[A-Z]{2}', block):
                last_column = max({last_column, *(column for column, _ in _FILLED.findall(block))}, key=_index)
            filled = _FILLED.findall(block[-20_000:]) or _FILLED.findall(block)
            last_row = max([last_row, *(int(row) for _, row in filled)])
        if zeros and _awaits_calculation(archive):
            # Programs that cannot calculate save 0. Where one was given the results, a column has some other value.
            faults |= {place: _UNCALCULATED for place in zeros if place[1] not in calculated}
    _check_size(f"{path}, sheet '{name}'", last_row, last_column)
    return faults


def _check_size(place: str, rows: int, last_column: bytes) -> None:
    cells, corner = rows * (_index(last_column) + 1), f"row {rows:,} and column {last_column.decode()}"
    if cells > CELL_LIMIT:
        raise InputError(
            f"{place} reaches {corner}. That is {cells:,} cells, and the limit is {CELL_LIMIT:,}. {STRAY_CELLS}"
        )
    check_memory(cells * _BYTES_A_CELL, f"{place} reaches {corner}. Reading it", STRAY_CELLS)


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """A program that writes formulas asks Excel to calculate them on opening. Excel drops the request on saving."""
    return bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', archive.read("xl/workbook.xml")))


def _place(column: bytes, row: bytes) -> tuple[int, int]:
    return int(row) - 1, _index(column)


def _index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _sheet_xml(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """The XML of an xlsx sheet, in blocks of whole rows. Nothing for other formats."""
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
