"""The enrollment recursion at the VA report's full size.

python -m benchmarks.veterans [SECTORS]
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import measure
from microsim.files.shipped import DATA
from microsim.programmes.veterans.inputs import AGE_GROUPS

SECTORS = 506


def write_sectors(folder: Path, count: int) -> dict[str, Path]:
    """The shipped inputs shared among sectors, each with its own enrollees, enrollment rates and migration."""
    random = np.random.default_rng(0)
    sectors = pd.DataFrame({"region": [f"S{at:03}" for at in range(count)], "share": random.dirichlet([4] * count)})
    states = pd.read_csv(DATA / "veterans/vetpop_stand_in.csv")
    years = list(states)[3:]
    vetpop = sectors.merge(states.groupby(["sex", "age_band"], as_index=False)[years].sum(), how="cross")
    vetpop[years] = vetpop[years].mul(vetpop.pop("share"), axis=0).round(2)
    enrollees = sectors.merge(pd.read_csv(DATA / "veterans/enrollees_2002.csv"), how="cross")
    enrollees[["enrollees", "recent"]] = enrollees[["enrollees", "recent"]].mul(enrollees.pop("share"), axis=0)
    cells = sectors.merge(pd.DataFrame({"age_band": AGE_GROUPS}), how="cross")
    rates = cells.merge(pd.read_csv(DATA / "veterans/enrollment_rates_settled.csv"), how="cross")
    rates["monthly_rate"] *= random.uniform(0.5, 1.5, len(rates))
    migration = cells.assign(emigration_rate=0.02, destination_share=cells["share"])
    tables = {"vetpop": vetpop, "enrollees": enrollees, "enrollment_rates": rates, "migration": migration}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return {f"{name}.file": folder / f"{name}.csv" for name in tables}


def main(sectors: int = SECTORS) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["MICROSIM_CACHE"] = str(folder)
        run = [
            "-m",
            "microsim",
            "run",
            "veterans-suspend-8",
            "--set",
            "mode=expected",
            "--out",
            folder / "out",
            "--overwrite",
        ]
        measure(*run)  # Compiles, or loads what was compiled.
        files = [part for key, path in write_sectors(folder, sectors).items() for part in ("--set", f"{key}={path}")]
        print(f"The recursion on {sectors} sectors x 84 ages x 2 sexes x 11 levels x 2 types x 252 months:")
        for label in ("first run", "with the baseline's alignment cached"):
            measured = measure(*run, *files, one_core=True)
            print(f"  {label}: {measured.seconds:.0f} s on one core, {measured.gigabytes:.2f} GB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
