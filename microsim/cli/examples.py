"""`microsim list` and `microsim init`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command("list")(list_scenarios)
    app.command()(init)


def list_scenarios() -> None:
    """Show the shipped scenarios."""
    from microsim.api.examples import list_scenarios

    table = list_scenarios()
    width = table["name"].str.len().max()
    for name, description in zip(table["name"], table["description"], strict=True):
        print(f"{name:{width}}  {description}")


def init(
    name: Annotated[str, typer.Argument(help="A shipped scenario.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to copy it.")],
) -> None:
    """Copy a shipped scenario with its data, to edit."""
    from microsim.api.examples import init

    path = init(name, folder)
    print(f"Wrote {path} and its data. Edit them, then: microsim run {path}")
