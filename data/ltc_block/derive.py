"""Write the block's ultimate mortality, continuance and premiums: `python data/ltc_block/derive.py`.

Run it again after changing any assumption of `ltc-block`, since the premiums are priced on them. It needs the
`tables` extra.
"""

import tempfile
import warnings
from math import gamma
from pathlib import Path

import numpy as np
import pandas as pd

import microsim
from microsim.errors import InputNote
from microsim.files.rate_table import load_rate_table

HERE = Path(__file__).parent

#: The SOA's 2012 IAM Basic tables of annuitants. They include the disabled, so those not on claim die more slowly.
ANNUITANTS, SHARE_OF_ANNUITANT_MORTALITY = {"F": 2582, "M": 2581}, 0.8

MONTHS = np.array([1, 2, 3, 6, 9, 12, 18, 24, 30, 36, 48, 60, 72, 84, 96, 120, 144, 180, 240, 300])
WEIBULL_SHAPE, MEAN_YEARS = 0.9, {"F": 2.5, "M": 1.8}
#: By age at the claim's start: a factor on the mean length, and the share of the first endings that are recoveries.
BY_AGE = {0: (1.3, 0.7), 65: (1.2, 0.6), 75: (1.1, 0.5), 85: (0.9, 0.35), 95: (0.65, 0.2)}
RECOVERY_HALF_LIFE_MONTHS = 12

LOSS_RATIO = 0.6


def ultimate_mortality() -> pd.DataFrame:
    parts = []
    for sex, table in ANNUITANTS.items():
        nearest = load_rate_table(table).rates.set_index("age")["q"]
        now, later = nearest.loc[18:119].to_numpy(), nearest.loc[19:120].to_numpy()
        last_birthday = (now + (1 - now) * later) / (2 - now)
        rate = (SHARE_OF_ANNUITANT_MORTALITY * last_birthday).round(6)
        parts.append(pd.DataFrame({"sex": sex, "age": range(18, 120), "rate": rate}))
    return pd.concat(parts)


def continuance() -> pd.DataFrame:
    parts, middles = [], (MONTHS + np.append(0, MONTHS[:-1])) / 2
    for sex, mean in MEAN_YEARS.items():
        for from_age, (factor, recovering) in BY_AGE.items():
            scale = 12 * mean * factor / gamma(1 + 1 / WEIBULL_SHAPE)
            shares = {
                "continuing": np.append(np.exp(-((MONTHS[:-1] / scale) ** WEIBULL_SHAPE)), 0).round(4),
                "recovering": (recovering * 0.5 ** (middles / RECOVERY_HALF_LIFE_MONTHS)).round(3),
            }
            parts.append(pd.DataFrame({"sex": sex, "from_age": from_age, "month": MONTHS, **shares}))
    return pd.concat(parts)


def premium(sex: str, issue_age: int, folder: Path) -> int:
    """For the mix of conditions at that age: expected benefits over the value of a premium of 1, at the loss ratio."""
    cell = {"issue_age": [issue_age], "sex": sex}
    pd.DataFrame(cell | {"insureds": 20_000}).to_csv(folder / "applicants.csv", index=False)
    pd.DataFrame({"issue_age": [issue_age], "premium": 1000}).to_csv(folder / "premiums.csv", index=False)
    files = {f"block.{name}.file": folder / f"{name}.csv" for name in ("applicants", "premiums")}
    run = microsim.run("ltc-block", paths=1, jobs=1, overrides=files | {"final_year": 2026})
    return round(1000 * run.metric("lifetime_loss_ratio").iloc[0, 0] / LOSS_RATIO)


def premiums() -> pd.DataFrame:
    cells = pd.read_csv(HERE / "applicants.csv")[["issue_age", "sex"]]
    with tempfile.TemporaryDirectory() as folder:
        return cells.assign(premium=[premium(each.sex, each.issue_age, Path(folder)) for each in cells.itertuples()])


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputNote)
    for table in (ultimate_mortality, continuance, premiums):
        table().to_csv(HERE / f"{table.__name__}.csv", index=False)
