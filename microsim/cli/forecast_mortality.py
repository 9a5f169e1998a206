"""`microsim forecast-mortality`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from microsim.cli.options import OverwriteFile
from microsim.cli.source_options import Read, sources_of


def register(app: typer.Typer) -> None:
    app.command("forecast-mortality")(forecast_mortality)


def forecast_mortality(
    file: Annotated[Path, typer.Argument(help="year, sex, age, and q (or deaths, with --exposures).")],
    to: Annotated[int, typer.Option(metavar="YEAR", help="The last year to forecast.")],
    out: Annotated[Path, typer.Option(metavar="F.csv", help="Where to write year, sex, age, q.")],
    exposures: Annotated[Path | None, typer.Option(metavar="FILE", help="Exposures, for a Poisson fit.")] = None,
    since: Annotated[int | None, typer.Option(metavar="YEAR", help="The first year of history to fit.")] = None,
    jump_off: Annotated[str, typer.Option(metavar="fitted|observed", help="The rates to start from.")] = "fitted",
    paths: Annotated[int, typer.Option(metavar="N", help="Write N simulated forecasts, not the central one.")] = 0,
    seed: Annotated[int, typer.Option(metavar="S", help="For the simulated forecasts.")] = 1,
    read: Read = None,
    overwrite: OverwriteFile = False,
) -> None:
    """Forecast mortality with the Lee-Carter model."""
    from microsim.files.single_output import check_output, unrounded
    from microsim.files.write import write_csv
    from microsim.studies.mortality.forecast import forecast_mortality

    def is_forecast(old: Any) -> bool:
        return list(old.columns.drop("path", "ignore"))[:4] == ["year", "sex", "age", "q"] and unrounded(old["q"])

    check_output(out, [file, exposures], is_forecast, overwrite=overwrite)
    history, exposed = sources_of(read, file=file, exposures=exposures)
    start: Any = jump_off
    table = forecast_mortality(history, to=to, exposures=exposed, since=since, jump_off=start, paths=paths, seed=seed)
    write_csv(table, out)
    print(f"Wrote {out}: {table['year'].min()} to {to}, ages {table['age'].min()} to {table['age'].max()}.")
