"""A child whose parent has died or left stays with another adult of the household, or else is fostered."""

import numpy as np

from microsim.engine.columns import FEMALE
from microsim.engine.compiled import kernel
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.engine.stream import true_rows
from microsim.life.moving import GENERATION, NOBODY, chain_members, move, search, searched


@kernel
def _take_over(vacated: np.ndarray, household: np.ndarray, columns: tuple, adult_age: int) -> np.ndarray:
    """Give dependants who have lost their parent another in the household. Returns the children who have none."""
    ids, age, children, dependant, parents = columns
    chosen = np.empty(len(ids), np.bool_)
    for row in range(len(ids)):
        chosen[row] = vacated[household[row]]
    first, following = chain_members(chosen, household, len(vacated))
    homeless, count = np.empty(len(ids), np.int64), 0
    for home in true_rows(vacated):
        vacated[home] = False
        member = first[home]
        while member != NOBODY:
            if dependant[member]:
                other, carer, best, has_parent = first[home], NOBODY, -1, False
                while other != NOBODY:
                    has_parent |= ids[other] == parents[member] and other != member
                    # The head of the family before a grown sibling, a parent before a lodger, and then the eldest.
                    claim = age[other] + 200 * (children[other] > 0) + 400 * (not dependant[other])
                    if age[other] >= adult_age and claim > best:
                        carer, best = other, claim
                    other = following[other]
                if not has_parent and age[member] >= adult_age:
                    dependant[member] = False
                elif not has_parent and carer != NOBODY:
                    parents[member] = ids[carer]
                elif not has_parent:
                    homeless[count] = member
                    count += 1
            member = following[member]
    return homeless[:count]


@kernel
def _foster_mothers(children: np.ndarray, ages: np.ndarray, key: int, people: tuple, adult_age: int) -> np.ndarray:
    for position in range(len(children)):
        ages[position] = search(children[position], ages[position], FEMALE, True, key, people, adult_age)
    return ages


class Orphans(Process):
    """Brothers and sisters are fostered together, by a couple a generation older."""

    separable = True
    outputs = (Output("fostered", "people", "Children taken into another household"),)

    def start(self, model: Model) -> None:
        # A file may have children who live with no adult.
        people = model.people
        if self.name not in model.block_state:
            model.block_state[self.name] = people.household[people.dependant & (people.parent_id == people.id)]
        people.households.vacated[model.block_state[self.name]] = True

    def step(self, model: Model) -> None:
        people, vacated = model.people, model.people.households.vacated
        columns = people.id, people.age, people.children, people.dependant, people.parent_id
        rows = _take_over(vacated, people.household, columns, model.adult_age)
        if not len(rows):
            return
        homes, eldest, family = np.unique(people.household[rows], return_index=True, return_inverse=True)
        ages = people.age[rows[eldest]].astype(np.int64) + GENERATION
        hosts = _foster_mothers(rows[eldest], ages, model.stream("fostering").key, searched(model), model.adult_age)
        # Where no couple is found, the search goes on next year.
        vacated[homes[hosts == NOBODY]] = True
        placed = hosts[family] != NOBODY
        rows, hosts = rows[placed], hosts[family][placed]
        move(model, rows, people.household[hosts].astype(np.int64), hosts)
        people.dependant[rows], people.parent_id[rows] = True, people.id[hosts]
        model.record("fostered", people.weight_of(rows))
