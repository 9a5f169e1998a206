"""Make example.csv: invented experience in the layout of the SOA's 2012-19 ILEC file.

Run it as `python data/monitoring/make_example.py`. Every figure is assumed. The table is a Gompertz curve with a
select period. True mortality is below it for non-smokers in early durations, and above it for men smoking at 60-79.
"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

AMOUNTS = np.array([25_000.0, 100_000, 250_000, 1_000_000])
SHARES = np.array([0.3, 0.4, 0.25, 0.05])
IMPROVEMENT, BASE_YEAR = 0.01, 2015


def make_lives(years: tuple[int, ...] = (2018, 2019), size: float = 350_000) -> pd.DataFrame:
    """A record for each class, age, duration and year, with its number of policies and the table's rate."""
    rows = product(years, "FM", ("NS", "S"), range(25, 96, 10), range(1, 38))
    lives = pd.DataFrame(rows, columns=["Observation_Year", "Sex", "Smoker_Status", "Attained_Age", "Duration"])
    lives["Issue_Age"] = lives["Attained_Age"] - lives["Duration"] + 1
    lives = lives[lives["Issue_Age"].between(17, 80)].reset_index(drop=True)
    smokes, duration = lives["Smoker_Status"] == "S", lives["Duration"]
    lives["SOA_Post_Lvl_Ind"] = "WLT"
    policies = size * np.exp(-(((lives["Issue_Age"] - 42) / 20) ** 2) - 0.06 * duration) * np.where(smokes, 0.15, 1)
    ultimate = 0.0003 + 0.000012 * np.exp(0.1 * lives["Attained_Age"])
    q = ultimate * (1 - 0.6 * np.exp(-duration / 7)) * np.where(smokes, 2, 1) * np.where(lives["Sex"] == "F", 0.7, 1)
    return lives.assign(policies=policies, q=q)


def true_ratio(lives: pd.DataFrame) -> np.ndarray:
    older_men = (lives["Sex"] == "M") & lives["Attained_Age"].between(60, 79)
    early = 0.9 * 1.008 ** (lives["Duration"] - 10)
    return np.where(lives["Smoker_Status"] == "S", np.where(older_men, 1.15, 1), early)


def simulate(lives: pd.DataFrame, ratio: np.ndarray | float, rng: np.random.Generator) -> pd.DataFrame:
    """A year of experience for each record, in which each policy dies at `ratio` times the improved rate."""
    counts = np.rint(np.outer(lives["policies"], SHARES)).astype(int)
    q = lives["q"].to_numpy()
    improved = q * (1 - IMPROVEMENT) ** (lives["Observation_Year"].to_numpy() - BASE_YEAR)
    deaths = rng.binomial(counts, (ratio * improved)[:, None])
    policies, amount, squares, cubes = (counts @ AMOUNTS**power for power in range(4))
    return lives.drop(columns=["policies", "q"]).assign(
        Amount_Exposed=amount,
        Policies_Exposed=policies,
        Death_Claim_Amount=deaths @ AMOUNTS,
        Death_Count=deaths.sum(axis=1),
        ExpDth_VBT2015_Cnt=policies * q,
        ExpDth_VBT2015_Amt=amount * q,
        ExpDth_VBT2015wMI_Cnt=policies * improved,
        ExpDth_VBT2015wMI_Amt=amount * improved,
        Cen2MomP1wMI_Amt=squares * improved,
        Cen2MomP2wMI_Amt=squares * improved**2,
        Cen3MomP1wMI_Amt=cubes * improved,
        Cen3MomP2wMI_Amt=cubes * improved**2,
        Cen3MomP3wMI_Amt=cubes * improved**3,
    )


def make_example() -> pd.DataFrame:
    lives = make_lives()
    post_level = lives[lives["Duration"] == 11].assign(SOA_Post_Lvl_Ind="PLT", policies=lambda some: some.policies / 20)
    lives = pd.concat([lives, post_level], ignore_index=True)
    ratio = true_ratio(lives) * np.where(lives["SOA_Post_Lvl_Ind"] == "PLT", 2, 1)
    return simulate(lives, ratio, np.random.default_rng(1))


if __name__ == "__main__":
    make_example().to_csv(
        Path(__file__).with_name("example.csv"), index=False, float_format="%.6g", lineterminator="\n"
    )
