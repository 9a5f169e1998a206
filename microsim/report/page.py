"""The one template of every report: describe a `Page`, and `write_page` makes its HTML and its workbook.

    table = Table("Rates by age", frame, {"age": "label", "exposure": "number", "rate": "rate"})
    chart = charts.lines("Claim rate", frame["age"], {"Observed": frame["rate"]}, unit="rate", x_title="Age")
    page = Page("Experience study", ["Claims ran 12% above the table."], [Section("Rates", [], [chart], [table])])
    write_page(page, folder)

Give all text as it is and all numbers unscaled. Escaping, "bn" and "%" are done here.
"""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from microsim import __version__
from microsim.files.write import write_text
from microsim.report.content import KeyFigure, Page, Section
from microsim.report.tables import Table, show_table
from microsim.report.workbook import write_workbook
from microsim.running.folder import Folder

__all__ = ["REPORT_FILES", "KeyFigure", "Page", "Section", "Table", "write_page"]

#: Give these to `claim(writes=...)`, so that a clash with a user's file is found before the work.
REPORT_FILES = ("report.html", "report.xlsx")
_ASSETS = Path(__file__).parent / "assets"


def write_page(page: Page, folder: Folder) -> None:
    """Write `REPORT_FILES` into a claimed folder. The workbook has a sheet for each table."""
    folder.own_all(REPORT_FILES)
    html, workbook = (folder.path / name for name in REPORT_FILES)
    write_text(render(page), html)
    write_workbook(page, workbook)


def render(page: Page) -> str:
    """The page as one file of HTML, which needs no network."""
    specs = chart_specs(page)
    return _template().render(
        _shown(page),
        version=__version__,
        # With no "<" in it, nothing in the data can end its script element.
        specs=json.dumps(specs, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        style=asset("page.css"),
        drawing=asset("charts.js"),
        script=asset("page.js"),
        plotly=plotly_script() if specs else "",
    )


def render_findings(page: Page) -> str:
    """The HTML from the doubts to the last section, to set inside another page. Its charts are empty boxes."""
    template = _template()
    return "".join(template.blocks["findings"](template.new_context(_shown(page))))


def chart_specs(page: Page) -> list[dict[str, Any]]:
    """What Plotly draws in each of the page's boxes, in order."""
    return [{"data": chart.data, "layout": chart.layout} for section in page.sections for chart in section.charts]


def _shown(page: Page) -> dict[str, Any]:
    sections = []
    for section in page.sections:
        text = [section.text] if isinstance(section.text, str) else section.text
        tables = [show_table(table) for table in section.tables if table.page_rows and len(table.frame)]
        if any(text) or section.charts or tables:
            sections.append({"title": section.title, "text": text, "charts": section.charts, "tables": tables})
    return {"page": page, "sections": sections}


@cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(asset("page.html"))


def asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


@cache
def plotly_script() -> str:
    """Plotly's script, read without importing the package."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("Reports need plotly. Install microsim again, with its dependencies.")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
