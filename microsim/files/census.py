"""A policy census: one row for each policy, checked so that every fault is reported at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from microsim.errors import InputError, note
from microsim.files.tables.cells import MISSING
from microsim.files.tables.table import Field, Table, TableSource, read_table

DECREMENTS = ("claim", "death", "lapse")
EXIT_REASONS = (*DECREMENTS, "censored")
OLDEST_ISSUE_AGE = 120
ROWS_SHOWN = 10
_IN_FORCE = [*MISSING, "", "-", "active", "in force", "inforce"]
_NO_EXIT = {"exit_date": pd.NaT, "exit_reason": None}
_EXITS_TO_JUDGE_DATES = 100
_DAY = np.timedelta64(1, "D")

FIELDS = (
    Field("policy_id", "id"),
    Field("birth_date", "date"),
    Field("sex", "sex"),
    Field("issue_date", "date"),
    Field("exit_date", "date", allow_empty=True),
    Field("exit_reason", "text", allow_empty=True),
)


@dataclass(frozen=True)
class Census(Table):
    """The sound policies. `exit_reason` is a Categorical of `EXIT_REASONS`, empty for a policy in force."""

    rejected: pd.DataFrame
    """The `row, policy_id, problem` of each fault in the records that were set aside."""


@dataclass(frozen=True)
class _Fault:
    wrong: np.ndarray
    problem: str
    remedy: str


def read_census(
    source: TableSource, extra: Sequence[Field] = (), *, skip_bad: bool = False, needs_exits: bool = True
) -> Census:
    """Read a census with any `extra` columns. Faulty records are refused, or with `skip_bad` set aside and noted."""
    fields = [replace(field, required=needs_exits) if field.name in _NO_EXIT else field for field in FIELDS]
    table = read_table(source, [*fields, *extra])
    frame = table.frame.assign(**{name: empty for name, empty in _NO_EXIT.items() if name not in table.frame})
    if not any(name in table.frame for name in _NO_EXIT):
        note(f"{table.place} has no column exit_date or exit_reason, so every policy is taken to be in force.")
    reasons, has_reason = _exit_reasons(frame["exit_reason"])
    faults = [fault for fault in _faults(frame, reasons, has_reason) if fault.wrong.any()]
    bad = np.any([np.zeros(len(frame), bool), *(fault.wrong for fault in faults)], axis=0)
    if faults and (bad.all() or not skip_bad):
        raise InputError(
            f"{table.place} has records that cannot be used:"
            + "".join(f"\n  {fault.problem}: {list_rows(frame.index[fault.wrong])}. {fault.remedy}" for fault in faults)
        )
    rejected = []
    for fault in faults:
        note(f"{table.place}: left out for {fault.problem}: {list_rows(frame.index[fault.wrong])}.")
        rejected += [(row, policy, fault.problem) for row, policy in frame.loc[fault.wrong, "policy_id"].items()]
    frame = frame.assign(exit_reason=reasons)
    return Census(
        frame[~bad] if faults else frame,
        table.place,
        pd.DataFrame(sorted(rejected), columns=["row", "policy_id", "problem"]),
        headings=table.headings,
    )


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


def _exit_reasons(text: pd.Series) -> tuple[pd.Categorical, np.ndarray]:
    """The known reasons, in any letter case, and whether each row gives a reason at all."""
    position, given = pd.factorize(text)
    words = pd.Index([*(str(reason).strip().casefold() for reason in given), ""])
    reasons = pd.Categorical.from_codes(pd.Index(EXIT_REASONS).get_indexer(words)[position], EXIT_REASONS)
    return reasons, ~words.isin(_IN_FORCE)[position]


def _faults(frame: pd.DataFrame, reasons: pd.Categorical, has_reason: np.ndarray) -> list[_Fault]:
    birth, issue, leaves = (
        frame[name].to_numpy().astype("datetime64[D]") for name in ("birth_date", "issue_date", "exit_date")
    )
    has_date = ~np.isnat(leaves)
    unknown = has_reason & reasons.isna()
    examples = ", ".join(f"'{reason}'" for reason in frame.loc[unknown, "exit_reason"].unique()[:ROWS_SHOWN])
    copies, conflicts = _duplicates(frame)
    return [
        _Fault(leaves < issue, "exit before issue", "Correct exit_date or issue_date."),
        _Fault(copies, "duplicate policy, a copy of an earlier row", "Keep one row for each policy_id."),
        _Fault(conflicts, "duplicate policy, with details that differ", "Keep one row for each policy_id."),
        _Fault(
            unknown,
            "unknown exit reason",
            f"Change {examples} to claim, death, lapse or (for any other exit) censored, or map your codes to those.",
        ),
        _Fault(has_date & ~has_reason, "exit_date without exit_reason", "Give both, or neither if it is in force."),
        _Fault(has_reason & ~has_date & ~unknown, "exit_reason without exit_date", "Give both, or neither."),
        _Fault(birth > issue, "birth after issue", "Correct birth_date or issue_date."),
        _Fault(
            issue - birth > np.timedelta64(round((OLDEST_ISSUE_AGE + 1) * 365.25), "D"),
            f"issue age over {OLDEST_ISSUE_AGE}",
            "Correct birth_date or issue_date.",
        ),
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
