"""Households that leave the country, and households that arrive."""

from typing import Any

import numpy as np

from microsim.engine.compiled import kernel
from microsim.engine.draws import DRAW_RANGE, draw
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.population import Block
from microsim.engine.process import Process
from microsim.processes.household_change import oldest_in_household


@kernel
def _emigrants(
    household_ids: np.ndarray, key: int, rate: float, household: np.ndarray, age: np.ndarray, oldest_age: int
) -> np.ndarray:
    threshold = np.uint32(rate * DRAW_RANGE)
    leaving = np.empty(len(household_ids), np.bool_)
    for home in range(len(household_ids)):
        leaving[home] = draw(household_ids[home], key) < threshold
    rows, found = np.empty(len(household), np.int64), np.uint64(0)
    for row in range(len(household)):
        if leaving[household[row]]:
            rows[found] = row
            found += np.uint64(1)
    rows = rows[:found]
    for row in rows:
        if age[row] > oldest_age:
            leaving[household[row]] = False
    return rows[leaving[household[rows]]]


@kernel
def _members(chosen: np.ndarray, first_rows: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The base-year rows of the chosen households, and for each row which of the chosen it belongs to."""
    count = sizes[chosen].sum()
    rows, homes, filled = np.empty(count, np.int64), np.empty(count, np.int64), 0
    for position, home in enumerate(chosen):
        for member in range(sizes[home]):
            rows[filled], homes[filled] = first_rows[home] + member, position
            filled += 1
    return rows, homes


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
        household_ids, first_rows, sizes = model.block_state[self.name]
        chosen = model.stream("immigration").happens(rate, household_ids)
        rows, homes = _members(chosen, first_rows, sizes)
        base = model.block.values
        model.people.add(
            "immigrants",
            like=rows,
            id=model.new_ids("immigrant", base["id"][rows]),
            household=model.people.households.open(model.new_ids("immigrant household", household_ids[chosen]))[homes],
            income=base["income"][rows] * model.macro["income_index"][model.year_index - 1],
            **self.fresh,
        )

    def _templates(self, block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mobile = mobile_households(block.values["age"], block.values["household"], self.oldest_age)
        sizes = np.bincount(block.values["household"])
        return block.household_ids[mobile], (np.cumsum(sizes) - sizes)[mobile], sizes[mobile]
