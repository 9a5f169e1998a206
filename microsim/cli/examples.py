"""`microsim list` and `microsim init`."""

from pathlib import Path
from typing import Annotated

import typer

from microsim.cli.terminal import print_paragraph

_PROGRAMMES = {
    "social_ltc": "Social long-term-care insurance",
    "ltc_insurance": "A private block of long-term-care policies",
    "va_enrollment": "Veterans' enrollment in health care",
    "veteran_households": "Veterans' households",
}


def register(app: typer.Typer) -> None:
    app.command("list")(list_scenarios)
    app.command()(init)


def list_scenarios() -> None:
    """Show the shipped scenarios, by programme."""
    from microsim.api.examples import list_scenarios

    table = list_scenarios()
    width = table["name"].str.len().max()
    for programme in dict.fromkeys([*_PROGRAMMES, *table["programme"]]):
        print(f"{_PROGRAMMES.get(programme, programme)}:")
        for scenario in table[table["programme"] == programme].itertuples():
            print_paragraph(scenario.description, label=f"  {scenario.name:{width}}  ")
        print()
    print("Run one with: microsim run NAME")


def init(
    name: Annotated[str, typer.Argument(help="A shipped scenario.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to copy it.")],
) -> None:
    """Copy a shipped scenario with its data, to edit."""
    from microsim.api.examples import init

    path = init(name, folder)
    print(f"Wrote {path} and its data. Edit them, then: microsim run {path}")
