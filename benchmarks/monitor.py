"""`monitor` on a long ILEC file: `python -m benchmarks.monitor [--full]`.

`--full` streams 34 million records, as many as the VBT report's, and needs 11 GB of temporary disk.
"""

import multiprocessing
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.reading import peak_memory
from data.monitoring.make_example import make_lives, simulate
from microsim import InputNote, monitor

BATCH = 100_000
MEMORY_LIMIT = 2e9


def batch() -> pd.DataFrame:
    """Records with all 30 columns of the 2012-19 release, in no order, with numbers at their published length."""
    random = np.random.default_rng(1)
    lives = make_lives(tuple(range(2012, 2020)), size=2_000).sample(BATCH, replace=True, random_state=random)
    records = simulate(lives.reset_index(drop=True), 1.0, random)
    drawn = {
        "SOA_Post_Lvl_Ind": ["WLT", "WLT", "N/A", "N/A", "NLT", "ULT", "PLT"],
        "Age_Ind": ["ANB", "ALB"],
        "Insurance_Plan": ["Perm", "Term", "UL", "ULSG", "VL", "VLSG", "Other"],
        "Face_Amount_Band": ["04: 50,000 - 99,999", "05: 100,000 - 249,999", "08: 1,000,000 - 2,499,999"],
        "SOA_Antp_Lvl_TP": ["20 yr anticipated", "N/A (Not Term)"],
        "SOA_Guar_Lvl_TP": ["20 yr guaranteed", "N/A (Not Term)"],
        "Slct_Ult_Ind": ["S", "U"],
        **{name: ["1", "NA", "U"] for name in ("Preferred_Indicator", "Number_of_Pfd_Classes", "Preferred_Class")},
    }
    records["Issue_Year"] = records["Observation_Year"] - records["Duration"] + 1
    return records.assign(**{name: random.choice(values, BATCH) for name, values in drawn.items()})


def review(path: Path) -> tuple[int, float, float, int]:
    """Records read, claims found, CPU seconds and peak memory."""
    warnings.simplefilter("ignore", InputNote)
    start = time.process_time()
    found = monitor(path, out=path.with_suffix(""))
    records = found.records + found.exclusions["records"].sum()
    return records, found.cells["actual"].sum(), time.process_time() - start, peak_memory()


def stream(sizes: list[int]) -> None:
    records = batch()
    header, _, body = records.to_csv(sep="\t", index=False, float_format="%.15g").encode().partition(b"\n")
    kept = records.query("SOA_Post_Lvl_Ind != 'PLT' and Duration <= 36 and Issue_Age >= 18")
    peaks = []
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "ilec.txt"
            with path.open("wb") as file:
                file.writelines([header, b"\n", *[body] * (size // BATCH)])
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                read, claims, seconds, peak = pool.apply(review, (path,))
            assert (read, claims) == (size, kept["Death_Claim_Amount"].sum() * (size // BATCH))
            peaks.append(peak)
            print(
                f"{size:>11,} records, {path.stat().st_size / 1e9:5.2f} GB: {seconds:6.1f} s of CPU, "
                f"{peak / 1e6:,.0f} MB at the peak, which is {peak / MEMORY_LIMIT:.0%} of 2 GB"
            )
    print(f"{sizes[-1] / sizes[0]:.0f} times the records take {peaks[-1] / peaks[0]:.2f} times the memory")


def main() -> None:
    stream([1_000_000, 34_000_000] if "--full" in sys.argv else [300_000, 3_000_000])


if __name__ == "__main__":
    main()
