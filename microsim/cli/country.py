"""`microsim country`."""

from pathlib import Path
from typing import Annotated

import typer

from microsim.cli.terminal import print_paragraph


def register(app: typer.Typer) -> None:
    app.command()(country)


def country(
    name: Annotated[str, typer.Argument(help="The country, by the UN's name or number for it.")],
    wpp: Annotated[Path, typer.Option(metavar="FOLDER", help="The files of the UN's World Population Prospects.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write scenario.toml and its data.")],
) -> None:
    """Write a 75-year scenario for a country, from the UN's projection."""
    from microsim.scenario.loading import load_scenario
    from microsim.scenario.provenance import placeholder_sentences
    from microsim.studies.country.scenario import country

    path = country(name, wpp, out)
    scenario = load_scenario(path)
    print(f"Wrote {path}: {scenario.name}, {scenario.base_year} to {scenario.final_year}.")
    for sentence in placeholder_sentences(scenario.provenance):
        print_paragraph(sentence)
    print(f"Edit them there, then: microsim run {path}")
