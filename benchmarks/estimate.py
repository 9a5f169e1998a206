"""`microsim estimate enrollees` on master files of up to 7 million records: peak memory, and time by size.

python -m benchmarks.estimate [RECORDS]

Each size runs as its own command on a CSV file, with the report's 3,142 counties, 506 sectors and 21 VISNs.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.harness import measure

COUNTIES = np.array([f"{1001 + 2 * at:05}" for at in range(3142)])
PART = 250_000


def write_records(path: Path, count: int) -> None:
    random = np.random.default_rng(0)
    with path.open("wb") as file:
        for first in range(0, count, PART):
            size = min(PART, count - first)
            enrolled = np.datetime64("1998-10-01") + random.integers(0, 1461, size)
            died = np.where(random.random(size) < 0.1, enrolled + random.integers(0, 700, size), np.datetime64("NaT"))
            columns = {
                "person_id": 100_000_000 + first + random.permutation(size),
                "priority": random.choice(["1", "2", "3", "4", "5", "6", "7a", "7c"], size),
                "percent_disabled": random.integers(0, 11, size) * 10,
                "birth_date": np.datetime64("1905-01-01") + random.integers(0, 27_000, size),
                "sex": random.choice(["F", "M"], size, p=[0.06, 0.94]),
                "county": random.choice(COUNTIES, size),
                "death_date": died,
                "second_death_date": died + random.integers(0, 30, size),
                "enrollee_type": random.choice(["pre", "post"], size),
                "enrollment_date": enrolled,
            }
            csv.write_csv(pa.table(columns), file, csv.WriteOptions(include_header=first == 0))


def cost(folder: Path, count: int) -> tuple[float, float]:
    """CPU seconds and peak gigabytes."""
    write_records(folder / "records.csv", count)
    options = ["--year", 2002, "--sectors", folder / "sectors.csv", "--out", folder / "out", "--overwrite"]
    measured = measure("-m", "microsim", "estimate", "enrollees", folder / "records.csv", *options)
    return measured.cpu_seconds, measured.gigabytes


def main(largest: int = 7_000_000) -> None:
    sizes = [largest // 4, largest // 2, largest]
    with tempfile.TemporaryDirectory() as name:
        folder, sector = Path(name), np.arange(len(COUNTIES)) * 506 // len(COUNTIES)
        sectors = pd.DataFrame({"county": COUNTIES, "region": sector, "visn": sector * 21 // 506})
        sectors.to_csv(folder / "sectors.csv", index=False)
        results = [cost(folder, size) for size in sizes]
    print(f"{'records':>10} {'CPU s':>7} {'peak GB':>8} {'s per million':>14}")
    for size, (seconds, memory) in zip(sizes, results, strict=True):
        print(f"{size:>10,} {seconds:>7.1f} {memory:>8.2f} {seconds / size * 1e6:>14.2f}")
    # Writing the tables costs the same at any size, so it is the further records whose cost should not grow.
    first, second = np.diff([seconds for seconds, _ in results]) / np.diff(sizes) * 1e6
    print(f"Each further million took {first:.2f} s, then {second:.2f} s: a ratio of {second / first:.2f}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
