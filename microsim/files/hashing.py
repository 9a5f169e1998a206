"""Telling whether two files have the same contents."""

import hashlib
from functools import lru_cache
from pathlib import Path

from microsim.errors import InputError

#: Git's test of a binary file: a NUL among so many first bytes.
_BYTES_SNIFFED = 8000


def file_hash(path: Path, *, exact: bool = False) -> str:
    """SHA-256. Unless `exact`, a text file counts as the same whether its lines end as on Windows or not."""
    try:
        status = path.stat()
        return _hash_of_version(path, exact, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


@lru_cache(maxsize=256)
def _hash_of_version(path: Path, exact: bool, *version: int) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        is_text = not exact and b"\0" not in file.read(_BYTES_SNIFFED)
        file.seek(0)
        while block := file.read(1 << 22):
            # With the rest of its line, so that no line end is cut in two.
            digest.update((block + file.readline()).replace(b"\r\n", b"\n") if is_text else block)
    return digest.hexdigest()
