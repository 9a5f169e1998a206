"""`microsim compare`."""

from pathlib import Path
from typing import Annotated

import typer

from microsim.cli import options
from microsim.cli.terminal import print_paragraph, print_table, print_verdict, progress_bar


def register(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    base: Annotated[str, typer.Argument(metavar="BASE", help="The baseline: a shipped name or a file.")],
    reforms: Annotated[list[str], typer.Argument(metavar="REFORM...", help="The scenarios to set beside it.")],
    paths: options.Paths = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    assignments: options.Set = None,
    out: options.Out = None,
    resume: options.Resume = False,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    allow_code: options.AllowCode = False,
) -> None:
    """Set reforms beside a baseline, on the same draws. --set applies to them all."""
    folder = out or (None if resume else options.default_folder(f"compare-{Path(base).name}"))
    with progress_bar(folder) as progress:
        from microsim.analysis.comparison import final_table, heading, in_words
        from microsim.api.compare import compare

        done = compare(
            base,
            *reforms,
            paths=paths,
            seed=seed,
            jobs=jobs,
            overrides=options.overrides_of(assignments),
            out=folder,
            resume=resume,
            overwrite=overwrite,
            scheduler=scheduler,
            allow_code=allow_code,
            progress=progress,
        )
    for name in list(done.runs)[1:]:
        print_paragraph(f"{name}: {in_words(done, name)}")
    print(f"\n{heading(done)}\n")
    print_table(final_table(done), index=True)
    print()
    print_verdict(*done.manifest["verdict"])
    print(f"\n± is one standard error. Results are in {folder}. Open report.html there.")
