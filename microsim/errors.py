"""How we tell users about their inputs: an error stops the work; a note or a doubt does not."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the remedy."""


class InputNote(UserWarning):
    """Something that was imputed, rescaled, capped or left out, which the user should know."""


class InputDoubt(InputNote):
    """A value that is valid but implausible. The message says what was probably meant, and how to mend or accept it."""


class Doubt(str):
    """The text of a doubt, as it stands among collected notes."""


_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(message: str) -> None:
    """Tell the user something: through the nearest `collect_notes`, or else as a warning."""
    notes = _collected.get()
    if notes is None:
        warnings.warn(message, InputDoubt if isinstance(message, Doubt) else InputNote, stacklevel=2)
    elif message not in notes:
        notes.append(message)


def doubt(message: str, about: str = "") -> None:
    """Tell the user of a valid but implausible input: what was seen, what was probably meant, and the remedy."""
    note(Doubt(message))


@contextmanager
def collect_notes() -> Iterator[list[str]]:
    """Gather notes into a list. The caller must then show or store them."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or else lists the valid ones."""
    names = list(choices)
    nearest = difflib.get_close_matches(name, names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return f"Choose from: {', '.join(names[:20]) or '(none)'}{more}."
