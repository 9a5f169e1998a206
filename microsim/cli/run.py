"""`microsim run` and `microsim check`."""

import typer

from microsim.cli import options
from microsim.cli.terminal import print_table, print_verdict, progress_bar
from microsim.errors import apart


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
    print_verdict(done.verdict)
    print(f"\nResults are in {folder}. Open report.html there.")


def check(scenario: options.Scenario, assignments: options.Set = None, allow_code: options.AllowCode = False) -> None:
    """Validate a scenario and its files without running it."""
    from microsim.api.run import check

    said = apart(check(scenario, overrides=options.overrides_of(assignments), allow_code=allow_code))
    for label, messages in (("Note", said["notes"]), ("Doubt", said["doubts"])):
        for message in messages:
            print(f"{label}: {message}")
    caution = f", but first see the {'doubt' if len(said['doubts']) == 1 else 'doubts'} above" if said["doubts"] else ""
    print(f"{scenario} is ready to run{caution}.")
