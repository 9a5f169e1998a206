"""Test a table against experience, by the process of the SOA's VBT report."""

from dataclasses import asdict, fields, replace
from datetime import date
from pathlib import Path
from typing import Any

from microsim.errors import InputError, note, recording_notes, suggest
from microsim.files.rate_table import GROUPS, RateSource, scale_files, table_files
from microsim.files.rate_table.lives import decrement_name
from microsim.files.shipped import DATA
from microsim.files.tables.table import Field, TableSource, read_table
from microsim.report.page import REPORT_FILES
from microsim.running.folder import MANIFEST, claim
from microsim.running.run import save_tables
from microsim.studies.arguments import check_choice, file_of, input_files, study_period
from microsim.studies.expectation import Expectation, load_expectation
from microsim.studies.monitoring.cells import AGE_BANDS, GROUP
from microsim.studies.monitoring.moments import Rules
from microsim.studies.monitoring.page import write_monitor_report
from microsim.studies.monitoring.records import CensusBasis, Progress, add_ilec, add_policies
from microsim.studies.monitoring.review import TABLES, Monitoring, review
from microsim.studies.monitoring.totals import Totals

_FACTOR_FIELDS = (
    Field("sex", "sex"),
    Field("smoker", "code", choices=(*GROUPS["smoker"], "All")),
    Field("age_band", "code", choices=AGE_BANDS),
    Field("duration", "integer", minimum=1),
    Field("factor", "number", minimum=0),
)


def monitor(
    file: TableSource,
    *,
    table: "RateSource | None" = None,
    start: date | str | int | None = None,
    end: date | str | int | None = None,
    decrement: str | None = None,
    age_basis: str | None = None,
    improvement: "RateSource | float | None" = None,
    base_year: int | None = None,
    weight: str | None = None,
    skip_bad: bool = False,
    factors: "TableSource | None" = None,
    out: Path | str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **rules: Any,
) -> Monitoring:
    """Test the table in an SOA ILEC `file`; or, given a `table`, test that against the policy census in `file`.

    `start` and `end` are dates or years, and a census needs both. `factors` are those of an earlier review, to be
    tried on this experience. With `out`, the tables, a page and a workbook are written to that folder.
    `weight` names a census's column of amounts. The `file` "example" is a shipped one.

    The `rules`, with their defaults, are measure="amount", without_improvement=False, level=0.95,
    tolerance=0.05, interval="normal", trigger="cells", threshold=0.95, all_cells=False, max_duration=36,
    min_issue_age=18, keep_post_level=False and keep_unknown_smoker=False.
    """
    names = [field.name for field in fields(Rules)]
    if unknown := [name for name in rules if name not in names]:
        raise InputError(f"monitor has no option '{unknown[0]}'. {suggest(unknown[0], names)}")
    test = Rules(**rules)
    first, last = _period(start, end)
    census_only = {"decrement": decrement, "age-basis": age_basis, "improvement": improvement, "base-year": base_year}
    census_only["weight"] = weight
    given = [name for name, value in census_only.items() if value is not None] + ["skip-bad"] * skip_bad
    if table is None and given:
        raise InputError(f"--{given[0]} is for a policy census, which needs --table. An ILEC file has its own basis.")
    if out is not None and not overwrite and (Path(out) / MANIFEST).exists():
        # Said before a long read. The folder is claimed after it, so that bad input never costs earlier results.
        raise InputError(f"{out} already holds results. Choose another --out, or --overwrite to replace them.")

    with recording_notes() as notes:
        if file_of(file) == Path("example") and not Path("example").is_file():
            file = DATA / "monitoring" / "example.csv"
            note("The example is invented experience, in the layout of an ILEC file.")
        totals = Totals(test, None if factors is None else read_table(factors, _FACTOR_FIELDS, unique=GROUP).frame)
        facts = [] if factors is None else ["with earlier factors"]
        if table is None:
            add_ilec(totals, file, first, last, progress)
        elif first and last:
            expectation = load_expectation(table, improvement, base_year)
            ages, exit_reason = _age_basis(expectation, age_basis), decrement_name(decrement or "death")
            add_policies(
                totals, file, CensusBasis(expectation, exit_reason, ages, weight, first, last), skip_bad, progress
            )
            facts += [expectation.name, exit_reason, f"age {ages} birthday"]
        else:
            raise InputError("With --table the file is a policy census, which needs --start and --end. Give both.")
        found = replace(review(totals), notes=notes)
    if out is not None:
        facts += [f"{word} {day}" for word, day in (("from", first), ("to", last)) if day]
        writes = [*(f"{name}.csv" for name in TABLES), *REPORT_FILES]
        keep = input_files(file, factors, *table_files(table), *scale_files(improvement))
        with claim(out, "table review", overwrite=overwrite, writes=writes, keep=keep) as folder:
            save_tables(folder, {f"{name}.csv": getattr(found, name) for name in TABLES})
            folder.update(
                **{key: value for key, value in vars(found).items() if key not in TABLES},
                name=(file_of(file) or Path("Experience")).name,
                rules=asdict(test) | {"measure": found.measure},
                basis=facts,
            )
            write_monitor_report(folder)
            folder.finish()
    return found


def _is_year(given: Any) -> bool:
    return len(str(given)) == 4 and str(given).isdigit()


def _period(start: Any, end: Any) -> tuple[date | None, date | None]:
    """A year stands for its first day as a start, and for its last as an end."""
    texts = [
        str(default) if given is None else f"{given}-{default:%m-%d}" if _is_year(given) else str(given)
        for given, default in ((start, date.min), (end, date.max))
    ]
    first, last = (date.fromisoformat(str(day)) for day in study_period(*texts))
    return None if start is None else first, None if end is None else last


def _age_basis(expectation: Expectation, asked: Any) -> Any:
    check_choice("--age-basis", asked or "last", ("last", "nearest"))
    named = expectation.table.age_basis
    if named and asked != named:
        used = f"but ages are taken at the {asked} birthday, as asked" if asked else "so ages are taken that way"
        note(f"The table is named for age {named} birthday, {used}.")
    return asked or named or "last"
