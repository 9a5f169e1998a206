"""Who in the base year is whose partner and whose child, where their file does not say."""

import numpy as np

from microsim.engine.columns import FEMALE, MALE, NO_PARTNER
from microsim.engine.population import partner_rows
from microsim.life.base import birth_history
from microsim.life.base.luck import Luck, match_by_age
from microsim.life.columns import FIRST_PARENT_AGE, LAST_PARENT_AGE, Values
from microsim.life.households import HouseholdSettings
from microsim.life.leaving_home import find_dependants
from microsim.life.moving import NOBODY
from microsim.life.survey.columns import RELATIONSHIPS
from microsim.life.survey.people import NOT_GIVEN

_WIDEST_GAP, _YOUNGEST_PARENT, _USUAL_PARENT, _OLDEST_PARENT = 14, 14, 30, 55
#: In a larger household, only so many of the eldest are thought of as parents.
_MEMBERS_SEARCHED = 16
_HOUSEHOLDER, _PARTNER, _CHILD = (RELATIONSHIPS.index(name) for name in ("householder", "partner", "child"))


def complete_families(people: Values, household: np.ndarray, settings: HouseholdSettings) -> None:
    """Fill in `partner_id` and the columns of family life. `household` numbers the households from 0."""
    ids, age, rows = people["id"], people["age"].astype(np.int64), np.arange(len(household))
    if "dependant" not in people:
        people["dependant"] = find_dependants(people["age"], household, settings.adult_age, settings.last_age_at_home)
        if "relationship" in people:
            is_head = np.isin(people["relationship"], (_HOUSEHOLDER, _PARTNER))
            people["dependant"] &= ~is_head | (age < settings.adult_age)
    partner = _rows_of(people.pop("partner"), ids) if "partner" in people else _likely_partners(people, household)
    people["dependant"] &= partner == rows
    if "parent" in people:
        parent = _rows_of(people.pop("parent"), ids)
    else:
        parent = _likely_parents(people, household, settings.adult_age)
    people["partner_id"], people["parent_id"] = ids[partner], ids[parent]

    gap = age[parent] - age
    children = np.flatnonzero((gap >= _YOUNGEST_PARENT) & (gap <= _OLDEST_PARENT))
    parents, ages = _with_other_parents(people, children, parent[children], partner, settings.adult_age)
    absent = _absent_children(people, np.bincount(parents, minlength=len(ids)), partner, settings.adult_age)
    parents, born_at = np.concatenate([parents, absent[0]]), np.concatenate([age[parents] - ages, absent[1]])
    counted, given = np.bincount(parents, minlength=len(ids)), people.get("children", NOT_GIVEN)
    people["children"] = np.where(given == NOT_GIVEN, np.minimum(counted, NOT_GIVEN - 1), given).astype(np.uint8)
    people["_birth_ages"] = np.zeros(len(ids), np.uint64)
    bits = (np.clip(born_at, FIRST_PARENT_AGE, LAST_PARENT_AGE) - FIRST_PARENT_AGE).astype(np.uint64)
    np.bitwise_or.at(people["_birth_ages"], parents, np.uint64(1) << bits)


def _rows_of(linked: np.ndarray, ids: np.ndarray) -> np.ndarray:
    rows = partner_rows(ids, linked)
    return np.where(rows == NO_PARTNER, np.arange(len(ids)), rows)


def _likely_partners(people: Values, household: np.ndarray) -> np.ndarray:
    """A woman and a man of one household and one generation, the nearest in age first."""
    partner, age, sex = np.arange(len(household)), people["age"].astype(np.int64), people["sex"]
    free = np.flatnonzero(~people["dependant"])
    free = free[np.lexsort((people["id"][free], -age[free], household[free]))]
    for _ in range(3):
        elder, younger = free[:-1], free[1:]
        suit = (household[elder] == household[younger]) & (sex[elder] != sex[younger])
        suit &= age[elder] - age[younger] <= _WIDEST_GAP
        suit[1:] &= ~suit[:-1].copy()  # Of two pairs that have a person in common, the elder.
        partner[elder[suit]], partner[younger[suit]] = younger[suit], elder[suit]
        free = free[partner[free] == free]
    return partner


def _likely_parents(people: Values, household: np.ndarray, adult_age: int) -> np.ndarray:
    """For each dependant, the likeliest mother or father, or else any adult. Others have their own row."""
    age, parent = people["age"].astype(np.int64), np.arange(len(household))
    members, sizes = np.lexsort((people["id"], -age, household)), np.bincount(household)
    children, starts = np.flatnonzero(people["dependant"]), np.cumsum(sizes) - sizes
    relationship, best = people.get("relationship", np.full(len(age), NOT_GIVEN)), np.full(len(children), -np.inf)
    for place in range(min(sizes.max(), _MEMBERS_SEARCHED)):
        homes = household[children]
        other = members[starts[homes] + np.minimum(place, sizes[homes] - 1)]
        gap = age[other] - age[children]
        named = (relationship[children] == _CHILD) & np.isin(relationship[other], (_HOUSEHOLDER, _PARTNER))
        claim = 400 * named + 200 * (gap >= _YOUNGEST_PARENT) + 12 * (people["sex"][other] == FEMALE)
        claim = claim - np.abs(gap - _USUAL_PARENT)
        better = (claim > best) & (gap > 0) & (age[other] >= adult_age)
        parent[children[better]], best[better] = other[better], claim[better]
    return parent


def _with_other_parents(
    people: Values, children: np.ndarray, parents: np.ndarray, partner: np.ndarray, adult_age: int
) -> tuple[np.ndarray, np.ndarray]:
    """Both parents' rows, and the child's age beside each. A lone mother's young child has a father elsewhere."""
    age, sex, single = people["age"].astype(np.int64), people["sex"], partner == np.arange(len(partner))
    other = np.where(single, NOBODY, partner)
    mothers = np.unique(parents[single[parents] & (sex[parents] == FEMALE) & (age[children] < adult_age)])
    men = np.flatnonzero(single & (sex == MALE) & ~people["dependant"])
    order = Luck(people["id"], "imputed father").uniform("order")
    found = match_by_age(age[mothers] + 2, age[men], order[men], order[mothers])
    other[mothers[found != NOBODY]] = men[found[found != NOBODY]]
    rows, ages = np.concatenate([parents, other[parents]]), np.tile(age[children], 2)
    kept = (rows != NOBODY) & (age[rows] - ages >= _YOUNGEST_PARENT)
    if "children" in people:
        kept &= people["children"][rows] > 0
    return rows[kept], ages[kept]


def _absent_children(
    people: Values, known: np.ndarray, partner: np.ndarray, adult_age: int
) -> tuple[np.ndarray, np.ndarray]:
    """Parents' rows, and their ages at the births. Partners have the woman's draws, and so the same children."""
    age, rows = people["age"].astype(np.int64), np.arange(len(partner))
    leader = np.where(people["sex"] == MALE, partner, rows)
    luck, given = Luck(people["id"][leader], "imputed children"), people.get("children", np.full(len(age), NOT_GIVEN))
    sizes = np.where(given == NOT_GIVEN, birth_history.family_sizes(age, partner != rows, luck), given)
    parents, born_at = birth_history.births(np.maximum(sizes - known, 0), luck)
    born_at += (age - age[leader])[parents]
    latest, is_given = age[parents] - adult_age, given[parents] != NOT_GIVEN
    # A child who is known to exist is taken to have grown up, if the parent is old enough for that.
    born_at = np.where(is_given, np.minimum(born_at, np.maximum(latest, adult_age)), born_at)
    kept = is_given | (born_at <= latest)
    return parents[kept], np.minimum(born_at, age[parents])[kept]
