"""The files of SAS, Stata and SPSS, through pyreadstat."""

import itertools
import mmap
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.files.tables.cells import Sheet
from microsim.files.tables.source import Source
from microsim.files.tables.text import guess_decoder
from microsim.files.tables.typed import columns_of, header_of, numbered, reading

#: The library finds each part by passing over all that come before it, so parts are few and large.
PART_ROWS = 1_000_000
_RECORD = 80


class Format(NamedTuple):
    package: str
    reader: str
    start: bytes


_FORMATS = (
    Format("SAS", "read_sas7bdat", rb"\x00{12}\xc2\xea\x81\x60"),
    Format("SAS", "read_xport", rb"HEADER RECORD\*{7}LIB"),
    Format("Stata", "read_dta", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"),
    Format("SPSS", "read_sav", rb"\$FL[23]"),
    Format("SPSS", "read_por", rb"(?s).{40}ASCII SPSS PORT FILE"),
)
#: Stata counts months, quarters and half-years from 1960. Each is read as its first day.
_MONTHS_IN = {"%tm": 1, "%tq": 3, "%th": 6}


def statistical_format(start: bytes) -> Format | None:
    return next((form for form in _FORMATS if re.match(form.start, start)), None)


def open_statistical(source: Source, form: Format, *, whole: bool) -> Sheet:
    if form.reader == "read_xport":
        _check_transport(source)
    # A portable SPSS file cannot be entered midway.
    size = 0 if whole or form.reader == "read_por" else PART_ROWS
    first, labels = _read(source, form, 0, size)

    def frames() -> Iterator[pd.DataFrame]:
        frame = first
        for offset in itertools.count(size, size):
            if len(frame):
                yield frame
            if not size or len(frame) < size:
                return
            frame = _read(source, form, offset, size)[0]

    # SPSS counts its dates in seconds, so a bare number there is not a count of days from 1960.
    kind = "typed" if form.package == "SPSS" else "statistical"
    by_position = {at: labels[name] for at, name in enumerate(first.columns) if name in labels}
    return Sheet(str(source.file), header_of(first.columns), numbered(map(columns_of, frames())), kind, by_position)


def _check_transport(source: Source) -> None:
    """Such a file has no count of rows, so the library cannot see that it is cut short, or runs on into another."""
    with (
        reading(source.file, "SAS"),
        source.file.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        if len(data) % _RECORD:
            raise InputError(f"{source.file} is cut short or damaged. Export it again, and copy it as a binary file.")
        if data.find(b"HEADER RECORD*******MEMB", 4 * _RECORD) >= 0:
            raise InputError(f"{source.file} holds several data sets. Export the one that you want by itself.")


def _read(source: Source, form: Format, offset: int, rows: int) -> tuple[pd.DataFrame, dict[str, dict[Any, str]]]:
    """Some rows, and each column's value labels."""
    import pyreadstat

    def read(**options: Any) -> tuple[pd.DataFrame, Any]:
        reader = getattr(pyreadstat, form.reader)
        if form.package == "Stata":
            options |= _stata_date_formats(reader(str(source.file), metadataonly=True, **options)[1])
        frame, about = reader(str(source.file), row_offset=offset, row_limit=rows, **options)
        return _with_stata_types(frame, about) if form.package == "Stata" else frame, about

    with reading(source.file, form.package, pyreadstat.ReadstatError, pyreadstat.PyreadstatError):
        if not source.encoding or form.reader == "read_por":
            with suppress(UnicodeDecodeError, pyreadstat.ReadstatError):
                frame, about = read()
                return frame, about.variable_value_labels
        # Latin-1 keeps every byte, for our own decoding.
        frame, about = read(encoding="ISO-8859-1")
        return _decoded(frame, about.variable_value_labels, source)


def _stata_date_formats(about: Any) -> dict[str, list[str]]:
    """Stata's formats go on to say how a date is shown, as in %tdDD/NN/CCYY. The library knows only a few."""
    formats = {each for each in about.original_variable_types.values() if each}
    return {
        "extra_date_formats": [each for each in formats if re.match(r"%-?t?d", each)],
        "extra_datetime_formats": [each for each in formats if re.match(r"%-?t[cC]", each)],
    }


def _with_stata_types(frame: pd.DataFrame, about: Any) -> pd.DataFrame:
    for name, shown in about.original_variable_types.items():
        unit = (shown or "").replace("-", "")[:3]
        if unit in _MONTHS_IN or unit == "%tw":
            counts = frame[name].to_numpy(float, na_value=np.nan)
            # Stata's year has exactly 52 weeks.
            months, days = (counts // 52 * 12, counts % 52 * 7) if unit == "%tw" else (counts * _MONTHS_IN[unit], 0)
            starts = np.datetime64("1960-01") + months.astype("timedelta64[M]")
            frame[name] = (starts + np.asarray(days).astype("timedelta64[D]")).astype("datetime64[s]")
        elif about.readstat_variable_types[name] == "float" and frame[name].dtype == float:
            frame[name] = frame[name].astype(np.float32)
    return frame


def _decoded(
    frame: pd.DataFrame, labels: dict[str, dict[Any, str]], source: Source
) -> tuple[pd.DataFrame, dict[str, dict[Any, str]]]:
    texts = [name for name in frame if pd.api.types.infer_dtype(frame[name]) == "string"]
    words = {*frame.columns, *(label for each in labels.values() for label in each.values())}
    words.update(*(frame[name].dropna().unique() for name in texts))
    foreign = sorted(word for word in words if not word.isascii())
    decode = _decoder(source, "\n".join(foreign).encode("latin-1"))
    real = {word: decode(word.encode("latin-1")) for word in foreign}

    def mend(word: Any) -> Any:
        return real.get(word, word)

    for name in texts:
        frame[name] = frame[name].map(mend)
    mended = {mend(name): {mend(code): mend(label) for code, label in each.items()} for name, each in labels.items()}
    return frame.rename(columns=mend), mended


def _decoder(source: Source, sample: bytes) -> Callable[[bytes], str]:
    if encoding := source.encoding:
        return lambda text: text.decode(encoding)
    decoder = guess_decoder(sample, str(source.file), f"set {source.advice('encoding', 'NAME')}")
    return lambda text: decoder.decode(text, final=True)
