"""How the time and memory of reading grow with the file: `python -m benchmarks.reading [--full]`.

Each file is read in a process of its own. `--full` adds the largest files in real use, and needs 8 GB of disk.
"""

import multiprocessing
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from microsim.files.tables.table import Field, read_chunks, read_table

BATCH = 100_000
SWAP_MARKS = str.maketrans(",.", ".,")
CENSUS = [
    Field("policy_id", "id"),
    Field("birth_date", "date"),
    Field("sex", "sex"),
    Field("issue_date", "date"),
    Field("exit_date", "date", allow_empty=True),
    Field("exit_reason", "code", allow_empty=True, choices=["claim", "death", "lapse"]),
    Field("premium", "number"),
]
# As wide as the Society of Actuaries' file of individual life experience.
EXPERIENCE = [
    *(Field(f"count_{n}", "integer") for n in range(8)),
    *(Field(f"group_{n}", "text") for n in range(8)),
    *(Field(f"amount_{n}", "number") for n in range(14)),
]


def census(first: int, size: int) -> pd.DataFrame:
    random = np.random.default_rng(first)
    issued = pd.Timestamp("1995-01-01") + pd.to_timedelta(random.integers(0, 7000, size), "D")
    left = random.random(size) < 0.3
    return pd.DataFrame(
        {
            "policy_id": [f"P{n:08}" for n in range(first, first + size)],
            "birth_date": issued - pd.to_timedelta(random.integers(15_000, 29_000, size), "D"),
            "sex": random.choice(["F", "M"], size),
            "issue_date": issued,
            "exit_date": (issued + pd.to_timedelta(random.integers(1, 3000, size), "D")).where(left),
            "exit_reason": np.where(left, random.choice(["claim", "death", "lapse"], size), ""),
            "premium": random.lognormal(7.5, 0.5, size).round(2),
        }
    )


def experience(size: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    draw = {
        "integer": lambda: random.integers(0, 100, size),
        "text": lambda: random.choice(["Term", "Perm", "NA", "05: 100,000 - 249,999"], size),
        "number": lambda: random.lognormal(0, 3, size).round(7),
    }
    return pd.DataFrame({field.name: draw[field.kind]() for field in EXPERIENCE})


def write(kind: str, rows: int, path: Path) -> None:
    if kind == "census as xlsx":
        census(0, rows).to_excel(path, index=False, engine="xlsxwriter")
    elif kind == "experience in chunks":
        # Each chunk is read afresh, so repeating the rows saves only the time to write them.
        header, _, body = experience(BATCH).to_csv(sep="\t", index=False, lineterminator="\n").partition("\n")
        with path.open("w", encoding="utf-8") as file:
            file.writelines([header + "\n", *[body] * (rows // BATCH)])
    else:
        german = "German" in kind
        options = {"sep": ";", "date_format": "%d.%m.%Y"} if german else {}
        with path.open("w", encoding="utf-16" if german else "utf-8", newline="") as file:
            for first in range(0, rows, BATCH):
                frame = census(first, min(rows, BATCH))
                if german:
                    frame["premium"] = [f"{value:,.2f} €".translate(SWAP_MARKS) for value in frame["premium"]]
                frame.to_csv(file, index=False, header=first == 0, **options)


def peak_memory() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":
        # Here getrusage would count the memory of the parent process too.
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def read(kind: str, path: Path) -> tuple[int, float, int, int]:
    """Rows, CPU seconds, and the peak memory of the process before and after."""
    warnings.simplefilter("ignore")
    before, start = peak_memory(), time.process_time()
    if kind == "experience in chunks":
        rows = sum(len(table.frame) for table in read_chunks(path, EXPERIENCE))
    else:
        rows = len(read_table(path, CENSUS, unique=["policy_id"]).frame)
    return rows, time.process_time() - start, before, peak_memory()


def measure(kind: str, rows: int, folder: Path) -> tuple[float, int]:
    path = folder / ("table.xlsx" if "xlsx" in kind else "table.txt")
    write(kind, rows, path)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        found, seconds, before, peak = pool.apply(read, (kind, path))
    assert found == rows
    size = path.stat().st_size
    print(f"{kind:24}{rows:>12,} rows {size / 1e6:7,.0f} MB file {seconds:7.2f} s {peak / 1e6:6,.0f} MB peak")
    return seconds, peak - before


def main() -> None:
    usual = {"census": BATCH, "census, German, UTF-16": BATCH, "census as xlsx": 10_000, "experience in chunks": BATCH}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for kind, rows in usual.items():
            (seconds, memory), (more_seconds, more_memory) = (measure(kind, n, folder) for n in (rows, 10 * rows))
            print(f"  at ten times the rows: time x{more_seconds / seconds:.1f}, memory x{more_memory / memory:.1f}")
        write("census", 100, folder / "small.csv")
        print(f"a file of 100 rows: {min(read('census', folder / 'small.csv')[1] for _ in range(20)) * 1000:.1f} ms")
        if "--full" in sys.argv:
            measure("census", 7_000_000, folder)
            measure("experience in chunks", 34_000_000, folder)


if __name__ == "__main__":
    main()
