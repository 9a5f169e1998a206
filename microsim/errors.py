"""How we tell users about their inputs: an error stops the work; a note or a doubt does not."""

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the remedy."""


class InputNote(UserWarning):
    """Something that was imputed, rescaled, capped or left out, which the user should know."""


class InputDoubt(InputNote):
    """A value that is valid but implausible. The message says what was probably meant, and how to mend or accept it."""


_HOW_TO_ACCEPT = ' If it is meant, add --accept {0} (in a scenario, accept = ["{0}"]).'
_DOUBT = re.compile(r'(.*) If it is meant, add --accept (\S+) \(in a scenario, accept = \["\2"\]\)\.', re.DOTALL)


class Doubt(str):
    """The text of a doubt, as it stands among collected notes.

    Its last sentence says how to accept it. By that it is known again after being stored, or given a prefix.
    """

    @property
    def name(self) -> str:
        """What the user writes to accept it."""
        return _DOUBT.sub(r"\2", self)

    @property
    def finding(self) -> str:
        """All but that last sentence."""
        return _DOUBT.sub(r"\1", self)


#: Where notes go, and the doubts that are accepted there.
_collector: ContextVar[tuple[list[str], frozenset[str]] | None] = ContextVar("collector", default=None)
_last_collected: ContextVar[Iterable[str]] = ContextVar("last_collected", default=())
_accepted: ContextVar[frozenset[str]] = ContextVar("accepted", default=frozenset())
_strict = ContextVar("strict", default=False)
_Value = TypeVar("_Value")


def note(message: str) -> None:
    """Tell the user something: through the nearest `collect_notes`, or else as a warning."""
    notes, accepted = _collector.get() or (None, _accepted.get())
    if _DOUBT.fullmatch(message):
        found = Doubt(message)
        message = f"Accepted as meant: {found.finding}" if found.name in accepted else found
    if notes is None:
        if isinstance(message, Doubt):
            # Collected notes are passed on one by one, and the user should see all their doubts at the first try.
            stop_if_strict(_last_collected.get() if message in _last_collected.get() else [message])
        warnings.warn(message, InputDoubt if isinstance(message, Doubt) else InputNote, stacklevel=2)
    elif message not in notes:
        notes.append(message)


def doubt(message: str, about: str = "") -> None:
    """Tell the user of a valid but implausible input: what was seen, what was probably meant, and the remedy.

    `about` is the name by which to accept it. By default, that is the file and column, or the key, said first.
    """
    if not about:
        place = re.split(r": |, | is | has ", message)[0]
        column = re.search(r"column '([^']*)'", message.partition(": ")[0])
        about = re.split(r"[/\\]", place)[-1][:60] + (f":{column[1]}" if column else "")
    note(message + _HOW_TO_ACCEPT.format(re.sub(r"[^\w.:]+", "-", about).strip("-") or "input"))


def doubts_in(notes: Iterable[str]) -> list[Doubt]:
    return [Doubt(message) for message in notes if _DOUBT.fullmatch(message)]


def apart(notes: Iterable[str]) -> dict[str, list[str]]:
    """Collected notes as a manifest holds them: the routine `notes`, and the `doubts`."""
    said = list(dict.fromkeys(notes))
    doubts = doubts_in(said)
    return {"notes": [message for message in said if message not in doubts], "doubts": [*doubts]}


def stop_if_strict(notes: Iterable[str]) -> None:
    if _strict.get() and (doubts := doubts_in(notes)):
        count = "a doubt" if len(doubts) == 1 else f"{len(doubts)} doubts"
        raise InputError("\n  ".join([f"The input raises {count}, which --strict does not allow.", *doubts]))


@contextmanager
def collect_notes(accept: Iterable[str] | None = None) -> Iterator[list[str]]:
    """Gather notes into a list. The caller must then show or store them. `accept` names further doubts to accept.

    An inner collector that is not given `accept` accepts nothing, since what it gathers may be cached for other runs.
    """
    notes: list[str] = []
    judges = accept is not None or _collector.get() is None
    with _set(_collector, (notes, _accepted.get().union(accept or ()) if judges else frozenset())):
        yield notes
    _last_collected.set(notes)


@contextmanager
def recording_notes() -> Iterator[list[str]]:
    """Gather notes for a result to store, and tell the user of them too. If the work fails, they may say why."""
    try:
        with collect_notes() as notes:
            yield notes
    except InputError:
        # The error is what must be seen, so no doubt takes its place.
        with strict(False):
            pass_on(notes)
        raise
    pass_on(notes)


def pass_on(notes: Iterable[str]) -> None:
    for message in notes:
        note(message)


@contextmanager
def strict(on: bool = True) -> Iterator[None]:
    """Within `with microsim.strict():` a doubt is an `InputError`, raised before any result is replaced."""
    with _set(_strict, on):
        yield


@contextmanager
def accepting(*names: str) -> Iterator[None]:
    """Within `with microsim.accepting("NAME"):` the doubts of those names are routine notes."""
    with _set(_accepted, _accepted.get().union(names)):
        yield


@contextmanager
def _set(variable: ContextVar[_Value], value: _Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or else lists the valid ones."""
    names = list(choices)
    nearest = difflib.get_close_matches(name, names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return f"Choose from: {', '.join(names[:20]) or '(none)'}{more}."
