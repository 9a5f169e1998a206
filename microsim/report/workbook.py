"""A page's tables as an Excel workbook: numbers stay numbers, and text stays text."""

import io
import math
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from microsim.files.write import atomic
from microsim.report.content import Page
from microsim.report.tables import PLAIN_UNITS, Table, label_text
from microsim.report.units import PERCENT_UNITS, Scale

#: Excel's limits. A longer table continues on further sheets.
SHEET_ROWS = 1_048_575
_NAME_LENGTH = 31
_CONTENTS = "Contents"


def write_workbook(page: Page, path: Path) -> None:
    """The first sheet has the verdict and a list of the others. Each other is a heading row and its data."""
    from xlsxwriter import Workbook

    buffer = io.BytesIO()
    book = Workbook(buffer, {"in_memory": True})
    style = cache(lambda **properties: book.add_format(properties))
    contents = book.add_worksheet(_CONTENTS)
    taken, listed = {_CONTENTS.lower(), "history"}, []
    for section in page.sections:
        for table in section.tables:
            for start in range(0, len(table.frame), SHEET_ROWS):
                name = _sheet_name(table.sheet or table.title, taken)
                _write_table(book.add_worksheet(name), table, slice(start, start + SHEET_ROWS), style)
                listed.append((name, table))
    _write_contents(contents, page, listed, style)
    book.close()
    with atomic(path) as partial:
        partial.write_bytes(buffer.getvalue())


def _sheet_name(title: str, taken: set[str]) -> str:
    clean = " ".join(re.sub(r"[\[\]:*?/\\'\x00-\x1f\U00010000-\U0010ffff]", " ", title).split()) or "Table"
    name, count = clean[:_NAME_LENGTH].rstrip(), 1
    while name.lower() in taken:
        count += 1
        name = f"{clean[: _NAME_LENGTH - len(str(count)) - 3].rstrip()} ({count})"
    taken.add(name.lower())
    return name


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    # XlsxWriter takes a string between these tags for its own rich text, and would write it unescaped.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], *([style] if style else []))
    elif text:
        sheet.write_string(row, column, text, style)


def _write_contents(sheet: Any, page: Page, listed: list[tuple[str, Table]], style: Callable[..., Any]) -> None:
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 34)
    sheet.set_column(1, 1, 110)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    _write_text(sheet, 0, 0, page.title, style(bold=True, font_size=16))
    wrapped, bold = style(text_wrap=True, valign="top"), style(bold=True, valign="top")
    lines = list(_opening_lines(page))
    for row, (label, text) in enumerate(lines, 2):
        warning = style(text_wrap=True, valign="top", bg_color="#FCECEA") if text in page.doubts else None
        _write_text(sheet, row, 0, label, bold)
        _write_text(sheet, row, 1, text, warning or wrapped)
    link = style(font_color="#0072B2", underline=1, valign="top")
    for row, (name, table) in enumerate(listed, len(lines) + 3):
        sheet.write_url(row, 0, f"internal:'{name}'!A1", link, name)
        _write_text(sheet, row, 1, f"{table.title}. {table.note}".strip(), wrapped)


def _opening_lines(page: Page) -> Iterator[tuple[str, str]]:
    about = [page.description, ", ".join(page.facts), page.currency and f"Money is in {page.currency}, unscaled."]
    figures = [f"{each.label}: {each.value}" + (each.detail and f" ({each.detail})") for each in page.figures]
    parts = {"Doubts": page.doubts, "Verdict": page.verdict, "Key figures": figures, "Notes": page.notes}
    for label, texts in (*parts.items(), ("About", about)):
        for index, text in enumerate(filter(None, texts)):
            yield "" if index else label, text


def _number_format(unit: str, values: Any) -> str:
    if unit == "year":
        return "General"
    # Cells are not scaled to m or bn, so the decimals must suit the numbers as they stand.
    scale = Scale.of(unit, np.clip(values, -999_999, 999_999))
    decimals = "." + "0" * scale.decimals if scale.decimals else ""
    return f"0{decimals}%" if unit in PERCENT_UNITS else f"#,##0{decimals}"


def _magnitude(value: float) -> float:
    """A number with as many digits before its point, so that few formats need working out."""
    return math.pi * 10.0 ** math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0.0


@cache
def _cell_format(unit: str, magnitude: float) -> str:
    return _number_format(unit, [magnitude])


def _write_table(sheet: Any, table: Table, rows: slice, style: Callable[..., Any]) -> None:
    for position, column in enumerate(table.frame.columns):
        unit, heading = table.unit(position), table.heading(column)
        if unit in PLAIN_UNITS:
            width = _write_labels(sheet, position, table.frame.iloc[rows, position].tolist(), style(align="left"))
        else:
            values = table.numbers(position)[rows]
            if unit == "row":
                pairs = zip(table.row_units[rows], values, strict=True)
                styles = [style(num_format=_cell_format(each, _magnitude(value))) for each, value in pairs]
            else:
                styles = [style(num_format=_number_format(unit, values))] * len(values)
            width = _write_numbers(sheet, position, values.tolist(), styles)
        align = "left" if unit in PLAIN_UNITS else "right"
        _write_text(sheet, 0, position, heading, style(bold=True, bottom=1, bg_color="#EAF1F7", align=align))
        sheet.set_column(position, position, min(max(width, len(heading), 8) + 3, 70))
    sheet.freeze_panes(1, 1)
    sheet.repeat_rows(0)
    sheet.fit_to_pages(1, 0)


def _write_labels(sheet: Any, column: int, values: list[Any], style: Any) -> int:
    """Returns the width that the column needs."""
    texts = {value: label_text(value) for value in set(values)}
    for row, value in enumerate(values, 1):
        if type(value) in (int, float) and math.isfinite(value):
            sheet.write_number(row, column, value, style)
        else:
            _write_text(sheet, row, column, texts[value])
    return max(map(len, texts.values()))


def _write_numbers(sheet: Any, column: int, values: list[float], styles: list[Any]) -> int:
    """Returns the width that the column needs, for Excel shows #### in one too narrow."""
    largest = 0.0
    for row, (value, style) in enumerate(zip(values, styles, strict=True), 1):
        if math.isfinite(value):
            sheet.write_number(row, column, value, style)
            largest = max(largest, abs(value))
        elif not math.isnan(value):
            sheet.write_string(row, column, "∞" if value > 0 else "-∞")
    return len(f"{largest:,.2f}")
