"""The LTC study's printed ratios and graduated rates, and the graduation's intervals."""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy import optimize

from microsim.actuarial.actual_expected import actual_to_expected
from microsim.studies.graduation.whittaker import apply_floor, poisson_graduation, whittaker_henderson
from validation.claim import ROOT, Claim

TITLE = "The LTC study's tables, and graduation"
_PRINTED = ROOT / "tests/published/ltc_study"
_MEAN_EXPOSURE = {"M": 701, "F": 1020}


def claims() -> Iterator[Claim]:
    rows = comparable(pd.read_csv(_PRINTED / "diagnosis_experience.csv", dtype={"table": str}))
    for name, column, rounding, misprints in (
        ("Ratios", "ratio", 0.005, 2),
        ("Extra events per 1,000", "extra_per_1000", 0.005, 1),
        ("p-values", "p_value", 0.0005, 4),
    ):
        agree, bounds = len(rows) - len(misses(rows, column, rounding)), (len(rows) - misprints, len(rows))
        basis = "fitted" if column == "p_value" else "independent"
        yield Claim(f"{name} of tables 5-23 that we match within rounding", f"{len(rows)} rows", agree, bounds, basis)
    for order, which, pick, bounds in ((2, "worst", max, (0, 0.04)), (3, "best", min, (0.04, 0.05))):
        distances = [distance_from_printed(*table, order) for table in product(("claim", "death", "lapse"), "MF")]
        what = f"Appendix A graduated with differences of order {order}: median error in the {which} of six tables"
        yield Claim(what, "Appendix B, issue ages 60-84", pick(distances), bounds, "fitted", "{:.1%}")

    random, ages = np.random.default_rng(2), np.arange(50)
    truth, exposure = 0.002 * np.exp(0.06 * ages + 0.4 * np.sin(ages / 7)), np.full(50, 3000.0)
    fits = (poisson_graduation(random.poisson(truth * exposure), exposure, [None]) for _ in range(60))
    covered = [((low < truth) & (truth < high)).mean() for low, high in (fit.interval() for fit in fits)]
    # These intervals allow for the bias of smoothing, so on a smooth truth they run up to two points wide.
    margin = 3 * np.std(covered) / np.sqrt(len(covered))
    what, bounds = "True rates inside the intervals of `--lambda auto`, in 60 samples", (0.95 - margin, 0.97 + margin)
    yield Claim(what, "95%", np.mean(covered), bounds, "independent", "{:.1%}")


def comparable(printed: pd.DataFrame) -> pd.DataFrame:
    """A few rows have no exposure to speak of, and print zeros. The total of 19c prints 201.0 for 19a's 201.1."""
    return printed[(printed["life_years"] > 3) & ((printed["table"] != "19c") | (printed["group"] != "all"))]


def misses(printed: pd.DataFrame, column: str, rounding: float) -> list[str]:
    """Rows whose printed figure cannot come from any values that round to the printed inputs."""
    actual, expected, exposure = (printed[name] for name in ("actual", "expected", "life_years"))
    ends = product((-0.05, 0.05), (-0.5, 0.5))
    values = [
        actual_to_expected(actual, np.maximum(expected + more, 1e-9), exposure + years)[column] for more, years in ends
    ]
    wrong = (printed[column] < np.nanmin(values, 0) - rounding) | (printed[column] > np.nanmax(values, 0) + rounding)
    return sorted(printed.loc[wrong, "table"] + " " + printed.loc[wrong, "group"])


@cache
def appendices() -> pd.DataFrame:
    files = {"observed": _PRINTED / "observed_rates.csv", "graduated": ROOT / "data/ltc_block/rates.csv"}
    rates = pd.concat(pd.read_csv(file).assign(basis=basis) for basis, file in files.items())
    return rates.pivot(index="issue_age", columns=["decrement", "sex", "basis", "policy_year"], values="rate")


@cache
def _rough_exposure() -> np.ndarray:
    """The study prints no exposure by cell. This hump of mean 1 is fitted to its tables 2 and 3, not to its rates."""
    ages = appendices().index.to_numpy()
    by_duration = [126, 122, 116, 109, 95, 75, 55, 45]  # Years 3-4 and 5+ are printed only as sums.
    band = np.searchsorted([50, 65, 80], np.add.outer(ages, range(8)), side="right").ravel()

    def hump(peak: float, below: float, above: float) -> np.ndarray:
        shape = np.outer(np.exp(-0.5 * ((ages - peak) / np.where(ages < peak, below, above)) ** 2), by_duration)
        return shape / shape.mean()

    def misfit(parameters: np.ndarray) -> np.ndarray:
        return np.bincount(band, hump(*parameters).ravel()) / len(band) - np.array([104, 329, 280, 31]) / 744

    return hump(*optimize.least_squares(misfit, [60, 10, 10]).x)


def distance_from_printed(decrement: str, sex: str, order: int) -> float:
    tables, exposure = appendices()[decrement][sex], _rough_exposure() * _MEAN_EXPOSURE[sex]
    rates = whittaker_henderson(tables["observed"].to_numpy() * exposure, exposure, [500_000, 1_000], order).rates
    rates = rates if decrement == "lapse" else apply_floor(rates, 0.75, [True, False])
    return float(np.median((rates / tables["graduated"] - 1).abs().loc[60:84]))
