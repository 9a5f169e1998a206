"""Households that leave the country, and households that arrive."""

from typing import Any

import numpy as np

from microsim.engine.compiled import kernel
from microsim.engine.draws import DRAW_RANGE, derived_ids, draw
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.population import Block
from microsim.engine.process import Process
from microsim.engine.stream import true_rows
from microsim.life.household_change import oldest_in_household


@kernel
def _drawn(household_ids: np.ndarray, key: int, rate: float) -> np.ndarray:
    threshold, drawn = np.uint32(rate * DRAW_RANGE), np.empty(len(household_ids), np.bool_)
    for home in range(len(household_ids)):
        drawn[home] = draw(household_ids[home], key) < threshold
    return drawn


@kernel
def _emigrants(
    household_ids: np.ndarray, key: int, rate: float, household: np.ndarray, age: np.ndarray, oldest_age: int
) -> np.ndarray:
    leaving = _drawn(household_ids, key, rate)
    member_leaves = np.empty(len(household), np.bool_)
    for row in range(len(household)):
        member_leaves[row] = leaving[household[row]]
    rows = true_rows(member_leaves)
    for row in rows:
        if age[row] > oldest_age:
            leaving[household[row]] = False
    return rows[leaving[household[rows]]]


@kernel
def _immigrants(templates: np.ndarray, key: int, rate: float, id_key: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The new households' ids; and for each member, the base-year row copied and which household it joins."""
    household_ids, first_rows, sizes = templates[0], templates[1], templates[2]
    chosen = true_rows(_drawn(household_ids, key, rate))
    count = sizes[chosen].sum()
    rows, homes, filled = np.empty(count, np.int64), np.empty(count, np.int64), 0
    for position, home in enumerate(chosen):
        for member in range(sizes[home]):
            rows[filled], homes[filled] = first_rows[home] + member, position
            filled += 1
    return derived_ids(household_ids[chosen], id_key), rows, homes


@kernel
def _copies(
    rows: np.ndarray, ids: np.ndarray, id_key: int, income: np.ndarray, index: float
) -> tuple[np.ndarray, np.ndarray]:
    return derived_ids(ids[rows], id_key), income[rows] * index


def mobile_households(age: np.ndarray, household: np.ndarray, oldest_age: int) -> np.ndarray:
    """Which households migrate at all: those in which nobody is over `oldest_age`."""
    return oldest_in_household(age, household) <= oldest_age


def mobile_weight(age: np.ndarray, household: np.ndarray, weight: np.ndarray, oldest_age: int) -> float:
    return float(weight[mobile_households(age, household, oldest_age)[household]].sum()) if len(age) else 0.0


class Migration(Process):
    """Whole households move. Immigrants are copies of the base year's mobile households, but for `fresh`.

    By year, `emigration` is each mobile household's chance of leaving, and `immigration` is each base-year
    mobile household's chance of being copied. Copies earn last year's incomes, so run this before growth.
    """

    separable = True
    outputs = (Output("immigrants", "people"), Output("emigrants", "people"))

    def __init__(self, emigration: np.ndarray, immigration: np.ndarray, oldest_age: int, fresh: dict[str, Any]) -> None:
        self.emigration, self.immigration, self.oldest_age, self.fresh = emigration, immigration, oldest_age, fresh

    def step(self, model: Model) -> None:
        people, year = model.people, model.year_index
        if rate := self.emigration[year]:
            key = model.stream("emigration").key
            leaving = _emigrants(people.households.id, key, rate, people.household, people.age, self.oldest_age)
            people.remove(leaving, "emigrants")
        if rate := self.immigration[year]:
            self._immigrate(model, rate)

    def _immigrate(self, model: Model, rate: float) -> None:
        if self.name not in model.block_state:
            model.block_state[self.name] = self._templates(model.block)
        key, id_key = model.stream("immigration").key, model.id_key("immigrant household")
        household_ids, rows, homes = _immigrants(model.block_state[self.name], key, rate, id_key)
        base, index = model.block.values, model.macro["income_index"][model.year_index - 1]
        ids, incomes = _copies(rows, base["id"], model.id_key("immigrant"), base["income"], index)
        household = model.people.households.open(household_ids)[homes]
        model.people.add("immigrants", like=rows, id=ids, household=household, income=incomes, **self.fresh)

    def _templates(self, block: Block) -> np.ndarray:
        mobile = mobile_households(block.values["age"], block.values["household"], self.oldest_age)
        sizes = np.bincount(block.values["household"])
        return np.stack([block.household_ids[mobile], (np.cumsum(sizes) - sizes)[mobile], sizes[mobile]])
