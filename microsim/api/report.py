"""Rebuilding the page and workbook of a folder of results."""

from collections.abc import Callable
from pathlib import Path

from microsim.analysis.comparison import read_comparison
from microsim.analysis.explain import read_explanation
from microsim.analysis.sensitivity import read_sensitivity
from microsim.errors import InputError
from microsim.report.comparison_report import write_comparison_report
from microsim.report.explain_report import write_explain_report
from microsim.report.page import REPORT_FILES
from microsim.report.run_report import write_run_report
from microsim.report.sensitivity_report import write_sensitivity_report
from microsim.running.folder import Folder, locked, read_manifest
from microsim.running.run import read_run
from microsim.studies.care.page import write_care_report
from microsim.studies.experience.page import write_study_report
from microsim.studies.monitoring.page import write_monitor_report
from microsim.studies.mortality.page import write_mortality_report

#: By the manifest's kind. Each reads the folder's stored results, and never its scenario or the user's code.
_WRITERS: dict[str, Callable[[Folder], None]] = {
    "run": lambda folder: write_run_report(read_run(folder.path), folder),
    "comparison": lambda folder: write_comparison_report(read_comparison(folder.path), folder),
    "sensitivity analysis": lambda folder: write_sensitivity_report(read_sensitivity(folder.path), folder),
    "analysis of change": lambda folder: write_explain_report(read_explanation(folder.path), folder),
    "study": write_study_report,
    "care estimate": write_care_report,
    "table review": write_monitor_report,
    "mortality forecast": write_mortality_report,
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
                f"{path} holds a {manifest['kind']}, which has no report to rebuild. "
                f"Give its own command again with --overwrite, or name one of these: {', '.join(_WRITERS)}."
            )
        _WRITERS[manifest["kind"]](Folder(path, manifest))
    return path / REPORT_FILES[0]
