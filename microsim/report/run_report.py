"""The page and workbook of one run."""

from microsim.files.write import write_text
from microsim.running.folder import Folder
from microsim.running.run import Run

REPORT_FILES = ("report.html",)


def write_run_report(run: Run, folder: Folder) -> None:
    write_text(run._repr_html_(), folder.own("report.html"))
