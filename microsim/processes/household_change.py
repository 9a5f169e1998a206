"""Young adults leave home. A household dissolves, in the engine, when its last member goes."""

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.compiled import kernel
from microsim.engine.draws import uniform
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.engine.rates import Rates

#: Lives in a parent's household.
DEPENDANT = Column("dependant", np.bool_, False)
_GENERATION = 15


def find_dependants(age: np.ndarray, household: np.ndarray, adult_age: int, last_age: int) -> np.ndarray:
    """Children, and adults up to `last_age` who live with someone a generation older."""
    oldest = oldest_in_household(age, household)[household]
    return (age < adult_age) | ((age <= last_age) & (oldest - age.astype(int) >= _GENERATION))


def oldest_in_household(age: np.ndarray, household: np.ndarray) -> np.ndarray:
    oldest = np.zeros(household.max() + 1, age.dtype)
    np.maximum.at(oldest, household, age)
    return oldest


@kernel
def households_with_children(age: np.ndarray, household: np.ndarray, count: int, adult_age: int) -> np.ndarray:
    flags = np.zeros(count + 1, np.uint8)
    spare = np.uint32(count)
    for row in range(len(age)):
        # Adults write to a spare flag, which is quicker than a branch that cannot be predicted.
        flags[household[row] if age[row] < adult_age else spare] = 1
    return flags[:count]


@kernel
def _start_earning(
    rows: np.ndarray, ids: np.ndarray, key: int, age: np.ndarray, income: np.ndarray, cohort: np.ndarray, index: float
) -> None:
    for row in rows:
        if income[row] == 0:
            income[row] = cohort[min(age[row], len(cohort) - 1)] * index * (0.5 + uniform(ids[row], key))


class LeavingHome(Process):
    """Adult dependants found households at a yearly `rate`, and all have gone after `last_age`.

    One who has no income starts on 0.5 to 1.5 times `cohort_income`, the base year's mean at that age.
    It is indexed to last year, so run this before `IncomeGrowth`.
    """

    separable = True
    columns = (DEPENDANT,)

    def __init__(self, rate: float, adult_age: int, last_age: int, cohort_income: np.ndarray) -> None:
        chances = np.zeros((2, last_age + 2))
        chances[1, adult_age:], chances[1, -1] = rate, 1
        self.rates, self.cohort_income = Rates(chances, ("dependant", "age")), cohort_income

    def step(self, model: Model) -> None:
        self.leave(model, model.stream("leaving home").happens(self.rates, model.people))

    def leave(self, model: Model, rows: np.ndarray) -> None:
        people, ids = model.people, model.people.id
        people.move_out(rows, model.new_ids("left home", ids[rows]))
        people.dependant[rows] = False
        index = model.macro["income_index"][model.year_index - 1]
        _start_earning(
            rows, ids, model.stream("first income").key, people.age, people.income, self.cohort_income, index
        )
