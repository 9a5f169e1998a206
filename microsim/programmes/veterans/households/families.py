"""Partners and incomes, and the processes that must know who is a veteran."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from microsim.engine.columns import MALE, Column
from microsim.engine.draws import derived_ids, key_of
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Measure
from microsim.engine.stream import Stream
from microsim.life.care.prevalence import HEALTHY
from microsim.life.mortality import Mortality
from microsim.programmes.veterans.events.rules import ENROLLED, NOT_VETERAN
from microsim.programmes.veterans.events.separations import Separations
from microsim.programmes.veterans.households.scenario import Households
from microsim.programmes.veterans.inputs import LEVELS, OLDEST, YOUNGEST

INCOME = Column("income")
_LOW_INCOME = [LEVELS.index("4"), LEVELS.index("5")]
_AGE_GAP_SD = 3


def _luck(name: str) -> Stream:
    """Draws that belong to a person's id alone, and so are the same on every path."""
    return Stream(key_of("veteran households", name))


def incomes(settings: Households, ids: np.ndarray, priority: np.ndarray) -> np.ndarray:
    mean, spread = (
        np.where(np.isin(priority, _LOW_INCOME), settings.low_income, settings.mean_income),
        settings.income_spread,
    )
    return mean * np.exp(spread * _luck("income").normal(ids) - spread**2 / 2)


def partners(settings: Households, ids: np.ndarray, veterans: dict[str, np.ndarray]) -> tuple[np.ndarray, dict]:
    """The rows of the veterans who have a partner, and those partners' columns."""
    ages = sorted(settings.partnered)
    chance = np.interp(veterans["age"], ages, [settings.partnered[age] for age in ages])
    rows = _luck("partnered").happens(chance, ids)
    own_ids, sex = derived_ids(ids[rows], key_of("partner")), veterans["sex"][rows]
    gap = np.where(sex == MALE, -1, 1) * settings.age_gap + _AGE_GAP_SD * _luck("age gap").normal(own_ids)
    return rows, {
        "id": own_ids,
        "sex": 1 - sex,
        "age": np.clip(np.rint(veterans["age"][rows] + gap), YOUNGEST + 1, OLDEST).astype(np.uint8),
        "region": veterans["region"][rows],
        "income": incomes(settings, own_ids, veterans["priority"][rows]),
    }


def opening_care(prevalence: np.ndarray, people: dict[str, np.ndarray]) -> np.ndarray:
    """A state of care for each person, from shares by sex, age and state."""
    luck, care = _luck("care").uniform(people["id"]), np.zeros(len(people["id"]), np.uint8)
    for running in np.moveaxis(prevalence.cumsum(axis=-1)[..., :-1], -1, 0):
        care += luck > running[people["sex"], people["age"]]
    return care


class PartnerMortality(Mortality):
    """Deaths of those who are not veterans. Veterans die month by month, in `Enrollment`."""

    separable = True

    def step(self, model: Model) -> None:
        people, rows = model.people, self.dying(model)
        people.remove(rows[people.standing[rows] == NOT_VETERAN], "deaths")


class HouseholdSeparations(Separations):
    """Entrants come healthy, with last year's incomes and perhaps a partner. So run this before income growth."""

    outputs = (*Separations.outputs, Output("new_partners", "people", "Partners of new veterans"))
    separable = True
    #: `Households` settings.
    households: Any

    def admit(self, model: Model, ids: np.ndarray, homes: np.ndarray, weight: float, values: dict) -> None:
        index = model.macro["income_index"][model.year_index - 1]
        income = incomes(self.households, ids, values["priority"]) * index
        super().admit(model, ids, homes, weight, values | {"income": income})
        rows, others = partners(self.households, ids, values)
        others["income"] *= index
        model.people.add("new_partners", household=homes[rows], weight=weight, **others)


class HouseholdCensus(Measure):
    separable = True

    def __init__(self, states: Sequence[str]) -> None:
        self.states = states
        self.outputs = (
            Output("households", "number"),
            Output("in_care", "people", "People in care"),
            Output("enrollees_in_care", "people"),
            Output("income", "money", "Total income"),
            Output("in_care_by_level", "people", "People in care, by level", {"care": states[1:]}),
        )

    def step(self, model: Model) -> None:
        people = model.people
        by_care = people.tally(("standing", "care"), (NOT_VETERAN + 1, len(self.states)))[:, HEALTHY + 1 :]
        model.record("households", people.total(1 / people.households.size[people.household]))
        model.record("in_care", by_care.sum())
        model.record("enrollees_in_care", by_care[ENROLLED].sum())
        model.record("in_care_by_level", by_care.sum(axis=0))
        model.record("income", people.total(people.income))
