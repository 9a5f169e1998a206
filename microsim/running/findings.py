"""What the results of `run`, `compare` and `sensitivity` have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from microsim.errors import apart


@dataclass(frozen=True, repr=False, eq=False)
class Findings:
    #: What `manifest.json` holds.
    manifest: dict[str, Any]
    #: Every table, by its file name in the folder.
    tables: dict[str, pd.DataFrame]

    @property
    def verdict(self) -> str:
        """The answer in words."""
        return " ".join(self.manifest["verdict"])

    @property
    def notes(self) -> list[str]:
        """What was imputed, rescaled or could not be met."""
        return self._said["notes"]

    @property
    def doubts(self) -> list[str]:
        """Inputs that are valid but implausible. Read these before the verdict."""
        return self._said["doubts"]

    @property
    def _said(self) -> dict[str, list[str]]:
        return apart([*self.manifest["notes"], *self.manifest.get("doubts", ())])


def doubts_text(doubts: Sequence[str]) -> str:
    """Lines to put above a verdict."""
    return "".join(f"Doubt: {text}\n" for text in doubts)


def doubts_html(doubts: Sequence[str]) -> str:
    """The same for a notebook."""
    style = "border-left: 5px solid #c0392b; padding-left: 10px"
    return "".join(f'<p style="{style}"><b>Doubt:</b> {escape(text)}</p>' for text in doubts)
