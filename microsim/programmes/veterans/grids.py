"""From the rows of an input file to arrays by region, sex and single age."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.actuarial.ratios import ratio
from microsim.engine.columns import OLDEST_AGE, SEXES
from microsim.errors import InputError, note
from microsim.files.tables.grid import to_grid
from microsim.files.tables.labels import band_limits, folded
from microsim.files.tables.table import Field, Table, TableSource, read_table
from microsim.programmes.veterans.inputs import LEVEL_GROUPS, OLDEST, YOUNGEST
from microsim.words import some_of

#: A table may stop this many years short of the model's ages without remark.
_SHORT_BY = 3


def read_cells(source: TableSource, fields: Sequence[Field], regions: Sequence[str]) -> Table:
    """Read a file whose regions, if it has any, must be exactly VetPop's. They take VetPop's spelling."""
    keys = [field.name for field in fields if field.kind not in ("number", "fraction")]
    table = read_table(source, fields, unique=keys)
    frame = table.frame
    if "age" in frame and "age_band" in frame:
        del frame["age_band"]
    if "region" not in frame:
        return table
    spelling = {folded(region): region for region in regions}
    matched = {name: spelling.get(folded(name)) for name in frame["region"].unique()}
    unknown, found = [name for name, region in matched.items() if region is None], set(matched.values())
    missing = [region for region in regions if region not in found]
    if unknown or missing:
        faults = [f"Not in VetPop: {some_of(unknown)}."] * bool(unknown)
        faults += [f"In VetPop but not here: {some_of(missing)}."] * bool(missing)
        raise InputError(
            f"{table.place}: its regions do not match VetPop's. {' '.join(faults)} Use the same regions in "
            "every file, or add VetPop's areas up to these with `sectors`."
        )
    return replace(table, frame=frame.assign(region=frame["region"].map(matched)))


def age_limits(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first and last age. A file without ages has one band."""
    if "age" in frame:
        return frame["age"].to_numpy(int), frame["age"].to_numpy(int)
    codes, bands = pd.factorize(frame["age_band"]) if "age_band" in frame else (np.zeros(len(frame), int), ["0+"])
    limits = np.minimum(np.array([band_limits(band) for band in bands]), OLDEST_AGE).astype(int)
    return limits[codes, 0], limits[codes, 1]


def with_all_levels(table: Table) -> Table:
    """A rate for level 1 holds for 1a and 1b, and one for 7a or 7c for 8a or 8c unless that has its own."""
    if "priority" not in table.frame:
        return table
    frame = table.frame.astype({"priority": object})
    copies = [("1", level) for level in LEVEL_GROUPS["1"]]
    pairs = zip(LEVEL_GROUPS["7"], LEVEL_GROUPS["8"], strict=True)
    copies += [(seven, eight) for seven, eight in pairs if not (frame["priority"] == eight).any()]
    added = [frame[frame["priority"] == source].assign(priority=level) for source, level in copies]
    return replace(table, frame=pd.concat([frame, *added]))


def rate_grid(
    table: Table,
    value: str,
    regions: Sequence[str],
    axes: Mapping[str, Sequence] | None = None,
    *,
    fill: float | None = None,
) -> np.ndarray:
    """`value` by region, sex, age and `axes`. The region axis has length 1 if the file has no regions.

    Without `fill`, the file's youngest and oldest ages stand for those beyond them, and a gap is refused.
    """
    frame = with_all_levels(table).frame
    ages = range(YOUNGEST, OLDEST + 1)
    if "age" in frame or "age_band" in frame:
        first, last = age_limits(frame)
        first, last = np.maximum(first, YOUNGEST), np.minimum(last, OLDEST)
        widths = np.maximum(last - first + 1, 0)
        if not widths.any():
            raise InputError(f"{table.place} has no ages from {YOUNGEST} to {OLDEST}. Check its ages.")
        rows = np.repeat(np.arange(len(frame)), widths)
        frame = frame.iloc[rows].assign(age=first[rows] + np.arange(len(rows)) - (widths.cumsum() - widths)[rows])
        if fill is None:
            ages = range(frame["age"].min(), frame["age"].max() + 1)
        if ages[0] > YOUNGEST + _SHORT_BY or ages[-1] < OLDEST - _SHORT_BY:
            note(f"{table.place} covers ages {ages[0]} to {ages[-1]}. Other ages take the nearest one's {value}.")
    every = {"region": regions if "region" in frame else regions[:1], "sex": SEXES, "age": ages, **(axes or {})}
    grid = to_grid(replace(table, frame=frame), every, value, fill=fill)
    return grid[:, :, np.clip(np.arange(OLDEST + 1), ages[0], ages[-1]) - ages[0]]


def count_grid(
    table: Table, value: str, regions: Sequence[str], axes: Mapping[str, Sequence[str]], veterans: np.ndarray
) -> np.ndarray:
    """`value` by region, sex, age and `axes`, spread like `veterans` wherever the file is not that fine."""
    frame = table.frame
    every = {"region": regions, "sex": SEXES, **axes}
    lacking = tuple(position for position, name in enumerate(("region", "sex")) if name not in frame)
    sizes = [1 if position in lacking else len(labels) for position, labels in enumerate(every.values())]
    positions = [
        pd.Index(labels).get_indexer(frame[name].astype(object)) if name in frame else np.zeros(len(frame), int)
        for name, labels in every.items()
    ]
    cells, amounts = np.ravel_multi_index(positions, sizes), frame[value].to_numpy(float)
    first, last = (np.clip(ages, YOUNGEST, OLDEST) for ages in age_limits(frame))
    counts = np.zeros((*veterans.shape, *sizes[2:]))
    for (low, high), rows in pd.DataFrame({"low": first, "high": last}).groupby(["low", "high"]).indices.items():
        totals = np.bincount(cells[rows], amounts[rows], int(np.prod(sizes))).reshape(sizes)
        # Where VetPop has nobody, the count is spread evenly.
        weights = veterans[:, :, low : high + 1] + 1e-12
        shares = ratio(weights, weights.sum(axis=(*lacking, 2), keepdims=True))
        counts[:, :, low : high + 1] += shares.reshape(shares.shape + (1,) * len(axes)) * totals[:, :, None]
    return counts
