"""What every estimate gives back: its tables, and an account of what was changed, dropped or capped."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from microsim.errors import recording_notes, suggest
from microsim.files.tables.source import Source
from microsim.files.write import write_text
from microsim.running.folder import claim

ACCOUNT = "account.txt"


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


def carry_out(
    what: str, work: Callable[[Estimate], None], out: Path | str | None, overwrite: bool, inputs: Iterable[object]
) -> Estimate:
    """Do the `work`, and only then touch the folder, so that bad input never costs the results already in it."""
    estimate = Estimate()
    with recording_notes() as estimate.notes:
        work(estimate)
    if out is not None:
        files = [source.file if isinstance(source, Source) else source for source in inputs]
        keep = [Path(file).resolve() for file in files if isinstance(file, str | Path)]
        names = [*(f"{name}.csv" for name in estimate.tables), ACCOUNT]
        with claim(out, f"finished estimate ({what})", overwrite=overwrite, writes=names, keep=keep) as folder:
            for name, table in estimate.tables.items():
                folder.write_table(f"{name}.csv", table)
            write_text(estimate.account, folder.own(ACCOUNT))
            folder.finish()
    return estimate
