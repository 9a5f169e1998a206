"""Births, from the total fertility rate and its pattern by age."""

import numpy as np

from microsim.engine.columns import FEMALE, MALE
from microsim.engine.compiled import kernel
from microsim.engine.draws import uniform
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.engine.rates import Rates
from microsim.processes.household_change import LeavingHome

_FERTILE_AGES = np.arange(15, 50)


def fertility_pattern(mean_age: float, sd: float) -> np.ndarray:
    """Each age's share of the total fertility rate: a bell curve over ages 15 to 49."""
    pattern = np.zeros(_FERTILE_AGES[-1] + 2)
    pattern[_FERTILE_AGES] = np.exp(-0.5 * ((_FERTILE_AGES - mean_age) / sd) ** 2)
    return pattern / pattern.sum()


@kernel
def _still_at_home(rows: np.ndarray, dependant: np.ndarray, age: np.ndarray, adult_age: int) -> np.ndarray:
    return rows[dependant[rows] & (age[rows] >= adult_age)]


@kernel
def _sexes(ids: np.ndarray, key: int, share_of_boys: float) -> np.ndarray:
    sexes = np.empty(len(ids), np.uint8)
    for child in range(len(ids)):
        sexes[child] = MALE if uniform(ids[child], key) < share_of_boys else FEMALE
    return sexes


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
        women = np.arange(2)[:, None] == FEMALE
        self.rates = [Rates(women * np.minimum(rate * pattern, 1), ("sex", "age")) for rate in fertility]
        self.share_of_boys, self.leaving_home, self.inherited = share_of_boys, leaving_home, inherited

    def step(self, model: Model) -> None:
        people = model.people
        mothers = model.stream("births").happens(self.rates[model.year_index], people)
        self.leaving_home.leave(model, _still_at_home(mothers, people.dependant, people.age, model.adult_age))
        ids = model.new_ids("birth", people.id[mothers])
        people.add(
            "births",
            id=ids,
            sex=_sexes(ids, model.stream("sex at birth").key, self.share_of_boys),
            dependant=np.True_,
            **{name: people[name][mothers] for name in ("household", "weight", *self.inherited)},
        )
