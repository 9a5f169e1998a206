"""`microsim sensitivity`."""

from pathlib import Path
from typing import Annotated

import typer

from microsim.cli import options
from microsim.cli.terminal import print_table, print_verdict, progress_bar

_Metric = Annotated[
    str | None, typer.Option("--metric", metavar="NAME", help="The result to rank by, such as balancing_tax_rate.")
]
_Paths = Annotated[int | None, typer.Option("--paths", metavar="N", help="Paths in each run. By default, up to 200.")]


def register(app: typer.Typer) -> None:
    app.command()(sensitivity)


def sensitivity(
    scenario: options.Scenario,
    metric: _Metric = None,
    paths: _Paths = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    assignments: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    allow_code: options.AllowCode = False,
) -> None:
    """Rank the assumptions by their effect, and split the variance by source."""
    folder = out or options.default_folder(f"sensitivity-{Path(scenario).name}")
    with progress_bar() as progress:
        from microsim.analysis.sensitivity import text_tables
        from microsim.api.sensitivity import sensitivity

        found = sensitivity(
            scenario,
            metric=metric,
            paths=paths,
            seed=seed,
            jobs=jobs,
            overrides=options.overrides_of(assignments),
            out=folder,
            overwrite=overwrite,
            scheduler=scheduler,
            allow_code=allow_code,
            progress=progress,
        )
    about = found.manifest
    what = f"{about['outputs'][about['metric']]['label']} in {about['final_year']}"
    print(f"{about['name']}: {what}, {about['paths']:,} paths, ± one standard error\n")
    for frame in text_tables(found):
        print_table(frame, index=True)
        print()
    print_verdict(found.verdict)
    print(f"\nResults are in {folder}. Open report.html there.")
