"""The command line. Each module here that has `register` is a command; it parses, calls and prints.

Commands import the library inside their functions, so that `--help` answers at once.
"""

import atexit
import gc
import io
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from microsim import __version__
from microsim.cli.doubt_options import add_doubt_options
from microsim.cli.help import CommandsByJob
from microsim.cli.terminal import show_waits, showing_notes
from microsim.errors import InputError
from microsim.memory import refusing_what_does_not_fit

app = typer.Typer(
    cls=CommandsByJob,
    help="Agent microsimulation for actuaries. Start with: microsim run bellagos",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"microsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


for _module in pkgutil.iter_modules(__path__):
    if register := getattr(import_module(f"{__name__}.{_module.name}"), "register", None):
        register(app)
add_doubt_options(app)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        # The libraries make millions of objects that last. Searching them for garbage took a fifth of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        show_waits()
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A name that the terminal's code page lacks must not end a finished run in a traceback.
            sys.stdout.reconfigure(errors="replace")
    with showing_notes():
        try:
            with refusing_what_does_not_fit():
                app(arguments, prog_name="microsim")
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
