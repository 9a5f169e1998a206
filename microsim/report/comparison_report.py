"""The page and workbook of a comparison, for any programme."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from microsim.analysis.comparison import Comparison, in_words, signed
from microsim.analysis.estimates import Estimate, interval
from microsim.report import charts
from microsim.report.lifetime_sections import cohort_gains_section
from microsim.report.page import KeyFigure, Page, Section, Table, write_page
from microsim.report.valuation_section import MEASURES, leads
from microsim.running.folder import Folder
from microsim.running.own_names import programmes_among
from microsim.words import amount, counted

_MOST_FIGURES = 5
_MOST_COLUMNS = 14
_DIFFERENCE = {
    "base": "Baseline",
    "reform": "Reform",
    "difference": "Difference",
    "se": "Standard error",
    "low": "95% interval from",
    "high": "to",
}
_GAINS = {
    "people": "People",
    "paid": "Change in paid",
    "received": "Change in received",
    "net": "Net gain",
    "se": "Standard error",
    "net_per_person": "Net gain a person",
    "se_per_person": "Its standard error",
}
_GAIN_UNITS = dict.fromkeys(_GAINS, "money") | {"people": "people"}


def write_comparison_report(comparison: Comparison, folder: Folder) -> None:
    write_page(comparison_page(comparison), folder)


def comparison_page(comparison: Comparison) -> Page:
    manifest = comparison.manifest
    paths = counted(manifest["paths"], "paired path")
    sections = [objective_section(comparison), differences_section(comparison), horizon_section(comparison)]
    valuation = valuation_differences_section(comparison)
    return Page(
        manifest["name"],
        manifest["verdict"],
        [
            _changes(comparison),
            *([valuation, *sections] if _leads(comparison) else [*sections, valuation]),
            gains_section(comparison),
            cohort_gains_section(comparison.runs),
        ],
        notes=comparison.notes,
        doubts=comparison.doubts,
        figures=comparison_figures(comparison),
        kind="Policy comparison",
        description="Every scenario meets the same draws and the baseline's calibration. ± is one standard error.",
        facts=[f"{manifest['base_year']} to {manifest['final_year']}", paths, f"seed {manifest['seed']}"],
        currency=manifest["currency"],
    )


def _rows(comparison: Comparison, metric: str, *, final: bool = False) -> pd.DataFrame:
    frame = comparison.differences
    frame = frame[frame["metric"] == metric]
    return frame[frame["year"] == comparison.manifest["final_year"]] if final else frame


def _leads(comparison: Comparison) -> bool:
    return all(map(leads, comparison.runs.values()))


def _by_scenario(rows: pd.DataFrame, column: str) -> dict[str, pd.Series]:
    return {name: part[column] for name, part in rows.groupby("scenario", sort=False)}


def comparison_figures(comparison: Comparison) -> list[KeyFigure]:
    """The baseline's objective, or a long valuation's balance, and each reform's beside it if there is room."""
    objective, final = comparison.manifest["presentation"]["objective"], comparison.manifest["final_year"]
    output, rows = comparison.manifest["outputs"][objective], _rows(comparison, objective, final=True)
    if len(comparison.runs) > _MOST_FIGURES:
        return []
    unit, detail = output["unit"], f"{output['label']} in {final}, mean"
    if _leads(comparison):
        rows = comparison.risk_differences[comparison.risk_differences["metric"] == "actuarial_balance"]
        unit, detail = "rate", rows["label"].iloc[0]
    return [KeyFigure(next(iter(comparison.runs)), amount(rows["base"].iloc[0], unit), detail)] + [
        KeyFigure(row.scenario, amount(row.reform, unit), f"difference {signed(row.difference, unit, row.se)}")
        for row in rows.itertuples()
    ]


def _changes(comparison: Comparison) -> Section:
    base, *reforms = comparison.runs
    words = ["The baseline.", *(in_words(comparison, name) for name in reforms)]
    folders = [f"{name}/" for name in comparison.manifest["scenarios"].values()]
    frame = pd.DataFrame({"scenario": [base, *reforms], "what_it_changes": words, "folder": folders})
    note = "Each scenario's folder has its own report.html, with its fan charts, risk measures and assumptions."
    tables = [
        Table("Scenarios", frame, note=note, page_rows=len(frame)),
        Table("Changes by key", comparison.changes, labels={"base": "Baseline"}, page_rows=0),
    ]
    return Section("What each scenario changes", tables=tables)


def objective_section(comparison: Comparison) -> Section:
    manifest, presentation = comparison.manifest, comparison.manifest["presentation"]
    name, final, better = presentation["objective"], manifest["final_year"], presentation["better"]
    label, unit = (manifest["outputs"][name][key] for key in ("label", "unit"))
    rows, last = _rows(comparison, name), _rows(comparison, name, final=True)
    base, first = next(iter(_by_scenario(rows, "base").values())), next(iter(comparison.runs))
    drawn = [
        charts.lines(
            f"{label}, mean",
            rows["year"].unique(),
            {first: base} | _by_scenario(rows, "reform"),
            unit=unit,
            reference=0 if rows[["base", "reform"]].min(axis=None) < 0 else None,
            wide=len(last) > 3,
        ),
        charts.points(
            f"{label} in {final}: difference from the baseline",
            *(last[column] for column in ("scenario", "difference", "low", "high")),
            unit=unit,
            reference=0,
            note="Lines are 95% intervals for the mean difference. A narrow one is hidden by its point.",
            wide=len(last) > 3,
        ),
    ]
    shares = ["higher", "lower"] if better == "neither" else ["better"]
    frame = last.merge(comparison.chances.drop(columns="se"))[["scenario", *_DIFFERENCE, *shares]]
    labels = {each: f"Paths {each}" for each in ("higher", "lower", "better")}
    units = dict.fromkeys(_DIFFERENCE, "row") | dict.fromkeys(labels, "chance")
    note = "" if better == "neither" else f"Better means only that this figure is {better} on the same path."
    yearly = comparison.chances.drop(columns="metric")
    tables = [
        Table(f"{label} in {final}", frame, units, _DIFFERENCE | labels, note, row_units=[unit] * len(frame)),
        Table("Chances by year", yearly, units | {"se": "rate"}, labels | {"se": "Its standard error"}, page_rows=0),
    ]
    return Section(label, [], drawn, tables)


def differences_section(comparison: Comparison) -> Section:
    manifest, frame = comparison.manifest, comparison.differences
    outputs, presentation = manifest["outputs"], manifest["presentation"]
    drawn, unmoved = [], []
    for name in (name for name in presentation["headline"] if name != presentation["objective"]):
        rows, label = _rows(comparison, name), outputs[name]["label"]
        if not rows["difference"].any():
            unmoved.append(label)
            continue
        # The baseline comes first, so that a scenario has the same colour in every chart.
        series = {next(iter(comparison.runs)): [0] * rows["year"].nunique()} | _by_scenario(rows, "difference")
        title = f"{label}: difference from the baseline"
        drawn.append(charts.lines(title, rows["year"].unique(), series, unit=outputs[name]["unit"]))
    closing = pd.concat([_rows(comparison, name, final=True) for name in presentation["headline"]])
    tables = [
        _difference_table(f"Differences in {manifest['final_year']}", closing.drop(columns="year"), outputs),
        _difference_table("Differences by year", frame, outputs, page_rows=0),
    ]
    text = f"No scenario changes the mean of these in any year: {', '.join(unmoved)}." if unmoved else ""
    return Section("Differences from the baseline", text, drawn, tables)


def _difference_table(title: str, frame: pd.DataFrame, outputs: Mapping[str, Any], page_rows: int = 200) -> Table:
    described = [outputs[name] for name in frame["metric"]]
    columns = ["metric", *(name for name in ("scenario", "year") if name in frame), *_DIFFERENCE]
    return Table(
        title,
        frame[columns].assign(metric=[each["label"] for each in described]),
        dict.fromkeys(_DIFFERENCE, "row"),
        _DIFFERENCE,
        row_units=[each["unit"] for each in described],
        page_rows=page_rows,
    )


def horizon_section(comparison: Comparison) -> Section:
    units = dict.fromkeys(_DIFFERENCE, "row")
    risks = comparison.risk_differences[~comparison.risk_differences["metric"].isin(MEASURES)]
    tables = [
        Table(label, rows[["scenario", *_DIFFERENCE]], units, _DIFFERENCE, row_units=list(rows["unit"]))
        for label, rows in risks.groupby("label", sort=False)
    ]
    text = "A negative deficit is a surplus. A difference between two percentages is in points."
    return Section("Risk over the horizon", text if tables else "", tables=tables)


def valuation_differences_section(comparison: Comparison) -> Section:
    rows = comparison.risk_differences[comparison.risk_differences["metric"].isin(MEASURES)]
    if rows.empty:
        return Section("Valuation")
    rows = pd.concat([rows[rows["metric"] == name] for name in MEASURES])
    drawn, first = [], next(iter(comparison.runs))
    for name in ("cost_rate", "income_rate") if _leads(comparison) else ():
        shown = programmes_among(comparison.manifest["outputs"], name)
        yearly, label = _rows(comparison, shown), comparison.manifest["outputs"][shown]["label"]
        series = {first: next(iter(_by_scenario(yearly, "base").values()))} | _by_scenario(yearly, "reform")
        note = "As a share of taxable income."
        drawn.append(charts.lines(f"{label}, mean", yearly["year"].unique(), series, unit="rate", note=note))
    frame, labels = rows[["label", "scenario", *_DIFFERENCE]], _DIFFERENCE | {"label": "Measure"}
    table = Table("Valuation measures", frame, dict.fromkeys(_DIFFERENCE, "row"), labels, row_units=list(rows["unit"]))
    text = "An actuarial balance below zero is the rise in the rate that would close the gap."
    return Section("Valuation", text, drawn, [table])


def gains_section(comparison: Comparison) -> Section:
    frame, title = comparison.gains, "Who gains and who loses"
    if frame.empty:
        return Section(title)
    drawn: list[charts.Chart] = []
    tables = []
    for grouping, rows in frame.groupby("grouping", sort=False):
        rows = rows[(rows["first_year"] == rows["first_year"].min()) & (rows["people"] > 0)]
        if rows.empty:
            continue
        by, (first, last) = grouping.replace("_", " "), rows.iloc[0][["first_year", "last_year"]]
        when = f"In {last}." if first == last else f"Yearly average, {first} to {last}."
        drawn += _gains_charts(f"Net gain a person, by {by}", rows, when, comparison.manifest["paths"])
        labels = _GAINS | {"group": by.capitalize()}
        # With several reforms the chart shows the same figures in less room.
        shown = len(rows) if len(comparison.runs) == 2 else 0
        columns = ["group", *_GAINS] if shown else ["scenario", "group", *_GAINS]
        tables.append(Table(f"Gains by {by}", rows[columns], _GAIN_UNITS, labels, when, page_rows=shown))
    tables.append(Table("Gains in full", frame, _GAIN_UNITS, _GAINS, page_rows=0))
    text = (
        "A group's net gain is the change in what its members receive, less the change in what they pay, in the "
        "money of each year. People count in the group that they are in that year. The programme's own balance takes "
        "the other side, so a reform that builds it up shows as a loss here. The workbook has every figure with its "
        "standard error."
    )
    return Section(title, text, drawn, tables)


def _gains_charts(title: str, rows: pd.DataFrame, when: str, paths: int) -> Sequence[charts.Chart]:
    series, groups = _by_scenario(rows, "net_per_person"), rows["group"].unique()
    if not rows["net_per_person"].fillna(0).any():
        return []
    if len(series) > 1:
        grid = pd.DataFrame([list(values) for values in series.values()], list(series), groups)
        grid = grid.T if len(groups) > _MOST_COLUMNS else grid
        chart = charts.heat(title, grid.index, grid.columns, grid, unit="money", centre=0, note=when, wide=True)
        # Reversed, so that a loss is orange.
        chart.data[0]["reversescale"] = True
        return [chart]
    ends = interval(Estimate(rows["net_per_person"], rows["se_per_person"]), paths)
    intervals = dict.fromkeys(series, ends)
    return [charts.bars(title, groups, series, unit="money", intervals=intervals, note=f"{when} With 95% intervals.")]
