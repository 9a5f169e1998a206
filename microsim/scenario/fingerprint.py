"""Hashes that tell whether two runs, or two calibrations, have the same inputs."""

import hashlib
import json
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from microsim.errors import InputError
from microsim.programmes.scenario import Scenario
from microsim.scenario.loading import as_plain_data, to_values

_PACKAGE = Path(__file__).resolve().parent.parent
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


@cache
def code_hash(package: Path = _PACKAGE) -> str:
    """Changes with any code that can change a path's numbers, whether or not the version number does."""
    layers = ("files", "actuarial", "engine", "calibration", "life", "programmes", "scenario", "running")
    files = [package / "settings.py", *(path for layer in layers for path in (package / layer).rglob("*.py"))]
    digest = hashlib.sha256()
    for path in sorted(files, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def by_content(values: Any) -> Any:
    """Settings with each file's hash in place of its path."""
    return as_plain_data(values, file_hash)


def scenario_hash(scenario: Scenario) -> str:
    """Files count by their content, so that a moved folder is still the same scenario."""
    text = json.dumps(to_values(scenario, file_hash), sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()
