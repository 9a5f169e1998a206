"""`--strict` and `--accept`, which every command gets without asking."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from microsim import errors

#: These read only what microsim shipped or wrote.
READ_NO_INPUT = ("list", "init", "report")
_OPTIONS = {
    "strict": (Annotated[bool, typer.Option("--strict", help="Stop at a doubt: valid but implausible input.")], False),
    "accept": (
        Annotated[list[str] | None, typer.Option("--accept", metavar="NAME", help="Accept the doubt of this name.")],
        None,
    ),
}


def add_doubt_options(app: typer.Typer) -> None:
    for command in app.registered_commands:
        if command.callback and (command.name or command.callback.__name__) not in READ_NO_INPUT:
            command.callback = _with_options(command.callback)
    for group in app.registered_groups:
        if group.typer_instance:
            add_doubt_options(group.typer_instance)


def _with_options(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def wrapped(*, strict: bool, accept: list[str] | None, **arguments: Any) -> None:
        with errors.strict(strict), errors.accepting(*accept or ()):
            command(**arguments)

    # Typer makes a command's options from its signature.
    signature = inspect.signature(command, eval_str=True)
    parameters = list(signature.parameters.values())
    for name, (kind, default) in _OPTIONS.items():
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind))
    wrapped.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapped
