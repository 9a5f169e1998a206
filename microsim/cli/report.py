"""`microsim report`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A finished folder of results.")]) -> None:
    """Rebuild the HTML page and Excel workbook of a folder of results."""
    from microsim.api.report import write_report

    page = write_report(folder)
    print(f"Wrote {page} and {page.with_suffix('.xlsx')}.")
