"""Derive the inputs that the Bellagos report does not print: the 2017 pyramid and the care matrices.

Run it to write them again. The shapes set below are assumed. The pyramid is scaled to the printed age bands. The
matrix of `bellagos-as-reported` is fitted to the printed beneficiary trend, and that of `bellagos`, in `whole_lives/`,
to sustain the beneficiaries of 2017.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import microsim
from microsim.actuarial.trends import least_squares_trend
from microsim.life.care.prevalence import sustained_prevalence
from microsim.life.mortality import offsetting_scale

HERE = Path(__file__).parent
AGES = np.arange(111)
STATES = ["healthy", *(f"{setting}_{level}" for setting in ("home", "facility") for level in (1, 2, 3, 4))]
TOTAL, ELIGIBILITY_AGE, MULTIPLIER = 80_636_000, 65, 3

# Relative cohort sizes at birth, by age in 2017: the report says that ages 25 to 54 predominate.
COHORTS = ([0, 19, 27, 45, 54, 64, 70, 110], [0.7, 0.9, 1.3, 1.4, 1.1, 0.85, 0.8, 0.8])
# Entry into care doubles every seven years of age, and stops rising at 95. Nobody under 40 enters.
DOUBLING, FIRST_AGE, PLATEAU = 7, 40, 95
# In care, at age 80: the yearly chances of going up a level, of moving from home to the highest level of
# facility care, and of recovering from the first level. Worsening doubles every 20 years; recovery halves.
UP, TO_FACILITY, RECOVERY = 0.05, 0.02, 0.05
# For whole lives: entry doubles every 4.5 years, which gives a slope of prevalence like Germany's; women enter more
# often than men; and people move through the levels, or recover from the first, more quickly.
STEEP_DOUBLING, BY_SEX, PACE = 4.5, (1.1, 0.85), 1.6
# Its mortality in care, as in scenarios/bellagos.toml.
HIGHER_MULTIPLIER = 8


def mortality() -> np.ndarray:
    """Year (from 2017) x sex x age."""
    q = microsim.forecast_mortality(HERE / "mortality_observed.csv", to=2028).query("year >= 2017")
    return q.sort_values(["year", "sex", "age"])["q"].to_numpy().reshape(-1, 2, len(AGES))


def pyramid(q: np.ndarray) -> np.ndarray:
    survival = np.cumprod(1 - q[0], axis=1)
    people = np.array([[0.488], [0.512]]) * survival * np.interp(AGES, *COHORTS)
    trend = pd.read_csv(HERE / "population_trend.csv")[::-1]
    young, old, oldest = (
        least_squares_trend(trend["year"].to_numpy(), trend[name].to_numpy(), np.array([2017]), 5)[0]
        for name in ("under_20", "age_65_plus", "over_80")
    )
    for first, stop, total in (
        (0, 20, young),
        (20, 65, TOTAL - young - old),
        (65, 80, old - oldest),
        (80, 111, oldest),
    ):
        people[:, first:stop] *= total / people[:, first:stop].sum()
    # Those who reach 65 during the run are scaled to meet the last year's printed number aged 65 and over.
    years = len(q) - 1
    alive = np.prod([1 - q[year][:, np.minimum(AGES + year - 1, AGES[-1])] for year in range(1, years + 1)], axis=0)
    nearly, survivors = slice(65 - years, 65), people * alive
    people[:, nearly] *= (trend["age_65_plus"].max() - survivors[:, 65:].sum()) / survivors[:, nearly].sum()
    people[:, 20 : nearly.start] *= (TOTAL - young - old - people[:, nearly].sum()) / people[:, 20 : nearly.start].sum()
    return people


def matrix(entry: np.ndarray, doubling: float = DOUBLING, pace: float = 1) -> np.ndarray:
    """Age x from x to, for the hazards at age 80 of entering each state of care."""
    moves = np.zeros((len(AGES), len(STATES), len(STATES)))
    age = np.clip(AGES, FIRST_AGE, PLATEAU) - 80
    entering = -np.expm1(-entry.sum() * 2 ** (age / doubling)) * (AGES >= FIRST_AGE)
    moves[:, 0, 1:] = entering[:, None] * entry / entry.sum()
    for state in (1, 2, 3, 5, 6, 7):
        moves[:, state, state + 1] = UP * 2 ** (age / 20)
    moves[:, 1:5, 8] = TO_FACILITY * 2 ** (age[:, None] / 20)
    moves[:, 1, 0] = RECOVERY * 2 ** (-age / 20)
    moves[:, 1:] *= pace
    diagonal = np.arange(len(STATES))
    moves[:, diagonal, diagonal] = 1 - moves.sum(axis=2)
    return moves


def beneficiaries(moves: np.ndarray, people: np.ndarray, q: np.ndarray, opening: np.ndarray) -> np.ndarray:
    """Expected people in care at eligible ages, 2018 to 2028, by a cohort recursion without migration."""
    odds = 2 ** ((np.clip(AGES, FIRST_AGE, PLATEAU) - 80) / DOUBLING) * (AGES >= FIRST_AGE)
    in_care = people * odds / (2 + odds)
    in_care = in_care[..., None] * opening / in_care[:, ELIGIBILITY_AGE:].sum()
    cells = np.concatenate([(people - in_care.sum(axis=2))[..., None], in_care], axis=2)
    multipliers = np.array([1.0, *[MULTIPLIER] * len(opening)])[:, None, None] * np.ones(people.shape)
    counts = []
    for rates in q[1:]:
        scaling = offsetting_scale(rates, np.moveaxis(cells, -1, 0), multipliers)
        survivors = np.roll(cells * (1 - np.minimum((rates * scaling)[..., None] * multipliers[:, 0, 0], 1)), 1, axis=1)
        cells = np.einsum("saf,aft->sat", survivors, moves)
        counts.append(cells[:, ELIGIBILITY_AGE:, 1:].sum(axis=(0, 1)))
    return np.array(counts)


def derive() -> dict[str, pd.DataFrame]:
    q = mortality()
    people = pyramid(q)
    trend = pd.read_csv(HERE / "care_trend.csv").pivot(index="year", columns="care", values="beneficiaries")
    printed = trend[STATES[1:]].to_numpy()

    def misfit(log_entry: np.ndarray) -> np.ndarray:
        return np.log(beneficiaries(matrix(np.exp(log_entry)), people, q, printed[0]) / printed[1:]).ravel()

    multipliers = np.array([1.0, *[HIGHER_MULTIPLIER] * len(STATES[1:])])[:, None, None] * np.ones(people.shape)

    def by_sex(log_entry: np.ndarray) -> np.ndarray:
        return np.array([matrix(np.exp(log_entry) * factor, STEEP_DOUBLING, PACE) for factor in BY_SEX])

    def unsustained(log_entry: np.ndarray) -> np.ndarray:
        shares = sustained_prevalence(np.moveaxis(by_sex(log_entry), 2, 0), q[0], multipliers, rescale=True)
        return np.log((people[..., None] * shares)[:, ELIGIBILITY_AGE:, 1:].sum(axis=(0, 1)) / printed[0])

    start = np.log(printed[0] / 4e7)
    women, men = by_sex(least_squares(unsustained, start, bounds=(-9, 0)).x)
    by_age = {"sex": np.repeat(["F", "M"], len(AGES)), "age": np.tile(AGES, 2), "population": people.ravel().round()}
    return {
        "pyramid.csv": pd.DataFrame(by_age).astype({"population": int}),
        "care_transitions.csv": as_table(matrix(np.exp(least_squares(misfit, start).x))),
        "whole_lives/care_transitions.csv": pd.concat(
            [as_table(women).assign(sex="F"), as_table(men).assign(sex="M")], ignore_index=True
        )[["sex", "age", "from", "to", "probability"]],
    }


def as_table(moves: np.ndarray) -> pd.DataFrame:
    moves, diagonal = moves.round(6), np.arange(len(STATES))
    moves[:, diagonal, diagonal] += 1 - moves.sum(axis=2)
    bands = {0: f"0-{FIRST_AGE - 1}", **{age: str(age) for age in range(FIRST_AGE, PLATEAU)}, PLATEAU: f"{PLATEAU}+"}
    rows = [
        (band, STATES[origin], STATES[to], round(moves[age, origin, to], 6))
        for age, band in bands.items()
        for origin, to in np.argwhere(moves[age] > 0)
    ]
    return pd.DataFrame(rows, columns=["age", "from", "to", "probability"])


if __name__ == "__main__":
    for name, table in derive().items():
        table.to_csv(HERE / name, index=False, float_format="%.6f")
