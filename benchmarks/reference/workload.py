"""The tables that every contestant uses, and the one way they are all timed.

20,800 people for 11 years. Each year a person dies by age and sex (three times as often in care), ages,
moves among nine care states by an age-specific matrix, has their income grown, and adds to the totals of
taxes and benefits. Only NumPy is imported here, since peers run in environments of their own.
"""

import json
import sys
import time

import numpy as np

PEOPLE, YEARS, AGES, STATES = 20_800, 11, 111, 9
CARE_MULTIPLIER, GROWTH, TAX_RATE = 3.0, 1.026, 0.01
PAYOUTS = 12 * np.array([0, 222, 414, 608, 902, 1006, 1202, 1399, 1627], float)
#: What a path returns, in this order, for the final year.
TOTALS = ("population", "taxes", "benefits")

_ages = np.arange(AGES)
#: Sex x age. Everyone dies at the last age, so no age runs off the tables.
MORTALITY = np.minimum(np.array([[0.00002], [0.00004]]) * np.exp(0.096 * _ages) + 0.0002, 1)
MORTALITY[:, -1] = 1

#: Age x from x to.
MATRIX = np.zeros((AGES, STATES, STATES))
MATRIX[:, 0, 1:] = np.outer(
    0.05 * 2 ** ((np.minimum(_ages, 95) - 80) / 7), [0.5, 0.15, 0.05, 0.03, 0.01, 0.02, 0.04, 0.2]
)
for _state in range(1, STATES - 1):
    MATRIX[:, _state, _state + 1] = 0.08
MATRIX[:, 1, 0] = 0.05
MATRIX[:, range(STATES), range(STATES)] = 1 - MATRIX.sum(axis=2)
CUMULATIVE = MATRIX.cumsum(axis=2)
CUMULATIVE[:, :, -1] = 1

_random = np.random.default_rng(2017)
_pyramid = np.cumprod(1 - MORTALITY.mean(axis=0))
AGE = _random.choice(AGES, PEOPLE, p=_pyramid / _pyramid.sum())
SEX = _random.integers(0, 2, PEOPLE)
CARE = np.where((AGE >= 65) & (_random.random(PEOPLE) < 0.18), _random.integers(1, STATES, PEOPLE), 0)
INCOME = np.where(AGE >= 18, _random.lognormal(10.5, 0.5, PEOPLE), 0)


def expected_totals():
    """The final year's exact means, by a recursion on expected values. Every contestant must agree with them."""
    cells = np.zeros((2, 2, AGES, STATES))
    for measure, amounts in zip(cells, (1, INCOME), strict=True):
        np.add.at(measure, (SEX, AGE, CARE), amounts)
    survival = 1 - np.minimum(MORTALITY[..., None] * np.where(np.arange(STATES), CARE_MULTIPLIER, 1), 1)
    for _ in range(YEARS):
        cells = np.einsum("msaf,aft->msat", np.roll(cells * survival, 1, axis=2), MATRIX)
    return np.array([cells[0].sum(), cells[1].sum() * GROWTH**YEARS * TAX_RATE, (cells[0] @ PAYOUTS).sum()])


def time_paths(path):
    """Time `path(number)` after one untimed call, and print the mean cost and all the results as JSON."""
    path(0)
    seconds, results = [], []
    for number in range(1, int(sys.argv[1]) + 1):
        start = time.process_time()
        results.append([float(total) for total in path(number)])
        seconds.append(time.process_time() - start)
    print(json.dumps({"nanoseconds": np.mean(seconds) / (PEOPLE * YEARS) * 1e9, "results": results}))
