"""Charts, as plain Plotly specifications. Each function takes unscaled numbers and raw text, and returns a `Chart`.

A `unit` is "money", "people", "count", "number", "rate", "ratio" or "chance"; the last three are shown as percentages.
Values are lists, arrays or Series, and NaN leaves a gap. Every function also takes `note`, a line under the chart,
and `wide`, for the page's full width in place of half. `reference` draws a dashed line, as at 0 or at 100%.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from microsim.report.tables import label_text
from microsim.report.units import Scale

#: Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#333333", "#999999")
#: Series also differ in line and marker, for a printer without colour.
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_MARKERS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x")
_BLUE, _ORANGE, _INK = COLOURS[0], COLOURS[1], "#333333"
_HEIGHT = 300
_LABEL_LENGTH = 38

Spec = dict[str, Any]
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
    height: int = _HEIGHT


def fan(
    title: str,
    x: Any,
    centre: Any,
    bands: Mapping[str, tuple[Any, Any]],
    *,
    unit: str = "number",
    centre_name: str = "Median",
    x_title: str = "",
    reference: float | None = None,
    note: str = "",
    wide: bool = False,
) -> Chart:
    """A line inside shaded bands, widest first: `{"90% of paths": (p05, p95)}`. A band of no width is left out."""
    bands = {name: band for name, band in bands.items() if (np.asarray(band[1]) > np.asarray(band[0])).any()}
    scale = Scale.of(unit, centre, *bands.values())
    across, axis = _x_axis(x, x_title)
    data: list[Spec] = []
    for index, (name, (low, high)) in enumerate(bands.items()):
        edge = {"x": across, "mode": "lines", "line": {"width": 0}, "name": _text(name), "legendgroup": index + 1}
        spans = [f"{scale.text(start)} to {scale.text(end)}" for start, end in zip(low, high, strict=True)]
        shade = {"fill": "tonexty", "fillcolor": f"rgba(0,114,178,{0.12 + 0.07 * index:.2f})"}
        data.append(edge | {"y": scale.points(low), "showlegend": False, "hoverinfo": "skip"})
        data.append(edge | shade | {"y": scale.points(high), "text": spans, "hovertemplate": "%{text}"})
    data.append(_line(centre_name, across, centre, scale, 0))
    layout = {"xaxis": axis, "yaxis": _axis(scale), "hovermode": "x unified", "showlegend": bool(bands)}
    return Chart(title, data, layout | _rule("y", reference, scale), unit, note, wide)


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
    across, axis = _x_axis(x, x_title)
    thin = {"x": across, "mode": "lines", "line": {"width": 1, "color": "rgba(90,105,120,0.4)"}, "hoverinfo": "skip"}
    data = [thin | {"y": scale.points(row), "showlegend": False} for row in faint]
    for index, (name, values) in enumerate(series.items()):
        trace = _line(name, across, values, scale, index)
        if name in markers:
            trace["mode"] = "markers"
        if name in intervals:
            trace["error_y"] = _whiskers(values, intervals[name], scale, _colour(index))
        data.append(trace)
    layout = {
        "xaxis": axis,
        "yaxis": _axis(scale) | ({"type": "log", "dtick": "D2"} if log else {}),
        "hovermode": "x unified",
        "showlegend": len(series) > 1 or len(faint) > 0,
    }
    return Chart(title, data, layout | _rule("y", reference, scale), unit, note, wide)


def bars(
    title: str,
    labels: Any,
    series: Series,
    *,
    unit: str = "number",
    intervals: Mapping[Any, tuple[Any, Any]] | None = None,
    stacked: bool = False,
    x_title: str = "",
    reference: float | None = None,
    note: str = "",
    wide: bool = False,
) -> Chart:
    """Upright bars in the order given, a colour for each series. `intervals` gives a series (low, high) error bars."""
    intervals = intervals or {}
    scale = Scale.of(unit, *series.values())
    data = []
    for index, (name, values) in enumerate(series.items()):
        trace = _marks("bar", labels, values, intervals.get(name), scale, index, upright=True)
        data.append(trace | {"name": _text(name, _LABEL_LENGTH)})
    layout = {
        "xaxis": _label_axis(labels, x_title, most=30 if wide else 16),
        "yaxis": _axis(scale),
        "barmode": "relative" if stacked else "group",
        "showlegend": len(series) > 1,
    }
    return Chart(title, data, layout | _rule("y", reference, scale), unit, note, wide)


def ranked(
    title: str,
    labels: Any,
    values: Any,
    *,
    unit: str = "number",
    interval: tuple[Any, Any] | None = None,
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
    ends = None if interval is None else (np.asarray(interval[0])[kept], np.asarray(interval[1])[kept])
    scale = Scale.of(unit, values[kept])
    layout = {"xaxis": _axis(scale), "yaxis": _row_axis(names), "showlegend": False}
    trace = _marks("bar", names, values[kept], ends, scale, 0, upright=False)
    return Chart(title, [trace], layout, unit, note, wide, _height(len(kept)))


def points(
    title: str,
    labels: Any,
    values: Any,
    low: Any,
    high: Any,
    *,
    unit: str = "number",
    groups: Any = None,
    reference: float | None = None,
    note: str = "",
    wide: bool = False,
) -> Chart:
    """A row for each label, with a point and its interval. `groups` names each row's colour and marker."""
    values, scale = np.asarray(values, float), Scale.of(unit, values, low, high)
    kinds = np.array([""] * len(values) if groups is None else list(groups), object)
    data = []
    for index, kind in enumerate(dict.fromkeys(kinds)):
        trace = _marks("scatter", labels, np.where(kinds == kind, values, np.nan), (low, high), scale, index, False)
        data.append(trace | {"name": _text(kind, _LABEL_LENGTH)})
    layout = {"xaxis": _axis(scale), "yaxis": _row_axis(labels), "showlegend": groups is not None}
    return Chart(title, data, layout | _rule("x", reference, scale), unit, note, wide, _height(len(values)))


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
    scale, edges = Scale.of(unit, values), _bin_edges(values)
    shares = np.histogram(values, edges)[0] / max(len(values), 1)
    spans = zip(edges, edges[1:], shares, strict=False)
    trace = {
        "type": "bar",
        "x": scale.points((edges[:-1] + edges[1:]) / 2),
        "y": (100 * shares).tolist(),
        "marker": {"color": [_ORANGE if edge < 0 else _BLUE for edge in edges[:-1]]},
        "hovertext": [f"{scale.text(start)} to {scale.text(end)}: {part:.1%}" for start, end, part in spans],
        "hoverinfo": "text",
        "showlegend": False,
    }
    shapes = [
        _shape("x", value / scale.divisor, _DASHES[index % len(_DASHES)])
        | {"name": f"{_text(name)}: {scale.text(value)}", "showlegend": True}
        for index, (name, value) in enumerate((marks or {}).items())
    ]
    layout = {
        "xaxis": _axis(scale) | {"showgrid": False, "zeroline": False},
        "yaxis": _axis(Scale.of("chance"), "Share of paths"),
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
            [f"{_text(row)}, {_text(column)}: {cell}" for column, cell in zip(columns, cells, strict=True)]
            for row, cells in zip(rows, shown, strict=True)
        ],
        "hoverinfo": "text",
        "hoverongaps": False,
        "colorscale": [[0, "#F1F6FA"], [1, _BLUE]],
        "colorbar": {"thickness": 10, "outlinewidth": 0, "ticksuffix": scale.suffix, "exponentformat": "none"},
    }
    if centre is not None:
        trace |= {"colorscale": [[0, _BLUE], [0.5, "#F3F3F3"], [1, COLOURS[3]]], "zmid": centre / scale.divisor}
        if reach is not None:
            trace |= {"zmin": (centre - reach) / scale.divisor, "zmax": (centre + reach) / scale.divisor}
    if text is not None or (values.shape[0] <= 30 and values.shape[1] <= (16 if wide else 8)):
        written = shown if text is None else [[_text(cell) for cell in row] for row in text]
        trace |= {"text": written, "texttemplate": "%{text}", "textfont": {"size": 11}, "xgap": 2, "ygap": 2}
    layout = {"xaxis": _label_axis(columns, x_title, most=30 if wide else 16), "yaxis": _row_axis(rows, y_title, 30)}
    return Chart(title, [trace], layout, unit, note, wide, _height(min(len(values), 30)))


def tornado(
    title: str,
    labels: Any,
    low: Any,
    high: Any,
    *,
    base: float = 0.0,
    unit: str = "number",
    names: tuple[str, str] = ("Assumption lowered", "Assumption raised"),
    note: str = "",
    wide: bool = True,
) -> Chart:
    """Bars from `base` to the result with each assumption moved down (`low`) and up (`high`), widest first."""
    ends = np.array([low, high], float)
    order = np.argsort(-np.ptp([*ends, np.full(ends.shape[1], base)], axis=0), kind="stable")
    rows, scale = np.array(list(labels), object)[order], Scale.of(unit, ends)
    data = [
        _marks("bar", rows, end, None, scale, index, upright=False)
        | {"name": _text(names[index]), "x": scale.points(end - base), "base": base / scale.divisor}
        for index, end in enumerate(ends[:, order])
    ]
    # Side by side, so that neither bar hides the other when both moves push the same way.
    layout = {"xaxis": _axis(scale), "yaxis": _row_axis(rows, length=70 if wide else _LABEL_LENGTH), "barmode": "group"}
    return Chart(title, data, layout | _rule("x", base, scale), unit, note, wide, _height(len(rows), 32))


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
        bar = _marks("bar", ages, values, None, scale, index, upright=False)
        data.append(bar | {"name": _text(name), "x": scale.points(sign * values)})
        widest = max(widest, values.max())
        if before:
            earlier = np.asarray(before[name], float)
            outline = {"x": scale.points(sign * earlier.repeat(2)), "mode": "lines", "hoverinfo": "skip"}
            outline["y"] = (np.arange(len(earlier) + 1).repeat(2)[1:-1] - 0.5).tolist()
            style = {"line": {"color": _INK, "width": 1.2}, "name": _text(before_name), "showlegend": index > 0}
            data.append(outline | style)
            widest = max(widest, earlier.max())
    step = _round_step(widest / 3)
    ticks = np.arange(-4, 5) * step / scale.divisor
    across = {"tickvals": ticks.tolist(), "ticktext": [f"{abs(tick):,.10g}{scale.suffix}" for tick in ticks]}
    layout = {"xaxis": across, "yaxis": _label_axis(ages, "Age", most=12), "barmode": "overlay", "bargap": 0.08}
    return Chart(title, data, layout, unit, note, wide, 380)


def _text(value: Any, length: int | None = None) -> str:
    """Plotly reads tags and entities in any label, so users' text is escaped."""
    text = label_text(value)
    return escape(text if length is None or len(text) <= length else text[: length - 1] + "…", quote=False)


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _height(rows: int, each: int = 20) -> int:
    return max(90 + each * rows, 200)


def _axis(scale: Scale, title: str = "") -> Spec:
    return {"ticksuffix": scale.suffix, "title": {"text": _text(title)}}


def _x_axis(x: Any, title: str) -> tuple[list[Any], Spec]:
    values = np.asarray(x)
    if values.dtype.kind not in "iuf":
        return [_text(label) for label in x], {"type": "category", "title": {"text": _text(title)}, "showgrid": False}
    axis: Spec = {"title": {"text": _text(title)}, "showgrid": False, "zeroline": False}
    if len(values) and (values == values.round()).all():
        axis |= {"tickformat": "d"} | ({"dtick": 1} if np.ptp(values) <= 8 else {})
    return Scale(1.0, "", 6).points(values), axis


def _label_axis(labels: Any, title: str, most: int, length: int = _LABEL_LENGTH) -> Spec:
    """Labels stand at 0, 1, 2..., so that two alike stay apart and "01" is not read as a number."""
    names = [_text(label, length) for label in labels]
    step = int(_round_step(len(names) / most)) if len(names) > most else 1
    return {
        "tickvals": list(range(0, len(names), step)),
        "ticktext": names[::step],
        "range": [-0.6, len(names) - 0.4],
        "title": {"text": _text(title)},
        "showgrid": False,
        "zeroline": False,
    }


def _row_axis(labels: Any, title: str = "", most: int = 10_000, length: int = _LABEL_LENGTH) -> Spec:
    axis = _label_axis(labels, title, most, length)
    return axis | {"range": axis["range"][::-1]}


def _round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20... times a power of ten that is at least this."""
    power = 10.0 ** np.floor(np.log10(least)) if least > 0 else 1.0
    return float(next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least))


def _bin_edges(values: np.ndarray) -> np.ndarray:
    """Round edges, so that no bar straddles zero."""
    least, most = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    width = _round_step(max(most - least, 1e-9 * abs(most)) / np.clip(2 * np.sqrt(len(values)), 5, 50))
    first = np.floor(least / width)
    first -= first * width > least
    return np.arange(first, np.floor(most / width) + 2) * width


def _shape(axis: str, at: float, dash: str) -> Spec:
    other = "y" if axis == "x" else "x"
    ends = {f"{axis}0": float(at), f"{axis}1": float(at), f"{other}0": 0, f"{other}1": 1, f"{other}ref": "paper"}
    return ends | {"type": "line", "line": {"color": _INK, "width": 1.2, "dash": dash}}


def _rule(axis: str, at: float | None, scale: Scale) -> Spec:
    return {} if at is None else {"shapes": [_shape(axis, at / scale.divisor, "dash")]}


def _line(name: Any, across: list[Any], values: Any, scale: Scale, index: int) -> Spec:
    return {
        "x": across,
        "y": scale.points(values),
        "name": _text(name, _LABEL_LENGTH),
        "mode": "lines" if len(across) > 1 else "markers",
        "line": {"color": _colour(index), "width": 2.2, "dash": _DASHES[index % len(_DASHES)]},
        "marker": {"color": _colour(index), "symbol": _MARKERS[index % len(_MARKERS)], "size": 7},
        "hovertemplate": f"%{{y:,.{scale.decimals}f}}{scale.suffix}",
    }


def _whiskers(values: Any, interval: tuple[Any, Any], scale: Scale, colour: str) -> Spec:
    values, low, high = (np.asarray(each, float) for each in (values, *interval))
    lengths = {"array": scale.points(high - values), "arrayminus": scale.points(values - low)}
    return lengths | {"type": "data", "symmetric": False, "color": colour, "thickness": 1.2, "width": 2.5}


def _marks(
    kind: str, labels: Any, values: Any, interval: tuple[Any, Any] | None, scale: Scale, index: int, upright: bool
) -> Spec:
    """A bar or a point for each label."""
    along, across = ("y", "x") if upright else ("x", "y")
    hover = [f"{_text(label)}: {scale.text(value)}" for label, value in zip(labels, values, strict=True)]
    trace: Spec = {"type": kind, along: scale.points(values), across: list(range(len(hover)))}
    if kind == "bar":
        trace |= {"orientation": "v" if upright else "h", "marker": {"color": _colour(index)}}
    else:
        marker = {"color": _colour(index), "symbol": _MARKERS[index % len(_MARKERS)], "size": 8}
        trace |= {"mode": "markers", "marker": marker}
    if interval is not None:
        trace[f"error_{along}"] = _whiskers(values, interval, scale, _INK if kind == "bar" else _colour(index))
        ends = zip(hover, *interval, strict=True)
        hover = [f"{text} ({scale.text(low)} to {scale.text(high)})" for text, low, high in ends]
    return trace | {"hovertext": hover, "hoverinfo": "text"}
