"""A policy census: one row for each policy, checked so that every fault is reported at once."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from microsim.errors import InputError, collect_notes, doubt, note, suggest
from microsim.files.rate_table.lives import GROUPS, decrement_name
from microsim.files.tables.cells import MISSING
from microsim.files.tables.header import key_of
from microsim.files.tables.table import Field, Table, TableSource, read_table

DECREMENTS = GROUPS["decrement"]
CENSORED = "censored"
OLDEST_ISSUE_AGE = 120
ROWS_SHOWN = 10
_IN_FORCE = [decrement_name(word) for word in (*MISSING, "-", "active", "in force", "inforce")]
_NO_EXIT = {"exit_date": pd.NaT, "exit_reason": None}
_MOST_DECREMENTS = 12
_EXITS_TO_JUDGE_DATES = 100
_DAY = np.timedelta64(1, "D")
# Administration systems write a date such as 9999-12-31 for "has not left".
_NEVER = np.datetime64("2200-01-01")

FIELDS = (
    Field("policy_id", "id"),
    Field("birth_date", "date"),
    Field("sex", "sex"),
    Field("issue_date", "date"),
    Field("exit_date", "date", allow_empty=True),
    Field("exit_reason", "text", allow_empty=True),
)
#: A study can do with less than a projection, and takes the names that administration systems use.
STUDY_FIELDS = (
    Field("policy_id", "id", aliases=("pol_num", "policy_number", "policy_no")),
    Field("birth_date", "date", required=False, aliases=("date_of_birth", "dob")),
    # Text, because it is not checked where there are birth dates.
    Field("issue_age", "text", required=False, allow_empty=True, aliases=("age_at_issue", "entry_age")),
    Field("sex", "sex", required=False),
    Field("issue_date", "date"),
    Field("exit_date", "date", allow_empty=True, aliases=("term_date", "termination_date")),
    Field("exit_reason", "text", allow_empty=True, aliases=("status", "policy_status")),
)


@dataclass(frozen=True)
class Census(Table):
    """The sound policies. `exit_reason` is a Categorical of the `decrements` and "censored", empty if in force."""

    rejected: pd.DataFrame
    """The `row, policy_id, problem` of each fault in the records that were set aside."""
    decrements: Sequence[str] = DECREMENTS


@dataclass(frozen=True)
class _Fault:
    wrong: np.ndarray
    problem: str
    remedy: str


def read_census(
    source: TableSource,
    extra: Sequence[Field] = (),
    *,
    skip_bad: bool = False,
    needs_exits: bool = True,
    decrements: Sequence[str] = (),
) -> Census:
    """Read a census with any `extra` columns. Faulty records are refused, or with `skip_bad` set aside and noted.

    One that `needs_exits` is for a study. It has either `birth_date` or `issue_age`, may lack `sex`, and may have
    `decrements` of its own.
    """
    if needs_exits:
        table = _read_for_study(source, extra)
    else:
        table = read_table(source, [*(replace(each, required=each.name not in _NO_EXIT) for each in FIELDS), *extra])
    frame = table.frame.assign(**{name: empty for name, empty in _NO_EXIT.items() if name not in table.frame})
    if not any(name in table.frame for name in _NO_EXIT):
        note(f"{table.place} has no column exit_date or exit_reason, so every policy is taken to be in force.")
    position, written = pd.factorize(frame["exit_reason"])
    words = pd.Index([*(decrement_name(str(reason)) for reason in written), ""])
    has_reason = ~words.isin(_IN_FORCE)[position]
    if (never := ~has_reason & (frame["exit_date"].to_numpy().astype("datetime64[D]") >= _NEVER)).any():
        frame["exit_date"] = frame["exit_date"].mask(never)
    dated = words[np.unique(position[has_reason & frame["exit_date"].notna().to_numpy()])]
    studied, censored = _decrements(table, sorted(set(dated)), decrements) if needs_exits else (DECREMENTS, [])
    meanings = pd.Index([*studied, CENSORED]).get_indexer(words.where(~words.isin(censored), CENSORED))
    reasons = pd.Categorical.from_codes(meanings[position], [*studied, CENSORED])
    faults = [fault for fault in _faults(frame, reasons, has_reason, needs_exits) if fault.wrong.any()]
    bad = np.any([np.zeros(len(frame), bool), *(fault.wrong for fault in faults)], axis=0)
    if faults and (bad.all() or not skip_bad):
        raise InputError(
            f"{table.place} has records that cannot be used:"
            + "".join(f"\n  {fault.problem}: {_rows_by_file(table, fault.wrong)}. {fault.remedy}" for fault in faults)
        )
    rejected = []
    for fault in faults:
        note(f"{table.place}: left out for {fault.problem}: {_rows_by_file(table, fault.wrong)}.")
        rejected += [(row, policy, fault.problem) for row, policy in frame.loc[fault.wrong, "policy_id"].items()]
    frame = frame.assign(exit_reason=reasons)
    return Census(
        frame[~bad] if faults else frame,
        table.place,
        pd.DataFrame(sorted(rejected), columns=["row", "policy_id", "problem"]),
        studied,
        headings=table.headings,
    )


def _read_for_study(source: TableSource, extra: Sequence[Field]) -> Table:
    with collect_notes() as notes:
        table = read_table(source, [*STUDY_FIELDS, *extra])
    frame = table.frame
    spare = "issue_age" if "birth_date" in frame else "birth_date"
    for message in notes:
        if f"no column '{spare}'" not in message:
            note(message)
    if "birth_date" in frame:
        return replace(table, frame=frame.drop(columns="issue_age", errors="ignore"))
    if "issue_age" not in frame:
        raise InputError(
            f"{table.place}: no column 'birth_date' or 'issue_age'. If one has another name, give it, as in "
            "--read columns.birth_date=NAME or --read columns.issue_age=NAME."
        )
    position, written = pd.factorize(frame["issue_age"])
    ages = np.append(np.asarray(pd.to_numeric(written, errors="coerce"), float), np.nan)[position]
    table.refuse(~((ages >= 0) & (ages == np.floor(ages))), "issue_age", "must be a whole number of years. Correct it.")
    return replace(table, frame=frame.assign(issue_age=ages.clip(max=999).astype(int)))


def _decrements(table: Table, seen: list[str], asked: Sequence[str]) -> tuple[Sequence[str], list[str]]:
    """Which exits are studied, and which others only end the exposure. Any that is in neither list is a fault."""
    seen = [name for name in seen if name != CENSORED]
    if asked:
        studied = list(dict.fromkeys(map(decrement_name, asked)))
        for name in studied:
            if name not in (*seen, *DECREMENTS):
                raise InputError(f"{table.place} has no exit by '{name}'. {suggest(name, seen)}")
        if others := [name for name in seen if name not in studied]:
            note(f"{table.place}: exits by {', '.join(others[:ROWS_SHOWN])} end the exposure, and are not studied.")
    # Our own column has our own words, so that a slip in one is caught. A status has the company's.
    elif key_of(table.headings["exit_reason"]) == "exitreason" or set(seen) <= set(DECREMENTS):
        return DECREMENTS, []
    elif len(seen) > _MOST_DECREMENTS:
        raise InputError(f"{table.place} has {len(seen):,} kinds of exit. Name those to study with --decrements.")
    else:
        studied, others = seen, []
    for name in studied:
        if alike := difflib.get_close_matches(name, [*others, *studied[: studied.index(name)]], 1, 0.85):
            doubt(
                f"{table.place}: the exits '{name}' and '{alike[0]}' are counted apart, and may be one. If they are, "
                f"give --read codes.exit_reason.{alike[0]}={name}.",
                about="census.exits",
            )
    return studied, others


def note_time_without_exits(census: Census, start: date | np.datetime64, end: date | np.datetime64) -> None:
    """Time from before exits were kept, or from after the census was drawn up, would dilute every rate."""
    exits = census.frame["exit_date"].dropna()
    if len(exits) < _EXITS_TO_JUDGE_DATES:
        return
    first, last, issued = (
        np.datetime64(day.date()) for day in (exits.min(), exits.max(), census.frame["issue_date"].min())
    )
    # A new block has few lives at first, so a longer wait for its first exit is no surprise.
    for gap, longest, side, remedy in (
        (first - max(np.datetime64(start), issued), max((last - first) / 4, 365 * _DAY), "first", "a later --start"),
        (np.datetime64(end) - last, max((last - first) / 10, 92 * _DAY), "last", "an earlier --end"),
    ):
        if gap > longest:
            note(
                f"{census.place} has no exits in the {side} {gap // _DAY:,} days of the period. If it does not cover "
                f"them, every rate is too low: give {remedy}."
            )


def list_rows(rows: pd.Index) -> str:
    """As in "2 records (rows 5, 9)"."""
    shown = ", ".join(map(str, rows[:ROWS_SHOWN])) + (", ..." if len(rows) > ROWS_SHOWN else "")
    return f"1 record (row {shown})" if len(rows) == 1 else f"{len(rows):,} records (rows {shown})"


def _rows_by_file(table: Table, wrong: np.ndarray) -> str:
    return "; ".join(
        list_rows(table.frame.index[positions]) + (f" of {file.place}" if file.place != table.place else "")
        for file, positions in table.by_file(wrong)
    )


def _faults(frame: pd.DataFrame, reasons: pd.Categorical, has_reason: np.ndarray, for_study: bool) -> list[_Fault]:
    issue, leaves = (frame[name].to_numpy().astype("datetime64[D]") for name in ("issue_date", "exit_date"))
    has_date = ~np.isnat(leaves)
    unknown = has_reason & reasons.isna()
    examples = ", ".join(f"'{reason}'" for reason in frame.loc[unknown, "exit_reason"].unique()[:ROWS_SHOWN])
    own = " Or name your own with --decrements. For one that means in force, map it to active." * for_study
    copies, conflicts = _duplicates(frame)
    if "birth_date" in frame:
        days = (issue - frame["birth_date"].to_numpy().astype("datetime64[D]")) / _DAY
        too_old, mend = days > round((OLDEST_ISSUE_AGE + 1) * 365.25), "Correct birth_date or issue_date."
    else:
        days, too_old, mend = np.zeros(len(frame)), frame["issue_age"].to_numpy() > OLDEST_ISSUE_AGE, "Correct it."
    return [
        _Fault(leaves < issue, "exit before issue", "Correct exit_date or issue_date."),
        _Fault(copies, "duplicate policy, a copy of an earlier row", "Keep one row for each policy_id."),
        _Fault(conflicts, "duplicate policy, with details that differ", "Keep one row for each policy_id."),
        _Fault(
            unknown,
            "unknown exit reason",
            f"Change {examples} to {', '.join(reasons.categories[:-1])} or (for any other exit) censored, or map your "
            f"codes to those.{own}",
        ),
        _Fault(has_date & ~has_reason, "exit_date without exit_reason", "Give both, or neither if it is in force."),
        _Fault(has_reason & ~has_date & ~unknown, "exit_reason without exit_date", "Give both, or neither."),
        _Fault(days < 0, "birth after issue", mend),
        _Fault(too_old, f"issue age over {OLDEST_ISSUE_AGE}", mend),
    ]


def _duplicates(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Later copies of a row; and every row of a policy whose rows disagree, since any of them may be the wrong one."""
    copies, conflicts = np.zeros((2, len(frame)), bool)
    repeated = frame["policy_id"].duplicated(keep=False).to_numpy()
    if repeated.any():
        copies[repeated] = frame[repeated].duplicated()
        distinct = repeated & ~copies
        conflicts[distinct] = frame.loc[distinct, "policy_id"].duplicated(keep=False)
    return copies, conflicts
