"""From lives to their tables. Each row says how much of its lives the horizon leaves out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from microsim.analysis.lifetimes.following import OLD_AGE, lives_of
from microsim.analysis.valuation import is_long
from microsim.engine.columns import SEXES
from microsim.programmes.fund.programme import FundProgramme
from microsim.running.plan import Plan

MONEY, CARE = "lifetimes.csv", "care_lifetimes.csv"
EVERYONE = "everyone"
FIFTHS = ("1 (lowest)", "2", "3", "4", "5 (highest)")
_COHORT_YEARS = 10
#: The percentiles of years in care, and of their cost.
PERCENTILES = (50, 75, 90, 99)
_Row = dict[str, Any]


def lifetime_tables(plan: Plan) -> dict[str, pd.DataFrame]:
    """For a fund on a long horizon. A short one holds too little of anyone's life."""
    if not isinstance(plan.programme, FundProgramme) or not is_long(plan.scenario.years):
        return {}
    tables = tables_of(lives_of(plan))
    return tables if plan.programme.life.care else {MONEY: tables[MONEY]}


def tables_of(lives: pd.DataFrame) -> dict[str, pd.DataFrame]:
    lives = lives[lives["weight"] > 0]
    money = [row | _money(each) for row, each in _groups(lives)]
    care = [{"counted": "throughout"} | row | _care(each, "care") for row, each in _groups(lives)]
    # Only those who are seen at that very age, since what older people went through is not known.
    old = lives[(lives["first_age"] <= OLD_AGE) & (lives["last_age"] >= OLD_AGE)].assign(first_age=OLD_AGE)
    care += [{"counted": f"from {OLD_AGE}"} | row | _care(each, "old_care") for row, each in _groups(old)]
    return {MONEY: pd.DataFrame(money), CARE: pd.DataFrame(care)}


def _groups(lives: pd.DataFrame) -> Iterator[tuple[_Row, pd.DataFrame]]:
    for _, cohort in lives.groupby(lives["born"] // _COHORT_YEARS):
        born = {"first_born": cohort["born"].min(), "last_born": cohort["born"].max()}
        groups = [(EVERYONE, EVERYONE, cohort), *(("sex", SEXES[sex], each) for sex, each in cohort.groupby("sex"))]
        earners = cohort[cohort["income_years"] > 0]
        groups += [("income", FIFTHS[fifth], each) for fifth, each in earners.groupby(_fifths(earners))]
        for grouping, group, each in groups:
            seen = {"lives": len(each), "from_age": _mean(each, "first_age"), "alive_at_end": _mean(each, "alive")}
            yield born | {"grouping": grouping, "group": group} | seen, each


def _fifths(lives: pd.DataFrame) -> np.ndarray:
    order = np.argsort((lives["income"] / lives["income_years"]).to_numpy(), kind="stable")
    weight, fifths = lives["weight"].to_numpy()[order], np.empty(len(lives), int)
    fifths[order] = (weight.cumsum() - weight / 2) / weight.sum() * len(FIFTHS)
    return fifths


def _mean(lives: pd.DataFrame, column: str) -> float:
    return float(np.average(lives[column], weights=lives["weight"]))


def _with_error(name: str, values: np.ndarray, weight: np.ndarray) -> _Row:
    mean, shares = np.average(values, weights=weight), weight / weight.sum()
    variance = (shares**2 * (values - mean) ** 2).sum() / (1 - shares @ shares) if len(values) > 1 else np.nan
    return {name: mean, f"{name}_se": np.sqrt(variance)}


def _money(lives: pd.DataFrame) -> _Row:
    paid, received, weight = (lives[name].to_numpy() for name in ("paid", "received", "weight"))
    return {name: _mean(lives, name) for name in ("paid", "received")} | _with_error("net", received - paid, weight)


def _care(lives: pd.DataFrame, prefix: str) -> _Row:
    years, cost, weight = (lives[name].to_numpy() for name in (f"{prefix}_years", f"{prefix}_cost", "weight"))
    row = _with_error("ever_in_care", years > 0, weight) | {
        "five_years_or_more": np.average(years >= 5, weights=weight)
    }
    for name, values in (("years", years), ("cost", cost)):
        found = np.percentile(values, PERCENTILES, weights=weight, method="inverted_cdf")
        row |= {f"mean_{name}": np.average(values, weights=weight)}
        row |= {f"{name}_p{level}": value for level, value in zip(PERCENTILES, found, strict=True)}
    return row
