"""The page and workbook of a table review, with the VBT report's grid of cells by age band and duration."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from microsim.report import charts
from microsim.report.chart_parts import COLOURS, label_axis, row_axis
from microsim.report.charts import Chart
from microsim.report.page import KeyFigure, Page, Section, Table, write_page
from microsim.running.folder import Folder
from microsim.running.run import load_tables
from microsim.studies.monitoring.cells import COHORT
from microsim.studies.monitoring.moments import ABOVE, BELOW, NOT_CREDIBLE, WITHIN, Rules, interval_ends
from microsim.studies.monitoring.review import Monitoring, basis_words
from microsim.words import amount, share

# Each position's meaning, fill and text colour in the grid.
_POSITIONS = {
    ABOVE: ("Table too high", COLOURS[0], "#FFFFFF"),
    BELOW: ("Table too low", COLOURS[3], "#FFFFFF"),
    WITHIN: ("Consistent", "#BFE5D6", "#1A1A1A"),
    NOT_CREDIBLE: ("Not fully credible", "#E3E3E3", "#555555"),
}
_RATIOS = ("ratio", "low", "high", "gamma_low", "gamma_high", "share", "threshold", "credibility", "ratio_after")
_LABELS = {
    "ratio": "A/E",
    "sd": "SD",
    "difference": "A - E",
    "ratio_after": "A/E with factors",
    "table_is_after": "With factors, table is",
    "sds_from_100": "SDs from 100%",
    "false_alarm_chance": "Correct table breaches",
    "chance_this_bad": "Correct table does this badly",
    "share": "Share passing",
}
_BREAKDOWNS = {
    "sex_and_smoker": "sex and smoker status",
    "age_band": "attained age",
    "duration": "duration",
    "year": "calendar year",
    "plan": "plan",
    "amount_band": "amount band",
}
_MOST_GROUPS_DRAWN = 40
_WIDEST_INTERVAL_DRAWN = 2


def write_monitor_report(folder: Folder) -> None:
    """Write the page and workbook from the folder's own tables and manifest."""
    manifest = folder.manifest
    tables = {name.removesuffix(".csv"): table for name, table in load_tables(folder.path, manifest).items()}
    stored = manifest | tables
    found = Monitoring(**{field.name: stored[field.name] for field in fields(Monitoring)})
    write_page(monitor_page(found, Rules(**manifest["rules"]), manifest["name"], manifest["basis"]), folder)


def monitor_page(found: Monitoring, rules: Rules, name: str, facts: Sequence[str]) -> Page:
    whole, tested = _groups(found, "all").iloc[0], found.details[found.details["tested"]]
    low, high = (whole[end] for end in interval_ends(rules.interval))
    test = found.triggers.set_index("trigger").loc[rules.trigger]
    figures = [KeyFigure("A/E", f"{whole['ratio']:.1%}", f"{max(low, 0):.1%} to {high:.1%}")]
    if found.breached is not None:
        figures += [
            KeyFigure("Trigger", "Breached" if found.breached else "Not breached", f"{test['share']:.1%} pass"),
            KeyFigure("Cells that pass", f"{(~tested['fails']).sum()} of {len(tested)}", f"{len(found.cells)} in all"),
            KeyFigure("False alarms", share(test["false_alarm_chance"]), "how often a correct table breaches"),
        ]
    return Page(
        name,
        found.verdict.splitlines(),
        [
            _grid_section(found, rules),
            _trigger_section(found),
            _ratio_section(found, rules),
            _priority_section(found, rules),
            _factor_section(found, rules),
            _records_section(found),
        ],
        notes=found.notes,
        figures=figures,
        kind="Table review",
        facts=[f"{found.records:,} records", basis_words(found.measure, found.improved), *facts],
    )


def largest_differences(found: Monitoring, interval: str, count: int) -> pd.DataFrame:
    """The first cells by |A - E|, as text for the terminal."""
    cells = found.details.head(count)
    low, high = (cells[end].clip(lower=0).map(_ratio_text) for end in interval_ends(interval))
    columns = {
        "cell": _cell_names(cells),
        "actual": cells["actual"].map(amount),
        "expected": cells["expected"].map(amount),
        "A/E": cells["ratio"].map(_ratio_text),
        "interval": low + " to " + high,
        "Z": cells["credibility"].map("{:.2f}".format),
        "table is": cells["table_is"],
    }
    return pd.DataFrame(columns)


def _ratio_text(ratio: float) -> str:
    return "n/a" if np.isnan(ratio) else f"{ratio:.1%}"


def _joined(frame: pd.DataFrame, names: Sequence[str]) -> list[str]:
    return [" ".join(map(str, row)) for row in frame[list(names)].itertuples(index=False)]


def _span(frame: pd.DataFrame, name: str, between: str = "-") -> list[str]:
    pairs = zip(frame[f"first_{name}"], frame[f"last_{name}"], strict=True)
    return [between.join(dict.fromkeys(map(str, pair))) for pair in pairs]


def _cell_names(cells: pd.DataFrame) -> list[str]:
    return [
        f"{lives}, dur {span}" for lives, span in zip(_joined(cells, COHORT), _span(cells, "duration"), strict=True)
    ]


def _groups(found: Monitoring, by: str, improved: bool | None = None) -> pd.DataFrame:
    groups, improved = found.groups, found.improved if improved is None else improved
    return groups[(groups["by"] == by) & (groups["measure"] == found.measure) & (groups["improved"] == improved)]


def _table(title: str, frame: pd.DataFrame, found: Monitoring, *, note: str = "", page_rows: int = 60) -> Table:
    size = "money" if found.measure == "amount" else "count"
    units = dict.fromkeys(_RATIOS, "ratio") | {name: "ratio" for name in frame if name.startswith("ratio_")}
    units |= dict.fromkeys(("chance", "false_alarm_chance", "chance_this_bad"), "chance")
    units |= dict.fromkeys(("records", "deaths", "cells", "failing_cells"), "count") | dict.fromkeys(
        ("table_is", "table_is_after"), "tag"
    )
    units |= dict.fromkeys(("exposure", "actual", "expected", "difference"), "number" if "measure" in frame else size)
    # Cluster numbers have gaps, and so read back from their file as floats.
    units["cluster"] = "label"
    units = {name: unit for name, unit in units.items() if name in frame}
    return Table(title, frame, units, _LABELS, note, flagged=("too high", "too low"), page_rows=page_rows)


def _grid(cells: pd.DataFrame, rules: Rules) -> Chart:
    """A block for each cell, across its durations, in a row for its sex, smoker status and age band."""
    row, cohorts = pd.factorize(np.array(_joined(cells, COHORT)))
    durations = range(1, cells["last_duration"].max() + 1)
    low, high = (cells[end].clip(lower=0).map(_ratio_text) for end in interval_ends(rules.interval))
    blocks = cells.assign(row=row, width=cells["last_duration"] - cells["first_duration"] + 1)
    blocks["hover"] = _cell_names(cells) + (
        ": " + cells["ratio"].map(_ratio_text) + " (" + low + " to " + high + ")"
    ).to_numpy(object)
    data = []
    for position, (meaning, fill, ink) in _POSITIONS.items():
        some = blocks[blocks["position"] == position]
        trace = {
            "type": "bar",
            "orientation": "h",
            "name": f"{meaning} ({len(some)})",
            "y": some["row"].tolist(),
            "x": some["width"].tolist(),
            "base": (some["first_duration"] - 1.5).tolist(),
            "marker": {"color": fill, "line": {"color": "#FFFFFF", "width": 1.5}},
            "text": ["" if np.isnan(ratio) else f"{100 * ratio:.0f}" for ratio in some["ratio"]],
            "textposition": "inside",
            "insidetextanchor": "middle",
            "textangle": 0,
            "textfont": {"color": ink, "size": 11},
            "hovertext": some["hover"].tolist(),
            "hoverinfo": "text",
        }
        data += [trace] if len(some) else []
    axes = {"xaxis": label_axis(durations, "Duration", most=40), "yaxis": row_axis(cohorts)}
    layout = axes | {"barmode": "overlay", "bargap": 0.06, "showlegend": True}
    note = "Each block is one cell, with its A/E in percent. NS is non-smoker and SM smoker."
    return Chart("A/E by cell", data, layout, "ratio", note, wide=True, height=130 + 21 * len(cohorts))


def _grid_section(found: Monitoring, rules: Rules) -> Section:
    cells = found.cells
    by_position = cells.groupby("position").agg(
        cells=("cell", "size"), actual=("actual", "sum"), expected=("expected", "sum")
    )
    summary = by_position.reindex([name for name in _POSITIONS if name in by_position.index]).reset_index()
    summary.insert(1, "meaning", [_POSITIONS[name][0] for name in summary["position"]])
    summary["ratio"] = summary["actual"] / summary["expected"].where(summary["expected"] > 0)
    summary["ratio_of_expected"] = summary["expected"] / summary["expected"].sum()
    table = _table("Cells by position", summary, found, note="The position is where 100% lies against the interval.")
    text = (
        f"Consecutive durations are gathered until A/E is known within {100 * rules.tolerance:.6g}%, with "
        f"{100 * rules.level:.6g}% confidence. A cell passes if its {rules.interval} interval includes 100%."
    )
    tables = [
        replace(table, labels=_LABELS | {"ratio_of_expected": "Share of expected"}),
        _table("Cells", cells, found, page_rows=0),
    ]
    return Section("Cells", text, [_grid(cells, rules)], tables)


def _trigger_section(found: Monitoring) -> Section:
    if found.breached is None:
        return Section("Trigger")
    clusters = found.clusters.assign(
        ages=_span(found.clusters, "age_band", " to "), durations=_span(found.clusters, "duration")
    )
    shown = [
        "cluster",
        "sex",
        "smoker",
        "ages",
        "durations",
        "cells",
        "table_is",
        "actual",
        "expected",
        "ratio",
        "chance",
    ]
    meaning = (
        "A cluster is neighbouring cells that fail in the same direction. Its chance is how often a correct table "
        "shows a cluster of as many cells, anywhere."
    )
    tables = [
        _table("Trigger", found.triggers.drop(columns=["tested", "passing"]), found),
        _table("Clusters", clusters[shown], found, note=meaning),
    ]
    text = "Some cells fail by luck, so read each trigger beside how often a correct table would breach it."
    return Section("Trigger", text, tables=tables)


def _ratio_chart(found: Monitoring, rules: Rules, by: str) -> Chart | None:
    groups, title, in_order = _groups(found, by), f"A/E by {_BREAKDOWNS[by]}", by in ("duration", "year")
    low, high = (groups[end].clip(lower=0) for end in interval_ends(rules.interval))
    # One group with almost no experience would flatten all the others.
    drawn = high - low < _WIDEST_INTERVAL_DRAWN
    if drawn.sum() < 2 or (len(groups) > _MOST_GROUPS_DRAWN and not in_order):
        return None
    ratio, low, high = (values.where(drawn) for values in (groups["ratio"], low, high))
    note = "" if drawn.all() else f"Not drawn: {(~drawn).sum()} with too little experience. The workbook has them."
    if not in_order:
        return charts.points(title, groups["group"], ratio, low, high, unit="ratio", reference=1, note=note)
    name = {True: "With improvement", False: "Without improvement"}
    series, other = {name[found.improved]: ratio}, _groups(found, by, not found.improved)
    if by == "year" and len(other):
        series[name[not found.improved]] = other["ratio"].where(drawn.to_numpy())
    return charts.lines(
        title,
        groups["group"].astype(int),
        series,
        unit="ratio",
        intervals={name[found.improved]: (low, high)},
        x_title=_BREAKDOWNS[by].capitalize(),
        reference=1,
        note=note,
    )


def _ratio_section(found: Monitoring, rules: Rules) -> Section:
    whole = found.groups[found.groups["by"] == "all"]
    bases = whole[["ratio", "low", "high", "gamma_low", "gamma_high", "credibility"]].clip(lower=0)
    bases.insert(0, "basis", [basis_words(*basis) for basis in zip(whole["measure"], whole["improved"], strict=True)])
    bases["table_is"] = whole["table_is"]
    tables = [_table("Each basis", bases, found), _table("Groups", found.groups, found, page_rows=0)]
    drawn = [chart for by in _BREAKDOWNS if (chart := _ratio_chart(found, rules, by))]
    return Section("Actual to expected", (), drawn, tables)


def _priority_section(found: Monitoring, rules: Rules) -> Section:
    details = found.details
    shown = [
        "actual",
        "expected",
        "difference",
        "ratio",
        *interval_ends(rules.interval),
        "credibility",
        "table_is",
        "cluster",
    ]
    ranked = details[shown].assign(**{end: details[end].clip(lower=0) for end in interval_ends(rules.interval)})
    ranked.insert(0, "cell", _cell_names(details))
    tables = [_table("Ranked cells", ranked, found, page_rows=15), _table("Details", details, found, page_rows=0)]
    return Section("Where most is at stake", "Cells in order of the gap between actual and expected.", tables=tables)


def _factor_section(found: Monitoring, rules: Rules) -> Section:
    factors = found.factors
    listed = _table("Factors", factors, found, page_rows=0)
    if (factors[["slope", "local"]] == 1).all(axis=None):
        return Section("Proposed factors", found.verdict.splitlines()[-1], tables=[listed])
    grid = factors.pivot(index=COHORT, columns="duration", values="factor").sort_index()
    cohorts = [" ".join(cohort) for cohort in grid.index]
    chart = charts.heat(
        "Factor on the table's rates",
        cohorts,
        grid.columns,
        grid,
        unit="ratio",
        centre=1,
        x_title="Duration",
        wide=True,
    )
    chart = replace(chart, layout=chart.layout | {"yaxis": row_axis(cohorts)})  # Name every row.
    again = found.retest[found.retest["trigger"] == rules.trigger]
    slopes = _table("Level and slopes", found.slopes, found, note="The level is at duration 10 and ages 60-69.")
    tables = [
        _table("The test again", again[["stage", "ratio", "failing_cells", "share", "breached"]], found),
        replace(slopes, units=dict.fromkeys(["level", "per_duration", "per_age_band", "credibility"], "rate")),
        listed,
    ]
    text = (
        "Each sex and smoker status gets a level, and slopes by duration and age, where the evidence needs them. "
        "Areas that still fail get a factor of their own. The same experience both sets the factors and tests them, "
        "which flatters the result: try them on later years before adopting them."
    )
    return Section("Proposed factors", text, [chart], tables)


def _records_section(found: Monitoring) -> Section:
    out = found.exclusions["records"].sum()
    text = f"{found.records:,} records are used and {out:,} left out, each under the first reason that applies."
    return Section("Records", text, tables=[_table("Left out", found.exclusions, found)])
