"""The CSV that the Society of Actuaries' site exports: labelled lines, and a grid for each part."""

import csv
import io
import re
from contextlib import suppress
from pathlib import Path

from microsim.errors import InputError, collect_notes
from microsim.files.publishers.soa.printed import Part, Printed
from microsim.files.tables.text import read_text

_START = re.compile(r'\W*Table Name:"?([,;\t])')
_AXIS = "Row, Column (if applicable)->"


def is_csv_export(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return bool(_START.match(file.read(64).replace(b"\0", b"").decode("ascii", "ignore")))
    return False


def read_csv_export(path: Path) -> Printed:
    with collect_notes():  # The site writes cp1252, which only its descriptions show.
        text = read_text(path)
    separator = start[1] if (start := _START.match(text)) else ","
    blocks: list[list[list[str]]] = [[]]
    try:
        for line in csv.reader(io.StringIO(text), delimiter=separator):
            if any(row := [" ".join(cell.split()) for cell in line]):
                if row[0] == "Table #":
                    blocks.append([])
                blocks[-1].append(row)
    except csv.Error as error:
        raise InputError(f"{path} is damaged ({error}). Download it again.") from None
    if len(blocks) == 1:
        raise InputError(f"{path} starts as the SOA's CSV does, but has no line 'Table #'. Download it again.")
    name, identity, content = (_said(blocks[0], label)[0] for label in ("Table Name", "Table Identity", "Content Type"))
    return Printed(name or path.name, identity, content, [_part(rows, separator) for rows in blocks[1:]])


def _said(rows: list[list[str]], label: str) -> list[str]:
    return next((list(filter(None, row[1:])) for row in rows if row[0] == f"{label}:"), []) or [""]


def _part(rows: list[list[str]], separator: str) -> Part:
    axes, firsts, lasts = (_said(rows, _AXIS + label) for label in ("AxisName", "MinScaleValue", "MaxScaleValue"))
    top = next((at for at, row in enumerate(rows) if row[0] == "Row\\Column"), len(rows) - 1)
    # A lone column is headed 1, whatever its place on the second axis.
    columns = firsts[1:2] if firsts[1:] and firsts[1:] == lasts[1:] else rows[top][1:]
    cells: list[tuple[str, ...]] = []
    for row in rows[top + 1 :]:
        for at, value in enumerate(row[1:]):
            places = [row[0], "".join(columns[at : at + 1])][: len(axes)]
            if value:
                # A spreadsheet that parts cells with semicolons has saved decimal commas.
                cells.append((*places, value if separator == "," else value.replace(",", ".")))
    return Part(_said(rows, "Table Description")[0], axes, _said(rows, "Scaling Factor")[0], cells)
