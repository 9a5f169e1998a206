"""Progress, tables and paragraphs on the terminal. Users' text is never read as markup."""

import logging
import shutil
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microsim.errors import InputDoubt, InputNote, doubts_in
from microsim.files.shipped import DATA

if TYPE_CHECKING:
    import pandas as pd

#: The notes and doubts of the command in hand.
_said: list[str] = []


@contextmanager
def showing_notes() -> Iterator[None]:
    """Print each note and doubt once, as it arises, so that a long run can be stopped early."""
    _said.clear()
    with warnings.catch_warnings():
        show_warning = warnings.showwarning

        def show(message: Any, category: type[Warning], *rest: Any, **named: Any) -> None:
            if not issubclass(category, InputNote):
                show_warning(message, category, *rest, **named)
            elif str(message) not in _said:
                _said.append(str(message))
                # Where we are installed is of no interest, and would push the message off the line.
                text = str(message).replace(str(DATA), DATA.name)
                print(f"{'Doubt' if category is InputDoubt else 'Note'}: {text}", file=sys.stderr)

        warnings.showwarning = show
        warnings.simplefilter("always", InputNote)
        yield


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Not a StreamHandler, which would keep the stream that a progress bar replaces.
        print(record.getMessage(), file=sys.stderr)


def show_waits() -> None:
    """Print what the library logs: why it is slow just now. Unlike a note, that is not kept with the results."""
    log = logging.getLogger("microsim")
    log.setLevel(logging.INFO)
    log.addHandler(_Printer())


@contextmanager
def progress_bar(folder: Path | None = None) -> Iterator[Callable[[str, int, int], None] | None]:
    """A callback that draws progress, or None off a terminal. On Ctrl-C, says how to resume in `folder`."""
    try:
        if not sys.stderr.isatty():
            yield None
            return
        from rich import progress
        from rich.console import Console

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
        )
        with progress.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task("Preparing", total=None)
            yield lambda label, done, total: bar.update(task, description=label, completed=done, total=total)
    except KeyboardInterrupt:
        if folder is not None and folder.exists():
            print(f"\nStopped. To continue, add to the same command: --out {folder} --resume", file=sys.stderr)
        raise SystemExit(130) from None


def print_table(frame: "pd.DataFrame", *, index: bool = False) -> None:
    """Numbers are never cut short to fit the window."""
    widths = {name: len(str(name)) + 2 for name in frame.columns}
    print(frame.to_string(index=index, col_space=widths, na_rep=""))


def print_paragraph(text: str, *, label: str = "") -> None:
    """With a `label`, the text stands in a column to its right."""
    width = max(min(shutil.get_terminal_size().columns, 100), len(label) + 20)
    print(textwrap.fill(text, width, initial_indent=label, subsequent_indent=" " * len(label), break_on_hyphens=False))


def print_verdict(*sentences: str) -> None:
    """The answer, under any doubts. They are said again because they may have scrolled away, or gone to a log."""
    for doubt in doubts_in(_said):
        print_paragraph(f"Doubt: {doubt.finding}")
        print()
    for sentence in sentences:
        print_paragraph(sentence)
