"""The tables of an experience study: exposure and events in cells, expected events, and their summary by group."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from microsim.actuarial.actual_expected import actual_to_expected, divide, exact_interval
from microsim.actuarial.exposure import Method, split_policy_years

RATE_CELL = ("sex", "issue_age", "policy_year")
MEASURES = (
    *("exposure", "actual", "rate", "rate_low", "rate_high"),
    *("expected", "ratio", "low", "high", "extra_per_1000", "p_value"),
)
_AGE_BANDS = {"Under 50": 0, "50 to 64": 50, "65 to 79": 65, "80 and over": 80}
_DURATION_BANDS = {"Year 1": 1, "Year 2": 2, "Years 3-4": 3, "Year 5+": 5}
BANDS = {
    "issue_age_band": ("issue_age", _AGE_BANDS),
    "attained_age_band": ("attained_age", _AGE_BANDS),
    "duration_band": ("policy_year", _DURATION_BANDS),
}
"""The LTC study's bands: the column that each divides, and the lowest value of each band."""
CELL_COLUMNS = (*RATE_CELL, "attained_age", *BANDS)
_POLICIES_AT_ONCE = 100_000


@dataclass(frozen=True)
class Basis:
    """What a study counts, over which days, and how."""

    start: np.datetime64
    end: np.datetime64
    decrements: Sequence[str]
    method: Method = "balducci"
    level: float = 0.95


def tabulate(policies: pd.DataFrame, by: Sequence[str], basis: Basis) -> pd.DataFrame:
    """`exposure` and `actual` for each decrement, in cells of `CELL_COLUMNS` and the policies' columns `by`.

    The policies have `sex, issue_age, issue_date, exit_date, exit_reason`.
    """
    traits = list(dict.fromkeys([*by, "sex", "issue_age"]))
    profile = policies.groupby(traits, observed=True, dropna=False, sort=False).ngroup().to_numpy()
    example = np.zeros(profile.max(initial=-1) + 1, int)
    example[profile] = np.arange(len(profile))
    parts = [
        _sums(policies.iloc[first : first + _POLICIES_AT_ONCE], profile[first : first + _POLICIES_AT_ONCE], basis)
        for first in range(0, max(len(policies), 1), _POLICIES_AT_ONCE)
    ]
    sums = pd.concat(parts).groupby(["profile", "policy_year"]).sum().reset_index()
    cells = policies[traits].iloc[example[sums["profile"]]].reset_index(drop=True)
    cells["policy_year"] = sums["policy_year"]
    cells["attained_age"] = cells["issue_age"] + cells["policy_year"] - 1
    cells = with_bands(cells)
    stacked = pd.concat(
        [cells.assign(exposure=sums[f"exposure {name}"], actual=sums[f"actual {name}"]) for name in basis.decrements],
        ignore_index=True,
    )
    decrement = np.repeat(np.arange(len(basis.decrements)), len(cells))
    return stacked.assign(decrement=pd.Categorical.from_codes(decrement, list(basis.decrements)))


def with_bands(cells: pd.DataFrame) -> pd.DataFrame:
    cells = cells.copy(deep=False)
    for name, (column, bands) in BANDS.items():
        position = np.searchsorted(list(bands.values()), cells[column], side="right") - 1
        cells[name] = pd.Categorical.from_codes(position, list(bands))
    return cells


def _sums(policies: pd.DataFrame, profile: np.ndarray, basis: Basis) -> pd.DataFrame:
    years = split_policy_years(policies["issue_date"], policies["exit_date"], basis.start, basis.end)
    span = years.policy_year.max(initial=0) + 1
    cell, keys = pd.factorize(profile[years.policy] * span + years.policy_year)
    sums = {"profile": keys // span, "policy_year": keys % span}
    for name in basis.decrements:
        left_by_it = (policies["exit_reason"] == name).to_numpy()
        sums[f"exposure {name}"] = np.bincount(cell, years.exposure(left_by_it, basis.method))
        sums[f"actual {name}"] = np.bincount(cell, years.actual(left_by_it)).astype(np.int64)
    return pd.DataFrame(sums)


def totals(cells: pd.DataFrame, by: Sequence[str], columns: Sequence[str] = ("exposure", "actual")) -> pd.DataFrame:
    return cells.groupby([*by, "decrement"], observed=True, dropna=False)[list(columns)].sum().reset_index()


def expected_from_aggregate(cells: pd.DataFrame, aggregate: pd.DataFrame) -> np.ndarray:
    """Each cell's exposure x the whole portfolio's observed rate for its sex, issue age and policy year."""
    keys = [*RATE_CELL, "decrement"]
    whole = cells[keys].merge(totals(aggregate, RATE_CELL), on=keys, how="left")
    expected = cells["exposure"].to_numpy() * divide(whole["actual"], whole["exposure"])
    # On central exposure, an exit on the first day of a cell that nobody else reached has no rate to go by.
    return np.where(whole["exposure"] > 0, expected, cells["actual"])


def expected_from_table(exposure: Any, q: Any, method: Method) -> np.ndarray:
    """Central exposure goes with the force of decrement, -log(1 - q). A closing rate of 1 is taken as 0.9999."""
    return np.asarray(exposure) * (-np.log1p(-np.minimum(q, 0.9999)) if method == "central" else np.asarray(q))


def summarise(cells: pd.DataFrame, by: Sequence[str], basis: Basis) -> pd.DataFrame:
    """The `MEASURES` for each group and decrement, from cells that have `expected`."""
    table = totals(cells, by, ["exposure", "actual", "expected"])
    actual, expected, exposure = (table[name].to_numpy() for name in ("actual", "expected", "exposure"))
    rate_low, rate_high = exact_interval(actual, exposure, basis.level)
    measures = actual_to_expected(actual, expected, exposure, level=basis.level, central=basis.method == "central")
    table = table.assign(rate=divide(actual, exposure), rate_low=rate_low, rate_high=rate_high, **measures)
    return table[[*by, "decrement", *MEASURES]]
