"""One policy of `ltc-block` in expected values, month by month from the shipped files, with none of microsim's code.

The programme works backwards by years and interpolates. This works forwards, and follows each month of benefit used.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

DATA = Path(__file__).resolve().parent.parent / "data" / "ltc_block"
OLD_AGE_GROWTH = {"claim": 0.05, "death": 0.12, "lapse": 0.0}


class Values(NamedTuple):
    """Present values for a daily benefit of 100 and a premium of 1 a year."""

    benefits: float
    premiums: float
    #: Of a cost of 1 for each year in force, which rises by 2.5% every twelve months.
    upkeep: float

    def reserve(self, premium: float) -> float:
        """With the scenario's costs, except that of issue."""
        return 1.05 * self.benefits + 30 * self.upkeep - 0.85 * premium * self.premiums


@cache
def _file(name: str, *keys: str) -> dict:
    return pd.read_csv(DATA / name).set_index(list(keys)).iloc[:, -1].to_dict()


def premium_of(sex: str, issue_age: int) -> float:
    return _file("premiums.csv", "sex", "issue_age")[sex, issue_age]


def _studied(decrement: str, sex: str, age: int, policy_year: int) -> float:
    year = min(policy_year, 8)
    row = age - year + 1
    rate = _file("rates.csv", "decrement", "sex", "issue_age", "policy_year")[decrement, sex, min(row, 88), year]
    return min(rate * (1 + OLD_AGE_GROWTH[decrement]) ** max(row - 88, 0), 1)


def yearly_rates(sex: str, issue_age: int, policy_year: int) -> tuple[float, float, float]:
    """Claim, death and lapse."""
    age, ultimate = issue_age + policy_year - 1, min(max(policy_year - 8, 0) / 5, 1)
    claim = max(_studied("claim", sex, age, year) for year in range(1, min(policy_year, 8) + 1))
    death = (1 - ultimate) * _studied("death", sex, age, policy_year)
    death += ultimate * _file("ultimate_mortality.csv", "sex", "age")[sex, age]
    return claim, death, _studied("lapse", sex, age, policy_year)


@cache
def _claim(sex: str, from_age: int, waiting: float, cover: int, net_growth: float) -> tuple[np.ndarray, np.ndarray]:
    """By months used before it: a claim's value in months of benefit; its recoveries by month and months used after."""
    table = pd.read_csv(DATA / "continuance.csv").query("sex == @sex and from_age == @from_age")
    months, continuing = [0, *table["month"]], [1, *table["continuing"]]
    days = waiting + (np.arange(30 * cover) + 0.5) / 30
    paid = np.append(0, np.cumsum(np.interp(days, months, continuing) * net_growth ** (days / 12)) / 30)
    recoveries = np.zeros((cover, int(waiting) + cover + 1, cover))
    for used in range(cover):
        for month in range(recoveries.shape[1]):
            end = min(month + 1, waiting + cover - used, months[-1])
            if end > month:
                ending = np.interp(month, months, continuing) - np.interp(end, months, continuing)
                chance = ending * table["recovering"].to_numpy()[np.searchsorted(months, end) - 1]
                whole, part = divmod(min(used + max((month + end) / 2 - waiting, 0), cover - 1), 1)
                recoveries[used, month, int(whole)] += chance * (1 - part)
                recoveries[used, month, min(int(whole) + 1, cover - 1)] += chance * part
    return paid[::-30][:cover], recoveries


def present_values(
    sex: str,
    issue_age: int,
    *,
    months_in_force: int = 0,
    elimination_days: float = 90,
    months_of_payments: int = 45,
    months_used: int = 0,
    benefit_growth: float = 0.0,
    increase: tuple[int, float] = (-1, 0.0),
    claim_multiplier: float = 1.0,
    death_multiplier: float = 1.0,
) -> Values:
    """For a life not on claim. `increase` is the months until a rate increase, and its size.

    A pool of three years lasts for 45 months, since claimants draw 80% of the daily benefit.
    """
    months, discount, growth = 12 * (120 - issue_age) - months_in_force, 1.04 ** (-1 / 12), 1 + benefit_growth
    waiting = 12 * elimination_days / 365.25
    # Those who join the active lives in each month: as policies, and as the cover that they have not cut.
    joining = np.zeros((months + months_of_payments + int(waiting) + 2, 2, months_of_payments))
    joining[0, :, months_used] = 1
    active, level, totals = np.zeros((2, months_of_payments)), 1.0, np.zeros(3)
    for month in range(months):
        year, gone = divmod(months_in_force + month, 12)
        active = active + joining[month]
        if month == increase[0]:
            level = 1 + increase[1]
            cutting = 1 - level**-0.3
            active = active * level**-0.08 * np.array([[1], [1 - cutting + cutting / level]])
        rates = np.minimum(
            np.multiply(yearly_rates(sex, issue_age, year + 1), [claim_multiplier, death_multiplier, 1]), 1
        )
        # Under Balducci's hypothesis, the chance of lasting from t to the anniversary is 1 - (1 - t) q.
        forces = np.log((1 - (11 - gone) / 12 * rates) / np.maximum(1 - (12 - gone) / 12 * rates, 1e-12) + 1e-300)
        leaving = -np.expm1(-forces.sum())
        claims, value = active * leaving * forces[0] / forces.sum(), discount ** (month + 0.5)
        from_age = max(age for age in (0, 65, 75, 85, 95) if age <= issue_age + year)
        cost, recoveries = _claim(sex, from_age, waiting, months_of_payments, growth / 1.04)
        years = active.sum(axis=1) * leaving / forces.sum() / 12
        benefits = 0.8 * 36_525 / 12 * growth ** ((month + 0.5) / 12) * claims[1] @ cost
        totals += value * np.array([benefits, level * years[1], 1.025 ** (month // 12) * years[0]])
        joining[month + 1 : month + 1 + recoveries.shape[1]] += np.tensordot(claims, recoveries, 1).swapaxes(0, 1)
        active = active * (1 - leaving)
    return Values(*totals)
