"""A run's risk measures: the few that lead the page, and the section that holds them all."""

import math

import numpy as np
import pandas as pd

from microsim.report import charts
from microsim.report.page import KeyFigure, Section, Table
from microsim.report.tables import number_text
from microsim.report.valuation_section import MEASURES
from microsim.running.run import Run

#: Measure, metric and level.
_LEADING = (
    ("chance", "exhaustion", None),
    ("chance", "deficit", None),
    ("tvar", "present_value_deficit", 0.95),
    ("mean", "balancing_tax_rate", None),
)
_CHANCES = {"deficit": "Deficit in the year", "exhaustion": "Reserve exhausted by then"}
_TERMS = (
    "A deficit is expenses less revenue, so a negative one is a surplus. The 95% VaR is the deficit that 5% of "
    "paths exceed, and the 95% TVaR is the mean of those worst paths."
)
_ERROR = (
    "The standard error comes from the limited number of paths, and says nothing of error in the assumptions. "
    "It is blank where there are too few paths to tell."
)


def _shown(risk: pd.DataFrame) -> pd.Series:
    """The unit to show each value in."""
    return risk["unit"].where(risk["measure"] != "chance", "chance")


def _has_risk(run: Run) -> bool:
    """With no spread, a chance is 0 or 1 by construction, and would pass for a finding."""
    return bool((run.summary["max"] > run.summary["min"]).any())


def risk_figures(run: Run) -> list[KeyFigure]:
    if not _has_risk(run):
        return []
    last = run.risk.assign(shown=_shown(run.risk))
    figures = {}
    for row in last[last["year"] == run.manifest["final_year"]].itertuples():
        se = number_text(row.se, row.shown, row.value)
        error = f"standard error {se}" if se else "too few paths to tell its error"
        key = row.measure, row.metric, None if math.isnan(row.level) else row.level
        meaning = "a surplus; " if row.unit == "money" and row.value < 0 else ""
        figures[key] = KeyFigure(row.label, number_text(row.value, row.shown), meaning + error)
    # A prefunded block is meant to pay out more than it takes in as it runs off, so its last year's deficit is no news.
    if "tax_base" not in run.manifest["outputs"]:
        figures.pop(("chance", "deficit", None), None)
    return [figures[key] for key in _LEADING if key in figures]


def risk_section(run: Run) -> Section:
    risk, final = run.risk, run.manifest["final_year"]
    # The headline metrics' own quantiles are in the range of outcomes.
    own = (risk["measure"] == "quantile") & risk["metric"].isin(run.manifest["presentation"]["headline"])
    horizon = risk[(risk["year"] == final) & ~own & ~risk["metric"].isin(MEASURES) & _has_risk(run)]
    tables = [_table("Risk measures", horizon, len(horizon)), _table("All risk measures", risk, 0)]
    if horizon.empty:
        return Section("Risk", tables=tables)
    return Section("Risk", _TERMS if (risk["measure"] == "var").any() else "", _risk_charts(risk), tables)


def _table(title: str, risk: pd.DataFrame, page_rows: int) -> Table:
    labels = {"label": "Measure", "se": "Standard error"}
    units = {"value": "row", "se": "row"}
    frame = risk[["label", "value", "se"]]
    return Table(title, frame, units, labels, _ERROR, list(_shown(risk)), page_rows=page_rows)


def _risk_charts(risk: pd.DataFrame) -> list[charts.Chart]:
    chances = risk[(risk["measure"] == "chance") & risk["metric"].isin(_CHANCES)]
    if chances.empty:
        return []
    years = np.unique(chances["year"])
    series = {_CHANCES[name]: rows["value"] for name, rows in chances.groupby("metric")}
    title = "Chance of a deficit" + (" and of exhaustion" if len(series) > 1 else "")
    drawn = [charts.lines(title, years, series, unit="chance")]
    tails = risk[(risk["metric"] == "deficit") & (risk["level"] == 0.95)]
    if len(tails):
        names = {"var": "95% VaR", "tvar": "95% TVaR"}
        series = {names[name]: rows["value"] for name, rows in tails.groupby("measure", sort=False) if name in names}
        drawn.append(charts.lines("Yearly deficit on the worst paths", years, series, unit="money", reference=0))
    return drawn
