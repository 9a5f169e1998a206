"""Run every benchmark, or those named, each in a process of its own: python -m benchmarks [NAME]..."""

import subprocess
import sys

NAMES = ("speed", "shares", "compiling", "nation", "veterans", "study", "monitor", "estimate", "reading", "explorer")

for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
