"""Limits on the unpacked size of a file, so that one too large is refused before it fills the memory."""

import gzip
import zipfile
import zlib
from pathlib import Path

from microsim.errors import InputError

MEGABYTE = 1_000_000
WORKBOOK_LIMIT = 2_000 * MEGABYTE
XML_LIMIT = 200 * MEGABYTE
TEXT_LIMIT = 4_000 * MEGABYTE
# Bytes of memory for each unpacked byte, roughly.
_MEMORY_FACTOR = {"workbook": 3, "XML file": 10, "text file": 4}

ZIP_START, GZIP_START = b"PK\x03\x04", b"\x1f\x8b"
DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError)


def check_unpacked_size(path: Path, limit: int | None = None) -> None:
    """Refuse a workbook, an XML file or a text file (gzip too) that unpacks to more than the limit for its kind."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
        if start == ZIP_START:
            kind, limit = "workbook", limit or WORKBOOK_LIMIT
            size = _zip_size(path, limit)
        else:
            is_xml = any(suffix.lower() in (".xml", ".xtbml") for suffix in path.suffixes) or b"<" in start
            kind, limit = ("XML file", limit or XML_LIMIT) if is_xml else ("text file", limit or TEXT_LIMIT)
            size = _gzip_size(path, limit) if start.startswith(GZIP_START) else path.stat().st_size
    except (*DAMAGE, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged or locked ({error})"
        raise InputError(f"Cannot read {path}: {reason}. Check the path, or save the file again.") from None
    if size > limit:
        raise InputError(
            f"{path} unpacks to {size / MEGABYTE:,.0f} MB or more, and the limit for this kind of file ({kind}) is "
            f"{limit / MEGABYTE:,.0f} MB. Reading it would take at least {size * _MEMORY_FACTOR[kind] / 1e9:,.1f} GB "
            "of memory. Save only the rows and columns that are needed, or save a table as Parquet."
        )


def _zip_size(path: Path, limit: int) -> int:
    with zipfile.ZipFile(path) as archive:
        size = sum(part.file_size for part in archive.infolist())
        # A part that is larger than it says fails its checksum here, before a parser trusts it.
        if size <= limit and (damaged := archive.testzip()):
            raise zipfile.BadZipFile(f"bad part {damaged}")
    return size


def _gzip_size(path: Path, limit: int) -> int:
    # The size that gzip records wraps round at 4 GB, so count.
    size = 0
    with gzip.open(path) as file:
        while size <= limit and (block := file.read(1 << 22)):
            size += len(block)
    return size
