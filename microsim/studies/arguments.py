"""Checks of the plain arguments that the commands for setting assumptions share."""

from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from microsim.errors import InputError, suggest
from microsim.files.tables.opening import files_of
from microsim.files.tables.source import Source


def column_names(names: str | Sequence[str]) -> list[str]:
    """Names from a list, or from text with commas, or from a list of such text."""
    texts = [names] if isinstance(names, str) else names
    return list(dict.fromkeys(name.strip() for text in texts for name in text.split(",") if name.strip()))


def file_of(source: object) -> Path | None:
    """The file that a table comes from, unless it is a DataFrame or absent."""
    return source.file if isinstance(source, Source) else Path(source) if isinstance(source, str | Path) else None


def input_files(*sources: Any) -> list[Path]:
    """The files that new results must not delete, should they lie in the same folder."""
    parts = [part for source in sources for part in files_of(source)]
    return [file.expanduser().resolve() for file in map(file_of, parts) if file]


def check_choice(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{option} {value}: not a choice. {suggest(str(value), choices)}")


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"--level {level:g}: give a fraction between 0 and 1, such as 0.95.")


def check_full_credibility(standard: float, of: str) -> None:
    if not 0 < standard < np.inf:
        raise InputError(f"Full credibility at {standard} {of} is not possible. Give a number above 0.")


def study_period(start: str | date, end: str | date) -> tuple[np.datetime64, np.datetime64]:
    """The first and last days of a study."""
    first, last = _day("--start", start), _day("--end", end)
    if last < first:
        raise InputError(f"--end {last} is before --start {first}. Swap or correct them.")
    return first, last


def _day(option: str, value: str | date) -> np.datetime64:
    try:
        return np.datetime64(datetime.fromisoformat(str(value).strip()).date(), "D")
    except ValueError:
        raise InputError(f"{option} {value}: not a date. Write it as 2003-01-31.") from None
