"""Contribution credits."""

import numpy as np

from microsim.engine.compiled import kernel
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.life.survey.people import MOST_CREDITS


@kernel
def _earn(credits: np.ndarray, income: np.ndarray, age: np.ndarray, least: float, first: int, last: int) -> None:
    # Comparing bytes with bytes takes eight times as many at once as comparing them with Python's integers.
    youngest, oldest, most = np.uint8(first), np.uint8(last), np.uint8(MOST_CREDITS)
    for row in range(len(credits)):
        credits[row] += np.uint8(
            (income[row] > least) & (age[row] >= youngest) & (age[row] <= oldest) & (credits[row] < most)
        )


class Credits(Process):
    """One credit for each year, between two ages, with an income above a minimum that follows incomes."""

    separable = True

    def __init__(self, minimum_income: float, first_age: int, last_age: int) -> None:
        self.minimum_income, self.first_age, self.last_age = minimum_income, first_age, last_age

    def step(self, model: Model) -> None:
        people = model.people
        least = self.minimum_income * model.macro["income_index"][model.year_index]
        _earn(people.credits, people.income, people.age, least, self.first_age, self.last_age)
