"""A fund's valuation: the figures that lead the page on a long horizon, and the section behind them."""

import pandas as pd

from microsim.analysis import valuation
from microsim.report import charts
from microsim.report.page import KeyFigure, Section, Table
from microsim.report.tables import number_text
from microsim.running.own_names import programmes_among
from microsim.running.run import Run

#: The metrics of risk.csv that belong here.
MEASURES = (*valuation.MEASURES, "payable_at_exhaustion")
_LEADING = ("actuarial_balance", "unfunded_obligation", "balancing_tax_rate")
_YEARLY = ("income_rate", "cost_rate", "fund_ratio", "payable_share", "real_expenses", "expenses_to_gdp")
_TERMS = (
    "The income and cost rates are revenue and expenses as shares of taxable income. The actuarial balance sums them "
    "up in present value, with the opening reserve and a closing fund of one year's cost. Below zero, it is the rise "
    "in the rate that would close the gap. The unfunded obligation and the balancing rate keep no closing fund."
)


def leads(run: Run) -> bool:
    years = range(run.manifest["base_year"], run.manifest["final_year"] + 1)
    return valuation.is_long(years) and not _means(run).empty


def _means(run: Run) -> pd.DataFrame:
    """Empty for a programme that is no fund, and for a run from before these measures."""
    rows = run.risk[(run.risk["measure"] == "mean") & run.risk["metric"].isin([*MEASURES, *_LEADING])]
    return rows.set_index("metric") if rows["metric"].isin(MEASURES).any() else rows[:0]


def valuation_figures(run: Run) -> list[KeyFigure]:
    rows = _means(run).loc[list(_LEADING)].itertuples()
    errors = [(row, number_text(row.se, row.unit, row.value)) for row in rows]
    return [KeyFigure(row.label, number_text(row.value, row.unit), se and f"standard error {se}") for row, se in errors]


def valuation_section(run: Run, summary: dict[str, pd.DataFrame]) -> Section:
    means, outputs = _means(run), run.manifest["outputs"]
    if means.empty:
        return Section("Valuation")
    ours = {name: programmes_among(outputs, name) for name in _YEARLY}
    yearly = {name: summary[shown].iloc[1:] for name, shown in ours.items() if shown in summary}
    outputs = {name: outputs[ours[name]] for name in yearly}
    years = yearly["cost_rate"]["year"]

    def fan(name: str, note: str = "", beside: str = "") -> charts.Chart:
        rows, label = yearly[name], outputs[name]["label"]
        return charts.fan(
            f"{label} and {outputs[beside]['label'].lower()}" if beside else label,
            years,
            rows["p50"],
            {"90% of paths": (rows["p05"], rows["p95"]), "50% of paths": (rows["p25"], rows["p75"])},
            unit=outputs[name]["unit"],
            centre_name=f"{label}, median" if beside else "Median",
            beside={f"{outputs[beside]['label']}, median": yearly[beside]["p50"]} if beside else None,
            reference=0 if rows["p05"].min() < 0 < rows["p95"].max() else None,
            note=note,
        )

    drawn = [
        fan("cost_rate", "As shares of taxable income.", "income_rate"),
        fan("fund_ratio", "The opening reserve over the year's expenses. Below zero, it is a debt."),
        *([fan("payable_share", "If the fund could not borrow.")] if yearly["payable_share"]["p05"].min() < 1 else []),
        fan("expenses_to_gdp" if "expenses_to_gdp" in yearly else "real_expenses"),
    ]
    return Section("Valuation", _TERMS, drawn if leads(run) else drawn[:2], [_table(run, means)])


def _table(run: Run, means: pd.DataFrame) -> Table:
    frame = means[["label", "value", "se"]]
    for column, level in (("low", 0.05), ("high", 0.95)):
        rows = run.risk[(run.risk["level"] == level) & run.risk["metric"].isin(MEASURES)]
        frame = frame.assign(**{column: rows.set_index("metric")["value"]})
    labels = {"label": "Measure", "value": "Mean", "se": "Standard error", "low": "90% of paths from", "high": "to"}
    units = dict.fromkeys(["value", "se", "low", "high"], "row")
    return Table("Valuation measures", frame, units, labels, row_units=list(means["unit"]))
