"""The page and workbook of a sensitivity analysis."""

import pandas as pd

from microsim.analysis.estimates import Estimate, interval
from microsim.analysis.sensitivity import TOTAL, Sensitivity, chosen_rows, source_name, subject
from microsim.report import charts
from microsim.report.page import Page, Section, Table, write_page
from microsim.running.folder import Folder

_MOVES = {
    "base": "Mean",
    "low": "Change when lowered",
    "low_se": "Its standard error",
    "high": "Change when raised",
    "high_se": "Its standard error",
    "swing": "Swing",
}
_SPLIT = {"sd": "Standard deviation alone", "share": "Share of variance", "se": "Its standard error"}


def write_sensitivity_report(found: Sensitivity, folder: Folder) -> None:
    write_page(sensitivity_page(found), folder)


def sensitivity_page(found: Sensitivity) -> Page:
    manifest = found.manifest
    output, final = manifest["outputs"][manifest["metric"]], manifest["final_year"]
    what, (tornado, variance) = subject(output, final), chosen_rows(found.tables, manifest["metric"])
    return Page(
        manifest["name"],
        manifest["verdict"],
        [_assumptions(found, tornado, what, output["unit"]), _sources(found, variance, what, output["unit"])],
        notes=found.notes,
        doubts=found.doubts,
        kind="Sensitivity analysis",
        description=manifest["description"],
        facts=[f"{manifest['base_year']} to {final}", f"{manifest['paths']:,} paths a run", f"seed {manifest['seed']}"],
        currency=manifest["currency"],
    )


def _assumptions(found: Sensitivity, rows: pd.DataFrame, what: str, unit: str) -> Section:
    if rows.empty:
        return Section("Assumptions")
    base = rows["base"].iloc[0]
    chart = charts.tornado(
        f"{what}, mean",
        rows["assumption"],
        base + rows["low"],
        base + rows["high"],
        base=base,
        unit=unit,
        note="The dashed line is the scenario as it stands.",
    )
    shown = rows[["assumption", "low", "low_se", "high", "high_se", "swing"]]
    tables = [
        Table("Effect of each assumption", shown, dict.fromkeys(_MOVES, "row"), _MOVES, row_units=[unit] * len(rows)),
        Table("How far each was moved", rows[["assumption", "lowered", "raised"]]),
        _for_every_metric(found, "Effects on every metric", found.tornado, dict.fromkeys(_MOVES, "row"), _MOVES),
    ]
    text = (
        "Each assumption is moved alone, on the same draws and with the calibration held fixed. A bar's length "
        "depends on how far its assumption was moved, and says nothing about how likely that move is."
    )
    return Section("Assumptions", text, [chart], tables)


def _sources(found: Sensitivity, rows: pd.DataFrame, what: str, unit: str) -> Section:
    if rows["share"].isna().all():
        return Section("Sources of variance")
    parts = rows[rows["source"] != TOTAL]
    chart = charts.points(
        f"{what}: share of variance",
        parts["source"].map(source_name),
        parts["share"],
        *interval(Estimate(parts["share"], parts["se"]), found.manifest["paths"]),
        unit="ratio",
        reference=0,
        note="With 95% intervals.",
        wide=True,
    )
    units = {"sd": unit, "share": "ratio", "se": "ratio"}
    tables = [
        Table(
            "Split of variance", rows[["source", *_SPLIT]].assign(source=rows["source"].map(source_name)), units, _SPLIT
        ),
        _for_every_metric(found, "Variance of every metric", found.variance, units | {"sd": "row"}, _SPLIT),
    ]
    text = [
        "Each source is switched on alone. Sampling noise is the luck of individual agents. Where each agent stands "
        "for many people, it overstates the programme's own and shrinks with a larger sample. The other sources strike "
        "everyone at once, and do not shrink.",
        "Sources alone need not add up to the whole. Correlation is what their moving together adds, and interaction "
        "is what comes from one changing the effect of another. Either can be negative, and either may be mere chance "
        "if its interval spans zero.",
    ]
    return Section("Sources of variance", text, [chart], tables)


def _for_every_metric(
    found: Sensitivity, title: str, frame: pd.DataFrame, units: dict[str, str], labels: dict[str, str]
) -> Table:
    outputs = [found.manifest["outputs"][name] for name in frame["metric"]]
    frame = frame.assign(metric=[each["label"] for each in outputs])
    return Table(title, frame, units, labels, row_units=[each["unit"] for each in outputs], page_rows=0)
