"""Writing files so that none is ever half there, and users' text stays text."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from microsim.errors import InputError

PARTIAL_SUFFIX = ".partial"


def check_replaceable(paths: Iterable[Path]) -> None:
    """Call this before deleting or replacing any of the files. Windows lets go of none that a program has open."""
    for path in filter(Path.is_file, paths):
        try:
            # Excel forbids writing. Most other programs forbid only renaming and deleting, which go together.
            path.open("r+b").close()
            path.rename(path)
        except PermissionError:
            raise InputError(f"{in_use(path)} Nothing has been changed.") from None
        except OSError as error:
            raise InputError(f"Cannot replace {path}: {error.strerror}. Nothing has been changed.") from None


def in_use(path: Path) -> InputError:
    return InputError(
        f"{path} is open in another program, such as Excel, or is read-only: close it, and give the command again."
    )


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a path to write to. It takes the place of `path` only if the writing finishes."""
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        if isinstance(error, PermissionError) and error.filename2 is not None:
            raise in_use(path) from error
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Free space or choose another place."
        ) from error


def write_text(text: str, path: Path) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def _looks_like_formula(value: object) -> bool:
    return isinstance(value, str) and value.lstrip("'").startswith(("=", "+", "-", "@", "\t", "\r"))


def _defuse(value: object) -> object:
    return f"'{value}" if _looks_like_formula(value) else value


def restore_text(value: object) -> object:
    """Undo the apostrophe that `write_csv` puts before text that looks like a formula."""
    return value[1:] if isinstance(value, str) and value[:1] == "'" and _looks_like_formula(value) else value


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe, which our readers remove."""
    safe = frame.rename(columns=_defuse)
    for name in safe.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[name] = safe[name].map(_defuse)
    with atomic(path) as partial:
        safe.to_csv(partial, index=False, lineterminator="\n")


def read_written(path: Path, text_columns: Sequence[str]) -> pd.DataFrame:
    """Read back one of our own result files, exactly. Users' files go through `read_table`."""
    try:
        if path.suffix == ".parquet":
            return pd.read_parquet(path)
        # Arrow, because it reads each number back to the last bit.
        text = {str(_defuse(name)): pa.string() for name in text_columns}
        options = csv.ConvertOptions(column_types=text, null_values=[""], strings_can_be_null=True)
        table = csv.read_csv(path, parse_options=csv.ParseOptions(newlines_in_values=True), convert_options=options)
        empty = {field.name: float for field in table.schema if pa.types.is_null(field.type)}
        frame = table.to_pandas().astype(empty).rename(columns=restore_text)
        return frame.assign(**{name: frame[name].map(restore_text) for name in text_columns})
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path} is missing or damaged ({error}). Restore it, or give the run's command again with --resume."
        ) from None
