"""`microsim run` and `microsim check`."""

import typer

from microsim.cli import options
from microsim.cli.terminal import print_paragraph, print_table, progress_bar


def register(app: typer.Typer) -> None:
    app.command()(run)
    app.command()(check)


def run(
    scenario: options.Scenario,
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
    """Simulate a scenario, and print the verdict and the main figures."""
    folder = out or (None if resume else options.default_folder(scenario))
    with progress_bar(folder) as progress:
        from microsim.api.run import run
        from microsim.running.run import heading, yearly_table

        done = run(
            scenario,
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
    print(f"{heading(done)}\n")
    print_table(yearly_table(done), index=True)
    print()
    print_paragraph(done.verdict)
    print(f"\nResults are in {folder}. Open report.html there.")


def check(scenario: options.Scenario, assignments: options.Set = None, allow_code: options.AllowCode = False) -> None:
    """Validate a scenario and its files without running it."""
    from microsim.api.run import check

    for message in check(scenario, overrides=options.overrides_of(assignments), allow_code=allow_code):
        print(f"Note: {message}")
    print(f"{scenario} is ready to run.")
