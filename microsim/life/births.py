"""Births, from the total fertility rate and its pattern by age."""

from collections.abc import Callable

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.central_path import Aligning, CentralPath
from microsim.calibration.demography.fertility import read_fertility
from microsim.engine.columns import FEMALE, MALE, NO_PARTNER
from microsim.engine.compiled import kernel
from microsim.engine.draws import DRAW_RANGE, derived_ids, draw, uniform
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.engine.stream import true_rows
from microsim.life.by_age import by_band, totals
from microsim.life.columns import FAMILY_COLUMNS, FIRST_PARENT_AGE, LAST_PARENT_AGE, Values
from microsim.life.households import HouseholdSettings
from microsim.life.leaving_home import LeavingHome
from microsim.life.moving import NOBODY, find

_FIRST_AGE, _LAST_AGE = 15, 49
#: A pattern by age ends with this age, at which nobody gives birth any more.
CHILDLESS_AGE = 56
#: Where the base year has too few mothers of small children to tell.
_USUAL_SINGLE_FERTILITY, _SMALL_CHILD, _FEWEST_MOTHERS = 0.15, 3, 30
_FATHER_IS_OLDER_BY = 2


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
def _likely_mothers(ids: np.ndarray, key: int, chance: float, sex: np.ndarray, age: np.ndarray) -> np.ndarray:
    """A test against the highest chance vectorises, and leaves few women whose own chance must be looked up."""
    highest, likely = np.uint32(min(chance, 1.0) * DRAW_RANGE + 0.5), np.empty(len(ids), np.bool_)
    for row in range(len(ids)):
        fertile = (sex[row] == FEMALE) & (age[row] >= FIRST_PARENT_AGE) & (age[row] < CHILDLESS_AGE)
        likely[row] = fertile & (draw(ids[row], key) < highest)
    return true_rows(likely)


@kernel
def _mothers(
    rows: np.ndarray, kinds: np.ndarray, ids: np.ndarray, key: int, chances: np.ndarray, age: np.ndarray
) -> np.ndarray:
    """Those of `rows` who give birth. `chances` are by kind of woman and age."""
    count = 0
    for position in range(len(rows)):
        row = rows[count] = rows[position]
        chance = min(chances[kinds[position], age[row]], 1.0)
        count += 1 if draw(ids[row], key) < np.uint32(chance * DRAW_RANGE + 0.5) else 0
    return rows[:count]


@kernel
def _newborns(mother_ids: np.ndarray, id_key: int, sex_key: int, share_of_boys: float) -> tuple[np.ndarray, np.ndarray]:
    ids, sexes = derived_ids(mother_ids, id_key), np.empty(len(mother_ids), np.uint8)
    for child in range(len(ids)):
        sexes[child] = MALE if uniform(ids[child], sex_key) < share_of_boys else FEMALE
    return ids, sexes


@kernel
def _become_parents(rows: np.ndarray, age: np.ndarray, children: np.ndarray, birth_ages: np.ndarray) -> None:
    for row in rows:
        if row != NOBODY:
            children[row] += children[row] < 255
            bit = min(max(int(age[row]), FIRST_PARENT_AGE), LAST_PARENT_AGE) - FIRST_PARENT_AGE
            birth_ages[row] |= np.uint64(1) << np.uint64(bit)


def _draw_mothers(model: Model, chances: np.ndarray, kinds_of: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    people, key = model.people, model.stream("births").key
    ids, age = people.id, people.age
    chances = model.macro["fertility"][model.year_index] * chances
    rows = _likely_mothers(ids, key, chances.max(), people.sex, age)
    return _mothers(rows, kinds_of(rows), ids, key, chances, age)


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
        self.patterns, self.share_of_boys, self.leaving_home = patterns[:, None], share_of_boys, leaving_home

    def step(self, model: Model) -> None:
        people = model.people
        mothers = _draw_mothers(model, self.patterns[model.year_index], np.zeros_like)
        self.leaving_home.leave(model, mothers[people.dependant[mothers] & (people.age[mothers] >= model.adult_age)])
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
        self.chances[year] = np.outer(self.relative, self.patterns[year] * self.adjustments["scale"][year])

    def step(self, model: Model) -> None:
        people = model.people
        mothers = _draw_mothers(model, self.chances[model.year_index], lambda rows: self._kinds(model, rows))
        fathers = people.partner_row[mothers].astype(np.int64)
        single = mothers[fathers == NO_PARTNER]
        ages = people.age[single].astype(np.int64) + _FATHER_IS_OLDER_BY
        fathers[fathers == NO_PARTNER] = find(model, "father", single, ages, MALE, coupled=False)
        _become_parents(np.concatenate([mothers, fathers]), people.age, people.children, people._birth_ages)
        _deliver(model, mothers, self.share_of_boys, parent_id=people.id[mothers])
