"""Births, from the total fertility rate and its pattern by age."""

import numpy as np

from microsim.engine.columns import FEMALE, MALE
from microsim.engine.compiled import kernel
from microsim.engine.draws import derived_ids, draw, uniform
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.engine.rates import thresholds_of
from microsim.engine.stream import true_rows
from microsim.life.household_change import LeavingHome

_FIRST_AGE, _LAST_AGE = 15, 49


def fertility_pattern(mean_age: float, sd: float) -> np.ndarray:
    """Each age's share of the total fertility rate: a bell curve over ages 15 to 49."""
    ages = np.arange(_LAST_AGE + 1)
    pattern = np.exp(-0.5 * ((ages - mean_age) / sd) ** 2) * (ages >= _FIRST_AGE)
    return pattern / pattern.sum()


@kernel
def _mothers(
    ids: np.ndarray,
    key: int,
    thresholds: np.ndarray,
    sex: np.ndarray,
    age: np.ndarray,
    dependant: np.ndarray,
    adult_age: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Those who give birth, and those of them who are adults but still live at home."""
    # A test against the highest rate vectorises, and leaves few women to look up by age.
    highest, likely = thresholds.max(), np.empty(len(ids), np.bool_)
    for row in range(len(ids)):
        fertile = (sex[row] == FEMALE) & (age[row] >= _FIRST_AGE) & (age[row] <= _LAST_AGE)
        likely[row] = fertile & (draw(ids[row], key) < highest)
    rows = true_rows(likely)
    at_home, births, leavers = np.empty_like(rows), 0, 0
    for row in rows:
        gives_birth = draw(ids[row], key) < thresholds[age[row]]
        rows[births] = at_home[leavers] = row
        births += gives_birth
        leavers += gives_birth & dependant[row] & (age[row] >= adult_age)
    return rows[:births], at_home[:leavers]


@kernel
def _newborns(mother_ids: np.ndarray, id_key: int, sex_key: int, share_of_boys: float) -> tuple[np.ndarray, np.ndarray]:
    ids, sexes = derived_ids(mother_ids, id_key), np.empty(len(mother_ids), np.uint8)
    for child in range(len(ids)):
        sexes[child] = MALE if uniform(ids[child], sex_key) < share_of_boys else FEMALE
    return ids, sexes


class Births(Process):
    """A child joins its mother's household, with her weight and any columns named in `inherited`.

    An adult mother who still lives with her parents leaves home first, so that she keeps her child.
    """

    separable = True
    outputs = (Output("births", "people"),)

    def __init__(
        self,
        fertility: np.ndarray,
        pattern: np.ndarray,
        share_of_boys: float,
        leaving_home: LeavingHome,
        inherited: tuple[str, ...] = (),
    ) -> None:
        self.thresholds = [thresholds_of(np.minimum(rate * pattern, 1)) for rate in fertility]
        self.share_of_boys, self.leaving_home = share_of_boys, leaving_home
        self.inherited = ("household", "weight", *inherited)

    def step(self, model: Model) -> None:
        people, key, thresholds = model.people, model.stream("births").key, self.thresholds[model.year_index]
        ids = people.id
        mothers, at_home = _mothers(ids, key, thresholds, people.sex, people.age, people.dependant, model.adult_age)
        self.leaving_home.leave(model, at_home)
        ids, sexes = _newborns(ids[mothers], model.id_key("birth"), model.stream("sex").key, self.share_of_boys)
        inherited = {name: people[name][mothers] for name in self.inherited}
        people.add("births", id=ids, sex=sexes, dependant=np.True_, **inherited)
