"""What the events of family life share: who is in which situation, and moving house with one's children."""

import numpy as np

from microsim.engine.columns import NO_PARTNER
from microsim.engine.compiled import kernel
from microsim.engine.draws import draw
from microsim.engine.model import Model
from microsim.life.columns import COUPLED, FIRST_PARENT_AGE, PARENT, SOLE_ADULT

NOBODY = -1
#: The years between generations.
GENERATION = 28
_NO_REGIONS = np.empty(0, np.uint16)
_TRIES = 600


@kernel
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


@kernel
def chain_members(wanted: np.ndarray, household: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the `wanted` households: each one's first member, and after each member the next, or else `NOBODY`."""
    first, following = np.empty(len(wanted), np.int32), np.empty(len(household), np.int32)
    for home in range(len(first)):
        first[home] = NOBODY
    for row in range(len(household)):
        home = household[row]
        if wanted[home]:
            following[row], first[home] = first[home], row
    return first, following


@kernel
def _with_dependants(
    movers: np.ndarray, count: int, household: np.ndarray, ids: np.ndarray, dependant: np.ndarray, parents: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Everyone who moves, and the position among `movers` of whom each follows. Movers cease to be dependants."""
    wanted, rows, leaders = np.zeros(count, np.bool_), np.empty(len(ids), np.int64), np.empty(len(ids), np.int64)
    for position in range(len(movers)):
        rows[position], leaders[position] = movers[position], position
        wanted[household[movers[position]]], dependant[movers[position]] = True, False
    first, following = chain_members(wanted, household)
    done, found = 0, len(movers)
    while done < found:  # A dependant may have a child of her own.
        member = first[household[rows[done]]]
        while member != NOBODY:
            if dependant[member] and parents[member] == ids[rows[done]] and member != rows[done]:
                rows[found], leaders[found] = member, leaders[done]
                found += 1
            member = following[member]
        done += 1
    return rows[:found], leaders[:found]


def move(model: Model, movers: np.ndarray, homes: np.ndarray, joined: np.ndarray) -> None:
    """Each mover takes their dependants to one of `homes`, in the region of the person in the row `joined`."""
    people = model.people
    columns = people.household, people.id, people.dependant, people.parent_id
    rows, leaders = _with_dependants(movers, len(people.households), *columns)
    if "region" in people.columns:
        people.region[rows] = people.region[joined][leaders]
    people.rehouse(rows, homes[leaders])


def regions_of(model: Model) -> np.ndarray:
    people = model.people
    return people.region.astype(np.uint16) if "region" in people.columns else _NO_REGIONS


@kernel
def _search(
    seekers: np.ndarray,
    ages: np.ndarray,
    wanted_sex: int,
    coupled: bool,
    key: int,
    columns: tuple,
    adult_age: int,
) -> np.ndarray:
    ids, age, sex, partner, household, region = columns
    found, mask = np.empty(len(seekers), np.int64), 1
    while mask < len(ids):  # A mask finds the same rows again when the population is a little larger or smaller.
        mask = 2 * mask + 1
    for position in range(len(seekers)):
        seeker, found[position] = seekers[position], NOBODY
        for attempt in range(_TRIES):
            row = np.int64(draw(ids[seeker], key + attempt)) & mask
            if row >= len(ids) or abs(age[row] - ages[position]) > 4 + attempt // 15:
                continue
            near = not len(region) or region[row] == region[seeker] or attempt > _TRIES // 2
            suits = sex[row] == wanted_sex and (partner[row] != NO_PARTNER) == coupled and age[row] >= adult_age
            if near and suits and household[row] != household[seeker]:
                found[position] = row
                break
    return found


def find(model: Model, reason: str, seekers: np.ndarray, ages: np.ndarray, sex: int, *, coupled: bool) -> np.ndarray:
    """For each seeker, a random adult of another household, near that age and region if it can be; or `NOBODY`."""
    people = model.people
    columns = people.id, people.age, people.sex, people.partner_row, people.household, regions_of(model)
    return _search(seekers, ages, sex, coupled, model.stream(reason).key >> 1, columns, model.adult_age)
