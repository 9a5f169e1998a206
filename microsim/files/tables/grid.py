"""From the rows of a table to an array, with no cell missing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.files.tables.table import FAULTS_SHOWN, KEEP_ONE, Table
from microsim.words import counted


def to_grid(table: Table, axes: Mapping[str, Sequence[Any]], value: str, *, fill: float | None = None) -> np.ndarray:
    """`value` as an array over `axes`. Rows beyond the axes are not used; gaps are refused unless `fill`.

    An axis that the table has no column for takes the same values all along it.
    """
    frame = table.frame
    given = {name: list(labels) for name, labels in axes.items() if name in frame}
    positions = np.array([pd.Index(labels).get_indexer(frame[name]) for name, labels in given.items()], int)
    positions = positions.reshape(len(given), len(frame))
    used = (positions >= 0).all(axis=0)
    grid = np.full([len(labels) for labels in given.values()], np.nan)
    cells = np.ravel_multi_index(tuple(positions[:, used]), grid.shape) if given else np.zeros(len(frame), int)
    repeated = np.zeros(len(frame), bool)
    repeated[used] = pd.Index(cells).duplicated()
    table.refuse(repeated, value, f"a second value for the same {', '.join(given) or 'table'}. {KEEP_ONE}")
    grid.flat[cells] = frame[value].to_numpy(float)[used]
    gaps = np.argwhere(np.isnan(grid))
    if len(gaps) and fill is None:
        shown = "".join(
            "\n  " + ", ".join(f"{name} {given[name][at]}" for name, at in zip(given, gap, strict=True))
            for gap in gaps[:FAULTS_SHOWN]
        )
        raise InputError(f"{table.place}: no {value} for {counted(len(gaps), 'cell')}. Add a row for each.{shown}")
    if fill is not None:
        grid[np.isnan(grid)] = fill
    shape = [len(labels) if name in given else 1 for name, labels in axes.items()]
    return np.broadcast_to(grid.reshape(shape), [len(labels) for labels in axes.values()]).copy()
