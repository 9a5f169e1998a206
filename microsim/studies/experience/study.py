"""An experience study of a policy census."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from microsim.actuarial.exposure import AgeBasis, Method
from microsim.errors import InputError, apart, recording_notes
from microsim.files.rate_table import RateSource, scale_files, table_files
from microsim.files.tables.table import TableSource
from microsim.report.page import REPORT_FILES
from microsim.running.folder import claim
from microsim.studies.arguments import check_choice, check_level, column_names, file_of, input_files, study_period
from microsim.studies.experience.basis import Basis, calendar_months_for, period_for
from microsim.studies.experience.cells import CELL_COLUMNS, RATE_CELL, TIME_COLUMNS, list_records, tabulate
from microsim.studies.experience.conditions import condition_tables
from microsim.studies.experience.expected import load_benchmarks
from microsim.studies.experience.page import write_study_report
from microsim.studies.experience.policies import count_studied, grouped_policies, read_grouped_census
from microsim.studies.experience.totals import BY_AMOUNT, FURTHER, MEASURES, standardise_by_duration, summarise
from microsim.studies.experience.underwriting import STUDY_RULES


@dataclass(frozen=True, eq=False)
class Study:
    """The tables of a study. In its folder, each is a CSV file of the same name."""

    experience: pd.DataFrame
    """For each group and decrement: `exposure, actual, rate, rate_low, rate_high, expected, ratio, low, high,
    extra_per_1000, p_value, credibility, credible_rate, rate_type`. The p-value is cumulative: near 1 for more events
    than expected, and near 0 for fewer."""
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
    durations: pd.DataFrame | None = None
    """Rates by sex and policy year, standardised to one mix of attained ages."""
    records: pd.DataFrame | None = None
    """If asked for, `exposure, actual, expected` for each policy, period and decrement. Its file is Parquet."""


def study(
    census: TableSource,
    *,
    start: str | date,
    end: str | date,
    by: str | Sequence[str] = (),
    decrements: str | Sequence[str] = (),
    weight: str | None = None,
    period: Literal["year", "quarter", "month"] | None = None,
    exposure: Method = "balducci",
    age_basis: AgeBasis = "last",
    table: "RateSource | None" = None,
    improvement: "RateSource | float | None" = None,
    base_year: int | None = None,
    expected: "Mapping[str, RateSource] | None" = None,
    underwriting: "TableSource | None" = None,
    rules: "TableSource | None" = None,
    level: float = 0.95,
    tolerance: float = 0.05,
    records: bool = False,
    skip_bad: bool = False,
    out: Path | str | None = None,
    overwrite: bool = False,
) -> Study:
    """Exposure, rates and actual against expected for each of the `decrements`, from `start` to `end` inclusive.

    `by` names columns of the census, or `issue_age, attained_age, issue_year, issue_age_band, attained_age_band,
    duration_band`, or `policy_` or `calendar_` and one of `year, quarter, month`. `weight` names a column of amounts.
    Exposure is counted in a `period`, by default the shortest in `by`, and rates are for that period.

    Expected events come from `table` for the decrements that it covers, as in `{"death": "qx.csv"}`, with any
    `improvement` from its `base_year`; and otherwise from the whole census's observed rates. `expected` names further
    tables to set beside it. A rate is fully credible when it is known within `tolerance` at `level`.

    `underwriting` adds the tables by diagnosis, under the LTC study's `rules` or your own. `records` adds each policy's
    exposure records. With `out`, the tables, a page and a workbook are written.
    """
    check_choice("--exposure", exposure, ("balducci", "central"))
    check_choice("--age-basis", age_basis, ("last", "nearest"))
    check_level(level)
    if not 0 < tolerance < 1:
        raise InputError(f"--tolerance {tolerance:g}: give a fraction between 0 and 1, such as 0.05.")
    if rules is not None and underwriting is None:
        raise InputError("--rules sorts the diagnoses of an underwriting file. Give --underwriting too.")
    further = expected or {}
    groups = _groups(by, list(further))
    cuts = period_for(period, groups), calendar_months_for(groups, improving=improvement is not None)
    basis = Basis(*study_period(start, end), (), exposure, level, *cuts, weight, tolerance)
    with recording_notes() as notes:
        benchmarks = load_benchmarks(table, improvement, base_year, further, age_basis)
        traits = [name for name in groups if name not in (*CELL_COLUMNS, *TIME_COLUMNS)]
        traits += ["smoker"] if benchmarks.need_smoker and "smoker" not in traits else []
        read = read_grouped_census(census, traits, weight, column_names(decrements), skip_bad=skip_bad)
        basis, benchmarks = replace(basis, decrements=read.decrements), benchmarks.serving(read.decrements)
        policies = grouped_policies(read, traits, age_basis, weight, by_smoker=benchmarks.need_smoker)
        studied = count_studied(read, policies, basis)
        whole = tabulate(policies, traits, basis)
        cells = benchmarks.added_to(whole, whole, basis)
        tables = {
            "experience": summarise(cells, groups, basis, list(further)),
            "rates": summarise(cells, [*RATE_CELL, "attained_age"], basis, list(further)),
            "totals": summarise(cells, [], basis, list(further)),
            "durations": standardise_by_duration(cells, basis),
        }
        if records:
            tables["records"] = benchmarks.added_to(list_records(policies, traits, basis), whole, basis)
        if underwriting is not None:
            kept = [name for name in traits if name == "smoker"]
            tables |= condition_tables(
                underwriting,
                STUDY_RULES if rules is None else rules,
                read,
                lambda members, by: benchmarks.added_to(tabulate(members, [*by, *kept], basis), whole, basis),
                policies,
                basis,
            )
    if "sex" not in read.frame:
        tables |= {name: tables[name].drop(columns="sex") for name in ("rates", "durations")}
    done = Study(**tables, rejected=read.rejected if len(read.rejected) else None)
    if out is not None:
        facts = {
            "census": (file_of(census) or Path("a census")).name,
            "policies": studied,
            "start": str(basis.start),
            "end": str(basis.end),
            "by": groups,
            "decrements": basis.decrements,
            "exposure": exposure,
            "age_basis": age_basis,
            "level": level,
            "period": basis.period,
            "weight": weight,
            "tolerance": tolerance,
            "expected": benchmarks.names(basis),
            "further": {name: each.name for name, each in benchmarks.further.items()},
            **apart(notes),
        }
        rate_files = [*table_files(table, *further.values()), *scale_files(improvement)]
        _write(done, facts, out, overwrite, input_files(census, underwriting, rules, *rate_files))
    return done


def _write(done: Study, facts: dict[str, Any], out: Path | str, overwrite: bool, inputs: list[Path]) -> None:
    """Called only when all is worked out, so that a bad input never costs the results that were there."""
    tables = {name: frame for name, frame in vars(done).items() if frame is not None}
    files = {name: f"{name}.parquet" if name == "records" else f"{name}.csv" for name in tables}
    with claim(out, "study", overwrite=overwrite, writes=[*files.values(), *REPORT_FILES], keep=inputs) as folder:
        for name, frame in tables.items():
            folder.write_table(files[name], frame)
        folder.update(**facts, tables=list(tables))
        write_study_report(folder)
        folder.finish()


def _groups(by: str | Sequence[str], further: Sequence[str]) -> list[str]:
    groups = column_names(by)
    ours = ["decrement", "rate_type", "squares", *MEASURES, *BY_AMOUNT]
    ours += [f"{prefix}{name}" for prefix in FURTHER for name in further]
    if taken := [name for name in groups if name in ours]:
        raise InputError(f"--by {taken[0]}: the results have a column of that name. Leave it out, or rename yours.")
    return groups
