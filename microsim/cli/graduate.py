"""`microsim graduate`."""

from pathlib import Path
from typing import Annotated

import typer

from microsim.cli.options import OverwriteFile
from microsim.cli.source_options import Read, source_of
from microsim.cli.terminal import print_table


def register(app: typer.Typer) -> None:
    app.command()(graduate)


def graduate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="One or two axis columns, exposure and actual.")],
    lambdas: Annotated[
        list[str],
        typer.Option("--lambda", metavar="X", help="Smoothing, once for each axis in order: a number, or auto."),
    ],
    out: Annotated[Path, typer.Option("--out", metavar="F.csv", help="Where to write the graduated rates.")],
    method: Annotated[
        str | None,
        typer.Option(metavar="classic|poisson", help="Poisson gives intervals, and is implied by --lambda auto."),
    ] = None,
    axes: Annotated[
        list[str] | None,
        typer.Option("--axis", metavar="COL", help="An axis. By default, the columns of whole numbers."),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLS", help="Groups to graduate apart. By default, the columns of text."),
    ] = None,
    order: Annotated[int, typer.Option(metavar="N", help="The order of the differences.")] = 2,
    floor: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Keep each rate above this share of its neighbour's, as in 0.75."),
    ] = None,
    level: Annotated[float, typer.Option(metavar="P", help="The confidence level of the intervals.")] = 0.95,
    fill: Annotated[bool, typer.Option("--fill", help="Add rows for the cells that the file lacks.")] = False,
    exposure: Annotated[
        str | None,
        typer.Option(metavar="balducci|central", help="How a file of your own counts it. A study's file says."),
    ] = None,
    read: Read = None,
    overwrite: OverwriteFile = False,
) -> None:
    """Smooth observed rates by Whittaker-Henderson, in one or two dimensions."""
    import pandas as pd

    from microsim.studies.graduation.graduate import graduate
    from microsim.words import amount

    graduated = graduate(
        source_of(file, read),
        lambdas=lambdas,
        method=method,  # type: ignore[arg-type]
        axes=axes or (),
        by=by or (),
        order=order,
        floor=floor,
        level=level,
        fill=fill,
        exposure=exposure,  # type: ignore[arg-type]
        out=out,
        overwrite=overwrite,
    )
    fits = pd.DataFrame(graduated.attrs["fits"])
    print_table(fits.assign(**{name: fits[name].map(amount) for name in fits.select_dtypes("float")}))
    print(f"\nWrote {len(graduated):,} graduated rates to {out}.")
