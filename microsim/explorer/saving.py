"""A reform as a scenario file, and an answer as the full report. The browser saves them: we write no file."""

import io
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from microsim.analysis.assembly import folder_names
from microsim.analysis.changes import changes_between
from microsim.analysis.levers import find_lever
from microsim.explorer.session import Answer, Reform, Session
from microsim.report.comparison_report import comparison_page
from microsim.report.page import REPORT_FILES, render
from microsim.report.run_report import run_page
from microsim.report.workbook import write_workbook
from microsim.scenario.loading import as_plain_data


def scenario_file(session: Session, reform: Reform) -> tuple[str, str]:
    """Its name and its text."""
    scenario, name = session.plan(reform).scenario, session.names([reform])[1]
    words = " ".join(change.words for change in changes_between(session.scenario, scenario))
    values: dict[str, Any] = {"extends": session.source, "name": name, "description": words}
    for key, value in session.changes(reform).items():
        lever = find_lever(scenario, key)
        *tables, last = key.split(".")
        inner = values
        for table in tables:
            inner = inner.setdefault(table, {})
        # A whole schedule, since the baseline's file may leave the earlier years' value to a default.
        inner[last] = as_plain_data(lever.value, str) if lever and lever.takes_schedule else value
    stem = folder_names([Path(session.source).stem, name.lower()])[1]
    return f"{stem}.toml", tomli_w.dumps(values)


def report_archive(session: Session, reforms: Sequence[Reform], answer: Answer) -> bytes:
    """A zip file of the pages and workbooks that `compare` would write, and of each reform's scenario file."""
    comparison, buffer = answer.comparison, io.BytesIO()
    pages = {"": comparison_page(comparison) if comparison else run_page(answer.baseline)}
    folders = comparison.manifest["scenarios"] if comparison else {}
    if comparison:
        pages |= {f"{folder}/": run_page(comparison.runs[name]) for name, folder in folders.items()}
    html, workbook = REPORT_FILES
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for folder, page in pages.items():
            archive.writestr(folder + html, render(page))
            with tempfile.TemporaryDirectory() as scratch:
                write_workbook(page, Path(scratch, workbook))
                archive.write(Path(scratch, workbook), folder + workbook)
        for reform, (name, folder) in zip(reforms, list(folders.items())[1:], strict=True):
            archive.writestr(f"{folder}.toml", scenario_file(session, Reform(name=name[:60], levers=reform.levers))[1])
    return buffer.getvalue()
