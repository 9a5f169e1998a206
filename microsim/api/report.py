"""Rebuilding the page and workbook of a folder of results."""

from collections.abc import Callable
from pathlib import Path

from microsim.errors import InputError
from microsim.report.page import REPORT_FILES
from microsim.report.run_report import write_run_report
from microsim.running.folder import Folder, locked, read_manifest
from microsim.running.run import read_run

#: By the manifest's kind. Each reads the folder's stored results, and never its scenario or the user's code.
_WRITERS: dict[str, Callable[[Folder], None]] = {
    "run": lambda folder: write_run_report(read_run(folder.path), folder),
}


def write_report(folder: str | Path) -> Path:
    """Write `report.html` and `report.xlsx` again from a finished folder's own tables, and return the page's path."""
    path = Path(folder)
    # Locking would make the folder, so a mistyped one is refused first.
    read_manifest(path, finished=False)
    with locked(path):
        manifest = read_manifest(path)
        if manifest["kind"] not in _WRITERS:
            raise InputError(
                f"{path} holds results of the kind '{manifest['kind']}', which have no report. "
                f"Name the folder of one of these: {', '.join(_WRITERS)}."
            )
        _WRITERS[manifest["kind"]](Folder(path, manifest))
    return path / REPORT_FILES[0]
