"""`microsim explore`."""

import threading
import webbrowser
from typing import Annotated

import typer

from microsim.cli import options
from microsim.errors import pass_on

_Port = Annotated[int, typer.Option("--port", metavar="N", min=0, max=65535, help="By default, any that is free.")]
_NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the address.")]
_Paths = Annotated[int | None, typer.Option("--paths", metavar="N", help="Where to stop. By default, at most 1,000.")]


def register(app: typer.Typer) -> None:
    app.command()(explore)


def explore(
    scenario: options.Scenario,
    port: _Port = 0,
    no_browser: _NoBrowser = False,
    paths: _Paths = None,
    allow_code: options.AllowCode = False,
) -> None:
    """Move a scenario's levers in a browser, and see each reform beside the baseline."""
    from microsim.explorer.server import Server, make_app
    from microsim.explorer.session import Session

    # The port is taken first, so that a clash is found before the wait.
    with Server(port) as server:
        print("Preparing the baseline. The first time, a long horizon can take a minute.", flush=True)
        session = Session(scenario, paths, allow_code)
        pass_on(session.runs.baseline.plan.notes)
        server.app = make_app(session)
        print(f"Open {server.address} to explore {session.scenario.name}. Stop with Ctrl-C.", flush=True)
        if not no_browser:
            # Opening some browsers does not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.serve_forever()
