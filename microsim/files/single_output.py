"""The guard of every command that writes one file: it replaces its own earlier output, and nothing else unasked."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from microsim.errors import InputError
from microsim.files.write import check_replaceable

#: Whether the first rows of a CSV file, as text, are what the command itself writes.
Recognise = Callable[[pd.DataFrame], bool]
_ROWS_READ = 200
_UNROUNDED = re.compile(r"[1-9]\.?(?:\d\.?){11}")


def check_output(out: Path | str, inputs: Iterable[Path], is_ours: Recognise, *, overwrite: bool) -> None:
    """Call this before the work. An input is never replaced, even with `overwrite`."""
    out = Path(out)
    if not out.exists():
        return
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Name a file, such as {out / 'table.csv'}.")
    if any(file.exists() and file.samefile(out) for file in inputs):
        raise InputError(f"--out {out} is the file being read, and would be lost. Choose another name.")
    if not overwrite and out.stat().st_size and not _recognised(out, is_ours):
        raise InputError(
            f"--out {out} exists, and is not an earlier output of this command, so it is left alone. "
            "Choose another name, or give --overwrite to replace it."
        )
    check_replaceable([out])


def _recognised(path: Path, is_ours: Recognise) -> bool:
    try:
        return is_ours(pd.read_csv(path, dtype=str, nrows=_ROWS_READ, keep_default_na=False))
    except (OSError, ValueError):
        return False


def unrounded(cells: pd.Series) -> bool:
    """Whether numbers have every digit that we write. A published table with the same columns has far fewer."""
    return bool(cells.map(lambda text: bool(_UNROUNDED.search(text))).mean() > 0.5)
