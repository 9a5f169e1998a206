"""Telling a file's format from its first bytes."""

from pathlib import Path

from microsim.errors import InputError, note, suggest
from microsim.files.tables.cells import Sheet
from microsim.files.tables.delimited import open_delimited
from microsim.files.tables.header import Wanted
from microsim.files.tables.limits import ZIP_START, check_unpacked_size
from microsim.files.tables.statistical import open_statistical, statistical_format
from microsim.files.tables.typed import open_parquet
from microsim.files.tables.workbook import open_workbook

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def open_file(wanted: Wanted, *, whole: bool) -> Sheet:
    """`whole` says that all of it will be in memory at once, so that its size is limited."""
    source = wanted.source
    start = _first_bytes(source.file)
    if start.startswith((ZIP_START, _OLD_EXCEL)):
        return open_workbook(wanted)
    if source.sheet is not None:
        note(f"{source.file} is not a workbook, so the setting sheet was not used.")
    if start.startswith(b"PAR1"):
        return open_parquet(source.file)
    if form := statistical_format(start):
        return open_statistical(source, form, whole=whole)
    if start.startswith(b"**COMPRESSED**"):
        raise InputError(f"{source.file} is from PROC CPORT, which only SAS reads. Export it as sas7bdat or CSV.")
    if whole:
        check_unpacked_size(source.file)
    return open_delimited(wanted)


def _first_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.is_file():
            nearby = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggest(path.name, nearby)
            raise InputError(f"{path}: no such file. {hint if hint.endswith('?') else 'Check the path.'}")
        with path.open("rb") as file:
            return file.read(80)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Close it elsewhere, or check the path.") from None
