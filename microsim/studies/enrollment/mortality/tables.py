"""The tables that deaths are measured against, as monthly rates by sex and age."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.engine.columns import SEXES
from microsim.errors import InputError, note
from microsim.files.rate_table import RateSource, load_rate_table
from microsim.files.shipped import DATA
from microsim.files.tables.grid import to_grid
from microsim.files.tables.table import Field, TableSource, read_table
from microsim.studies.enrollment.mortality.fitting import monthly

STATUSES = ("1", "2", "3", "4")
_VETPOP_MORTALITY = DATA / "veterans" / "vetpop_mortality.csv"
_REFERENCE = (
    Field("rank", "code", required=False, choices=("officer", "enlisted")),
    Field("disability_status", "code", choices=STATUSES),
    Field("sex", "sex"),
    Field("age", "age"),
    Field("q", "fraction"),
)


def reference_tables(source: "TableSource | None", ages: np.ndarray, officer_share: float) -> dict[str, np.ndarray]:
    """VetPop's mortality for each disability status, as `status-1` to `status-4`, with the ranks blended."""
    if not 0 <= officer_share <= 1:
        raise InputError(f"The share of officers, {officer_share}, must be from 0 to 1.")
    table = read_table(_VETPOP_MORTALITY if source is None else source, _REFERENCE)
    table.refuse(table.frame["q"] == 0, "q", "a reference rate of 0 cannot be scaled. Raise it.")
    covered = _nearest_ages(ages, table.frame["age"], table.place, quiet=source is None)
    distinct, place = np.unique(covered, return_inverse=True)
    axes = {"rank": _REFERENCE[0].choices, "disability_status": STATUSES, "sex": SEXES, "age": list(distinct)}
    officers, enlisted = to_grid(table, axes, "q")[..., place]
    blended = monthly(officer_share * officers + (1 - officer_share) * enlisted)
    return {f"status-{status}": rates for status, rates in zip(STATUSES, blended, strict=True)}


def candidate_tables(sources: Mapping[str, RateSource], ages: np.ndarray) -> dict[str, np.ndarray]:
    """The user's tables of yearly rates. Of a select table, the ultimate rates are used."""
    tables = {}
    for name, source in sources.items():
        table = load_rate_table(source)
        rates = table.rates[table.rates["duration"].isna()] if "duration" in table.rates else table.rates
        if "age" not in rates or rates.empty:
            raise InputError(f"{table.name} has no rates by attained age alone. Choose another table.")
        covered = _nearest_ages(ages, rates["age"], table.name)
        lives = pd.DataFrame({"sex": np.repeat(SEXES, len(ages)), "age": np.tile(covered, len(SEXES))})
        q = replace(table, rates=rates.dropna(axis=1, how="all")).look_up(lives.assign(decrement="death"))
        tables[name] = monthly(q.reshape(len(SEXES), -1))
    return tables


def _nearest_ages(ages: np.ndarray, given: pd.Series, place: str, *, quiet: bool = False) -> np.ndarray:
    if given.empty:
        raise InputError(f"{place} has no rates. Add a row for each age.")
    first, last = int(given.min()), int(given.max())
    if (first > ages[0] or last < ages[-1]) and not quiet:
        note(f"{place} runs from age {first} to {last}. Ages beyond those take the nearest one's rate.")
    return np.clip(ages, first, last)
