"""What a run rests on: its calibration and its assumptions."""

import numpy as np
import pandas as pd

from microsim.report import charts
from microsim.report.page import Section, Table
from microsim.report.tables import label_text

_LEGS = {"achieved": "Achieved", "target": "Target", "before": "Before adjustment"}
_CELLS_CHARTED_ALONE = 2
_PROVENANCE = {
    "published": "published (taken from a source)",
    "derived": "derived (worked out from published figures)",
    "chosen": "chosen (set for this scenario)",
    "changed": "changed (edited since microsim wrote or copied it)",
    "assumed": "assumed (no source is claimed)",
    "placeholder": "placeholder (a round number, to be replaced)",
}


def calibration_section(alignment: pd.DataFrame) -> Section:
    if alignment.empty:
        return Section("Calibration", "Nothing in this run was adjusted to meet a target.")
    steps = dict(list(alignment.groupby("step", sort=False)))
    gaps = Table(
        "Calibration by step",
        pd.DataFrame([_step_row(name, rows) for name, rows in steps.items()]),
        {"targets": "count", "before": "ratio", "after": "ratio", "least": "row", "most": "row"},
        {
            "before": "Largest gap before",
            "after": "Largest gap after",
            "least": "Lowest adjustment",
            "most": "Highest adjustment",
        },
        "A gap is the distance from a target, as a share of that target; targets of zero are left out. "
        "report.xlsx has every year and cell.",
        row_units=["number"] * len(steps),
    )
    cells = Table("Calibration by cell", alignment, labels=_LEGS, page_rows=0)
    text = (
        "Adjustments are solved once, on the baseline's central path, and then frozen for every path. "
        "Meeting a target shows that the adjustment worked; it is not evidence that the model is right."
    )
    drawn = [chart for name, rows in steps.items() for chart in _step_charts(_title(name), rows)]
    return Section("Calibration", text, drawn, [gaps, cells])


def _title(step: str) -> str:
    return step[:1].upper() + step[1:].replace("_", " ")


def _step_row(name: str, rows: pd.DataFrame) -> dict[str, object]:
    target = rows["target"].where(rows["target"] != 0)
    before, after = ((rows[column] / target - 1).abs().max() for column in ("before", "achieved"))
    return {
        "step": _title(name),
        "method": ", ".join(rows["method"].dropna().unique()),
        "targets": len(rows),
        # What is left at this size is the solver's rounding.
        "before": np.round(before, 6),
        "after": np.round(after, 6),
        "least": np.round(rows["adjustment"].min(), 6),
        "most": np.round(rows["adjustment"].max(), 6),
    }


def _step_charts(title: str, rows: pd.DataFrame) -> list[charts.Chart]:
    """Over the years if there are few cells, and otherwise over the cells of the last year."""
    cells = rows["cell"].map(label_text)
    if rows["year"].nunique() > 1 and cells.nunique() <= _CELLS_CHARTED_ALONE:
        return [
            charts.lines(
                f"{title}: {cell}" if cells.nunique() > 1 else title, part["year"], _legs(part), markers=["Target"]
            )
            for cell, part in rows.groupby(cells, sort=False)
        ]
    last = rows["year"] == rows["year"].max()
    return [charts.bars(f"{title} in {rows['year'].max()}", cells[last], _legs(rows[last]))]


def _legs(rows: pd.DataFrame) -> dict[str, pd.Series]:
    return {label: rows[column] for column, label in _LEGS.items()}


def assumptions_section(assumptions: pd.DataFrame) -> Section:
    levers_first = np.argsort([not key.startswith(("policy.", "stress.")) for key in assumptions["key"]], kind="stable")
    assumptions = assumptions.iloc[levers_first]
    counts = assumptions["provenance"].value_counts()
    kinds = ", ".join(f"{counts[kind]} {meaning}" for kind, meaning in _PROVENANCE.items() if kind in counts)
    table = Table(
        "Assumptions",
        assumptions.assign(value=assumptions["value"].map(_as_number)),
        {"value": "label", "provenance": "tag"},
        {"key": "Scenario key", "provenance": "Basis"},
        "Values are as the scenario gives them, so a rate of 0.01 is 1%.",
        flagged=["assumed", "placeholder"],
        page_rows=len(assumptions),
    )
    return Section("Assumptions", kinds and f"The scenario has {len(assumptions)} values: {kinds}.", tables=[table])


def _as_number(text: str) -> str | float:
    """A number for the workbook, if the text is exactly how that number is written; so "01" stays text."""
    try:
        number = float(text)
    except (TypeError, ValueError):
        return text
    return number if np.isfinite(number) and text in (repr(number), f"{number:.0f}") else text
