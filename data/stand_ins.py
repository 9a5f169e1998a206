"""Derive the inputs of `germany` and `wa-cares` from headline figures. Run it to write them again.

The pyramids and life tables stand in for the agencies' files, which we may not ship. README.md has each source.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import fsolve
from scipy.special import expit

from microsim.actuarial.spreading import spread

HERE = Path(__file__).parent
AGES, SEXES = np.arange(111), ("F", "M")

# Women, then men. Life expectancy at birth and at 65, and the chance of dying at 90: Germany in 2019, the US in 2017.
GERMAN_LIVES = (83.6, 21.3, 0.143), (78.8, 18.1, 0.177)
AMERICAN_LIVES = (81.0, 20.45, 0.131), (76.0, 17.89, 0.165)
# Millions of people, by the first age of each band: Germany at the end of 2020, and Washington in 2022.
GERMANS = {
    0: (7.5, 7.9),
    20: (9.8, 10.5),
    40: (5.0, 5.1),
    50: (6.6, 6.7),
    60: (5.5, 5.2),
    70: (4.0, 3.4),
    80: (3.65, 2.3),
}
WASHINGTONIANS = {
    0: (0.8, 0.84),
    18: (0.32, 0.34),
    25: (1.09, 1.16),
    45: (0.92, 0.94),
    65: (0.62, 0.55),
    85: (0.09, 0.05),
}
# Assumed: all Germans at the end of 2023, and the death rate that does not depend on age.
GERMANS_IN_2023, ACCIDENTS = 83.5e6, 0.0003
# Severe disability among Americans of 65 to 69, and of 90 and over, in 2011.
DISABLED_AT_65, DISABLED_AT_90 = 0.06, 0.52

HOME, RESIDENTIAL = [f"home_{grade}" for grade in range(1, 6)], [f"residential_{grade}" for grade in range(2, 6)]
# Assumed: the monthly allowance of grade 1, and yearly moves, which the run tilts at each age to meet the prevalence.
GRADE_1 = 125
ENTRIES = {"home_1": 0.008, "home_2": 0.014, "home_3": 0.005, "home_4": 0.001, "home_5": 0.0003}
ENTRIES |= {"residential_2": 0.0008, "residential_3": 0.0008, "residential_4": 0.0003, "residential_5": 0.0001}
UP_ONE, UP_TWO, INTO_A_HOME, RECOVERY = 0.15, 0.03, 0.04, 0.02


def life_table(lives: tuple) -> np.ndarray:
    """Sex x age: a logistic curve of death rates, with a bend at 75, that gives these three figures."""

    def table(curve: np.ndarray) -> np.ndarray:
        return 1 - np.exp(-ACCIDENTS - expit(curve[0] + (AGES - 75) * np.where(AGES < 75, curve[1], curve[2])))

    def misses(curve: np.ndarray, wanted: tuple) -> np.ndarray:
        q = table(curve)
        return np.array([*(np.cumprod(1 - q[age:]).sum() + 0.5 for age in (0, 65)), q[90]]) / wanted - 1

    return np.array([table(fsolve(misses, [-3.5, 0.1, 0.1], (wanted,))) for wanted in lives])


def pyramid(bands: dict, q: np.ndarray) -> np.ndarray:
    """Sex x age: cohorts whose sizes at birth run smoothly, and whose survivors add up to the bands."""
    alive, starts = np.cumprod(1 - q, axis=1), list(bands)
    births = 1e6 * np.array(list(bands.values())).T / np.add.reduceat(alive, starts, axis=1)
    return alive * spread(births, np.diff([*starts, len(AGES)]), alive)


def germans_in_2023(q: np.ndarray, care: pd.DataFrame) -> np.ndarray:
    """Carried on from 2020, with the old scaled to the numbers behind 2021's prevalence and the young to the total."""
    people = pyramid(GERMANS, q)
    for year in (2021, 2022, 2023):
        people[:, 1:] = (people * (1 - (q + np.roll(q, -1, axis=1)) / 2))[:, :-1]
        for band in care[(care["year"] == year) & (care["people"] > 0) & (care["age_band"] != "0-74")].itertuples():
            counted = people[SEXES.index(band.sex), _ages(band.age_band)]
            counted *= band.people / band.prevalence / counted.sum()
    people[:, :50] *= (GERMANS_IN_2023 - people[:, 50:].sum()) / people[:, :50].sum()
    return people


def german_prevalence(people: np.ndarray, care: pd.DataFrame, total: float) -> pd.DataFrame:
    """As published from age 60. Everyone else in care is spread evenly over the younger ages."""
    old = care.loc[care["year"] == 2023, ["sex", "age_band", "prevalence"]].rename(columns={"age_band": "age"})
    counted = sum(people[SEXES.index(band.sex), _ages(band.age)].sum() * band.prevalence for band in old.itertuples())
    young = {"sex": SEXES, "age": "0-59", "prevalence": round((total - counted) / people[:, :60].sum(), 4)}
    return pd.concat([pd.DataFrame(young), old], ignore_index=True)


def german_moves() -> pd.DataFrame:
    states = ["healthy", *HOME, *RESIDENTIAL]
    moves = {("healthy", state): chance for state, chance in ENTRIES.items()}
    for state in states[1:]:
        setting, grade = state[:-2], int(state[-1])
        moves |= {(state, f"{setting}_{grade + up}"): chance for up, chance in ((1, UP_ONE), (2, UP_TWO))}
        if setting == "home":
            moves[state, "healthy"] = RECOVERY / grade**2
            moves |= {(state, f"residential_{grade + up}"): INTO_A_HOME / 2 for up in (0, 1)}
    rows = [(was, now, chance) for (was, now), chance in moves.items() if now in states]
    rows += [(state, state, 1 - sum(chance for was, _, chance in rows if was == state)) for state in states]
    rows.sort(key=lambda row: (states.index(row[0]), states.index(row[1])))
    return pd.DataFrame(rows, columns=["from", "to", "probability"])


def german_payouts() -> pd.DataFrame:
    published, rows = pd.read_csv(HERE / "germany/monthly_benefits.csv"), []
    published["until"] = published["in_force"].str[-4:].astype(int)
    for year in range(2017, 2026):
        amounts = published[published["until"] >= year].groupby("benefit").first()
        rows.append((year, HOME[0], GRADE_1, GRADE_1))
        for state in (*HOME[1:], *RESIDENTIAL):
            cash, in_kind, residential = amounts.loc[["cash", "in_kind", "residential"], f"grade{state[-1]}"]
            rows.append((year, state, in_kind, cash) if state in HOME else (year, state, residential, 0))
    return pd.DataFrame(rows, columns=["year", "care", "monthly_payout", "monthly_cash"])


def american_prevalence() -> pd.DataFrame:
    """Each band is the same multiple of the last, through the two published ones and down to age 45."""
    starts = np.arange(45, 95, 5)
    shares = DISABLED_AT_65 * (DISABLED_AT_90 / DISABLED_AT_65) ** ((starts - 65) / 25)
    bands = ["0-44", *(f"{age}-{age + 4}" for age in starts[:-1]), "90+"]
    return pd.DataFrame({"age": bands, "prevalence": np.round([shares[0] / 2, *shares], 4)})


def _ages(band: str) -> slice:
    return slice(int(band[:-1]), None) if band.endswith("+") else slice(int(band[:-3]), int(band[-2:]) + 1)


def _by_age(name: str, values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"sex": np.repeat(SEXES, len(AGES)), "age": np.tile(AGES, 2), name: values.ravel()})


def derive() -> dict[str, pd.DataFrame]:
    care, totals = (pd.read_csv(HERE / f"germany/care_{name}.csv") for name in ("prevalence", "totals"))
    in_care = totals.query("year == 2023 and item in ('home', 'residential')")["value"].sum()
    german, american = life_table(GERMAN_LIVES), life_table(AMERICAN_LIVES)
    germans, payouts = germans_in_2023(german, care), german_payouts()
    return {
        "germany/pyramid.csv": _by_age("population", germans.round(-1).astype(int)),
        "germany/mortality.csv": _by_age("q", german),
        "germany/prevalence.csv": german_prevalence(germans, care, in_care),
        "germany/care_transitions.csv": german_moves(),
        "germany/payouts.csv": payouts.drop(columns="monthly_cash"),
        "germany/cash_payouts.csv": payouts[payouts["care"].isin(HOME)].drop(columns="monthly_payout"),
        "wa_cares/pyramid.csv": _by_age("population", pyramid(WASHINGTONIANS, american).round().astype(int)),
        "wa_cares/mortality.csv": _by_age("q", american),
        "wa_cares/prevalence.csv": american_prevalence(),
    }


if __name__ == "__main__":
    for name, table in derive().items():
        table.to_csv(HERE / name, index=False, float_format="%.5g")
