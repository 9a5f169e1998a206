"""The chart of an analysis of change."""

from typing import Any

import numpy as np

from microsim.report.chart_parts import BLUE, INK, ORANGE, escaped, height_for, row_axis, value_axis, whiskers
from microsim.report.charts import Chart
from microsim.report.units import Scale

_GREY = "#8795a1"


def waterfall(
    title: str, labels: Any, levels: Any, ends: tuple[Any, Any], *, unit: str, note: str = "", wide: bool = False
) -> Chart:
    """A row for the first of `levels`, one for each step to the next, and one for the last.

    `ends` is the interval of each step's end. The first and last are marks, not bars from 0, so that the axis can
    close in on steps that are small beside the total.
    """
    levels = np.asarray(levels, float)
    scale, moves, last = Scale.of(unit, levels), np.diff(levels), len(levels)
    small = Scale.of(unit, moves[moves != 0] if moves.any() else levels)
    if small.divisor == scale.divisor:  # So that the figures can be added by eye.
        scale = small = max(scale, small, key=lambda each: each.decimals)
    said = [f"{'+' * bool(move > 0)}{small.text(move).replace('%', ' points')}" if move else "0" for move in moves]
    texts = [scale.text(levels[0]), *said, scale.text(levels[-1])]
    hover = [f"{escaped(label)}: {text}" for label, text in zip(labels, texts, strict=True)]
    links = {
        "x": scale.points([at for level in levels for at in (level, level, np.nan)]),
        "y": [at for row in range(last) for at in (row, row + 1, None)],
    }
    data: list[dict] = [
        links | {"mode": "lines", "line": {"color": _GREY, "width": 1}, "hoverinfo": "skip"},
        {
            "type": "bar",
            "orientation": "h",
            "y": list(range(1, last)),
            "base": scale.points(levels[:-1]),
            "x": scale.points(moves),
            "width": 0.62,
            "marker": {"color": [ORANGE if move < 0 else BLUE for move in moves]},
            "error_x": whiskers(levels[1:], ends, scale, INK),
            "hovertext": hover[1:-1],
            "hoverinfo": "text",
        },
        {
            "x": scale.points(levels[[0, -1]]),
            "y": [0, last],
            "mode": "markers",
            "marker": {"color": INK, "symbol": "diamond", "size": 12},
            "hovertext": [hover[0], hover[-1]],
            "hoverinfo": "text",
        },
    ]
    # The figures stand in a column at the right, where no bar can cover them.
    column = {"xref": "paper", "x": 1, "xanchor": "right", "xshift": 100, "showarrow": False}
    figures = [
        column | {"y": row, "text": text if 0 < row < last else f"<b>{text}</b>"} for row, text in enumerate(texts)
    ]
    layout = {
        "xaxis": value_axis(scale),
        "yaxis": row_axis(labels, length=60 if wide else 24),
        "annotations": figures,
        "margin": {"r": 104, "t": 26},
        "showlegend": False,
    }
    return Chart(title, data, layout, unit, note, wide, height_for(last + 1, 34 if wide else 24) + 12)
