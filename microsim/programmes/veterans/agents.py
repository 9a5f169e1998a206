"""The agents: a sample of the base year's veterans, and the frozen rates that keep them on VetPop."""

from collections.abc import Iterable, Mapping

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.frozen import Aligned, Calibration
from microsim.engine.columns import Column
from microsim.programmes.veterans.basis import UNSPLIT_OF, Basis
from microsim.programmes.veterans.events.priority import RECENT
from microsim.programmes.veterans.events.rules import (
    END,
    ENROLLED,
    HIGHEST_RATE,
    MONTHS,
    OTHERS,
    POOL,
    POST,
    STANDING,
    WAITING,
)
from microsim.programmes.veterans.inputs import ENROLLEE_TYPES, LEVELS
from microsim.programmes.veterans.recursion import Year, move, older
from microsim.programmes.veterans.vetpop.alignment import align_pool, as_one_level
from microsim.programmes.veterans.vetpop.proxy import LEVEL_4

_GOLDEN = 0.6180339887498949
#: VetPop is met when the model is this close to it.
TOLERANCE = 0.005


def columns_of(basis: Basis) -> list[Column]:
    labelled = {"region": tuple(basis.regions), "priority": LEVELS, "enrollee_type": ENROLLEE_TYPES}
    return [*(Column.of_labels(name, labels) for name, labels in labelled.items()), STANDING, RECENT]


def sample_veterans(basis: Basis, size: int) -> dict[str, np.ndarray]:
    """A stratified sample, whose weights give the exact count for each standing, level and region.

    Within a stratum, agents are picked at even steps through its people in order of sex and age.
    """
    enrolled = np.stack([np.maximum(basis.enrollees - basis.recent, 0), basis.recent], axis=-1)
    pool = np.zeros_like(enrolled)
    pool[..., POST, 0] = basis.split(basis.opening_pool())
    counts = np.stack([enrolled, pool]).transpose(0, 4, 1, 2, 3, 5, 6)
    running = counts.reshape(int(np.prod(counts.shape[:3])), -1).cumsum(axis=1)
    totals = running[:, -1]
    sizes = np.where(totals > 0, np.maximum(np.rint(totals * (size / totals.sum())), 1), 0).astype(np.int64)
    starts = (np.arange(1, len(sizes) + 1) * _GOLDEN % 1)[:, None]
    picked = np.clip(np.ceil(ratio(running, totals[:, None]) * sizes[:, None] - starts), 0, None).astype(np.int64)
    agents = np.diff(picked, axis=1, prepend=0).ravel()
    cells = np.flatnonzero(agents)
    names = ("standing", "priority", "region", "sex", "age", "enrollee_type", "recent")
    values = dict(zip(names, np.unravel_index(cells, counts.shape), strict=True))
    values["standing"] = np.array([ENROLLED, POOL])[values["standing"]]
    types = {column.name: column.dtype for column in columns_of(basis)}
    values = {name: np.repeat(each.astype(types.get(name, np.uint8)), agents[cells]) for name, each in values.items()}
    return values | {"weight": np.repeat(ratio(totals, sizes), sizes)}


def align_to_vetpop(
    basis: Basis, projection: Iterable[Year], years: range, inputs: bytes | None, sorted_again: bool
) -> Calibration:
    """Follow the open-enrollment projection, and find what the agents' pool needs each year to do the same.

    `inputs` is kept with the adjustments, to say what they were solved for. Without it, only the account is kept.
    If levels 4 to 8 are `sorted_again` each year, the adjustments include the numbers to sort them into.
    """
    cells = (len(years), *basis.level_shares.shape)
    shapes = {"changes": cells, "entrants": cells, "hazard": cells, "month_shares": (len(years), *cells[2:], MONTHS)}
    tables: dict[str, np.ndarray] = {name: np.zeros(shape, np.float32) for name, shape in shapes.items() if inputs}
    if sorted_again:
        tables["levels_by_age"] = np.zeros((len(years), 2, *cells[2:]))
        tables["levels_by_region"] = np.zeros((*cells[:2], len(LEVELS)))
    rows, pool = [], np.empty(0)
    for index, year in enumerate(projection):
        target, achieved = basis.veterans[index].sum(), year.counts[0][..., [END, WAITING, OTHERS]].sum()
        before, net = achieved, 0.0
        if index:
            arriving = move(basis, older(pool))
            survival = (1 - np.minimum(basis.q_by_region(index)[..., POST], HIGHEST_RATE)) ** MONTHS
            needed = align_pool(arriving, year.applicants, year.pool, survival)
            added = needed.opening - arriving
            before, net = achieved - (added * survival).sum(), added.sum()
            if inputs:
                running = year.applicants_by_month.cumsum(axis=-1)
                found = (as_one_level(needed, arriving, LEVEL_4) if sorted_again else needed)._asdict()
                found["month_shares"] = ratio(running, running[..., -1:], 1)
                if sorted_again:
                    opening = np.array([year.held, needed.opening])
                    found |= {"levels_by_age": opening.sum(axis=1), "levels_by_region": opening.sum(axis=(0, 2, 3))}
                for name, table in tables.items():
                    table[index] = found[name]
        rows.append(Aligned("VetPop", years[index], "all veterans", target, before, achieved, net, "net entrants"))
        pool = year.pool
    notes = []
    worst = max(rows, key=lambda row: row.achieved - row.target * (1 + TOLERANCE))
    if worst.achieved > worst.target * (1 + TOLERANCE):
        notes.append(
            f"In {worst.year} enrollees outnumber VetPop in some cells by {worst.achieved - worst.target:,.0f} in "
            "all, so veterans exceed it by that many. Nobody enrolls in those cells. Check that the enrollees, "
            "death rates and migration agree with this VetPop."
        )
    tables["inputs"] = np.array(list(inputs or b""), np.uint8)
    return Calibration(tables, tuple(rows), tuple(notes))


def entrant_lists(adjustments: Mapping[str, np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each year, the cells with entrants and their running total."""
    lists = []
    for year in adjustments["entrants"]:
        cells = np.flatnonzero(year)
        lists.append((cells.astype(np.int32), year.ravel()[cells].cumsum(dtype=np.float64)))
    return lists


def deferred_rates(basis: Basis) -> np.ndarray:
    return np.ascontiguousarray(basis.pool_rates[..., UNSPLIT_OF])
