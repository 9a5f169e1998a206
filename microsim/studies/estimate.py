"""What every estimate gives back: its tables, and an account of what was changed, dropped or capped."""

from dataclasses import dataclass, field

import pandas as pd

from microsim.errors import suggest


@dataclass
class Estimate:
    """Tables by name, as in `estimate["migration"]`. In a folder, each is that name with `.csv`."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    summary: list[str] = field(default_factory=list)
    """What was done."""
    notes: list[str] = field(default_factory=list)
    """What was changed, dropped or capped."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise KeyError(f"This estimate has no table '{name}'. {suggest(name, self.tables)}")
        return self.tables[name]

    @property
    def account(self) -> str:
        return "".join(f"{line}\n" for line in [*self.summary, *(f"Note: {message}" for message in self.notes)])
