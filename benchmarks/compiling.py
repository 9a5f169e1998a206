"""How much longer a first run of `bellagos` takes than a second, beside release 0.1.0, which comes from git.

python -m benchmarks.compiling
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT, measure
from benchmarks.speed import spread

RELEASE, ROUNDS = "1a048cf", 3


def compiling_seconds(code, scratch):
    """Each run calibrates afresh, so that they differ only in the compiled kernels that they find."""
    os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=scratch)
    seconds = []
    for _ in range(2):
        os.environ["MICROSIM_CACHE"] = tempfile.mkdtemp(dir=scratch)
        words = ("run", "bellagos", "--paths", 2, "--out", scratch / "run")
        seconds.append(measure("-m", "microsim", *words, one_core=True, folder=code).seconds)
        shutil.rmtree(scratch / "run")
    return seconds[0] - seconds[1]


def main():
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        subprocess.run(["git", "archive", "--output", scratch / "release.zip", RELEASE], cwd=ROOT, check=True)
        shutil.unpack_archive(scratch / "release.zip", scratch / "release")
        rounds = [[compiling_seconds(code, scratch) for code in (ROOT, scratch / "release")] for _ in range(ROUNDS)]
    ours, released = np.array(rounds).T
    print(f"Compiling takes {spread(ours)} s, {spread(ours / released)} times the release's {spread(released)} s")


if __name__ == "__main__":
    main()
