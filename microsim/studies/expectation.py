"""The rates to expect of policies: a table, and improvement from its base year."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.files.rate_table import Improvement, RateSource, RateTable, load_improvement, load_rate_table
from microsim.studies.policy_records import EITHER_SEX


@dataclass(frozen=True)
class Expectation:
    table: RateTable
    improvement: Improvement | None = None
    base_year: int = 0

    @property
    def name(self) -> str:
        improved = f", improved from {self.base_year} by {self.improvement.name}" if self.improvement else ""
        return self.table.name + improved

    def rates(self, lives: pd.DataFrame) -> np.ndarray:
        """The table's own yearly probabilities."""
        return self.table.look_up(_known(lives))

    def improved(self, q: np.ndarray, lives: pd.DataFrame) -> np.ndarray:
        """The same in each life's calendar `year`."""
        if self.improvement is None:
            return q
        return np.minimum(q * self.improvement.factors(_known(lives), self.base_year), 1)


def _known(lives: pd.DataFrame) -> pd.DataFrame:
    unknown = [name for name in ("sex", "smoker") if name in lives and len(lives) and lives[name].iloc[0] == EITHER_SEX]
    return lives.drop(columns=unknown)


def load_expectation(table: "RateSource | None", improvement: Any = None, base_year: int | None = None) -> Expectation:
    if (improvement is None) != (base_year is None):
        raise InputError("--improvement runs from the table's --base-year. Give both, or neither.")
    if base_year is not None and not 1900 <= base_year <= 2200:
        raise InputError(f"--base-year is {base_year}. Give the calendar year of the table, such as 2015.")
    if table is None:
        raise InputError("--improvement changes the rates of a table. Give --table too.")
    return Expectation(load_rate_table(table), load_improvement(improvement), base_year or 0)
