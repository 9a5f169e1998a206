"""Where a path's time goes: the share of each large kernel, and of the Python between them.

python -m benchmarks.shares
"""

import cProfile
import pstats
import sys
import time
from pathlib import Path

import pandas as pd
from numba.core.dispatcher import Dispatcher

from benchmarks.reference import on_microsim
from benchmarks.speed import ROUNDS, spread
from microsim.running.plan import prepare
from microsim.running.simulation import simulate
from microsim.running.workers import Workers
from microsim.scenario.loading import load_scenario

PATHS, KERNELS_SHOWN = 300, 5


def kernel_seconds(work):
    """The profiler slows Python and not the kernels, so only their times are taken from it."""
    profile = cProfile.Profile()
    profile.runcall(work)
    ours = [module for name, module in sys.modules.items() if name.startswith("microsim.")]
    kernels = [each for module in ours for each in vars(module).values() if isinstance(each, Dispatcher)]
    places = {(each.__code__.co_filename, each.__name__) for each in kernels}
    return {
        f"{Path(file).stem}.{name}": seconds
        for (file, _, name), (_, _, seconds, *_) in pstats.Stats(profile).stats.items()
        if (file, name) in places
    }


def print_shares(title, work):
    work()  # So that loading the kernels is not timed.
    rounds = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        work()
        whole = time.perf_counter() - start
        rounds.append(pd.Series(kernel_seconds(work)) / whole)
    shares = pd.DataFrame(rounds)
    largest = shares.median().nlargest(KERNELS_SHOWN).index
    others = {"other kernels": shares.drop(columns=largest).sum(axis=1), "Python and NumPy": 1 - shares.sum(axis=1)}
    print(title)
    for name, values in (dict(shares[largest].items()) | others).items():
        print(f"  {name:36} {spread(values, '{:.0%}')}")


def main():
    print_shares("The reference workload", lambda: [on_microsim.path(number) for number in range(PATHS)])
    plan = prepare(load_scenario("bellagos", {"paths": PATHS}))
    print_shares("bellagos", lambda: simulate(plan, Workers(1)))


if __name__ == "__main__":
    main()
