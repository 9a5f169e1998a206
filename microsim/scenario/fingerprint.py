"""Hashes that tell whether two runs, or two calibrations, have the same inputs."""

import hashlib
import json
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from microsim.errors import InputError
from microsim.programmes.scenario import Scenario
from microsim.scenario.loading import as_plain_data, to_values


def file_hash(path: Path) -> str:
    try:
        status = path.stat()
        return _hash_of_version(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


@lru_cache(maxsize=256)
def _hash_of_version(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_hash() -> str:
    """Changes with any code that can change a path's numbers, whether or not the version number does."""
    package = Path(__file__).resolve().parent.parent
    digest = hashlib.sha256()
    for layer in ("files", "actuarial", "engine", "calibration", "life", "programmes", "scenario", "running"):
        for path in sorted((package / layer).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def by_content(values: Any) -> Any:
    """Settings with each file's hash in place of its path."""
    return as_plain_data(values, file_hash)


def scenario_hash(scenario: Scenario) -> str:
    """Files count by their content, so that a moved folder is still the same scenario."""
    text = json.dumps(to_values(scenario, file_hash), sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()
