"""`microsim solve`."""

from typing import Annotated, Any

import typer

from microsim.cli import options
from microsim.cli.terminal import print_verdict, progress_bar

_Levers = Annotated[list[str], typer.Option("--lever", metavar="KEY", help="Repeat it to shift several together.")]
_Target = Annotated[
    str, typer.Option("--target", metavar="EXPR", help='Such as "reserve > 0 through 2028 on 95% of paths".')
]
_Between = Annotated[
    tuple[float, float] | None, typer.Option("--between", metavar="LOW HIGH", help="The values, or shifts, to search.")
]


def register(app: typer.Typer) -> None:
    app.command()(solve)


def solve(
    scenario: options.Scenario,
    levers: _Levers,
    target: _Target,
    between: _Between = None,
    paths: options.Paths = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    assignments: options.Set = None,
    scheduler: options.Scheduler = None,
    allow_code: options.AllowCode = False,
) -> None:
    """Find the value of a lever that just meets a target, and confirm it on fresh paths."""
    with progress_bar() as progress:
        from microsim.api.solve import solve

        found = solve(
            scenario,
            lever=levers,
            target=target,
            between=between,
            paths=paths,
            seed=seed,
            jobs=jobs,
            overrides=options.overrides_of(assignments),
            scheduler=scheduler,
            allow_code=allow_code,
            progress=progress,
        )
    print_verdict(*found.verdict.splitlines())
    if found.overrides:
        print("\nTo use it, add to `microsim run`:")
        for key, value in found.overrides.items():
            print(f'  --set "{key}={_as_toml(value)}"')


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{year} = {inner}" for year, inner in value.items()) + "}"
    return str(value)
