"""Carrying out an estimate, and writing its folder."""

from collections.abc import Callable, Iterable
from pathlib import Path

from microsim.errors import recording_notes
from microsim.files.write import write_text
from microsim.running.folder import claim
from microsim.studies.arguments import input_files
from microsim.studies.estimate import Estimate

ACCOUNT = "account.txt"


def carry_out(
    what: str, work: Callable[[Estimate], None], out: Path | str | None, overwrite: bool, inputs: Iterable[object]
) -> Estimate:
    """Do the `work`, and only then touch the folder, so that bad input never costs the results already in it."""
    estimate = Estimate()
    with recording_notes() as estimate.notes:
        work(estimate)
    if out is not None:
        names, keep = [*(f"{name}.csv" for name in estimate.tables), ACCOUNT], input_files(*inputs)
        with claim(out, f"finished estimate ({what})", overwrite=overwrite, writes=names, keep=keep) as folder:
            for name, table in estimate.tables.items():
                folder.write_table(f"{name}.csv", table)
            write_text(estimate.account, folder.own(ACCOUNT))
            folder.finish()
    return estimate
