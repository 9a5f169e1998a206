"""Contribution credits."""

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.compiled import kernel
from microsim.engine.draws import key_of, uniforms
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.life.columns import Values
from microsim.life.survey.people import MOST_CREDITS
from microsim.programmes.social_ltc.scenario import CreditSettings

CREDITS = Column("credits", np.uint8)
#: Imputed credits for someone who has no income now, relative to someone who has.
_CAREER_WITHOUT_INCOME = 0.3


@kernel
def _earn(credits: np.ndarray, income: np.ndarray, age: np.ndarray, least: float, first: int, last: int) -> None:
    # Comparing bytes with bytes takes eight times as many at once as comparing them with Python's integers.
    youngest, oldest, most = np.uint8(first), np.uint8(last), np.uint8(MOST_CREDITS)
    for row in range(len(credits)):
        credits[row] += np.uint8(
            (income[row] > least) & (age[row] >= youngest) & (age[row] <= oldest) & (credits[row] < most)
        )


class Credits(Process):
    """One credit for each year, between two ages, with earnings above a minimum. In the simple life course, income."""

    separable = True

    def __init__(self, settings: CreditSettings, on_earnings: bool) -> None:
        self.settings = settings
        self.column, self.index = ("earnings", "wage_index") if on_earnings else ("income", "income_index")

    def step(self, model: Model) -> None:
        self.add_to(model.people.credits, model)

    def add_to(self, counts: np.ndarray, model: Model) -> None:
        """Add 1 for each person who earns a credit this year."""
        people, rules = model.people, self.settings
        least = rules.minimum_income * model.macro[self.index][model.year_index]
        _earn(counts, people[self.column], people.age, least, rules.first_age, rules.last_age)


def impute_credits(people: Values, rules: CreditSettings) -> np.ndarray:
    age = people["age"].astype(int)
    years = np.maximum(np.minimum(age, rules.last_age) - rules.first_age + 1, 0)
    possible = years
    if rules.years_in_force is not None:
        years = np.clip(rules.years_in_force - np.maximum(age - rules.last_age, 0), 0, years)
    if "years_worked" in people:
        in_work = np.minimum(people["years_worked"] / np.maximum(possible, 1), 1)
    else:
        # The cube root of a uniform draw: most careers are nearly full, and a few are short.
        in_work = np.cbrt(uniforms(people["id"], key_of("imputed credits")))
        in_work *= np.where(people["income"] > rules.minimum_income, 1, _CAREER_WITHOUT_INCOME)
    return np.rint(years * in_work).astype(np.uint8)
