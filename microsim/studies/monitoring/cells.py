"""Fully credible cells, the trigger for action, and clusters of failing cells."""

import numpy as np
import pandas as pd

from microsim.studies.monitoring.moments import (
    SUMS,
    TRIGGERS,
    Rules,
    ratio_moments,
    statistics,
    uncapped_credibility,
)

BAND_STARTS = (0, 18, 30, 40, 50, 60, 70, 80, 90)
AGE_BANDS = ("0-17", "18-29", "30-39", "40-49", "50-59", "60-69", "70-79", "80-89", "90+")
COHORT = ["sex", "smoker", "age_band"]
GROUP = [*COHORT, "duration"]
CELL = ["cell", *COHORT, "first_duration", "last_duration"]

_WEIGHT_STEPS = 20_000
_CLUSTER_TRIALS = 2_000


def age_band(ages: np.ndarray) -> pd.Categorical:
    return pd.Categorical.from_codes(np.searchsorted(BAND_STARTS, ages, side="right") - 1, AGE_BANDS)


def band_number(bands: pd.Series) -> np.ndarray:
    return pd.Index(AGE_BANDS).get_indexer(bands.astype(str))


def number_cells(groups: pd.DataFrame, rules: Rules) -> np.ndarray:
    """The cell, from 1, of each row of `groups`, which has GROUP and SUMS and is sorted by GROUP.

    Consecutive durations of a cohort are gathered until they are fully credible. Last durations that fall short
    join the cell before them.
    """
    numbers, count = np.zeros(len(groups), int), 0
    sums = groups[SUMS].to_numpy()
    for rows in sorted(groups.groupby(COHORT, observed=True).indices.values(), key=min):
        first_of_cohort = count + 1
        while len(rows):
            ratio, variance, _ = ratio_moments(dict(zip(SUMS, sums[rows].cumsum(axis=0).T, strict=True)))
            full = np.flatnonzero(uncapped_credibility(ratio, np.sqrt(variance), rules) >= 1)
            if len(full) or count < first_of_cohort:
                count += 1
            size = full[0] + 1 if len(full) else len(rows)
            numbers[rows[:size]], rows = count, rows[size:]
    return numbers


def judge_cells(groups: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    """One row for each `cell` of `groups`: CELL, the statistics, and whether it is `tested` and `fails`."""
    by_cell = groups.groupby("cell")
    spans = by_cell["duration"].agg(first_duration="min", last_duration="max")
    cells = by_cell[COHORT].first().join(spans).join(statistics(by_cell[SUMS].sum(), rules)).reset_index()
    tested = cells["ratio"].notna() if rules.all_cells else cells["credibility"] >= 1
    return cells.assign(tested=tested, fails=tested & (cells["table_is"] != "consistent"))


def triggers(cells: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    """For each way to weigh the tested cells: the share that passes, and how a correct table would fare."""
    tested = cells[cells["tested"]]
    rows = []
    for name in TRIGGERS:
        weights = np.ones(len(tested)) if name == "cells" else tested[name].to_numpy()
        total, passing = weights.sum(), weights[~tested["fails"]].sum()
        row = {"trigger": name, "tested": total, "passing": passing, "threshold": rules.threshold}
        if total > 0:
            steps = np.rint(weights if name == "cells" else weights / total * _WEIGHT_STEPS).astype(int)
            at_least = _chance_of_failing(steps, 1 - rules.level)
            most_allowed = int((1 - rules.threshold) * steps.sum() + 1e-9)
            row |= {
                "share": passing / total,
                "breached": bool(passing / total < rules.threshold - 1e-12),
                "false_alarm_chance": at_least[most_allowed + 1],
                "chance_this_bad": at_least[steps[tested["fails"]].sum()],
            }
        rows.append(row)
    columns = ["trigger", "tested", "passing", "share", "threshold", "breached", "false_alarm_chance"]
    return pd.DataFrame(rows, columns=[*columns, "chance_this_bad"])


def _chance_of_failing(steps: np.ndarray, miss: float) -> np.ndarray:
    """At k, the chance that cells of weight k or more fail, when each fails by itself with chance `miss`."""
    chances = np.zeros(steps.sum() + 2)
    chances[0] = 1
    for step in steps:
        chances = (1 - miss) * chances + miss * np.roll(chances, step)
    return np.minimum(chances[::-1].cumsum()[::-1], 1)


def _neighbours(cells: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of tested cells that share an edge in the grid of age band by duration, for one sex and smoker status."""
    lives = cells.groupby(["sex", "smoker"], observed=True).ngroup().to_numpy()
    band, tested = band_number(cells["age_band"]), cells["tested"].to_numpy()
    number, first, last = (cells[name].to_numpy() for name in ("cell", "first_duration", "last_duration"))
    next_durations = (band[:, None] == band) & (number[:, None] + 1 == number)
    next_band = (band[:, None] + 1 == band) & (first[:, None] <= last) & (last[:, None] >= first)
    one, other = np.nonzero((lives[:, None] == lives) & tested[:, None] & tested & (next_durations | next_band))
    return one, other


def _join(directions: np.ndarray, pairs: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Labels shared by neighbours that fail in the same direction. Each row of `directions` is one set of results."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    one, other = pairs
    trial, pair = np.nonzero((directions[:, one] == directions[:, other]) & (directions[:, one] != 0))
    offset = trial * directions.shape[1]
    ends = np.array([offset + one[pair], offset + other[pair]], np.int32)
    links = coo_array((np.ones(len(pair)), tuple(ends)), shape=(directions.size, directions.size))
    return connected_components(links, directed=False)[1].reshape(directions.shape)


def number_clusters(cells: pd.DataFrame) -> pd.Series:
    """Each cell's cluster, from 1 for the largest |A - E|. A cell that passes, or fails alone, has none."""
    difference = cells["actual"] - cells["expected"]
    directions = np.where(cells["fails"], np.sign(difference), 0)
    labels = pd.Series(_join(directions[None], _neighbours(cells))[0], cells.index)
    sizes = difference.abs().groupby(labels[labels.duplicated(keep=False)]).sum()
    return labels.map(sizes.rank(ascending=False, method="first")).astype("Int64")


def describe_clusters(cells: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    """One row for each `cluster` of `cells`, with the chance that a correct table shows one of as many cells."""
    clusters = cells.groupby("cluster").agg(
        sex=("sex", "first"),
        smoker=("smoker", "first"),
        first_age_band=("age_band", "first"),
        last_age_band=("age_band", "last"),
        first_duration=("first_duration", "min"),
        last_duration=("last_duration", "max"),
        cells=("cell", "size"),
        table_is=("table_is", "first"),
        actual=("actual", "sum"),
        expected=("expected", "sum"),
    )
    tail = (1 - rules.level) / 2
    luck = np.random.default_rng(0).choice([-1, 0, 1], (_CLUSTER_TRIALS, len(cells)), p=[tail, 1 - 2 * tail, tail])
    labels = _join(luck, _neighbours(cells))
    largest = np.bincount(labels.ravel())[labels].max(axis=1)
    # Counting the observed result as a trial keeps the chance from being 0.
    chance = (1 + (largest >= clusters["cells"].to_numpy()[:, None]).sum(axis=1)) / (1 + _CLUSTER_TRIALS)
    return clusters.assign(ratio=clusters["actual"] / clusters["expected"], chance=chance).reset_index()
