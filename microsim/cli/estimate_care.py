"""`microsim estimate care`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from microsim.cli import options
from microsim.cli.estimate import commands
from microsim.cli.source_options import Read, source_of
from microsim.cli.terminal import print_table, print_verdict


def register(_: typer.Typer) -> None:
    commands.command()(care)


def care(
    panel: Annotated[
        Path, typer.Argument(metavar="PANEL", help="person_id, age, care, and optionally sex and weight.")
    ],
    out: options.Out = None,
    states: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="The living states with commas between, no care first.")
    ] = None,
    moves: Annotated[
        list[str] | None,
        typer.Option("--moves", metavar="MOVES", help="seen (the default), neighbours, forward, or as in well:home."),
    ] = None,
    covariates: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="age, sex or none. By default, age and any sex.")
    ] = None,
    deaths: Annotated[
        str, typer.Option(metavar="exact|interval", help="Whether a death's age is its own, or the next visit's.")
    ] = "exact",
    level: Annotated[float, typer.Option(metavar="P", help="The confidence level of the intervals.")] = 0.95,
    read: Read = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Moves among care states, and mortality in care, from people seen more than once."""
    from microsim.studies.care.estimate import SCENARIO_LINES, care

    folder = out or options.default_folder("care")
    choices: dict[str, Any] = {"states": states or (), "moves": moves or "seen", "deaths": deaths}
    done = care(source_of(panel, read), covariates=covariates, level=level, out=folder, overwrite=overwrite, **choices)
    intensities = done["intensities"]
    print_table(intensities[intensities["age"] == done.mean_age].map(_text))
    print()
    print_verdict(*done.summary)
    print(f"\nResults are in {folder}. Open report.html there. For a scenario in it ({SCENARIO_LINES}):\n")
    print(done.scenario_lines, end="")


def _text(cell: object) -> object:
    return f"{cell:.5g}" if isinstance(cell, float) else cell
