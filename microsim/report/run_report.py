"""The page and workbook of one run, for any programme."""

import numpy as np
import pandas as pd

from microsim.analysis.estimates import paths_needed
from microsim.report import charts
from microsim.report.breakdown_sections import breakdown_sections
from microsim.report.input_sections import assumptions_section, calibration_section
from microsim.report.lifetime_sections import lifetime_sections
from microsim.report.page import KeyFigure, Page, Section, Table, write_page
from microsim.report.risk_section import risk_figures, risk_section
from microsim.report.valuation_section import leads, valuation_figures, valuation_section
from microsim.running.folder import Folder
from microsim.running.run import Run
from microsim.words import amount, counted

SAMPLE_PATHS = 20
_MOST_FIGURES = 5
_MOST_YEARS = 25
_STATISTICS = {
    "mean": "Mean",
    "se": "Standard error of the mean",
    "sd": "Standard deviation",
    "min": "Lowest",
    "p01": "1% quantile",
    "p05": "5% quantile",
    "p25": "25% quantile",
    "p50": "Median",
    "p75": "75% quantile",
    "p95": "95% quantile",
    "p99": "99% quantile",
    "max": "Highest",
}


def write_run_report(run: Run, folder: Folder) -> None:
    write_page(run_page(run), folder)


def run_page(run: Run) -> Page:
    manifest = run.manifest
    summary = dict(list(run.summary.groupby("metric", sort=False)))
    facts = ["expected values"]
    if manifest["agents"]:
        facts = [counted(manifest["paths"], "path"), counted(manifest["agents"], "agent"), f"seed {manifest['seed']}"]
    opening = [valuation_section(run, summary), _outlook(run, summary)]
    return Page(
        run.name,
        manifest["verdict"],
        [
            *(opening if leads(run) else reversed(opening)),
            _spread(run, summary),
            risk_section(run),
            *lifetime_sections(run),
            *breakdown_sections(run),
            calibration_section(run.alignment),
            assumptions_section(run.assumptions),
        ],
        notes=run.notes,
        doubts=run.doubts,
        figures=run_figures(run, summary),
        kind="Simulation report",
        description=manifest["description"],
        facts=[f"{manifest['base_year']} to {manifest['final_year']}", *facts],
        currency=manifest["currency"],
    )


def _varies(rows: pd.DataFrame) -> bool:
    return bool((rows["max"] > rows["min"]).any())


def run_figures(run: Run, summary: dict[str, pd.DataFrame]) -> list[KeyFigure]:
    """The objective, the main risks, and then the last of the headline metrics, as many as there is room for."""
    if leads(run):
        return [*valuation_figures(run), *risk_figures(run)[:2]]
    presentation, figures = run.manifest["presentation"], []
    for name in dict.fromkeys([presentation["objective"], *presentation["headline"]]):
        output, last = run.manifest["outputs"][name], summary[name].iloc[-1]
        low, mean, high = (amount(last[column], output["unit"]) for column in ("p05", "mean", "p95"))
        detail = f"on average; {low} to {high} on 90% of paths" if last["max"] > last["min"] else ""
        figures.append(KeyFigure(f"{output['label']}, {last['year']}", mean, detail))
    leading = [figures.pop(0), *risk_figures(run)]
    return leading + figures[max(len(leading) + len(figures) - _MOST_FIGURES, 0) :]


def fan_chart(
    name: str, output: dict[str, str], rows: pd.DataFrame, baseline: pd.DataFrame | None = None
) -> charts.Chart:
    if name != "reserve" and len(rows) > 2 and not rows[["min", "max"]].iloc[0].any():
        # A flow is not recorded in the base year, and its leap from 0 would look like an event.
        rows = rows.iloc[1:]
    return charts.fan(
        output["label"],
        rows["year"],
        rows["p50"],
        {"90% of paths": (rows["p05"], rows["p95"]), "50% of paths": (rows["p25"], rows["p75"])},
        unit=output["unit"],
        beside=None if baseline is None else {"Baseline": baseline["p50"].iloc[-len(rows) :]},
        reference=0 if rows["p05"].min() < 0 < rows["p95"].max() else None,
    )


def _outlook(run: Run, summary: dict[str, pd.DataFrame]) -> Section:
    outputs, headline = run.manifest["outputs"], run.manifest["presentation"]["headline"]
    fans = [fan_chart(name, outputs[name], summary[name]) for name in headline]
    if any(_varies(summary[name]) for name in headline):
        text = "Each path is one simulated future. The line is the median, and the bands hold the middle paths."
    elif not run.manifest["agents"]:
        text = "These are expected values, so this run says nothing about risk."
    elif run.manifest["paths"] == 1:
        text = "This run has one path, so it shows one future and says nothing about risk."
    else:
        text = "Every path gives the same figures, so this run says nothing about risk."

    years = summary[headline[0]]["year"].to_numpy()
    means = pd.DataFrame({"Year": years} | {name: rows["mean"].to_numpy() for name, rows in summary.items()})
    units, labels = ({name: outputs[name][key] for name in summary} for key in ("unit", "label"))
    shown, note = means[["Year", *headline]], f"{years[0]} is the starting point, and is not simulated."
    if len(years) > _MOST_YEARS:
        shown = shown[(years % 5 == 0) | np.isin(years, years[[0, 1, -1]])]
        note += " This shows every fifth year; report.xlsx has them all."
    tables = [
        Table("Means by year", shown, units, labels, note),
        Table("Means of every metric", means, units, labels, page_rows=0),
    ]
    return Section("Outlook", text, fans, tables)


def _statistics_table(run: Run, title: str, rows: pd.DataFrame, columns: list[str], page_rows: int) -> Table:
    outputs = [run.manifest["outputs"][name] for name in rows["metric"]]
    frame = rows[columns].assign(metric=[output["label"] for output in outputs])
    units = dict.fromkeys(_STATISTICS, "row")
    return Table(title, frame, units, _STATISTICS, row_units=[each["unit"] for each in outputs], page_rows=page_rows)


def _spread(run: Run, summary: dict[str, pd.DataFrame]) -> Section:
    presentation, final = run.manifest["presentation"], run.manifest["final_year"]
    names = list(dict.fromkeys([*presentation["headline"], presentation["objective"]]))
    if not any(_varies(summary[name]) for name in names):
        return Section("Range of outcomes")
    rows = pd.concat([summary[name] for name in names])
    closing = ["metric", "mean", "se", "p01", "p05", "p50", "p95", "p99"]
    tables = [
        _statistics_table(run, f"Distribution in {final}", rows[rows["year"] == final], closing, len(names)),
        _statistics_table(run, "Distribution by year", rows, ["metric", "year", *_STATISTICS], 0),
    ]
    objective = presentation["objective"]
    drawn = _path_charts(run, objective, summary[objective]) if _varies(summary[objective]) else []
    count, enough = run.manifest["paths"], paths_needed(0.05)
    caution = f"With only {count} paths the outer quantiles are rough. Run {enough} or more." if count < enough else ""
    return Section("Range of outcomes", caution, drawn, tables)


def _path_charts(run: Run, name: str, summary: pd.DataFrame) -> list[charts.Chart]:
    label, unit = (run.manifest["outputs"][name][key] for key in ("label", "unit"))
    paths, last = run.metric(name).to_numpy(), summary.iloc[-1]
    sample, below = paths[:SAMPLE_PATHS], int(np.sum(paths[:, -1] < 0))
    marks = {"Mean": last["mean"], "5%": last["p05"], "95%": last["p95"]}
    return [
        charts.lines(
            f"{label}: sample paths",
            summary["year"],
            {"Mean of all paths": summary["mean"]},
            faint=sample,
            unit=unit,
            reference=0 if sample.min() < 0 < sample.max() else None,
            note=f"The first {len(sample)} of {len(paths):,} paths." if len(sample) < len(paths) else "",
        ),
        charts.histogram(
            f"{label}, {last['year']}",
            paths[:, -1],
            unit=unit,
            marks=marks,
            note=f"Orange is below zero: {below:,} of {len(paths):,} paths." if below else "",
        ),
    ]
