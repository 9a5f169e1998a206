"""Households' moves between regions."""

from collections.abc import Sequence

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.errors import InputError
from microsim.files.tables.grid import to_grid
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_table
from microsim.life.columns import Values

USUAL_RATE = 0.02


def read_region_moves(source: Source, regions: Sequence[str]) -> np.ndarray:
    """From x to, without staying."""
    if not regions:
        raise InputError("migration.region_moves: the people have no regions. Add a column `region` to their file.")
    fields = [*(Field(name, "code", choices=regions) for name in ("from", "to")), Field("probability", "fraction")]
    table = read_table(source, fields, wide=("to", "probability"))
    moves = to_grid(table, {"from": regions, "to": regions}, "probability", fill=0) * (1 - np.eye(len(regions)))
    if (leaving := moves.sum(axis=1)).max() > 1:
        raise InputError(
            f"{table.place}: the moves out of {regions[leaving.argmax()]} add to more than 1. Correct them."
        )
    return moves


def moves_by_size(rate: float, sample: Values, regions: int) -> np.ndarray:
    """One row for every origin, which keeps each region's share. Some of its moves are to where people already live."""
    shares = np.bincount(sample["region"], sample["weight"], regions) / sample["weight"].sum()
    return shares[None] * min(float(ratio(rate, 1 - shares @ shares)), 1)


class RegionalMoves(Process):
    """`moves` has a row of chances for each origin, or one row for all."""

    separable = True
    outputs = (Output("movers", "people", "People who moved to another region"),)

    def __init__(self, moves: np.ndarray) -> None:
        self.leaving, self.regions = moves.sum(axis=1), moves.shape[1]
        # Each origin's running shares lie between its own number and the next, so that one search serves all.
        running = ratio(moves.cumsum(axis=1), self.leaving[:, None], 1)
        self.running = (running + np.arange(len(moves))[:, None]).ravel()

    def step(self, model: Model) -> None:
        people = model.people
        ids, origins = (
            people.households.id[people.household],
            np.minimum(people.region, np.uint16(len(self.leaving) - 1)),
        )
        rows = model.quick_stream("region").happens(np.minimum(self.leaving, 1)[origins], ids)
        luck = origins[rows] + model.stream("region chosen").uniform(ids[rows])
        regions = np.searchsorted(self.running, luck) % self.regions
        model.record("movers", people.weight_of(rows[regions != people.region[rows]]))
        people.region[rows] = regions
