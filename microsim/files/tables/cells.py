"""Cells as a file holds them, before they are given a meaning."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from microsim.files.write import restore_text

#: An Arrow array, or a NumPy array of objects where text and numbers are mixed.
Column: TypeAlias = Any
#: One cell. A number that was stored as a number stays one, since its decimal mark is not in doubt.
Cell: TypeAlias = str | float

TEXT = pa.large_string()
MISSING = frozenset(["", ".", "..", ":", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "<na>", "\\n"])
_INVISIBLE = re.compile("[\0\u200b\u200e\u200f\u2060\ufeff]")


@dataclass(frozen=True)
class Cells:
    """Some rows under a header."""

    rows: np.ndarray
    columns: list[Column]
    #: For each row that has more or fewer cells than the header, how many it has.
    ragged: Mapping[int, int] = field(default_factory=dict)

    def take(self, positions: np.ndarray) -> "Cells":
        return replace(self, rows=self.rows[positions], columns=[column.take(positions) for column in self.columns])

    def row(self, position: int) -> list[str]:
        return [as_text(cell_at(column, position)) for column in self.columns]


@dataclass(frozen=True)
class Sheet:
    """A header and the rows below it, a part at a time."""

    place: str
    header: list[str]
    parts: Iterator[Cells]
    #: The separator of a text file (a space for aligned columns), or else "workbook", "statistical" or "typed".
    form: str
    #: Stata's value labels, by the position of the column.
    labels: Mapping[int, Mapping[Any, str]] = field(default_factory=dict)
    #: The rows above the header.
    above: Sequence[Sequence[str]] = ()


def plain(value: Any) -> Cell:
    """Any value as trimmed text or a number. What is missing becomes empty text, and a date ISO text."""
    if isinstance(value, str):
        if not (value.isascii() and value.isprintable()):
            value = unicodedata.normalize("NFC", _INVISIBLE.sub("", value))
        value = str(restore_text(value)).strip()
        # Exports write ="007" to make a spreadsheet keep the zeros.
        return value[2:-1] if value.startswith('="') and value.endswith('"') and value.count('"') == 2 else value
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else float(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return str(value)


def as_text(cell: Cell) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def cell_at(column: Column, position: int) -> Cell:
    value = column[int(position)]
    return plain(value.as_py() if isinstance(value, pa.Scalar) else value)


def is_text(column: Column) -> bool:
    return isinstance(column, pa.Array) and column.type == TEXT


def is_numeric(column: Column) -> bool:
    return isinstance(column, pa.Array) and (pa.types.is_integer(column.type) or pa.types.is_floating(column.type))


def column_of(values: Sequence[Any]) -> Column:
    """A column from Python objects of any types."""
    cells = [plain(value) for value in values]
    kinds = {type(cell) for cell in cells if cell != ""}
    if kinds <= {str}:
        return pa.array(cells, TEXT)
    if kinds == {float}:
        return pa.array([None if cell == "" else cell for cell in cells], pa.float64())
    return np.array(cells, dtype=object)


def from_arrow(array: Any) -> Column:
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_float32(array.type) or pa.types.is_decimal(array.type):
        # By way of text, so that 0.1 in single precision does not become 0.10000000149.
        return array.cast(TEXT).cast(pa.float64())
    if is_numeric(array) or pa.types.is_temporal(array.type) or pa.types.is_boolean(array.type):
        return array
    try:
        return array.cast(TEXT)
    except pa.ArrowException:
        return column_of(array.to_pylist())


def joined(columns: Sequence[Column]) -> Column:
    if len(columns) == 1:
        return columns[0]
    if all(isinstance(column, pa.Array) and column.type == columns[0].type for column in columns):
        return pa.concat_arrays(columns)
    return column_of([value for column in columns for value in column.tolist()])


def distinct(column: Column) -> tuple[np.ndarray, list[Cell]]:
    """The different cells of a column, and for each row its position among them."""
    if isinstance(column, np.ndarray):
        positions, values = pd.factorize(column)
        return positions, list(values)
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    return encoded.indices.to_numpy(), [plain(value) for value in encoded.dictionary.to_pylist()]


def where_is(column: Column, test: Callable[[str], Any]) -> np.ndarray:
    """The rows whose text passes a test."""
    positions, cells = distinct(column)
    return np.array([bool(test(as_text(cell))) for cell in cells], bool)[positions]


def is_blank(column: Column) -> np.ndarray:
    if isinstance(column, np.ndarray):
        return column == ""
    if is_text(column):
        blank = pc.or_(pc.equal(pc.binary_length(column), 0), pc.utf8_is_space(column)).fill_null(True)
    else:
        blank = column.is_null(nan_is_null=True)
    return blank.to_numpy(zero_copy_only=False)
