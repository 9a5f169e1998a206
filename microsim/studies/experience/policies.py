"""The policies of a study: the census with its grouping columns, and an account of those outside the period."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microsim.actuarial.exposure import AgeBasis, as_days
from microsim.errors import InputError, note, suggest
from microsim.files.census import STUDY_FIELDS, Census, list_rows, note_time_without_exits, read_census
from microsim.files.rate_table import smoker_status
from microsim.files.tables.table import Field, TableSource, read_table
from microsim.studies.experience.basis import Basis
from microsim.studies.experience.cells import CELL_COLUMNS, TIME_COLUMNS
from microsim.studies.policy_records import amount_field, policies_of

BLANK = "(blank)"
_OLDEST_IN_FORCE = 140


def read_grouped_census(
    source: TableSource, traits: Sequence[str], weight: str | None, decrements: Sequence[str], *, skip_bad: bool
) -> Census:
    if any(field.name == weight for field in STUDY_FIELDS):
        raise InputError(f"--weight {weight}: that column is no amount. Name one such as the sum insured.")
    fields = [Field(name, "text", required=False, allow_empty=True) for name in _labelled(traits, weight)]
    census = read_census(
        source, [*fields, *[amount_field(weight)] * bool(weight)], skip_bad=skip_bad, decrements=decrements
    )
    for name in traits:
        if name not in (*census.frame, "issue_year"):
            theirs = read_table(source, STUDY_FIELDS, keep_others=True).frame.columns
            choices = dict.fromkeys([*theirs, *CELL_COLUMNS, *TIME_COLUMNS, "issue_year"])
            raise InputError(f"{census.place} has no column '{name}' to group by. {suggest(name, choices)}")
    return census


def _labelled(traits: Sequence[str], weight: str | None) -> list[str]:
    return [name for name in traits if name not in ("issue_year", weight, *(field.name for field in STUDY_FIELDS))]


def grouped_policies(
    census: Census, traits: Sequence[str], age_basis: AgeBasis, weight: str | None, *, by_smoker: bool
) -> pd.DataFrame:
    """The census with its issue ages, and its grouping columns in the order that they should be shown."""
    policies = policies_of(census, age_basis, weight)
    if "issue_year" in traits:
        policies["issue_year"] = policies["issue_date"].dt.year
    for name in _labelled(traits, weight):
        policies[name] = smoker_status(census) if name == "smoker" and by_smoker else _labels(policies[name])
    return policies


def _labels(text: pd.Series) -> pd.Categorical:
    """Numbers in order of size, then words, then the empty cells, which are a group like any other."""
    position, names = pd.factorize(text.fillna(BLANK))
    order = np.lexsort((np.array(names, dtype=str), pd.to_numeric(names, errors="coerce"), names == BLANK))
    return pd.Categorical.from_codes(np.argsort(order)[position], names[order])


def count_studied(census: Census, policies: pd.DataFrame, basis: Basis) -> int:
    """Count the policies that the period touches, and account for the rest."""
    rows = policies.index
    issue, leaves = as_days(policies["issue_date"]), as_days(policies["exit_date"])
    early, late = leaves < basis.start, issue > basis.end
    if (early | late).all():
        raise InputError(
            f"{census.place} has no policy in force from {basis.start} to {basis.end}. Check --start and --end."
        )
    for which, what in (
        (early, f"left before {basis.start}, and so not in the study"),
        (late, f"issued after {basis.end}, and so not in the study"),
        ((leaves > basis.end) & ~late, f"left after {basis.end}, and so counted as in force to that day"),
    ):
        if which.any():
            note(f"{census.place}: {list_rows(rows[which])} {what}.")
    ages = policies["issue_age"].to_numpy() + (basis.end - issue).astype(int) // 365
    census.refuse(
        ~(leaves <= basis.end) & (ages > _OLDEST_IN_FORCE),
        "birth_date" if "birth_date" in policies else "issue_age",
        f"in force on {basis.end} at over {_OLDEST_IN_FORCE} years of age. Correct it, or --end.",
    )
    note_time_without_exits(census, basis.start, basis.end)
    return int((~early & ~late).sum())
