"""Keeping the veterans who have never applied in line with VetPop."""

from collections.abc import Sequence

import numpy as np

from microsim.engine.compiled import kernel
from microsim.engine.draws import DRAW_RANGE, derived_ids, fill_draws, key_of, uniform
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.programmes.veterans.events.rules import POOL, POST

_CELL = ("region", "sex", "age", "priority")


@kernel
def _reassign(people: tuple, changes: np.ndarray, keys: tuple) -> np.ndarray:
    """Move people from levels with too many to levels with too few. Returns the rows of those left over."""
    ids, region, sex, age, priority, standing, draws = people
    fill_draws(ids, keys[0], draws)
    oldest, leavers = np.uint8(changes.shape[2] - 1), 0
    for row in range(len(ids)):
        r, s, a = region[row], sex[row], min(age[row], oldest)
        if (draws[row] < -changes[r, s, a, priority[row]] * DRAW_RANGE) & (standing[row] == POOL):
            luck = uniform(ids[row], keys[1])
            for level in range(changes.shape[3]):
                luck -= max(changes[r, s, a, level], 0)
                if luck < 0:
                    priority[row] = level
                    break
            else:
                draws[leavers] = row
                leavers += 1
    return draws[:leavers].astype(np.int64)


class Separations(Process):
    """Entries to the pool, exits from it and changes of level within it, at rates solved beforehand.

    They are net of each other, and so also stand for whatever VetPop assumes and we do not.
    """

    separable = True
    outputs: Sequence[Output] = (Output("separations", "people"), Output("exits", "people", "Exits to match VetPop"))
    #: By year, region, sex, age and level. If negative, the chance of leaving that level. If positive, the
    #: chance that a leaver of the same region, sex and age joins it.
    changes: np.ndarray
    #: For each year, the flat positions of the cells that have entrants, and the running total of those.
    entrants: Sequence[tuple[np.ndarray, np.ndarray]]
    #: The base year's total weight, of which each block has its share.
    total_weight: float
    #: About how many veterans an entrant stands for.
    entrant_weight: float

    def start(self, model: Model) -> None:
        model.state["share of entrants"] = model.people.weight_of() / self.total_weight

    def step(self, model: Model) -> None:
        people, keys = model.people, (model.stream("pool exit").key, model.stream("pool level").key)
        columns = (people.id, *(people[name] for name in _CELL), people.standing, people.scratch)
        people.remove(_reassign(columns, self.changes[model.year_index], keys), "exits")
        cells, running = self.entrants[model.year_index]
        if not len(cells):
            return
        weight = running[-1] * model.state["share of entrants"]
        count = max(round(weight / self.entrant_weight), 1)
        # A block is known by its first person, so ids depend on nobody's fate.
        first = model.block.values["id"][:1]
        ids = model.new_ids("separation", derived_ids(np.arange(count), key_of("block", int(first[0]))))
        # Evenly spaced picks from a random start are unbiased, and add next to no noise.
        picks = (np.arange(count) + model.stream("separation").uniform(first)) * (running[-1] / count)
        chosen = np.unravel_index(cells[np.searchsorted(running[:-1], picks)], self.changes.shape[1:])
        self.admit(model, ids, people.households.open(ids), weight / count, dict(zip(_CELL, chosen, strict=True)))

    def admit(self, model: Model, ids: np.ndarray, homes: np.ndarray, weight: float, values: dict) -> None:
        model.people.add(
            "separations", id=ids, household=homes, weight=weight, standing=POOL, enrollee_type=POST, **values
        )
