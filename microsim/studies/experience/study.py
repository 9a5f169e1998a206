"""An experience study of a policy census."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.actuarial.exposure import AgeBasis, Method, age_on, as_days
from microsim.errors import InputError, collect_notes, note, suggest
from microsim.files.census import DECREMENTS, FIELDS, Census, list_rows, note_time_without_exits, read_census
from microsim.files.rate_table import RateSource, RateTable, load_rate_table, smoker_status, tables_in
from microsim.files.tables.table import Field, TableSource, read_table
from microsim.files.underwriting import STUDY_RULES
from microsim.report.page import REPORT_FILES
from microsim.running.folder import claim
from microsim.studies.arguments import check_choice, check_level, column_names, file_of, input_files, study_period
from microsim.studies.experience.conditions import condition_tables
from microsim.studies.experience.page import write_study_report
from microsim.studies.experience.totals import (
    CELL_COLUMNS,
    MEASURES,
    Basis,
    expected_from_aggregate,
    expected_from_table,
    summarise,
    tabulate,
)

BLANK = "(blank)"
_LONGEST_LIFE = np.timedelta64(141 * 365, "D")


@dataclass(frozen=True, eq=False)
class Study:
    """The tables of a study. In its folder, each is a CSV file of the same name."""

    experience: pd.DataFrame
    """For each group and decrement: `exposure, actual, rate, rate_low, rate_high, expected, ratio, low, high,
    extra_per_1000, p_value`. The p-value is cumulative: near 1 for more events than expected, and near 0 for fewer."""
    rates: pd.DataFrame
    """The same for each `sex, issue_age, policy_year, attained_age`."""
    totals: pd.DataFrame
    """The same for the whole census."""
    diagnoses: pd.DataFrame | None = None
    """The same for each `condition`, whole and split by attained age, duration, risk level and code."""
    classes: pd.DataFrame | None = None
    """Claims by condition and risk level, worst condition first, with the class that the ratio falls in."""
    acceptance: pd.DataFrame | None = None
    """`condition, applications, accepted, acceptance_ratio`, if the underwriting file has decisions."""
    rejected: pd.DataFrame | None = None
    """`row, policy_id, problem` for the records that `skip_bad` left out."""


def study(
    census: TableSource,
    *,
    start: str | date,
    end: str | date,
    by: str | Sequence[str] = (),
    exposure: Method = "balducci",
    age_basis: AgeBasis = "last",
    table: "RateSource | None" = None,
    underwriting: "TableSource | None" = None,
    rules: "TableSource | None" = None,
    level: float = 0.95,
    skip_bad: bool = False,
    out: Path | str | None = None,
    overwrite: bool = False,
) -> Study:
    """Exposure, rates and actual against expected for claim, death and lapse, from `start` to `end` inclusive.

    `by` names columns of the census, or `issue_age, policy_year, attained_age, issue_year, issue_age_band,
    attained_age_band, duration_band`. Expected events come from `table` for the decrements that it covers, as in
    `{"death": "qx.csv"}`, and otherwise from the whole census's observed rates. `underwriting` adds the tables by
    diagnosis, under the LTC study's `rules` or your own. With `out`, the tables, a page and a workbook are written.
    """
    check_choice("--exposure", exposure, ("balducci", "central"))
    check_choice("--age-basis", age_basis, ("last", "nearest"))
    check_level(level)
    if rules is not None and underwriting is None:
        raise InputError("--rules sorts the diagnoses of an underwriting file. Give --underwriting too.")
    basis, groups = Basis(*study_period(start, end), DECREMENTS, exposure, level), _groups(by)
    with collect_notes() as notes:
        rate_table = None if table is None else _load_table(table, age_basis)
        traits = [name for name in groups if name not in CELL_COLUMNS]
        traits += ["smoker"] if rate_table and "smoker" in rate_table.groups and "smoker" not in traits else []
        records = read_census(census, _extra_fields(traits), skip_bad=skip_bad)
        _require_columns(census, records, traits)
        policies = _policies(records, traits, age_basis, rate_table)
        studied = _studied(records, basis)
        whole = tabulate(policies, traits, basis)

        def with_expected(cells: pd.DataFrame) -> pd.DataFrame:
            return cells.assign(expected=_expected(cells, whole, rate_table, basis))

        cells = with_expected(whole)
        conditions = {}
        if underwriting is not None:
            kept = [name for name in traits if name == "smoker"]
            conditions = condition_tables(
                underwriting,
                STUDY_RULES if rules is None else rules,
                records,
                lambda members, by: with_expected(tabulate(members, [*by, *kept], basis)),
                policies,
                basis,
            )
    for message in notes:
        note(message)
    done = Study(
        experience=summarise(cells, groups, basis),
        rates=summarise(cells, ["sex", "issue_age", "policy_year", "attained_age"], basis),
        totals=summarise(cells, [], basis),
        rejected=records.rejected if len(records.rejected) else None,
        **conditions,
    )
    if out is not None:
        facts = {
            "census": (file_of(census) or Path("a census")).name,
            "policies": studied,
            "start": str(basis.start),
            "end": str(basis.end),
            "by": groups,
            "decrements": DECREMENTS,
            "exposure": exposure,
            "age_basis": age_basis,
            "level": level,
            "expected": dict.fromkeys(_covered(rate_table), rate_table.name) if rate_table else {},
            "notes": notes,
        }
        _write(done, facts, out, overwrite, input_files(census, underwriting, rules, *tables_in(table)))
    return done


def _write(done: Study, facts: dict[str, Any], out: Path | str, overwrite: bool, inputs: list[Path]) -> None:
    """Called only when all is worked out, so that a bad input never costs the results that were there."""
    tables = {name: frame for name, frame in vars(done).items() if frame is not None}
    writes = [*(f"{name}.csv" for name in tables), *REPORT_FILES]
    with claim(out, "study", overwrite=overwrite, writes=writes, keep=inputs) as folder:
        for name, frame in tables.items():
            folder.write_table(f"{name}.csv", frame)
        folder.update(**facts, tables=list(tables))
        write_study_report(folder)
        folder.finish()


def _groups(by: str | Sequence[str]) -> list[str]:
    groups = column_names(by)
    if taken := [name for name in groups if name in ("decrement", *MEASURES)]:
        raise InputError(f"--by {taken[0]}: the results have a column of that name. Leave it out, or rename yours.")
    return groups


def _extra_fields(traits: Sequence[str]) -> list[Field]:
    known = {"issue_year", *(field.name for field in FIELDS)}
    return [Field(name, "text", required=False, allow_empty=True) for name in traits if name not in known]


def _require_columns(source: TableSource, census: Census, traits: Sequence[str]) -> None:
    for field in _extra_fields(traits):
        if field.name not in census.frame:
            theirs = read_table(source, FIELDS, keep_others=True).frame.columns
            choices = dict.fromkeys([*theirs, *CELL_COLUMNS, "issue_year"])
            raise InputError(f"{census.place} has no column '{field.name}' to group by. {suggest(field.name, choices)}")


def _load_table(source: RateSource, age_basis: AgeBasis) -> RateTable:
    table = load_rate_table(source)
    if "decrement" not in table.groups:
        raise InputError(
            f"{table.name} does not say which decrement it is for. Add a column decrement, or label it, as in "
            "--table death=FILE."
        )
    if table.age_basis not in (None, age_basis):
        note(
            f"{table.name} is by age {table.age_basis} birthday, and the study by age {age_basis} birthday. "
            f"To match them, give --age-basis {table.age_basis}."
        )
    return table


def _covered(table: RateTable) -> list[str]:
    return [name for name in DECREMENTS if (table.rates["decrement"] == name).any()]


def _expected(cells: pd.DataFrame, whole: pd.DataFrame, table: RateTable | None, basis: Basis) -> np.ndarray:
    expected = expected_from_aggregate(cells, whole)
    if table is not None:
        covered = cells["decrement"].isin(_covered(table)).to_numpy()
        rates = table.look_up(cells.loc[covered, ["decrement", *CELL_COLUMNS, *set(table.groups) & {"smoker"}]])
        expected[covered] = expected_from_table(cells.loc[covered, "exposure"], rates, basis.method)
    return expected


def _policies(census: Census, traits: Sequence[str], age_basis: AgeBasis, table: RateTable | None) -> pd.DataFrame:
    """The census with its issue ages, and its grouping columns in the order that they should be shown."""
    frame = census.frame
    policies = frame.assign(issue_age=age_on(frame["birth_date"], frame["issue_date"], age_basis))
    for name in traits:
        if name == "issue_year":
            policies[name] = frame["issue_date"].dt.year
        elif name == "smoker" and table and name in table.groups:
            policies[name] = smoker_status(census)
        elif _extra_fields([name]):
            policies[name] = _labels(frame[name])
    return policies


def _labels(text: pd.Series) -> pd.Categorical:
    """Numbers in order of size, then words, then the empty cells, which are a group like any other."""
    position, names = pd.factorize(text.fillna(BLANK))
    order = np.lexsort((np.array(names, dtype=str), pd.to_numeric(names, errors="coerce"), names == BLANK))
    return pd.Categorical.from_codes(np.argsort(order)[position], names[order])


def _studied(census: Census, basis: Basis) -> int:
    """Count the policies that the period touches, and account for the rest."""
    rows = census.frame.index
    issue, leaves = as_days(census.frame["issue_date"]), as_days(census.frame["exit_date"])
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
    ageless = ~(leaves <= basis.end) & (basis.end - as_days(census.frame["birth_date"]) > _LONGEST_LIFE)
    census.refuse(ageless, "birth_date", f"in force on {basis.end} at over 140 years of age. Correct it, or --end.")
    note_time_without_exits(census, basis.start, basis.end)
    return int((~early & ~late).sum())
