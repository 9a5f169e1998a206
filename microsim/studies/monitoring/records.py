"""The two kinds of experience that `monitor` reads, each added to its totals a part at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from microsim.actuarial.exposure import AgeBasis
from microsim.errors import InputError, note
from microsim.files.census import DECREMENTS, Census, note_time_without_exits, read_census
from microsim.files.publishers.ilec import IlecPart, post_level_term, read_ilec
from microsim.files.rate_table import smoker_status
from microsim.files.tables.table import Field, TableSource
from microsim.studies.expectation import Expectation
from microsim.studies.monitoring.moments import moment_sums
from microsim.studies.monitoring.totals import Totals, complete_sums
from microsim.studies.policy_records import amount_field, exposure_records, policies_of

Progress = Callable[[str, int, int], None]
_POLICY_FIELDS = (
    Field("smoker", "text", required=False, allow_empty=True, aliases=("smoker_status",)),
    Field("post_level_term", "text", required=False, allow_empty=True),
    Field("plan", "text", required=False, allow_empty=True),
)


def add_ilec(
    totals: Totals, file: TableSource, start: date | None, end: date | None, progress: Progress | None
) -> None:
    if (start and (start.month, start.day) != (1, 1)) or (end and (end.month, end.day) != (12, 31)):
        raise InputError("An ILEC file holds whole calendar years. Give years, as in --start 2015 --end 2019.")
    read, place = 0, ""
    for part in read_ilec(file):
        lives, sums = part.lives, complete_sums(part.sums)
        if part.place != place:
            _note_absent_columns(part, {measure for measure, _ in sums}, totals)
            if totals.bases and totals.bases != list(sums):
                raise InputError(
                    f"{place} and {part.place} are parts of one table, but do not have the same columns of expected "
                    "deaths and moments. Keep only those that both have."
                )
            place = part.place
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
class CensusBasis:
    """What is tested on a census, and over which days."""

    expectation: Expectation
    decrement: str
    age_basis: AgeBasis
    weight: str | None
    start: date
    end: date


def add_policies(
    totals: Totals, file: TableSource, basis: CensusBasis, skip_bad: bool, progress: Progress | None
) -> None:
    """As in the ILEC files, a record is a policy's time in one policy year and one calendar year."""
    amount, start, end = amount_field(basis.weight), basis.start, basis.end
    own = () if basis.decrement in DECREMENTS else [basis.decrement]
    census = read_census(file, [amount, *_POLICY_FIELDS], skip_bad=skip_bad, decrements=own)
    if basis.decrement not in census.decrements:
        raise InputError(
            f"{census.place} has no exit by {basis.decrement}. Give --decrement one of: {', '.join(census.decrements)}."
        )
    for problem, rejected in census.rejected.drop_duplicates(["row", "policy_id"]).groupby("problem"):
        totals.leave_out(problem, pd.Index(rejected["row"]), np.nan)
    policies = _policies(census, basis.age_basis, amount.name)
    # Row numbers repeat in a census of several files.
    policies["_position"], studied = np.arange(len(policies)), np.zeros(len(policies), bool)
    for records in exposure_records(policies, start, end, calendar_months=12):
        lives = records.lives(["sex", "issue_age", "smoker", "post_level", "plan"])
        studied[records.policies["_position"].to_numpy()[records.spans.policy]] = True
        lives = lives.assign(duration=records.spans.policy_year, year=records.year)
        lives["age"] = lives["issue_age"] + lives["duration"] - 1
        exposure, events = records.experience(basis.decrement)
        kept = totals.admit(lives, events)
        if kept.any():
            rates = _rates(basis, lives[kept])
            amounts = ({} if records.amounts is None else {"amount": records.amounts[kept]}) | {"count": 1.0}
            exposure, events = exposure[kept], events[kept]
            sums = {(by, mi): moment_sums(exposure, rates[mi], amounts[by], events) for by in amounts for mi in rates}
            totals.add(lives[kept], sums)
        if progress:
            progress("Calendar years", records.year - start.year + 1, end.year - start.year + 1)
    outside = policies[~studied]
    deaths = (outside["exit_reason"] == basis.decrement).sum()
    totals.leave_out("policy not in force between the dates", outside.index, deaths)
    note_time_without_exits(census, start, end)


def _rates(basis: CensusBasis, lives: pd.DataFrame) -> dict[bool, np.ndarray]:
    """Each record's rate, by whether it has improvement in it."""
    lives = lives.assign(decrement=pd.Categorical.from_codes(np.zeros(len(lives), int), [basis.decrement]))
    q = basis.expectation.rates(lives)
    return ({True: basis.expectation.improved(q, lives)} if basis.expectation.improvement else {}) | {False: q}


def _policies(census: Census, age_basis: AgeBasis, amount: str) -> pd.DataFrame:
    frame = census.frame
    if "sex" not in frame:
        raise InputError(f"{census.place}: no column 'sex'. If it has another name, give --read columns.sex=NAME.")
    if amount not in frame:
        note(f"{census.place} has no column 'amount', so it can be tested by count only. To name one, give --weight.")
    policies = policies_of(census, age_basis, amount if amount in frame else None)
    policies["smoker"] = smoker_status(census) if "smoker" in frame else pd.Series("All", frame.index, "category")
    if "post_level_term" in frame:
        policies["post_level"] = post_level_term(census, "post_level_term")
    if "plan" in frame:
        policies["plan"] = frame["plan"].astype("category")
    return policies
