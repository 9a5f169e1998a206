"""`microsim explain`."""

from pathlib import Path
from typing import Annotated

import typer

from microsim.cli import options
from microsim.cli.terminal import print_paragraph, print_table, print_verdict, progress_bar

_Metric = Annotated[
    str | None, typer.Option("--metric", metavar="NAME", help="The result to lead with, such as balancing_tax_rate.")
]


def register(app: typer.Typer) -> None:
    app.command()(explain)


def explain(
    old: Annotated[str, typer.Argument(metavar="OLD", help="A run folder, a scenario file or a shipped name.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The same for the result to be explained.")],
    metric: _Metric = None,
    paths: options.Paths = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    assignments: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    allow_code: options.AllowCode = False,
) -> None:
    """Say why a result changed: the shares of data, demography, economy, care and rules."""
    folder = out or options.default_folder(f"explain-{Path(new).name}")
    with progress_bar() as progress:
        from microsim.analysis.explain import heading, text_table
        from microsim.api.explain import explain

        found = explain(
            old,
            new,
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
    for step, words in found.changes.groupby("step", sort=False)["words"]:
        print_paragraph(f"{step}: {' '.join(words)}")
    print(f"\n{heading(found)}\n")
    print_table(text_table(found), index=True)
    print()
    print_verdict(*found.manifest["verdict"])
    print(f"\n± is one standard error. Results are in {folder}. Open report.html there.")
