"""A made-up country and the rates that govern its veterans. None of these figures is an estimate of anything.

Nothing here or in `history` uses the estimators' code, so recovering these rates is a real test of that code.
"""

import numpy as np
import pandas as pd

LEVELS = ("1a", "1b", "2", "3", "4", "5", "6", "7a", "7c")
AGE_GROUPS = ("0-44", "45-64", "65+")
AGES = np.arange(17, 101)
ROWS, COLUMNS = 6, 16

#: Monthly, by level and age group, before the market's factor. Levels 6, 7a and 7c draw on one pool.
ENROLLMENT = np.outer([0.016, 0.016, 0.012, 0.009, 0.014, 0.008, 0.0004, 0.0004, 0.003], [0.7, 1.0, 1.4])
MARKET_ENROLLMENT = np.array([0.8, 1.0, 1.1, 1.3])
#: Yearly, by market and age group. A mover picks any county by its size and its market's pull.
EMIGRATION = np.outer([0.8, 1.3, 1.0, 0.7], [0.06, 0.035, 0.025])
MARKET_PULL = np.array([0.8, 0.7, 1.1, 1.5])
#: Each level's disability status, and its multiple of that status's mortality.
STATUS = (2, 2, 2, 2, 4, 1, 1, 1, 1)
MORTALITY = np.array([1.25, 1.25, 1.0, 0.9, 1.2, 1.2, 1.0, 0.7, 0.6])
POST_MORTALITY = 0.8
VISN_MORTALITY = np.array([1.1, 0.9])


def group_of(ages: np.ndarray) -> np.ndarray:
    return (ages >= 45).astype(int) + (ages >= 65)


def counties() -> pd.DataFrame:
    """A grid of counties, in strips of two columns that are each a submarket. `size` is a share of the veterans."""
    column, row = np.divmod(np.arange(ROWS * COLUMNS), ROWS)
    size = 0.6 + (row * 7 + column * 3) % 5 / 5
    size[[14, 51, 80]] = 12
    visn, market = [f"{each // 8 + 1:02}" for each in column], column // 4
    return pd.DataFrame(
        {
            "county": [f"{97_001 + 2 * each}" for each in range(len(row))],
            "visn": visn,
            "market": [f"{name}-{'ab'[each % 2]}" for name, each in zip(visn, market, strict=True)],
            "facility": [f"F{each // 2 + 1}" for each in column],
            "puma": [f"P{across // 2 + 1}{down // 2 + 1}" for across, down in zip(column, row, strict=True)],
            "zip_cluster": np.where(np.arange(len(row)) == 51, "yes", "no"),
            "size": size / size.sum(),
            "market_number": market,
        }
    ).assign(submarket=lambda frame: frame["market"] + "-" + (column // 2 % 2 + 1).astype(str))


def adjacency() -> pd.DataFrame:
    county = counties()["county"].to_numpy().reshape(COLUMNS, ROWS)
    sides = [(county[:-1], county[1:]), (county[:, :-1], county[:, 1:])]
    return pd.DataFrame(
        [pair for one, other in sides for pair in zip(one.flat, other.flat, strict=True)],
        columns=["county", "neighbor"],
    )


def one_year_matrix(new: bool) -> np.ndarray:
    """Mostly upgrades, which come twice as often in an enrollee's first year."""
    moves = {("1b", "1a"): 2, ("2", "1b"): 3, ("3", "2"): 2, ("5", "3"): 1, ("5", "4"): 1, ("5", "7c"): 3}
    moves |= {("6", "5"): 3, ("7a", "3"): 3, ("7a", "5"): 3, ("7c", "5"): 3}
    matrix = np.zeros((len(LEVELS), len(LEVELS)))
    for (left, joined), percent in moves.items():
        matrix[LEVELS.index(left), LEVELS.index(joined)] = percent / 100 * (2 if new else 1)
    return matrix + np.diag(1 - matrix.sum(axis=1))


def long_term_rates() -> pd.DataFrame:
    return pd.DataFrame(
        {
            "age": AGES,
            "p5to7_to_p4": np.where(AGES[0] < AGES, 0.0003 * np.exp(0.05 * (AGES - 20)), 0),
            "p7c_to_p5": np.interp(AGES, (52, 75), (0, 0.015)),
            "p5_to_p7c": np.interp(AGES, (22, 35, 46), (0, 0.03, 0)),
        }
    )


def priority_shares(monthly_q: np.ndarray) -> np.ndarray:
    """By sex, age and level: the mix that a cohort reaches through the long-term rates and `monthly_q`."""
    disabled, mix = [0.012, 0.01, 0.02, 0.045], np.tile([0.003, 0.45, 0.03, 0.03, 0.487], (2, 1))
    shares = np.empty((2, len(AGES), len(LEVELS)))
    for at, (_, to_4, to_5, to_7c) in enumerate(long_term_rates().to_numpy()):
        moves = np.zeros((5, 5))
        moves[1:, 0], moves[4, 1], moves[1, 4] = to_4, to_5, to_7c
        mix = mix @ (moves + np.diag(1 - moves.sum(axis=1))) * (1 - monthly_q[:, at, 4:]) ** 12
        mix /= mix.sum(axis=1, keepdims=True)
        shares[:, at, :4], shares[:, at, 4:] = disabled, mix * (1 - sum(disabled))
    return shares
