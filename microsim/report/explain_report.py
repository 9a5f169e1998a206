"""The page and workbook of an analysis of change."""

import pandas as pd

from microsim.analysis.comparison import signed
from microsim.analysis.estimates import Estimate, interval
from microsim.analysis.explain import NEW, OLD, Explanation, plain_unit
from microsim.report.charts import Chart
from microsim.report.page import KeyFigure, Page, Section, Table, write_page
from microsim.report.waterfall import waterfall
from microsim.running.folder import Folder
from microsim.words import amount, counted

#: A waterfall fills its width, and would make much of a change that is less than this share.
_SLIGHT = 0.001
_NUMBERS = ("before", "after", "change", "se")
_LABELS = {"se": "Standard error", "metric": "Result", "words": "What it changes"}
_ORDER = (
    "Each step is measured on top of those before it, so the steps add up to the total with nothing left over. "
    "In another order they would share it out differently. Printed figures are rounded; the workbook's are not."
)


def write_explain_report(found: Explanation, folder: Folder) -> None:
    write_page(explain_page(found), folder)


def explain_page(found: Explanation) -> Page:
    manifest, steps = found.manifest, found.steps
    lead, *others = manifest["measures"]
    rows = {name: steps[steps["metric"] == name] for name in manifest["measures"]}
    moved = [name for name in others if (rows[name]["change"].abs() > _SLIGHT * rows[name]["before"].abs()).any()]
    still = [manifest["measures"][name]["label"] for name in others if name not in moved]
    changes = found.changes
    words = changes.groupby("step", sort=False)["words"].agg(" ".join).reset_index()
    sections = [
        Section(
            manifest["measures"][lead]["label"],
            _ORDER,
            [_chart(found, lead, rows[lead], wide=True)],
            [_table(found, "Steps", rows[lead], ["step"])],
        ),
        Section(
            "What each step changes",
            tables=[
                Table("What each step changes", words, labels=_LABELS),
                Table("Changes by key", changes, page_rows=0),
            ],
        ),
        Section(
            "Other results",
            f"No step moves these by more than a part in a thousand: {'; '.join(still)}." if still else "",
            [_chart(found, name, rows[name], wide=False) for name in moved],
            [_table(found, "Steps of every result", steps, ["metric", "step"], page_rows=0)],
        ),
    ]
    spans = dict.fromkeys(f"{first} to {last}" for first, last in manifest["years"])
    return Page(
        manifest["name"],
        manifest["verdict"],
        sections,
        notes=found.notes,
        doubts=found.doubts,
        figures=_figures(found, rows[lead]),
        kind="Analysis of change",
        description="Every step meets the same draws. Results are means over paths, and ± is one standard error.",
        facts=[", then ".join(spans), counted(manifest["paths"], "path"), f"seed {manifest['seed']}"],
        currency=manifest["currency"],
    )


def _figures(found: Explanation, rows: pd.DataFrame) -> list[KeyFigure]:
    total, unit = rows.iloc[-1], plain_unit(found.manifest["measures"][found.manifest["metric"]]["unit"])
    change, _, error = signed(total["change"], unit, total["se"]).partition(" ± ")
    return [
        KeyFigure(OLD, amount(total["before"], unit)),
        KeyFigure(NEW, amount(total["after"], unit)),
        KeyFigure("Change", change, error and f"standard error {error}"),
    ]


def _chart(found: Explanation, name: str, rows: pd.DataFrame, wide: bool) -> Chart:
    measure, steps = found.manifest["measures"][name], rows.iloc[:-1]
    return waterfall(
        "From the old result to the new" if wide else measure["label"],
        [OLD, *steps["step"], NEW],
        [rows["before"].iloc[0], *steps["after"]],
        interval(Estimate(steps["after"], steps["se"]), found.manifest["paths"]),
        unit=measure["unit"],
        note="Blue raises the result and orange lowers it. Lines are 95% intervals of each step." if wide else "",
        wide=wide,
    )


def _table(found: Explanation, title: str, rows: pd.DataFrame, labels: list[str], page_rows: int = 60) -> Table:
    measures = [found.manifest["measures"][name] for name in rows["metric"]]
    frame = rows.assign(metric=[measure["label"] for measure in measures])[[*labels, *_NUMBERS]]
    units = [plain_unit(measure["unit"]) for measure in measures]
    return Table(title, frame, dict.fromkeys(_NUMBERS, "row"), _LABELS, row_units=units, page_rows=page_rows)
