"""The households of the simple life course, in which young adults leave home and nothing else changes."""

import numpy as np

from microsim.engine.compiled import kernel
from microsim.engine.draws import DRAW_RANGE, derived_ids, draw, uniform
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.engine.stream import true_rows
from microsim.life.columns import DEPENDANT
from microsim.life.households import oldest_in_household

_GENERATION = 15


def find_dependants(age: np.ndarray, household: np.ndarray, adult_age: int, last_age: int) -> np.ndarray:
    """Children, and adults up to `last_age` who live with someone a generation older."""
    oldest = oldest_in_household(age, household)[household]
    return (age < adult_age) | ((age <= last_age) & (oldest - age.astype(int) >= _GENERATION))


@kernel
def _leavers(
    ids: np.ndarray, key: int, rate: float, dependant: np.ndarray, age: np.ndarray, adult_age: int, last_age: int
) -> np.ndarray:
    # Few are adults at home, so it is quicker to find them first than to draw for everyone.
    threshold, at_home, count = np.uint32(rate * DRAW_RANGE), np.empty(len(ids), np.bool_), 0
    for row in range(len(ids)):
        at_home[row] = dependant[row] & (age[row] >= np.uint8(adult_age))
    rows = true_rows(at_home)
    for row in rows:
        rows[count] = row
        count += (draw(ids[row], key) < threshold) | (age[row] > last_age)
    return rows[:count]


@kernel
def _set_up_home(
    rows: np.ndarray,
    ids: np.ndarray,
    dependant: np.ndarray,
    age: np.ndarray,
    income: np.ndarray,
    cohort_income: np.ndarray,
    index: float,
    income_key: int,
    id_key: int,
) -> np.ndarray:
    """Returns the ids of their households."""
    for row in rows:
        dependant[row] = False
        if income[row] == 0:
            mean = cohort_income[min(age[row], len(cohort_income) - 1)] * index
            income[row] = mean * (0.5 + uniform(ids[row], income_key))
    return derived_ids(ids[rows], id_key)


class LeavingHome(Process):
    """Adult dependants found households at a yearly `rate`, and all have gone after `last_age`.

    One who has no income starts on 0.5 to 1.5 times `cohort_income`, the base year's mean at that age.
    It is indexed to last year, so run this before `IncomeGrowth`.
    """

    separable = True
    columns = (DEPENDANT,)

    def __init__(self, rate: float, adult_age: int, last_age: int, cohort_income: np.ndarray) -> None:
        self.rate, self.adult_age, self.last_age, self.cohort_income = rate, adult_age, last_age, cohort_income

    def step(self, model: Model) -> None:
        people, key = model.people, model.stream("leaving home").key
        self.leave(
            model, _leavers(people.id, key, self.rate, people.dependant, people.age, self.adult_age, self.last_age)
        )

    def leave(self, model: Model, rows: np.ndarray) -> None:
        people, index = model.people, model.macro["income_index"][model.year_index - 1]
        columns = people.id, people.dependant, people.age, people.income
        keys = model.stream("first income").key, model.id_key("left home")
        people.move_out(rows, _set_up_home(rows, *columns, self.cohort_income, index, *keys))
