"""Options that several commands share."""

import re
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

Scenario = Annotated[str, typer.Argument(metavar="SCENARIO", help="A shipped name (see `list`) or a file.")]
Paths = Annotated[int | None, typer.Option("--paths", metavar="N", help="How many futures to simulate.")]
Seed = Annotated[int | None, typer.Option("--seed", metavar="S", help="The same seed gives the same numbers.")]
Jobs = Annotated[int | None, typer.Option("--jobs", metavar="J", help="Cores to use. By default, all.")]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario value.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="By default, a new folder in runs/.")]
Resume = Annotated[bool, typer.Option("--resume", help="Continue or extend the run in --out.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results in --out.")]
OverwriteFile = Annotated[bool, typer.Option("--overwrite", help="Replace --out, whatever it holds.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Use a Dask cluster.")]
AllowCode = Annotated[bool, typer.Option("--allow-code", help="Let the scenario import custom processes.")]


def overrides_of(assignments: list[str] | None) -> dict[str, Any]:
    from microsim.scenario.keys import parse_assignment

    return dict(map(parse_assignment, assignments or []))


def default_folder(name: str | Path) -> Path:
    """A folder in runs/ that does not exist yet."""
    stem = re.sub(r"[^\w.-]+", "-", Path(name).stem)
    folder = first = Path("runs") / f"{stem}-{datetime.now():%Y%m%d-%H%M%S}"
    count = 1
    while folder.exists():
        count += 1
        folder = first.with_name(f"{first.name}-{count}")
    return folder
