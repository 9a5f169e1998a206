"""`microsim vetpop`."""

from pathlib import Path
from typing import Annotated

import typer

from microsim.cli.options import OverwriteFile
from microsim.cli.source_options import Read, source_of
from microsim.words import counted


def register(app: typer.Typer) -> None:
    app.command()(vetpop)


def vetpop(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A VetPop workbook or the county CSV, from VA.")],
    out: Annotated[Path, typer.Option("--out", metavar="F.csv", help="The table to write.")],
    read: Read = None,
    overwrite: OverwriteFile = False,
) -> None:
    """Write VA's VetPop file as year, region, sex, age_band, veterans."""
    from microsim.api.vetpop import read_vetpop
    from microsim.files.single_output import check_output
    from microsim.files.write import write_csv
    from microsim.studies.arguments import input_files

    source, columns = source_of(file, read), ["year", "region", "sex", "age_band", "veterans"]
    check_output(out, input_files(source), lambda old: list(old) == columns, overwrite=overwrite)
    table = read_vetpop(source)
    write_csv(table, out)
    totals = table.groupby("year")["veterans"].sum()
    print(f"Wrote {counted(len(table), 'row')} to {out}, for {counted(table['region'].nunique(), 'region')}.")
    print("Veterans: " + ", ".join(f"{totals[year]:,.0f} in {year}" for year in totals.index[[0, -1]].unique()) + ".")
