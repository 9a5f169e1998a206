"""What the results of `run`, `compare` and `sensitivity` have in common."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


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
        return self.manifest["notes"]
