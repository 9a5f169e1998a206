"""The simple life course: a veteran and perhaps a partner, whose incomes are drawn once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from microsim.engine.columns import MALE
from microsim.engine.draws import derived_ids, key_of
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.life.base.luck import Luck
from microsim.life.columns import Values
from microsim.programmes.veterans.events.rules import NOT_VETERAN
from microsim.programmes.veterans.events.separations import Separations
from microsim.programmes.veterans.households.scenario import Households
from microsim.programmes.veterans.inputs import LEVELS, OLDEST, YOUNGEST

_LOW_INCOME = [LEVELS.index("4"), LEVELS.index("5")]
_AGE_GAP_SD = 3


def luck_of(ids: np.ndarray) -> Luck:
    return Luck(ids, "veteran households")


def mean_incomes(settings: Households, priority: np.ndarray) -> np.ndarray:
    return np.where(np.isin(priority, _LOW_INCOME), settings.low_income, settings.mean_income)


def _incomes(settings: Households, ids: np.ndarray, priority: np.ndarray) -> np.ndarray:
    spread = settings.income_spread
    return mean_incomes(settings, priority) * np.exp(spread * luck_of(ids).normal("income") - spread**2 / 2)


def partners(settings: Households, ids: np.ndarray, veterans: Values) -> tuple[np.ndarray, Values]:
    """The rows of the veterans who have a partner, and those partners' id, sex and age."""
    ages = sorted(settings.partnered)
    chance = np.interp(veterans["age"], ages, [settings.partnered[age] for age in ages])
    rows = np.flatnonzero(luck_of(ids).uniform("partnered") < chance)
    own_ids, sex = derived_ids(ids[rows], key_of("partner")), veterans["sex"][rows]
    gap = np.where(sex == MALE, -1, 1) * settings.age_gap + _AGE_GAP_SD * luck_of(own_ids).normal("age gap")
    age = np.clip(np.rint(veterans["age"][rows] + gap), YOUNGEST + 1, OLDEST).astype(np.uint8)
    return rows, {"id": own_ids, "sex": 1 - sex, "age": age}


def joined_by(people: Values, rows: np.ndarray, family: Values) -> Values:
    """What someone of the `family` has no value of their own for, such as the weight, is that of the one in `rows`."""
    family = family | {"standing": np.full(len(rows), NOT_VETERAN, np.uint8), "recent": np.zeros(len(rows), bool)}
    return {name: np.concatenate([own, family.get(name, own[rows])]) for name, own in people.items()}


def simple_households(settings: Households, veterans: Values, prevalence: np.ndarray) -> Values:
    people = joined_by(veterans, *partners(settings, veterans["id"], veterans))
    running = prevalence.cumsum(axis=-1)[people["sex"], people["age"], :-1]
    care = (luck_of(people["id"]).uniform("care")[:, None] > running).sum(axis=1).astype(np.uint8)
    return people | {"income": _incomes(settings, people["id"], people["priority"]), "care": care}


class HouseholdSeparations(Separations):
    """Entrants come healthy, with last year's incomes and perhaps a partner. So run this before income growth."""

    outputs: Sequence[Output] = (*Separations.outputs, Output("new_partners", "people", "Partners of new veterans"))
    separable = True
    #: `Households` settings.
    households: Any

    def admit(self, model: Model, ids: np.ndarray, homes: np.ndarray, weight: float, values: dict) -> None:
        index = model.macro["income_index"][model.year_index - 1]
        income = _incomes(self.households, ids, values["priority"]) * index
        super().admit(model, ids, homes, weight, values | {"income": income})
        rows, others = partners(self.households, ids, values)
        others["income"] = _incomes(self.households, others["id"], values["priority"][rows]) * index
        model.people.add("new_partners", household=homes[rows], weight=weight, region=values["region"][rows], **others)
