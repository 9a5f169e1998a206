"""`microsim study`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from microsim.cli import options
from microsim.cli.source_options import Read, sources_of, with_settings
from microsim.cli.terminal import print_paragraph, print_table, print_verdict
from microsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_ROWS_PRINTED = 60


def register(app: typer.Typer) -> None:
    app.command()(study)


def study(
    census: Annotated[Path, typer.Argument(metavar="CENSUS", help="One row for each policy.")],
    start: Annotated[str, typer.Option(metavar="DATE", help="The first day of the study, as in 2001-01-01.")],
    end: Annotated[str, typer.Option(metavar="DATE", help="The last day of the study.")],
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLS",
            help="Groups, with commas between: columns of the census, issue_age, attained_age, issue_year, "
            "issue_age_band, attained_age_band, duration_band, or policy_ or calendar_ and year, quarter or month.",
        ),
    ] = None,
    out: options.Out = None,
    decrements: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="The exits to study. Any other only ends the exposure.")
    ] = None,
    weight: Annotated[str | None, typer.Option(metavar="COLUMN", help="Study by this amount, not by count.")] = None,
    period: Annotated[
        str | None,
        typer.Option(metavar="year|quarter|month", help="What rates are for. By default, the shortest in --by."),
    ] = None,
    exposure: Annotated[str, typer.Option(metavar="balducci|central", help="How exits are exposed.")] = "balducci",
    age_basis: Annotated[str, typer.Option(metavar="last|nearest", help="The birthday of the issue age.")] = "last",
    tables: Annotated[
        list[str] | None,
        typer.Option(
            "--table",
            metavar="TABLE",
            help="Expected rates, as in death=FILE or death,F=soa:3266. By default, the census's own rates.",
        ),
    ] = None,
    improvement: Annotated[
        list[str] | None, typer.Option(metavar="SCALE", help="For --table: a yearly rate, or a scale named as it is.")
    ] = None,
    base_year: Annotated[int | None, typer.Option(metavar="YEAR", help="The year that improvement runs from.")] = None,
    expected: Annotated[
        list[str] | None, typer.Option(metavar="NAME:TABLE", help="A further table, as in pricing:lapse=FILE.")
    ] = None,
    underwriting: Annotated[Path | None, typer.Option(metavar="FILE", help="Diagnoses at issue.")] = None,
    rules: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Conditions and risk levels. By default, the LTC study's.")
    ] = None,
    level: Annotated[float, typer.Option(metavar="P", help="The confidence level of the intervals.")] = 0.95,
    tolerance: Annotated[float, typer.Option(metavar="R", help="The relative error of a fully credible rate.")] = 0.05,
    records: Annotated[bool, typer.Option("--records", help="Also write each policy's exposure records.")] = False,
    skip_bad: Annotated[
        bool, typer.Option("--skip-bad", help="Leave out faulty records, and list them in rejected.csv.")
    ] = False,
    overwrite: options.Overwrite = False,
    read: Read = None,
) -> None:
    """Find rates of claim, death, lapse or your own exits, and actual against expected, from a policy census."""
    from microsim.studies.experience.findings import P_VALUE_MEANING
    from microsim.studies.experience.study import study

    census_file, underwriting_file, rules_file, table_file, scale_file, further_file = sources_of(
        read,
        census=census,
        underwriting=underwriting,
        rules=rules,
        table=tables[0] if tables else None,
        improvement=improvement[0] if improvement else None,
        expected=expected[0] if expected else None,
    )
    folder = out or options.default_folder(f"study-{census.name}")
    choices: dict[str, Any] = {"exposure": exposure, "age_basis": age_basis, "period": period}
    done = study(
        census_file,
        start=start,
        end=end,
        by=by or (),
        table=with_settings(tables, table_file),
        improvement=with_settings(improvement, scale_file),
        base_year=base_year,
        expected={name: with_settings(given, further_file) for name, given in _by_name(expected or []).items()},
        decrements=decrements or (),
        weight=weight,
        tolerance=tolerance,
        records=records,
        underwriting=underwriting_file,
        rules=rules_file,
        level=level,
        skip_bad=skip_bad,
        out=folder,
        overwrite=overwrite,
        **choices,
    )
    shown = done.experience if len(done.experience) <= _ROWS_PRINTED else done.totals
    compared = bool(tables) or (shown["ratio"].dropna().round(9) != 1).any()
    main = shown.loc[:, :"p_value"].drop(columns=["rate_low", "rate_high"]) if compared else shown.loc[:, :"rate_high"]
    _print(main.join(shown[[f"ratio_{name}" for name in _by_name(expected or [])]]))
    kind = done.totals["rate_type"].iloc[0].replace("central", "central rate")
    print()
    print_verdict(f"Each rate is a {kind}{f', by {weight}' if weight else ''}.")
    if done.classes is not None and len(done.classes):
        compared = True
        print("\nClaims by condition")
        _print(done.classes[done.classes["risk_level"] == "all"].drop(columns="risk_level").fillna({"class": ""}))
    if compared:
        print()
        print_paragraph(P_VALUE_MEANING)
    print(f"\nResults are in {folder}. Open report.html there.")


def _by_name(tables: list[str]) -> dict[str, list[str]]:
    named: dict[str, list[str]] = {}
    for text in tables:
        name, _, table = text.partition(":")
        # One letter is a drive of Windows.
        if not (table and name.isidentifier()) or len(name) == 1 or name.lower() == "soa":
            raise InputError(f"--expected {text}: put a name and a colon first, as in --expected pricing:{text}.")
        named.setdefault(name, []).append(table)
    return named


def _print(table: "pd.DataFrame") -> None:
    forms = {"exposure": ",.2f", "actual": ",.0f", "expected": ",.1f", "extra_per_1000": ".2f", "p_value": ".3f"}
    forms |= dict.fromkeys(("rate", "rate_low", "rate_high"), ".3%") | dict.fromkeys(("ratio", "low", "high"), ".1%")
    forms |= {name: ".1%" for name in table if name.startswith("ratio_") and table[name].dtype.kind == "f"}
    texts = {name: table[name].map(f"{{:{forms[name]}}}".format, "ignore") for name in table if name in forms}
    print_table(table.assign(**texts).rename(columns={"p_value": "cumulative p"}))
