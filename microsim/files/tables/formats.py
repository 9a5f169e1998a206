"""Telling a file's format from its first bytes, and the formats whose columns have types."""

import struct
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from microsim.errors import InputError, note, suggest
from microsim.files.tables.cells import Cells, Column, Sheet, as_text, column_of, from_arrow, plain
from microsim.files.tables.delimited import open_delimited
from microsim.files.tables.header import Wanted
from microsim.files.tables.limits import ZIP_START, check_unpacked_size
from microsim.files.tables.text import guess_decoder
from microsim.files.tables.workbook import open_workbook

PART_ROWS = 250_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SAS = bytes(12) + b"\xc2\xea\x81\x60"
_SAS_TRANSPORT = b"HEADER RECORD*******LIB"


def open_file(wanted: Wanted, *, whole: bool) -> Sheet:
    """`whole` says that all of it will be in memory at once, so that its size is limited."""
    source = wanted.source
    start = _first_bytes(source.file)
    if start.startswith((ZIP_START, _OLD_EXCEL)):
        return open_workbook(wanted)
    if source.sheet is not None:
        note(f"{source.file} is not a workbook, so the setting sheet was not used.")
    if start.startswith(b"PAR1"):
        return _open_parquet(source.file)
    if start.startswith((_SAS, _SAS_TRANSPORT)):
        return _open_sas(wanted, "sas7bdat" if start.startswith(_SAS) else "xport")
    if start.startswith(b"<stata_dta>") or start[1:4] in (b"\x01\x01\x00", b"\x02\x01\x00"):
        return _open_stata(source.file)
    if whole:
        check_unpacked_size(source.file)
    return open_delimited(wanted)


def open_frame(frame: pd.DataFrame) -> Sheet:
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    parts = (frame.iloc[start : start + PART_ROWS] for start in range(0, len(frame), PART_ROWS))
    return Sheet("the DataFrame", _header(frame.columns), _numbered(map(_columns, parts)), "typed")


def _first_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.is_file():
            nearby = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggest(path.name, nearby)
            raise InputError(f"{path}: no such file. {hint if hint.endswith('?') else 'Check the path.'}")
        with path.open("rb") as file:
            return file.read(32)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Close it elsewhere, or check the path.") from None


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """These parsers meet a damaged file with errors of many types."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, ArithmeticError, struct.error, pa.ArrowException) as error:
        raise InputError(f"Cannot read {path} as a {kind} file ({error}). Export it again, or as CSV.") from None


def _header(names: Any) -> list[str]:
    levels = (name if isinstance(name, tuple) else (name,) for name in names)
    return [" ".join(as_text(plain(level)) for level in name).strip() for name in levels]


def _columns(frame: pd.DataFrame) -> list[Column]:
    columns = []
    for _, series in frame.items():
        try:
            array = None if isinstance(series.dtype, pd.PeriodDtype | pd.IntervalDtype) else pa.array(series)
        except (pa.ArrowException, OverflowError, TypeError):
            array = None
        columns.append(column_of(series.tolist()) if array is None else from_arrow(array))
    return columns


def _numbered(parts: Iterator[list[Column]]) -> Iterator[Cells]:
    first = 1
    for columns in filter(None, parts):
        yield Cells(np.arange(first, first + len(columns[0])), columns)
        first += len(columns[0])


def _open_parquet(path: Path) -> Sheet:
    import pyarrow.parquet

    def parts() -> Iterator[list[Column]]:
        with _reading(path, "Parquet"), pyarrow.parquet.ParquetFile(path, pre_buffer=False) as file:
            for batch in file.iter_batches(PART_ROWS, columns=names):
                yield [from_arrow(column) for column in batch.columns]

    with _reading(path, "Parquet"):
        names = [name for name in pyarrow.parquet.read_schema(path).names if not name.startswith("__index_level_")]
    return Sheet(str(path), _header(names), _numbered(parts()), "typed")


def _open_stata(path: Path) -> Sheet:
    with _reading(path, "Stata"), pd.read_stata(path, iterator=True, convert_categoricals=False) as reader:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnicodeWarning)
            frame = reader.read()
        sets = reader.value_labels()
        # Pandas has no public way to tell which set of labels a variable uses.
        names = getattr(reader, "_lbllist", frame.columns)
    labels: Mapping[int, Any] = {at: sets[name] for at, name in enumerate(names) if name in sets}
    return Sheet(str(path), _header(frame.columns), _numbered(iter([_columns(frame)])), "statistical", labels)


def _open_sas(wanted: Wanted, form: str) -> Sheet:
    source = wanted.source

    def decoded(values: list[Any]) -> list[Any]:
        texts = [value if isinstance(value, bytes) else b"" for value in values]
        try:
            return [text.decode(source.encoding or "utf-8") for text in texts]
        except UnicodeDecodeError:
            if source.encoding:
                raise
            decoder = guess_decoder(b"\n".join(texts), str(source.file), f"set {source.advice('encoding', 'NAME')}")
            return [decoder.decode(text, final=True) for text in texts]

    def parts() -> Iterator[Any]:
        with (
            _reading(source.file, "SAS"),
            pd.read_sas(source.file, format=form, chunksize=PART_ROWS, encoding=None) as reader,
        ):
            for frame in reader:
                for name, series in frame.items():
                    if series.dtype == float:
                        # Pandas reads a transport file's zero as 5e-79.
                        frame[name] = series.mask(series.abs() < 1e-78, 0.0)
                    elif series.dtype == object and any(isinstance(value, bytes) for value in series):
                        frame[name] = decoded(series.tolist())
                yield frame

    frames = parts()
    first = next(frames, None)
    if first is None:
        raise InputError(f"{source.file} has no rows of data. Export it again.")
    columns = (_columns(frame) for some in ([first], frames) for frame in some)
    return Sheet(str(source.file), _header(first.columns), _numbered(columns), "statistical")
