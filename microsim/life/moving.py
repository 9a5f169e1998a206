"""What the events of family life share: who is in which situation, and moving house with one's children."""

import numpy as np

from microsim.engine.columns import NO_PARTNER
from microsim.engine.compiled import inner_kernel, kernel
from microsim.engine.draws import draw
from microsim.engine.model import Model
from microsim.engine.stream import true_rows
from microsim.life.columns import COUPLED, FIRST_PARENT_AGE, PARENT, SOLE_ADULT

NOBODY = -1
#: The years between generations.
GENERATION = 28
_NO_REGIONS = np.empty(0, np.uint8)
_TRIES = 600


@inner_kernel
def young_children(birth_ages: int, age: int, under: int) -> np.uint64:
    """A bit for each of a person's children who is younger than `under`."""
    return np.uint64(birth_ages) >> np.uint64(min(max(int(age) - under + 1 - FIRST_PARENT_AGE, 0), 63))


@kernel
def mark_couples(
    situation: np.ndarray, partner: np.ndarray, birth_ages: np.ndarray, age: np.ndarray, adult_age: int
) -> None:
    """Set `COUPLED`, and `PARENT` wherever the child lives."""
    for row in range(len(situation)):
        is_parent = young_children(birth_ages[row], age[row], adult_age) != 0
        situation[row] = np.uint8(COUPLED * (partner[row] != NO_PARTNER) + PARENT * is_parent)


@kernel
def mark_homes(
    situation: np.ndarray, age: np.ndarray, household: np.ndarray, sizes: np.ndarray, adult_age: int
) -> None:
    """After `mark_couples`: set `SOLE_ADULT`, and keep `PARENT` only for those who live with a child."""
    minors, marks, adult = np.zeros(len(sizes), np.int32), np.empty(len(sizes), np.uint8), np.uint8(adult_age)
    for row in range(len(age)):
        minors[household[row]] += np.int32(age[row] < adult)
    for home in range(len(sizes)):
        marks[home] = np.uint8(COUPLED + PARENT * (minors[home] > 0) + SOLE_ADULT * (sizes[home] - minors[home] == 1))
    for row in range(len(age)):
        situation[row] = (situation[row] | np.uint8(SOLE_ADULT)) & marks[household[row]]


@inner_kernel
def chain_members(chosen: np.ndarray, household: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Among the `chosen` people: each household's first member, and after each member the next, or else `NOBODY`."""
    first, following = np.empty(count, np.int32), np.empty(len(household), np.int32)
    for home in range(count):
        first[home] = NOBODY
    for row in true_rows(chosen):
        following[row], first[household[row]] = first[household[row]], row
    return first, following


@kernel
def _move(movers: np.ndarray, homes: np.ndarray, joined: np.ndarray, people: tuple, rows: np.ndarray) -> int:
    """Fills `rows` with everyone who moves, and returns how many they are. Movers cease to be dependants."""
    ids, dependant, parents, region, household, sizes = people
    wanted, chosen, leaders = np.zeros(len(sizes), np.bool_), np.empty(len(ids), np.bool_), np.empty(len(ids), np.int32)
    for position in range(len(movers)):
        rows[position], leaders[position] = movers[position], position
        wanted[household[movers[position]]], dependant[movers[position]] = True, False
    for row in range(len(ids)):
        chosen[row] = dependant[row] & wanted[household[row]]
    first, following = chain_members(chosen, household, len(sizes))
    done, found = 0, len(movers)
    while done < found:  # A dependant may have a child of her own.
        member = first[household[rows[done]]]
        while member != NOBODY:
            if parents[member] == ids[rows[done]] and member != rows[done]:
                rows[found], leaders[found] = member, leaders[done]
                found += 1
            member = following[member]
        done += 1
    for position in range(found):
        row, leader = rows[position], leaders[position]
        sizes[household[row]] -= 1
        household[row] = homes[leader]
        sizes[homes[leader]] += 1
        if len(region):
            region[row] = region[joined[leader]]
    return found


def move(model: Model, movers: np.ndarray, homes: np.ndarray, joined: np.ndarray) -> None:
    """Each mover takes their dependants to one of `homes`, in the region of the person in the row `joined`."""
    people, rows = model.people, model.people.scratch
    columns = (
        people.id,
        people.dependant,
        people.parent_id,
        regions_of(model),
        people.writable_link("household"),
        people.households.size,
    )
    people.rehoused(rows[: _move(movers, homes, joined, columns, rows)])


def regions_of(model: Model) -> np.ndarray:
    people = model.people
    return people.region if "region" in people.columns else _NO_REGIONS


def searched(model: Model) -> tuple:
    """The columns that `search` reads."""
    people = model.people
    return (
        people.id,
        people.age,
        people.sex,
        people.writable_link("partner_row"),
        people.writable_link("household"),
        regions_of(model),
    )


@inner_kernel
def search(
    seeker: int, wanted_age: int, wanted_sex: int, coupled: bool, key: int, people: tuple, adult_age: int
) -> int:
    """A random adult of another household, near that age and in the seeker's region if it can be; or `NOBODY`."""
    (ids, age, sex, partner, household, region), mask = people, 1
    while mask < len(ids):  # A mask finds the same rows again when the population is a little larger or smaller.
        mask = 2 * mask + 1
    row, stride = int(draw(ids[seeker], key)), 2 * int(draw(ids[seeker], key >> 1)) + 1
    for attempt in range(_TRIES):
        row = (row + stride) & mask
        other = np.uint64(min(row, len(ids) - 1))
        # One test that few pass is quicker than several that cannot be predicted.
        if (abs(age[other] - wanted_age) <= 4 + (attempt >> 4)) & (sex[other] == wanted_sex) & (row < len(ids)):
            suits = (age[other] >= adult_age) & ((partner[other] != NO_PARTNER) == coupled)
            near = not len(region) or region[row] == region[seeker] or attempt > _TRIES // 2
            if suits and near and household[row] != household[seeker]:
                return row
    return NOBODY
