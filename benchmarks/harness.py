"""What the benchmarks share: peers' environments, and measuring a command in a process of its own."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class Measured(NamedTuple):
    printed: str
    seconds: float
    cpu_seconds: float
    gigabytes: float


def peer_python(name, *requirements):
    """The Python of an environment that holds a peer, which is installed on first use."""
    folder = ROOT / f".venv-{name}"
    python = folder / "bin" / "python"
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *requirements], check=True)
        (folder / "installed").touch()
    return python


def measure(*arguments, python=sys.executable, one_core=False, folder=ROOT):
    """Run Python with these arguments, and return what it printed, its times and its peak memory."""
    command = [python, "-W", "ignore", *map(str, arguments)]
    pin = None
    if one_core and hasattr(os, "sched_setaffinity"):
        core = min(os.sched_getaffinity(0))

        def pin():
            os.sched_setaffinity(0, {core})

    start = time.perf_counter()
    environment = os.environ | (ONE_THREAD if one_core else {})
    child = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True, preexec_fn=pin)
    printed = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(map(str, command))}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Measured(printed, time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e9)
