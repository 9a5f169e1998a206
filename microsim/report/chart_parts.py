"""The colours, axes and traces that charts are made of."""

from html import escape
from typing import Any

import numpy as np

from microsim.report.tables import label_text
from microsim.report.units import Scale

#: Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#333333", "#999999")
#: Series also differ in line and marker, for a printer without colour.
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_MARKERS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x")
BLUE, ORANGE, INK = COLOURS[0], COLOURS[1], "#333333"
LABEL_LENGTH = 38

Spec = dict[str, Any]


def escaped(value: Any, length: int | None = None) -> str:
    """Plotly reads tags and entities in any label, so users' text is escaped."""
    text = label_text(value)
    return escape(text if length is None or len(text) <= length else text[: length - 1] + "…", quote=False)


def colour_of(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def height_for(rows: int, each: int = 20) -> int:
    return max(90 + each * rows, 200)


def value_axis(scale: Scale, title: str = "") -> Spec:
    return {"ticksuffix": scale.suffix, "title": {"text": escaped(title)}}


def x_axis(x: Any, title: str) -> tuple[list[Any], Spec]:
    values = np.asarray(x)
    if values.dtype.kind not in "iuf":
        return [escaped(label) for label in x], {
            "type": "category",
            "title": {"text": escaped(title)},
            "showgrid": False,
        }
    axis: Spec = {"title": {"text": escaped(title)}, "showgrid": False, "zeroline": False}
    if len(values) and (values == values.round()).all():
        axis |= {"tickformat": "d"} | ({"dtick": 1} if np.ptp(values) <= 8 else {})
    return Scale(1.0, "", 6).points(values), axis


def label_axis(labels: Any, title: str, most: int, length: int = LABEL_LENGTH) -> Spec:
    """Labels stand at 0, 1, 2..., so that two alike stay apart and "01" is not read as a number."""
    names = [escaped(label, length) for label in labels]
    step = int(round_step(len(names) / most)) if len(names) > most else 1
    return {
        "tickvals": list(range(0, len(names), step)),
        "ticktext": names[::step],
        "range": [-0.6, len(names) - 0.4],
        "title": {"text": escaped(title)},
        "showgrid": False,
        "zeroline": False,
    }


def row_axis(labels: Any, title: str = "", most: int = 10_000, length: int = LABEL_LENGTH) -> Spec:
    axis = label_axis(labels, title, most, length)
    return axis | {"range": axis["range"][::-1]}


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20... times a power of ten that is at least this."""
    power = 10.0 ** np.floor(np.log10(least)) if least > 0 else 1.0
    return float(next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least))


def bin_edges(values: np.ndarray) -> np.ndarray:
    """Round edges, so that no bar straddles zero."""
    least, most = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    width = round_step(max(most - least, 1e-9 * abs(most)) / np.clip(2 * np.sqrt(len(values)), 5, 50))
    first = np.floor(least / width)
    first -= first * width > least
    return np.arange(first, np.floor(most / width) + 2) * width


def shape(axis: str, at: float, dash: str) -> Spec:
    other = "y" if axis == "x" else "x"
    ends = {f"{axis}0": float(at), f"{axis}1": float(at), f"{other}0": 0, f"{other}1": 1, f"{other}ref": "paper"}
    return ends | {"type": "line", "line": {"color": INK, "width": 1.2, "dash": dash}}


def rule(axis: str, at: float | None, scale: Scale) -> Spec:
    return {} if at is None else {"shapes": [shape(axis, at / scale.divisor, "dash")]}


def line(name: Any, across: list[Any], values: Any, scale: Scale, index: int) -> Spec:
    return {
        "x": across,
        "y": scale.points(values),
        "name": escaped(name, LABEL_LENGTH),
        "mode": "lines" if len(across) > 1 else "markers",
        "line": {"color": colour_of(index), "width": 2.2, "dash": DASHES[index % len(DASHES)]},
        "marker": {"color": colour_of(index), "symbol": _MARKERS[index % len(_MARKERS)], "size": 7},
        "hovertemplate": f"%{{y:,.{scale.decimals}f}}{scale.suffix}",
    }


def whiskers(values: Any, interval: tuple[Any, Any], scale: Scale, colour: str) -> Spec:
    values, low, high = (np.asarray(each, float) for each in (values, *interval))
    lengths = {"array": scale.points(high - values), "arrayminus": scale.points(values - low)}
    return lengths | {"type": "data", "symmetric": False, "color": colour, "thickness": 1.2, "width": 2.5}


def labelled_marks(
    kind: str, labels: Any, values: Any, interval: tuple[Any, Any] | None, scale: Scale, index: int, upright: bool
) -> Spec:
    """A bar or a point for each label."""
    along, across = ("y", "x") if upright else ("x", "y")
    hover = [f"{escaped(label)}: {scale.text(value)}" for label, value in zip(labels, values, strict=True)]
    trace: Spec = {"type": kind, along: scale.points(values), across: list(range(len(hover)))}
    if kind == "bar":
        trace |= {"orientation": "v" if upright else "h", "marker": {"color": colour_of(index)}}
    else:
        marker = {"color": colour_of(index), "symbol": _MARKERS[index % len(_MARKERS)], "size": 8}
        trace |= {"mode": "markers", "marker": marker}
    if interval is not None:
        trace[f"error_{along}"] = whiskers(values, interval, scale, INK if kind == "bar" else colour_of(index))
        ends = zip(hover, *interval, strict=True)
        hover = [f"{text} ({scale.text(low)} to {scale.text(high)})" for text, low, high in ends]
    return trace | {"hovertext": hover, "hoverinfo": "text"}
