"""The two kinds of experience that `monitor` reads, each added to its totals a part at a time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from microsim.actuarial.exposure import AgeBasis, age_on, split_policy_years
from microsim.errors import InputError, note
from microsim.files.census import Census, note_time_without_exits, read_census
from microsim.files.publishers.ilec import IlecPart, post_level_term, read_ilec
from microsim.files.rate_table import RateTable, load_rate_table, smoker_status
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, TableSource
from microsim.studies.monitoring.moments import moment_sums
from microsim.studies.monitoring.totals import Totals, complete_sums

Progress = Callable[[str, int, int], None]
_LARGEST_IMPROVEMENT = 0.2
_POLICY_FIELDS = (
    Field("amount", "number", required=False, minimum=0, aliases=("face_amount", "sum_assured", "sum_insured")),
    Field("smoker", "text", required=False, allow_empty=True, aliases=("smoker_status",)),
    Field("post_level_term", "text", required=False, allow_empty=True),
    Field("plan", "text", required=False, allow_empty=True),
)


def add_ilec(
    totals: Totals, file: TableSource, start: date | None, end: date | None, progress: Progress | None
) -> None:
    if (start and (start.month, start.day) != (1, 1)) or (end and (end.month, end.day) != (12, 31)):
        raise InputError("An ILEC file holds whole calendar years. Give years, as in --start 2015 --end 2019.")
    read = 0
    for part in read_ilec(file):
        lives, sums = part.lives, complete_sums(part.sums)
        if not read:
            _note_absent_columns(part, {measure for measure, _ in sums}, totals)
        outside = {}
        if start or end:
            if "year" not in lives:
                raise InputError(f"{part.place} has no column Observation_Year, so --start and --end cannot apply.")
            outside["outside the years"] = ~lives["year"].between((start or date.min).year, (end or date.max).year)
        counts = [one["actual"] for (measure, _), one in sums.items() if measure == "count"]
        kept = totals.admit(lives, counts[0] if counts else np.full(len(lives), np.nan), outside)
        at = np.flatnonzero(kept)
        totals.add(lives[kept], {basis: {name: one[name][at] for name in one} for basis, one in sums.items()})
        read += len(lives)
        if progress:
            progress("Reading records", read, 0)


def _note_absent_columns(part: IlecPart, measures: set[str], totals: Totals) -> None:
    lack = f"{part.place} has no moments by amount (Cen2MomP1wMI_Amt and Cen3MomP1wMI_Amt)"
    if not measures:
        raise InputError(f"{lack} and no expected deaths by count (ExpDth_VBT2015wMI_Cnt). Add one or the other.")
    if "amount" not in measures:
        note(f"{lack}, so it can be tested by count only.")
    if "post_level" not in part.lives and not totals.rules.keep_post_level:
        note(f"{part.place} has no column SOA_Post_Lvl_Ind, so no record is left out as post-level term.")


@dataclass(frozen=True)
class Expectation:
    """The rates to expect of policies: a table for one decrement, and improvement from its base year."""

    table: RateTable
    decrement: str
    age_basis: AgeBasis
    improvement: RateTable | float | None
    base_year: int | None

    def rates(self, lives: pd.DataFrame) -> dict[bool, np.ndarray]:
        """Each record's rate, by whether it has improvement in it."""
        cells = lives.assign(decrement=pd.Categorical.from_codes(np.zeros(len(lives), int), [self.decrement]))
        cells = cells.drop(columns="smoker") if (cells["smoker"] == "All").all() else cells
        q = self.table.look_up(cells)
        if self.improvement is None:
            return {False: q}
        scale = self.improvement.look_up(cells) if isinstance(self.improvement, RateTable) else self.improvement
        return {True: np.minimum(q * (1 - scale) ** (lives["year"].to_numpy() - self.base_year), 1), False: q}


def load_improvement(source: Any) -> RateTable | float | None:
    """A scale, or one yearly rate. A whole number other than 0 is an SOA id."""
    text, rate = str(source.file if isinstance(source, Source) else source), None
    if not (text.isdigit() and int(text)):
        with suppress(ValueError):
            rate = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if rate is not None and not abs(rate) <= _LARGEST_IMPROVEMENT:
        raise InputError(f"--improvement {text} is too large for a year. Give a fraction, such as 0.01 for 1%.")
    return rate if rate is not None or source is None else load_rate_table(source, improvement=True)


def add_policies(
    totals: Totals,
    file: TableSource,
    expectation: Expectation,
    dates: tuple[date, date],
    skip_bad: bool,
    progress: Progress | None,
) -> None:
    """As in the ILEC files, a record is a policy's time in one policy year and one calendar year."""
    census = read_census(file, _POLICY_FIELDS, skip_bad=skip_bad)
    for problem, rejected in census.rejected.drop_duplicates("row").groupby("problem"):
        totals.leave_out(problem, pd.Index(rejected["row"]), np.nan)
    frame, (start, end) = census.frame, dates
    policies, studied = _policies(census, expectation.age_basis), np.zeros(len(frame), bool)
    left = (frame["exit_reason"] == expectation.decrement).to_numpy()
    years = range(start.year, end.year + 1)
    for done, year in enumerate(years, 1):
        first, last = max(start, date(year, 1, 1)), min(end, date(year, 12, 31))
        spans = split_policy_years(frame["issue_date"], frame["exit_date"], first, last)
        studied[spans.policy] = True
        lives = policies.iloc[spans.policy].assign(duration=spans.policy_year, year=year)
        lives["age"] = lives["issue_age"] + lives["duration"] - 1
        events, exposure = spans.actual(left), spans.exposure(left)
        kept = totals.admit(lives, events)
        lives, events, exposure = lives[kept], events[kept], exposure[kept]
        if len(lives):
            amounts = ({"amount": lives["amount"].to_numpy()} if "amount" in lives else {}) | {"count": 1.0}
            rates = expectation.rates(lives)
            sums = {(by, mi): moment_sums(exposure, rates[mi], amounts[by], events) for by in amounts for mi in rates}
            totals.add(lives, sums)
        if progress:
            progress("Calendar years", done, len(years))
    totals.leave_out("policy not in force between the dates", frame.index[~studied], left[~studied].sum())
    note_time_without_exits(census, start, end)


def _policies(census: Census, age_basis: AgeBasis) -> pd.DataFrame:
    frame = census.frame
    policies = frame[[name for name in ("sex", "amount") if name in frame]].assign(
        issue_age=age_on(frame["birth_date"], frame["issue_date"], age_basis),
        smoker=smoker_status(census) if "smoker" in frame else pd.Series("All", frame.index, "category"),
    )
    if "post_level_term" in frame:
        policies["post_level"] = post_level_term(census, "post_level_term")
    if "plan" in frame:
        policies["plan"] = frame["plan"].astype("category")
    if "amount" not in frame:
        note(f"{census.place} has no column 'amount', so it can be tested by count only.")
    return policies
