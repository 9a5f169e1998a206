"""The measures of a study for any grouping of its cells: rates, actual against expected, and credibility."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.actuarial.actual_expected import actual_to_expected, exact_interval
from microsim.actuarial.credibility import HIGHEST_BINOMIAL_RATE, blend, credibility, full_standard
from microsim.actuarial.ratios import divide
from microsim.studies.experience.basis import Basis

MEASURES = (
    *("exposure", "actual", "rate", "rate_low", "rate_high"),
    *("expected", "ratio", "low", "high", "extra_per_1000", "p_value", "credibility", "credible_rate"),
)
BY_AMOUNT = ("policy_exposure", "policy_events", "event_size")
#: The columns of a further table, each followed by its name.
FURTHER = ("expected_", "ratio_", "low_", "high_", "credible_rate_")
#: The LTC study's last column, which holds all later policy years too.
LAST_DURATION = 8


def totals(cells: pd.DataFrame, by: Sequence[str], columns: Sequence[str] = ("exposure", "actual")) -> pd.DataFrame:
    groups = cells.groupby([*by, "decrement"], observed=True, dropna=False)
    return groups[list(columns)].sum(min_count=1).reset_index()


def summarise(cells: pd.DataFrame, by: Sequence[str], basis: Basis, further: Sequence[str] = ()) -> pd.DataFrame:
    """The `MEASURES` for each group and decrement, from cells that have `expected`, and `expected_` each of `further`.

    Amounts are counted in events of a typical size, the ratio of their variance to their mean. The intervals of a count
    then apply, and are exactly those of the count where all amounts are equal.
    """
    suffixes = ["", *(f"_{name}" for name in further)]
    sums = ["exposure", "actual", *(f"expected{suffix}" for suffix in suffixes)]
    if basis.weight:
        sizes = np.nan_to_num(divide(cells["squares"], cells["exposure"]))
        cells = cells.assign(**{f"_variance{suffix}": cells[f"expected{suffix}"] * sizes for suffix in suffixes})
        sums += ["squares", "policy_exposure", "policy_events", *(f"_variance{suffix}" for suffix in suffixes)]
    table = totals(cells, by, sums)
    actual, exposure, size = table["actual"].to_numpy(), table["exposure"].to_numpy(), _event_size(table, "")
    rate = divide(actual, exposure)
    weight = _credibility(actual / size, rate, basis)
    found = dict(
        zip(("rate_low", "rate_high"), exact_interval(actual / size, exposure / size, basis.level), strict=True)
    )
    for suffix in suffixes:
        expected, each = table[f"expected{suffix}"].to_numpy(), _event_size(table, suffix)
        scaled = (actual / each, expected / each, exposure / each)
        measures = actual_to_expected(*scaled, level=basis.level, central=basis.method == "central")
        measures["credible_rate"] = blend(weight, rate, divide(expected, exposure))
        found |= {f"{name}{suffix}": values for name, values in measures.items()}
    table = table.assign(rate=rate, credibility=weight, event_size=size, rate_type=basis.rate_type, **found)
    others = [f"{prefix}{name}" for name in further for prefix in FURTHER]
    return table[[*by, "decrement", *MEASURES, *others, *(BY_AMOUNT if basis.weight else ()), "rate_type"]]


def _event_size(table: pd.DataFrame, suffix: str) -> Any:
    """Where nothing is expected, every policy is taken to be as likely to leave as any other."""
    if "squares" not in table:
        return 1
    expected = divide(table[f"_variance{suffix}"], table[f"expected{suffix}"])
    size = np.where(expected > 0, expected, divide(table["squares"], table["exposure"]))
    return np.where(size > 0, size, np.maximum(table["actual"], 1))


def _credibility(events: np.ndarray, rate: np.ndarray, basis: Basis) -> np.ndarray:
    from scipy.special import ndtri

    binomial = (basis.method == "balducci") & (rate < HIGHEST_BINOMIAL_RATE)
    standard = full_standard(basis.tolerance, ndtri((1 + basis.level) / 2))
    return credibility(events / np.where(binomial, 1 - rate, 1), standard)


def standardise_by_duration(cells: pd.DataFrame, basis: Basis) -> pd.DataFrame:
    """The LTC study's subtotal: each policy year's rates by attained age, times one exposure for all policy years.

    Only the ages that every policy year has are used, so the subtotals differ by duration alone.
    """
    cells = cells.assign(policy_year=cells["policy_year"].clip(upper=LAST_DURATION))
    cells = cells if basis.weight else cells.assign(squares=cells["exposure"])
    table = totals(cells, ["sex", "attained_age", "policy_year"], ["exposure", "actual", "squares"])
    table = table[table["exposure"] > 0]
    durations = table.groupby(["sex", "decrement"], observed=True)["policy_year"].transform("nunique")
    by_age = table.groupby(["sex", "decrement", "attained_age"], observed=True)["exposure"]
    table = table.assign(standard=by_age.transform("sum"))[by_age.transform("size") == durations]
    share, size = table["standard"] / table["exposure"], table["squares"] / table["exposure"]
    table = table.assign(subtotal=share * table["actual"], spread=table["standard"] * share * size)
    found = table.groupby(["sex", "decrement", "policy_year"], observed=True).agg(
        ages=("attained_age", "size"), **{name: (name, "sum") for name in ("standard", "subtotal", "spread")}
    )
    # An event at an age that this policy year has little of stands for many, so it is an amount like any other.
    size = found.pop("spread") / found["standard"]
    low, high = exact_interval(found["subtotal"] / size, found["standard"] / size, basis.level)
    found = found.assign(standardised_rate=found["subtotal"] / found["standard"], rate_low=low, rate_high=high)
    return found.rename(columns={"standard": "standard_exposure"}).assign(rate_type=basis.rate_type).reset_index()
