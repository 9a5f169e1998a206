"""Single adults leave the homes that they share, or move in with others."""

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.central_path import Aligning, CentralPath
from microsim.engine.columns import FEMALE
from microsim.engine.compiled import kernel
from microsim.engine.draws import derived_id
from microsim.engine.model import Model
from microsim.engine.rates import Rates
from microsim.life.by_age import AGES, SEX_AND_AGE, account_by_band, balance_flows, smooth_mean
from microsim.life.columns import COUPLED, FAMILY_COLUMNS, PARENT, SITUATIONS, SOLE_ADULT, Values
from microsim.life.moving import GENERATION, NOBODY, mark_couples, mark_homes, move, search, searched

_BY = ("_situation", "sex", "age")
_SHAPE = (SITUATIONS, *SEX_AND_AGE)
#: Until this age people move in with their elders, and after it with the next generation.
_TURNING_AGE = 52


@kernel
def _find_homes(
    rows: np.ndarray, situation: np.ndarray, people: tuple, keys: tuple, opened: int, adult_age: int
) -> tuple[np.ndarray, int, int]:
    """Rows of movers, their homes, whom they join and the ids of new homes; then how many move and found one."""
    (ids, age, _, _, household, _), found, count, leavers = people, np.empty((4, len(rows)), np.int64), 0, 0
    for row in rows:
        if situation[row] < SOLE_ADULT:
            host, home, found[3, leavers] = row, opened + leavers, derived_id(ids[row], keys[1])
            leavers += 1
        else:
            wanted = age[row] + (GENERATION if age[row] < _TURNING_AGE else -GENERATION)
            host = search(row, wanted, FEMALE, True, keys[0], people, adult_age)
            home = household[host]
        found[0, count], found[1, count], found[2, count] = row, home, host
        count += host != NOBODY
    return found, count, leavers


def children_with_one_adult(sample: Values, adult_age: int) -> np.ndarray:
    """Their share, by sex and each age of childhood."""
    is_child, homes = sample["age"] < adult_age, sample["household"]
    return smooth_mean(sample, is_child & (np.bincount(homes, ~is_child)[homes] < 2), 0, is_child)[:, :adult_age]


def count_by_situation(path: CentralPath, adult_age: int) -> np.ndarray:
    for model in path.models:
        _mark(model, adult_age)
    return path.tally(_BY, _SHAPE)


def _mark(model: Model, adult_age: int) -> None:
    people = model.people
    situation, age = people._situation, people.age
    mark_couples(situation, people.writable_link("partner_row"), people._birth_ages, age, adult_age)
    mark_homes(situation, age, people.writable_link("household"), people.households.size, adult_age)


class Homes(Aligning):
    """Holds the base year's shares, by sex and age, who live alone and who are a child's only adult.

    One who lives without another adult joins a couple's household at `sharing_rate`, or faster if need be.
    """

    name = "leaving_home"
    separable = True
    columns = FAMILY_COLUMNS

    def __init__(self, sharing_rate: float, sample: Values, years: range, adult_age: int) -> None:
        self.sharing_rate, self.adult_age = sharing_rate, adult_age
        situation, homes = np.empty(len(sample["age"]), np.uint8), sample["household"]
        mark_couples(situation, sample["partner_row"], sample["_birth_ages"], sample["age"], adult_age)
        mark_homes(situation, sample["age"], homes, np.bincount(homes).astype(np.int32), adult_age)
        self.alone = np.minimum(smooth_mean(sample, situation == SOLE_ADULT, adult_age), 1)
        lone_parent = situation == SOLE_ADULT | PARENT
        self.lone_parents = np.minimum(smooth_mean(sample, lone_parent, adult_age, situation & PARENT > 0), 1)
        self.with_one_adult = children_with_one_adult(sample, adult_age)
        self.adjustments = {"chances": np.zeros((len(years), *_SHAPE))}
        self.rates: dict[int, Rates] = {}

    def align(self, path: CentralPath) -> None:
        chances, people = self.adjustments["chances"][path.year_index], count_by_situation(path, self.adult_age)
        children = people[..., : self.adult_age].copy()
        people[..., : self.adult_age] = 0
        parents = people[[PARENT, PARENT | COUPLED, PARENT | SOLE_ADULT, PARENT | COUPLED | SOLE_ADULT]].sum(axis=0)
        alone = people.sum(axis=0) * self.alone
        # The ages of lone parents are the base year's, and there are as many as keep its share of children with one.
        each = ratio(children[SOLE_ADULT:].sum(), people[PARENT | SOLE_ADULT].sum())
        lone = parents * self.lone_parents
        lone *= np.clip(ratio((children.sum(axis=0) * self.with_one_adult).sum(), each * lone.sum(), 1), 0.5, 2)
        for kind, target in ((0, alone), (PARENT, lone)):
            flows = balance_flows(people[kind | SOLE_ADULT], people[kind], target, self.sharing_rate, self.adult_age)
            chances[kind], chances[kind | SOLE_ADULT] = flows
        chances[..., : self.adult_age] = 0
        self.prepare(path.year_index)
        is_adult = np.arange(AGES) >= self.adult_age
        account_by_band(
            path,
            "living alone",
            alone,
            people[SOLE_ADULT],
            lambda: count_by_situation(path, self.adult_age)[SOLE_ADULT] * is_adult,
        )

    def prepare(self, year: int) -> None:
        self.rates[year] = Rates(self.adjustments["chances"][year], _BY)

    def step(self, model: Model) -> None:
        people = model.people
        _mark(model, self.adult_age)
        rows = model.quick_stream("homes").happens(self.rates[model.year_index], people)
        key, id_key, opened = model.stream("sharing").key, model.id_key("left home"), len(people.households)
        found, count, leavers = _find_homes(
            rows, people._situation, searched(model), (key, id_key), opened, self.adult_age
        )
        people.households.open(found[3, :leavers])
        move(model, found[0, :count], found[1, :count], found[2, :count])
