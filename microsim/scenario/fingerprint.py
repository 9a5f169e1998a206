"""Hashes that tell whether two runs, or two calibrations, have the same inputs."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from microsim.files.hashing import file_hash
from microsim.programmes.scenario import Scenario
from microsim.scenario.loading import as_plain_data, to_values

_PACKAGE = Path(__file__).resolve().parent.parent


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
