"""Births, from the total fertility rate and its pattern by age."""

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.central_path import Aligning, CentralPath
from microsim.calibration.demography.fertility import read_fertility
from microsim.engine.columns import FEMALE, MALE, NO_PARTNER, PARTNER
from microsim.engine.compiled import inner_kernel, kernel
from microsim.engine.draws import DRAW_RANGE, derived_ids, fill_either, uniform
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.engine.stream import true_rows
from microsim.life.by_age import by_band, totals
from microsim.life.columns import FAMILY_COLUMNS, FIRST_PARENT_AGE, LAST_PARENT_AGE, Values
from microsim.life.households import HouseholdSettings
from microsim.life.leaving_home import LeavingHome
from microsim.life.moving import NOBODY, search, searched

_FIRST_AGE, _LAST_AGE = 15, 49
#: A pattern by age ends with this age, at which nobody gives birth any more.
CHILDLESS_AGE = 56
#: Where the base year has too few mothers of small children to tell.
_USUAL_SINGLE_FERTILITY, _SMALL_CHILD, _FEWEST_MOTHERS = 0.15, 3, 30
_FATHER_IS_OLDER_BY = 2
_NO_PARTNERS = np.empty(0, PARTNER.dtype)


def fertility_pattern(mean_age: float, sd: float) -> np.ndarray:
    """Each age's share of the total fertility rate: a bell curve over ages 15 to 49."""
    ages = np.arange(_LAST_AGE + 1)
    pattern = np.exp(-0.5 * ((ages - mean_age) / sd) ** 2) * (ages >= _FIRST_AGE)
    return np.pad(pattern / pattern.sum(), (0, CHILDLESS_AGE - _LAST_AGE))


def patterns_of(settings: HouseholdSettings, years: range) -> np.ndarray:
    """By year and age, from the scenario's file or else its bell curve."""
    if settings.fertility_by_age:
        return read_fertility(settings.fertility_by_age, years, CHILDLESS_AGE + 1).shares
    return np.tile(fertility_pattern(settings.mean_age_of_mothers, settings.sd_age_of_mothers), (len(years), 1))


@kernel
def _mothers(key: int, quick: bool, fertility: float, chances: np.ndarray, people: tuple) -> np.ndarray:
    """`chances` are by being in a couple, children so far, and age. Where there is one kind, it is for all women."""
    (ids, sex, age, partner, children), highest = people, 0.0
    for chance in chances.ravel():
        highest = max(highest, fertility * chance)
    # A test against the highest chance vectorises, and leaves few women whose own chance must be looked up.
    draws, likely, limit = np.empty(len(ids), np.uint32), np.empty(len(ids), np.bool_), _threshold(highest)
    fill_either(ids, key, quick, draws)
    for row in range(len(ids)):
        fertile = (sex[row] == np.uint8(FEMALE)) & (age[row] >= np.uint8(FIRST_PARENT_AGE))
        likely[row] = fertile & (age[row] < np.uint8(CHILDLESS_AGE)) & (draws[row] < limit)
    rows, count = true_rows(likely), 0
    for row in rows:
        chance = chances[0, 0, age[row]]
        if len(chances) > 1:
            chance = chances[int(partner[row] != NO_PARTNER), min(children[row], chances.shape[1] - 1), age[row]]
        rows[count] = row
        count += 1 if draws[row] < _threshold(fertility * chance) else 0
    return rows[:count]


@inner_kernel
def _threshold(chance: float) -> np.uint32:
    return np.uint32(min(chance, 1.0) * DRAW_RANGE + 0.5)


@kernel
def _newborns(mother_ids: np.ndarray, id_key: int, sex_key: int, share_of_boys: float) -> tuple[np.ndarray, np.ndarray]:
    ids, sexes = derived_ids(mother_ids, id_key), np.empty(len(mother_ids), np.uint8)
    for child in range(len(ids)):
        sexes[child] = MALE if uniform(ids[child], sex_key) < share_of_boys else FEMALE
    return ids, sexes


@kernel
def _become_parents(mothers: np.ndarray, key: int, people: tuple, parenthood: tuple, adult_age: int) -> None:
    (_, age, _, partner, _, _), (children, birth_ages) = people, parenthood
    for mother in mothers:
        father = int(partner[mother])
        if father == NO_PARTNER:
            father = search(mother, age[mother] + _FATHER_IS_OLDER_BY, MALE, False, key, people, adult_age)
        for row in (mother, father):
            if row != NOBODY:
                children[row] += children[row] < 255
                bit = min(max(int(age[row]), FIRST_PARENT_AGE), LAST_PARENT_AGE) - FIRST_PARENT_AGE
                birth_ages[row] |= np.uint64(1) << np.uint64(bit)


def _deliver(model: Model, mothers: np.ndarray, share_of_boys: float, **values: np.ndarray) -> None:
    """A child joins its mother's household, with her weight and region."""
    people = model.people
    ids, sexes = _newborns(people.id[mothers], model.id_key("birth"), model.stream("sex").key, share_of_boys)
    inherited = {name: people[name][mothers] for name in ("household", "weight", "region") if name in people.columns}
    if "_other_rank" in people.columns:
        values["_other_rank"] = ids.astype(np.uint8)
    people.add("births", id=ids, sex=sexes, dependant=np.True_, **inherited, **values)


class Births(Process):
    """In the simple life course, by age alone: `macro["fertility"]` times the `patterns`, by year and age.

    An adult mother who still lives with her parents leaves home first, so that she keeps her child.
    """

    separable = True
    outputs = (Output("births", "people"),)

    def __init__(self, patterns: np.ndarray, share_of_boys: float, leaving_home: LeavingHome) -> None:
        self.patterns, self.share_of_boys, self.leaving_home = patterns[:, None, None], share_of_boys, leaving_home

    def step(self, model: Model) -> None:
        people, year = model.people, model.year_index
        columns = people.id, people.sex, people.age, _NO_PARTNERS, people.age
        mothers = _mothers(
            model.stream("births").key, False, model.macro["fertility"][year], self.patterns[year], columns
        )
        if len(at_home := mothers[people.dependant[mothers]]):
            self.leaving_home.leave(model, at_home[people.age[at_home] >= model.adult_age])
        _deliver(model, mothers, self.share_of_boys)


def single_fertility(sample: Values) -> float:
    """How likely a single woman is to have a small child, over one of her age in a couple (Mantel and Haenszel)."""
    since = np.clip(sample["age"].astype(int) - _SMALL_CHILD + 1 - FIRST_PARENT_AGE, 0, 63).astype(np.uint64)
    mother, single = sample["_birth_ages"] >> since > 0, sample["partner_row"] == NO_PARTNER
    if (mother & (sample["sex"] == FEMALE)).sum() < _FEWEST_MOTHERS:
        return _USUAL_SINGLE_FERTILITY
    lone, others, singles, coupled = (
        by_band(totals(sample, mask)[FEMALE]) for mask in (mother & single, mother & ~single, single, ~single)
    )
    top, bottom = (ratio(count, singles + coupled).sum() for count in (lone * coupled, others * singles))
    return float(np.clip(top / bottom, 0.01, 1)) if bottom else 1.0


class BirthsInFamilies(Aligning):
    """In the full life course, births go mostly to couples, and each age still has its share of the fertility rate.

    The father is the mother's partner, or else a single man who lives elsewhere.
    """

    name = "births"
    separable = True
    columns = FAMILY_COLUMNS
    outputs = Births.outputs

    def __init__(self, patterns: np.ndarray, settings: HouseholdSettings, sample: Values) -> None:
        self.patterns, self.share_of_boys = patterns, settings.share_of_boys
        single = single_fertility(sample) if settings.single_fertility is None else settings.single_fertility
        self.parities = len(settings.fertility_by_children)
        #: By kind of woman: single and then in a couple, each by her number of children.
        self.relative = np.outer([single, 1], settings.fertility_by_children).ravel()
        self.adjustments = {"scale": np.ones(patterns.shape)}
        self.chances: dict[int, np.ndarray] = {}

    def _kinds(self, model: Model, rows: np.ndarray) -> np.ndarray:
        people = model.people
        coupled = people.partner_row[rows] != NO_PARTNER
        return coupled * self.parities + np.minimum(people.children[rows], self.parities - 1)

    def align(self, path: CentralPath) -> None:
        year, ages = path.year_index, self.patterns.shape[1]

        def count(model: Model) -> np.ndarray:
            people = model.people
            rows = np.flatnonzero((people.sex == FEMALE) & (people.age < ages) & (people.age >= FIRST_PARENT_AGE))
            cells = self._kinds(model, rows) * ages + people.age[rows]
            return np.bincount(cells, people.weight[rows], len(self.relative) * ages).reshape(-1, ages)

        women, scale = path.total(count), self.adjustments["scale"][year]
        rates = path.macro["fertility"][year] * self.patterns[year]
        target, before = rates * women.sum(axis=0), self.relative @ women * rates
        for _ in range(20):  # More than once, since no chance can pass 1.
            expected = (np.minimum(np.outer(self.relative, rates * scale), 1) * women).sum(axis=0)
            scale *= np.where(expected > 0, np.minimum(ratio(target, expected), 100), 1)
        if expected.sum() < 0.99 * target.sum():
            path.miss("there are too few women who can give birth to meet the fertility rate")
        self.prepare(year)
        figures = target.sum(), before.sum(), ratio(target.sum(), before.sum())
        path.account("births", ["everyone"], figures, "net factor", lambda: path.recorded("births")[year])

    def prepare(self, year: int) -> None:
        chances = np.outer(self.relative, self.patterns[year] * self.adjustments["scale"][year])
        self.chances[year] = chances.reshape(2, self.parities, -1)

    def step(self, model: Model) -> None:
        people, year, columns = model.people, model.year_index, searched(model)
        ids, age, sex, partner, *_ = columns
        fertility, key = model.macro["fertility"][year], model.stream("births").key
        mothers = _mothers(key, True, fertility, self.chances[year], (ids, sex, age, partner, people.children))
        _become_parents(
            mothers, model.stream("father").key, columns, (people.children, people._birth_ages), model.adult_age
        )
        _deliver(model, mothers, self.share_of_boys, parent_id=people.id[mothers])
