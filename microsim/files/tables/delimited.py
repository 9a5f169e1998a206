"""Tables in text files: CSV, TSV, and columns aligned with spaces as the Human Mortality Database has them."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from microsim.errors import InputError
from microsim.files.publishers.agencies import PUBLISHERS_ROWS, recognise
from microsim.files.tables.cells import TEXT, Cells, Sheet, as_text, plain
from microsim.files.tables.header import ROWS_SEARCHED, Wanted
from microsim.files.tables.text import text_blocks

_SEPARATORS = ",;\t| "
_LONGEST_LINE = 20_000_000


def open_delimited(wanted: Wanted) -> Sheet:
    source = wanted.source
    place = str(source.file)
    remedy = f"set {source.advice('encoding', 'NAME')}"
    blocks = _whole_rows(text_blocks(source.file, source.encoding, remedy), place)
    first = next(blocks, "")
    if not first or first.isspace():
        raise InputError(f"{place} is empty. Save or export it again.")
    if re.match(r"\s*(<\?xml|<!doctype|<html|<table|%PDF|\[?\s*\{\s*\")", first[:100], re.IGNORECASE):
        raise InputError(f"{place} is a web page, XML, JSON or PDF, not a table. Save it as CSV or xlsx.")
    lines = first.split("\n", ROWS_SEARCHED)[:ROWS_SEARCHED]
    separator, rows, position = _find_header(lines, wanted)
    header, line_count = rows[position]
    body = "".join(first.split("\n", line_count)[line_count:])
    parts = _parts(chain([body], blocks), separator, len(header), position + 2, place)
    return Sheet(place, header, parts, separator, above=[row for row, _ in rows[:position]])


def _find_header(lines: list[str], wanted: Wanted) -> tuple[str, list[tuple[list[str], int]], int]:
    """The separator that gives the best header; the first rows, each with the lines used so far; the header's place."""
    declared = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)
    sample, trials = "".join(lines), []
    separators = [declared[1]] if declared else [mark for mark in _SEPARATORS if mark in sample or mark == ","]

    def split(count: int, separator: str) -> list[tuple[list[str], int]]:
        return [([as_text(plain(cell)) for cell in row], used) for row, used in _rows(lines[:count], separator, None)]

    known = (mark for mark in separators if recognise([row for row, _ in split(PUBLISHERS_ROWS, mark)]))
    for separator in list(islice(known, 1)) or separators:
        rows = split(len(lines), separator)
        position, score, width = wanted.find_header([row for row, _ in rows])
        # Spaces also part the words of a name, so they must give rows as wide as the header.
        fits = position + 1 < len(rows) and any(len(row) == width for row, _ in rows[position + 1 :][:3])
        rank = (score, width) if separator != " " else (score if fits else -1, 1.5 if score > 1 else 0)
        trials.append((rank, separator, rows, position))
        if score >= max(wanted.required, 2):
            break
    return max(trials, key=lambda trial: trial[0])[1:]


def _whole_rows(blocks: Iterator[str], place: str) -> Iterator[str]:
    """Cut the text between rows, and not within a quoted cell that has line breaks."""
    text = next(blocks, "")
    for following in blocks:
        if not following:
            continue
        end = cut = text.rfind("\n") + 1
        if len(text) - end > _LONGEST_LINE:
            raise InputError(f"{place} has a line of over {_LONGEST_LINE:,} characters, so it is not a table.")
        quotes = text.count('"', 0, end) if '"' in text else 0
        for _ in range(100):
            if quotes % 2 == 0 or cut == 0:
                end = cut
                break
            earlier = text.rfind("\n", 0, cut - 1) + 1
            quotes, cut = quotes - text.count('"', earlier, cut), earlier
        if end:
            yield text[:end]
        text = text[end:] + following
    yield text


def _parts(blocks: Iterator[str], separator: str, width: int, first_row: int, place: str) -> Iterator[Cells]:
    for block in filter(None, blocks):
        cells = _regular(block, separator, width, first_row) or _irregular(block, separator, width, first_row, place)
        first_row += len(cells.rows)
        yield cells


def _regular(block: str, separator: str, width: int, first_row: int) -> Cells | None:
    """The fast way, for a block in which each line is one row of the full width."""
    if separator == " " or not separator.isascii() or ('"' in block and f'{separator} "' in block):
        return None
    names, data = [str(position) for position in range(width)], block.encode()
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    # Fewer rows than lines may mean that a stray quote has swallowed some.
    if '"' in block and len(table) != data.count(b"\n") + (not block.endswith("\n")):
        return None
    columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]
    return Cells(np.arange(first_row, first_row + len(table)), columns)


def _irregular(block: str, separator: str, width: int, first_row: int, place: str) -> Cells:
    rows: list[list[str]] = []
    ragged = {}
    for row, _ in _rows(block.removesuffix("\n").split("\n"), separator, (place, first_row)):
        if len(row) < width or any(cell.strip() for cell in row[width:]):
            ragged[first_row + len(rows)] = len(row)
        # What lies beyond the header stays in the last cell, so that the row is never taken for an empty one.
        if len(row) > width and first_row + len(rows) in ragged:
            row[width - 1] = separator.join(row[width - 1 :])
        rows.append(row[:width] + [""] * (width - len(row)))
    columns = [pa.array(column, TEXT) for column in zip(*rows, strict=True)]
    return Cells(np.arange(first_row, first_row + len(rows)), columns, ragged)


def _rows(lines: list[str], separator: str, where: tuple[str, int] | None) -> Iterator[tuple[list[str], int]]:
    """Each row, and the number of lines used so far. With `where`, a quote that is never closed is refused."""
    at = count = 0
    while at < len(lines):
        line, used = lines[at], 1
        if '"' not in line:
            row = line.split() if separator == " " else line.split(separator)
        else:
            rest = (lines[later] + "\n" for later in range(at, len(lines)))
            reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                row, used = next(reader), reader.line_num
            except csv.Error:
                if where and (line.count('"') % 2 or len(line) > csv.field_size_limit()):
                    raise InputError(
                        f"{where[0]}, row {where[1] + count}: a quotation mark is not closed. Close or remove it."
                        f"\n  {line[:100]}"
                    ) from None
                row = next(csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True))
        at, count = at + used, count + 1
        yield row, at
