"""`microsim forecast-mortality`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from microsim.cli.source_options import Read, sources_of
from microsim.cli.terminal import print_table, print_verdict
from microsim.errors import InputError


def register(app: typer.Typer) -> None:
    app.command("forecast-mortality")(forecast_mortality)


def forecast_mortality(
    file: Annotated[Path, typer.Argument(help="year, sex, age, and q (or deaths, with --exposures).")],
    to: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The last year to forecast. By default, 20 on.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="F.csv", help="Where to write year, sex, age, q.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="DIR", help="For life expectancies and charts.")] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="lee-carter, random-walk, cbd, cohort, or auto: the back-test's best.")
    ] = "lee-carter",
    back_test: Annotated[bool, typer.Option("--back-test", help="Score every method on this history.")] = False,
    exposures: Annotated[Path | None, typer.Option(metavar="FILE", help="Exposures, for a Poisson fit.")] = None,
    since: Annotated[int | None, typer.Option(metavar="YEAR", help="The first year of history to fit.")] = None,
    until: Annotated[int | None, typer.Option(metavar="YEAR", help="The last year of history to fit.")] = None,
    ages: Annotated[str | None, typer.Option(metavar="60-89", help="The ages to fit and forecast.")] = None,
    jump_off: Annotated[str, typer.Option(metavar="fitted|observed", help="The rates to start from.")] = "fitted",
    paths: Annotated[int, typer.Option(metavar="N", help="Write N simulated forecasts, not the central one.")] = 0,
    uncertainty: Annotated[
        str, typer.Option(metavar="full|index", help="With index, only Lee-Carter's index varies.")
    ] = "full",
    seed: Annotated[int, typer.Option(metavar="S", help="For the simulated forecasts.")] = 1,
    read: Read = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace --out, and the results in --report.")] = False,
) -> None:
    """Forecast mortality and life expectancy from a history."""
    from microsim.files.single_output import check_output, unrounded
    from microsim.files.write import write_csv
    from microsim.studies.arguments import input_files
    from microsim.studies.mortality.forecast import forecast_mortality, study_mortality

    def is_forecast(old: Any) -> bool:
        return list(old.columns.drop("path", "ignore"))[:4] == ["year", "sex", "age", "q"] and unrounded(old["q"])

    history, exposed = sources_of(read, file=file, exposures=exposures)
    if out is not None:
        check_output(out, input_files(history, exposed), is_forecast, overwrite=overwrite)
    elif paths:
        raise InputError("--paths writes simulated forecasts to a file. Name it with --out.")
    fitted: dict[str, Any] = {"exposures": exposed, "since": since, "until": until, "ages": ages, "method": method}
    fitted |= {"jump_off": jump_off, "uncertainty": uncertainty, "paths": paths, "seed": seed}
    if out is not None and to is not None and report is None and not back_test:
        rates = forecast_mortality(history, to=to, **fitted)
    else:
        study = study_mortality(history, to=to, back_test=back_test, out=report, overwrite=overwrite, **fitted)
        if study.scores is not None:
            print_table(study.scores.set_index("method").map("{:.2f}".format).reset_index())
        print_verdict(*study.verdict.splitlines())
        rates = study.rates
    if out is not None:
        write_csv(rates, out)
        year, age = rates["year"], rates["age"]
        print(f"Wrote {out}: {year.min()} to {year.max()}, ages {age.min()} to {age.max()}.")
    if report is not None:
        print(f"Report: {report / 'report.html'}")
