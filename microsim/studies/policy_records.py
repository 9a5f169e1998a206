"""From a census to exposure records, by count or by amount. `study` and `monitor` both add these up."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microsim.actuarial.exposure import (
    AgeBasis,
    Method,
    PolicyYears,
    age_on,
    as_days,
    calendar_periods,
    split_policy_years,
)
from microsim.errors import InputError, doubt, note
from microsim.files.census import Census
from microsim.files.tables.table import Field

#: The sex of everyone in a census that does not give it.
EITHER_SEX = "All"
_POLICIES_AT_ONCE = 200_000
_FEWEST_TO_JUDGE_AMOUNTS = 100
_LARGEST_SHARE = 0.2


def amount_field(weight: str | None) -> Field:
    """The column that `weight` names, or else any that has a usual name."""
    if weight:
        return Field(weight, "number", minimum=0)
    return Field("amount", "number", required=False, minimum=0, aliases=("face_amount", "sum_assured", "sum_insured"))


def policies_of(census: Census, age_basis: AgeBasis, weight: str | None = None) -> pd.DataFrame:
    """The census with `issue_age` and `sex` for all, and its column `weight` as `_amount`."""
    policies = census.frame.copy(deep=False)
    if "birth_date" in policies:
        policies["issue_age"] = age_on(policies["birth_date"], policies["issue_date"], age_basis)
    else:
        note(f"{census.place} has no birth dates, so its issue ages are taken as age {age_basis} birthday.")
    if "sex" not in policies:
        note(f"{census.place} has no column 'sex', so women and men are taken together.")
        policies["sex"] = pd.Categorical.from_codes(np.zeros(len(policies), int), [EITHER_SEX])
    if weight:
        amounts = policies["_amount"] = policies[weight]
        if not amounts.any():
            raise InputError(f"{census.place}: every {weight} is 0. Correct it, or choose another --weight.")
        _question_amounts(census, amounts, weight)
    return policies


def _question_amounts(census: Census, amounts: pd.Series, weight: str) -> None:
    if len(amounts) >= _FEWEST_TO_JUDGE_AMOUNTS and (share := amounts.max() / amounts.sum()) > _LARGEST_SHARE:
        doubt(
            f"{census.place}: row {amounts.idxmax()} has {share:.0%} of all the {weight}, at {amounts.max():,.0f}. "
            "That may be a code for a missing value, or a total. If so, correct or remove the row.",
            about="census.amounts",
        )
    left = census.frame["exit_reason"].notna()
    if left.any() and not left.all() and (amounts[left] == 0).mean() > (amounts[~left] == 0).mean() + 0.25:
        doubt(
            f"{census.place}: the {weight} is 0 on {(amounts[left] == 0).mean():.0%} of the policies that left, so "
            "rates by amount are too low. It was probably cleared on exit. Give the amount just before the exit.",
            about="census.amounts",
        )


@dataclass(frozen=True)
class Records:
    """Some policies' time from `first` to `last`, with a record for each policy period in it."""

    policies: pd.DataFrame
    spans: PolicyYears
    first: np.datetime64
    last: np.datetime64

    @property
    def year(self) -> int:
        return self.first.astype(object).year

    @property
    def amounts(self) -> np.ndarray | None:
        return self.policies["_amount"].to_numpy()[self.spans.policy] if "_amount" in self.policies else None

    def lives(self, columns: list[str]) -> pd.DataFrame:
        """Those of the policies' `columns` that there are, for each record, under the census's row numbers."""
        return self.policies[[name for name in columns if name in self.policies]].iloc[self.spans.policy]

    def experience(self, decrement: str, method: Method = "balducci") -> tuple[np.ndarray, np.ndarray]:
        """Each record's exposure and events, by count."""
        left_by_it = (self.policies["exit_reason"] == decrement).to_numpy()
        return self.spans.exposure(left_by_it, method), self.spans.actual(left_by_it)


def exposure_records(
    policies: pd.DataFrame, start: object, end: object, *, months: int = 12, calendar_months: int | None = None
) -> Iterator[Records]:
    """The records, a bounded part at a time. They end every `months` from issue, and with each calendar period.

    An exit's exposure beyond its day stays in the calendar period of the exit, as in the SOA's ILEC files.
    """
    first, last = as_days([start, end])
    if calendar_months and len(policies):
        opening = np.clip(as_days(policies["issue_date"]).min(), first, last)
        windows = list(calendar_periods(opening, last, calendar_months))
    else:
        windows = [(first, last)]
    size = _POLICIES_AT_ONCE * (12 if calendar_months else months) // 12
    for window in windows:
        for at in range(0, max(len(policies), 1), size):
            some = policies.iloc[at : at + size]
            yield Records(some, split_policy_years(some["issue_date"], some["exit_date"], *window, months), *window)
