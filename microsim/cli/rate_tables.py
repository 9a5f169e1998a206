"""Options that may be repeated to name several rate tables, as in `--table M=men.csv --table F=women.csv`."""

from pathlib import Path
from typing import Any


def with_settings(given: list[str] | None, source: Any) -> Any:
    """Every table of an option shares that option's --read settings, which `source` has."""
    each = [source.model_copy(update={"file": Path(text)}) for text in given or []]
    return each[0] if len(each) == 1 else each or None
