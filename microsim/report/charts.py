"""Charts, as plain Plotly specifications. Each function takes unscaled numbers and raw text, and returns a `Chart`.

A `unit` is "money", "people", "count", "number", "rate", "ratio" or "chance"; the last three are shown as percentages.
Values are lists, arrays or Series, and NaN leaves a gap. Every function also takes `note`, a line under the chart,
and `wide`, for the page's full width in place of half. `reference` draws a dashed line, as at 0 or at 100%.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from microsim.report.chart_parts import (
    BLUE,
    COLOURS,
    DASHES,
    INK,
    LABEL_LENGTH,
    ORANGE,
    Spec,
    bin_edges,
    colour_of,
    escaped,
    height_for,
    label_axis,
    labelled_marks,
    line,
    round_step,
    row_axis,
    rule,
    shape,
    value_axis,
    whiskers,
    x_axis,
)
from microsim.report.units import Scale

#: Values by the name of their series.
Series = Mapping[Any, Any]


@dataclass(frozen=True)
class Chart:
    title: str
    data: list[Spec]
    layout: Spec
    unit: str
    note: str = ""
    wide: bool = False
    height: int = 300


def fan(
    title: str,
    x: Any,
    centre: Any,
    bands: Mapping[str, tuple[Any, Any]],
    *,
    unit: str = "number",
    centre_name: str = "Median",
    beside: Series | None = None,
    x_title: str = "",
    reference: float | None = None,
    note: str = "",
    wide: bool = False,
) -> Chart:
    """A line inside shaded bands, widest first: `{"90% of paths": (p05, p95)}`. A band of no width is left out.

    `beside` gives further lines, such as a baseline's.
    """
    bands = {name: band for name, band in bands.items() if (np.asarray(band[1]) > np.asarray(band[0])).any()}
    scale = Scale.of(unit, centre, *bands.values(), *(beside or {}).values())
    across, axis = x_axis(x, x_title)
    data: list[Spec] = []
    for index, (name, (low, high)) in enumerate(bands.items()):
        edge = {"x": across, "mode": "lines", "line": {"width": 0}, "name": escaped(name), "legendgroup": index + 1}
        spans = [f"{scale.text(start)} to {scale.text(end)}" for start, end in zip(low, high, strict=True)]
        shade = {"fill": "tonexty", "fillcolor": f"rgba(0,114,178,{0.12 + 0.07 * index:.2f})"}
        data.append(edge | {"y": scale.points(low), "showlegend": False, "hoverinfo": "skip"})
        data.append(edge | shade | {"y": scale.points(high), "text": spans, "hovertemplate": "%{text}"})
    named = {centre_name: centre, **(beside or {})}
    data += [line(name, across, values, scale, index) for index, (name, values) in enumerate(named.items())]
    layout = {"xaxis": axis, "yaxis": value_axis(scale), "hovermode": "x unified", "showlegend": bool(bands or beside)}
    return Chart(title, data, layout | rule("y", reference, scale), unit, note, wide)


def lines(
    title: str,
    x: Any,
    series: Series,
    *,
    unit: str = "number",
    intervals: Mapping[Any, tuple[Any, Any]] | None = None,
    markers: Sequence[Any] = (),
    faint: Any = (),
    x_title: str = "",
    log: bool = False,
    reference: float | None = None,
    note: str = "",
    wide: bool = False,
) -> Chart:
    """A line for each series over `x`, which is numbers or labels.

    `intervals` gives (low, high) for some of the series. Those named in `markers` are drawn as points with no line,
    as for observed rates beside a fitted curve. `faint` is rows of unnamed thin lines, as for sample paths.
    """
    intervals = intervals or {}
    scale = Scale.of(unit, *series.values(), faint)
    across, axis = x_axis(x, x_title)
    thin = {"x": across, "mode": "lines", "line": {"width": 1, "color": "rgba(90,105,120,0.4)"}, "hoverinfo": "skip"}
    data = [thin | {"y": scale.points(row), "showlegend": False} for row in faint]
    for index, (name, values) in enumerate(series.items()):
        trace = line(name, across, values, scale, index)
        if name in markers:
            trace["mode"] = "markers"
        if name in intervals:
            trace["error_y"] = whiskers(values, intervals[name], scale, colour_of(index))
        data.append(trace)
    layout: dict[str, Any] = {
        "xaxis": axis,
        "yaxis": value_axis(scale) | ({"type": "log", "minorloglabels": "complete"} if log else {}),
        "hovermode": "x unified",
        "showlegend": len(series) > 1 or len(faint) > 0,
    }
    if unit == "chance":  # A line that stays at 100% would otherwise have an axis from 99% to 101%.
        layout["yaxis"]["rangemode"] = "tozero"
    return Chart(title, data, layout | rule("y", reference, scale), unit, note, wide)


def bars(
    title: str,
    labels: Any,
    series: Series,
    *,
    unit: str = "number",
    intervals: Mapping[Any, tuple[Any, Any]] | None = None,
    x_title: str = "",
    note: str = "",
    wide: bool = False,
) -> Chart:
    """Upright bars in the order given, a colour for each series. `intervals` gives a series (low, high) error bars."""
    intervals = intervals or {}
    scale = Scale.of(unit, *series.values())
    data = []
    for index, (name, values) in enumerate(series.items()):
        trace = labelled_marks("bar", labels, values, intervals.get(name), scale, index, upright=True)
        data.append(trace | {"name": escaped(name, LABEL_LENGTH)})
    layout = {
        "xaxis": label_axis(labels, x_title, most=30 if wide else 16),
        "yaxis": value_axis(scale),
        "barmode": "group",
        "showlegend": len(series) > 1,
    }
    return Chart(title, data, layout, unit, note, wide)


def ranked(
    title: str,
    labels: Any,
    values: Any,
    *,
    unit: str = "number",
    most: int = 20,
    note: str = "",
    wide: bool = False,
) -> Chart:
    """Level bars, highest first. Of more than `most`, those furthest from zero are drawn, and the note says so."""
    values = np.asarray(values, float)
    kept = np.argsort(-np.abs(values), kind="stable")[:most]
    kept = kept[np.argsort(-values[kept], kind="stable")]
    if len(kept) < len(values):
        note = f"The {most} largest of {len(values):,}. {note}".strip()
    names = np.array(list(labels), object)[kept]
    scale = Scale.of(unit, values[kept])
    layout = {"xaxis": value_axis(scale), "yaxis": row_axis(names), "showlegend": False}
    trace = labelled_marks("bar", names, values[kept], None, scale, 0, upright=False)
    return Chart(title, [trace], layout, unit, note, wide, height_for(len(kept)))


def points(
    title: str,
    labels: Any,
    values: Any,
    low: Any,
    high: Any,
    *,
    unit: str = "number",
    reference: float | None = None,
    note: str = "",
    wide: bool = False,
) -> Chart:
    """A row for each label, with a point and its interval."""
    values, scale = np.asarray(values, float), Scale.of(unit, values, low, high)
    data = [labelled_marks("scatter", labels, values, (low, high), scale, 0, upright=False)]
    layout = {"xaxis": value_axis(scale), "yaxis": row_axis(labels), "showlegend": False}
    return Chart(title, data, layout | rule("x", reference, scale), unit, note, wide, height_for(len(values)))


def histogram(
    title: str,
    values: Any,
    *,
    unit: str = "number",
    marks: Mapping[str, float] | None = None,
    note: str = "",
    wide: bool = False,
) -> Chart:
    """The share of paths by value. Bars below zero have their own colour. `marks` are named upright lines."""
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    scale, edges = Scale.of(unit, values), bin_edges(values)
    shares = np.histogram(values, edges)[0] / max(len(values), 1)
    spans = zip(edges, edges[1:], shares, strict=False)
    trace = {
        "type": "bar",
        "x": scale.points((edges[:-1] + edges[1:]) / 2),
        "y": (100 * shares).tolist(),
        "marker": {"color": [ORANGE if edge < 0 else BLUE for edge in edges[:-1]]},
        "hovertext": [f"{scale.text(start)} to {scale.text(end)}: {part:.1%}" for start, end, part in spans],
        "hoverinfo": "text",
        "showlegend": False,
    }
    shapes = [
        shape("x", value / scale.divisor, DASHES[index % len(DASHES)])
        | {"name": f"{escaped(name)}: {scale.text(value)}", "showlegend": True}
        for index, (name, value) in enumerate((marks or {}).items())
    ]
    layout = {
        "xaxis": value_axis(scale) | {"showgrid": False, "zeroline": False},
        "yaxis": value_axis(Scale.of("chance"), "Share of paths"),
        "bargap": 0.06,
        "shapes": shapes,
        "showlegend": bool(shapes),
    }
    return Chart(title, [trace], layout, unit, note, wide)


def heat(
    title: str,
    rows: Any,
    columns: Any,
    values: Any,
    *,
    unit: str = "number",
    centre: float | None = None,
    reach: float | None = None,
    text: Any = None,
    x_title: str = "",
    y_title: str = "",
    note: str = "",
    wide: bool = False,
) -> Chart:
    """A grid of rows x columns. With a `centre` it is blue below and orange above, fully so `reach` away from it.

    `text` is what to write in each cell. By default a small grid shows its values.
    """
    values = np.asarray(values, float)
    scale = Scale.of(unit, values)
    shown = [["" if np.isnan(value) else scale.text(value) for value in row] for row in values]
    trace: Spec = {
        "type": "heatmap",
        "z": scale.points(values),
        "hovertext": [
            [f"{escaped(row)}, {escaped(column)}: {cell}" for column, cell in zip(columns, cells, strict=True)]
            for row, cells in zip(rows, shown, strict=True)
        ],
        "hoverinfo": "text",
        "hoverongaps": False,
        "colorscale": [[0, "#F1F6FA"], [1, BLUE]],
        "colorbar": {"thickness": 10, "outlinewidth": 0, "ticksuffix": scale.suffix, "exponentformat": "none"},
    }
    if centre is not None:
        trace |= {"colorscale": [[0, BLUE], [0.5, "#F3F3F3"], [1, COLOURS[3]]], "zmid": centre / scale.divisor}
        if reach is not None:
            trace |= {"zmin": (centre - reach) / scale.divisor, "zmax": (centre + reach) / scale.divisor}
    if text is not None or (values.shape[0] <= 30 and values.shape[1] <= (16 if wide else 8)):
        written = shown if text is None else [[escaped(cell) for cell in row] for row in text]
        trace |= {"text": written, "texttemplate": "%{text}", "textfont": {"size": 11}, "xgap": 2, "ygap": 2}
    layout = {"xaxis": label_axis(columns, x_title, most=30 if wide else 16), "yaxis": row_axis(rows, y_title, 30)}
    return Chart(title, [trace], layout, unit, note, wide, height_for(min(len(values), 30), 24) + 30)


def tornado(
    title: str,
    labels: Any,
    low: Any,
    high: Any,
    *,
    base: float = 0.0,
    unit: str = "number",
    note: str = "",
    wide: bool = True,
) -> Chart:
    """Bars from `base` to the result with each assumption moved down (`low`) and up (`high`), widest first."""
    ends, names = np.array([low, high], float), ("Assumption lowered", "Assumption raised")
    order = np.argsort(-np.ptp([*ends, np.full(ends.shape[1], base)], axis=0), kind="stable")
    rows, scale = np.array(list(labels), object)[order], Scale.of(unit, ends)
    data = [
        labelled_marks("bar", rows, end, None, scale, index, upright=False)
        | {"name": names[index], "x": scale.points(end - base), "base": base / scale.divisor}
        for index, end in enumerate(ends[:, order])
    ]
    # Where both moves push the same way, one bar would hide the other, so they go side by side.
    same_way = ((ends - base).prod(axis=0) > 0).any()
    layout = {
        "xaxis": value_axis(scale),
        "yaxis": row_axis(rows, length=70 if wide else LABEL_LENGTH),
        "barmode": "group" if same_way else "overlay",
        "bargap": 0.4,
    }
    return Chart(title, data, layout | rule("x", base, scale), unit, note, wide, height_for(len(rows), 32))


def pyramid(
    title: str,
    ages: Any,
    sides: Series,
    *,
    before: Series | None = None,
    before_name: str = "",
    unit: str = "people",
    note: str = "",
    wide: bool = False,
) -> Chart:
    """Two `sides` by age, youngest first; the first goes left. `before` is the same for another year, in outline."""
    scale = Scale.of(unit, *sides.values(), *(before or {}).values())
    data, widest = [], 0.0
    for index, (name, values) in enumerate(sides.items()):
        sign, values = 1 if index else -1, np.asarray(values, float)
        bar = labelled_marks("bar", ages, values, None, scale, index, upright=False)
        bar["marker"] |= {"opacity": 0.75, "line": {"width": 0}}
        data.append(bar | {"name": escaped(name), "x": scale.points(sign * values)})
        widest = max(widest, values.max())
        if before:
            earlier = np.asarray(before[name], float)
            outline = {"x": scale.points(sign * earlier.repeat(2)), "mode": "lines", "hoverinfo": "skip"}
            outline["y"] = (np.arange(len(earlier) + 1).repeat(2)[1:-1] - 0.5).tolist()
            style = {"line": {"color": INK, "width": 1.2}, "name": escaped(before_name), "showlegend": index > 0}
            data.append(outline | style)
            widest = max(widest, earlier.max())
    step = round_step(widest / 3)
    ticks = np.arange(-4, 5) * step / scale.divisor
    across = {"tickvals": ticks.tolist(), "ticktext": [f"{abs(tick):,.10g}{scale.suffix}" for tick in ticks]}
    layout = {
        "xaxis": across,
        "yaxis": label_axis(ages, "Age", most=12),
        "barmode": "overlay",
        "bargap": 0.08 if len(ages) < 30 else 0,
    }
    return Chart(title, data, layout, unit, note, wide, 380)
