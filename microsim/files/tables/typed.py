"""Tables whose columns have types: DataFrames and Parquet."""

import datetime
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from microsim.errors import InputError
from microsim.files.tables.cells import TEXT, Cells, Column, Sheet, as_text, column_of, from_arrow, plain

PART_ROWS = 250_000
_DAMAGE = (OSError, ValueError, LookupError, TypeError, ArithmeticError, struct.error, pa.ArrowException)
# A day inside Python's range, so that no time zone can carry a date out of it.
_FIRST_DAY, _LAST_DAY = datetime.datetime(1, 1, 2), datetime.datetime(9999, 12, 30)


def open_frame(frame: pd.DataFrame) -> Sheet:
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    parts = (frame.iloc[start : start + PART_ROWS] for start in range(0, len(frame), PART_ROWS))
    return Sheet("the DataFrame", header_of(frame.columns), numbered(map(columns_of, parts)), "typed")


def open_parquet(path: Path) -> Sheet:
    from pyarrow import parquet

    def parts() -> Iterator[list[Column]]:
        # Spark's and Hive's old timestamps would be read as nanoseconds, in which 9999 wraps round to 1816.
        with (
            reading(path, "Parquet"),
            parquet.ParquetFile(path, pre_buffer=False, coerce_int96_timestamp_unit="us") as file,
        ):
            for batch in file.iter_batches(PART_ROWS, columns=names):
                yield [_column(column) for column in batch.columns]

    with reading(path, "Parquet"):
        names = [name for name in parquet.read_schema(path).names if not name.startswith("__index_level_")]
    return Sheet(str(path), header_of(names), numbered(parts()), "typed")


@contextmanager
def reading(path: Path, kind: str, *more: type[Exception]) -> Iterator[None]:
    """Parsers meet a damaged file with errors of many types."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (*_DAMAGE, *more) as error:
        raise InputError(f"Cannot read {path} as a file of {kind} ({error}). Export it again, or as CSV.") from None


def header_of(names: Any) -> list[str]:
    levels = (name if isinstance(name, tuple) else (name,) for name in names)
    return [" ".join(as_text(plain(level)) for level in name).strip() for name in levels]


def columns_of(frame: pd.DataFrame) -> list[Column]:
    columns = []
    for _, series in frame.items():
        try:
            array = None if isinstance(series.dtype, pd.PeriodDtype | pd.IntervalDtype) else pa.array(series)
        except (pa.ArrowException, OverflowError, TypeError):
            array = None
        columns.append(column_of(series.tolist()) if array is None else _column(array))
    return columns


def numbered(parts: Iterator[list[Column]]) -> Iterator[Cells]:
    first = 1
    for columns in filter(None, parts):
        yield Cells(np.arange(first, first + len(columns[0])), columns)
        first += len(columns[0])


def _column(array: Any) -> Column:
    kind = array.type
    if pa.types.is_decimal(kind):
        # Databases export ids as decimals, with more digits than a float holds. A cast that would round fails.
        with suppress(pa.ArrowInvalid):
            array = array.cast(pa.decimal256(76, 0)).cast(TEXT)
            array = array.cast(pa.int64())
    elif pa.types.is_date(kind) or (pa.types.is_timestamp(kind) and kind.unit != "ns"):
        # "Never" and "always" are written as the ends of time, which a calendar or a time zone can push outside it.
        stamps = array if pa.types.is_timestamp(kind) else array.cast(pa.timestamp("ms"))
        first, last = (pa.scalar(day, stamps.type) for day in (_FIRST_DAY, _LAST_DAY))
        array = pc.if_else(pc.less(stamps, first), first, pc.if_else(pc.greater(stamps, last), last, stamps))
    return from_arrow(array)
