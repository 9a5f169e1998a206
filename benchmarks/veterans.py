"""The enrollment model at full size: the recursion on 506 sectors, and one agent for every veteran.

python benchmarks/veterans.py [recursion|agents] [SIZE]

SIZE is the number of sectors, or of agents. Each case runs in a process of its own, on one core.
"""

import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.files.shipped import DATA
from microsim.programs.va_enrollment.inputs import AGE_GROUPS

SECTORS, VETERANS, SAMPLE = 506, 25_734_829, 50_000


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
    rates = cells.merge(pd.read_csv(DATA / "veterans/enrollment_rates.csv"), how="cross")
    rates["monthly_rate"] *= random.uniform(0.5, 1.5, len(rates))
    migration = cells.assign(emigration_rate=0.02, destination_share=cells["share"])
    tables = {"vetpop": vetpop, "enrollees": enrollees, "enrollment_rates": rates, "migration": migration}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return {f"{name}.file": folder / f"{name}.csv" for name in tables}


def timed(overrides: dict, paths: int) -> tuple[float, float, float, float]:
    """CPU seconds to prepare and to simulate, the peak in gigabytes, and the agent-years of a path."""
    from microsim.running.plan import prepare
    from microsim.running.scenario_file import load_scenario
    from microsim.running.simulation import Workers, simulate

    small = {"final_year": 2004, "agents": 1000, "mode": overrides.get("mode", "agents")}
    simulate(prepare(load_scenario("veterans", small)), Workers(1), paths=1)  # Compiles, or loads what was compiled.
    start = time.process_time()
    plan = prepare(load_scenario("veterans-suspend-8", overrides))
    ready = time.process_time()
    veterans = simulate(plan, Workers(1), paths=paths).metrics["veterans"][0]
    seconds, peak = (time.process_time() - ready) / paths, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return ready - start, seconds, peak, veterans[:-1].sum() / veterans[0] * len(plan.population or ())


def apart(overrides: dict, paths: int = 1) -> tuple[float, float, float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(timed, overrides, paths).result()


def recursion(sectors: int = SECTORS) -> None:
    with tempfile.TemporaryDirectory() as folder:
        ready, seconds, peak, _ = apart({"mode": "expected", **write_sectors(Path(folder), sectors)})
    print(f"Recursion, {sectors} sectors x 84 ages x 2 sexes x 11 levels x 2 types x 252 months:")
    print(
        f"  {seconds:.1f} s, after {ready:.1f} s to read the inputs and check the baseline. Peak memory {peak:.2f} GB."
    )


def agents(size: int = VETERANS) -> None:
    costs = []
    for count, paths in ((SAMPLE, 100), (size, 1)):
        ready, seconds, peak, agent_years = apart({"agents": count}, paths)
        costs.append(seconds / agent_years * 1e9)
        print(
            f"{count:>10,} agents for 21 years: {seconds:.2f} s a path after {ready:.1f} s to prepare, "
            f"{costs[-1]:.0f} ns a person-year, peak memory {peak:.2f} GB."
        )
    print(f"A person-year costs {costs[1] / costs[0]:.2f} times as much in the large run.")


def main() -> None:
    cases = {"recursion": recursion, "agents": agents}
    with tempfile.TemporaryDirectory() as cache:
        os.environ["MICROSIM_CACHE"] = cache
        for name in sys.argv[1:2] or cases:
            cases[name](*map(int, sys.argv[2:3]))


if __name__ == "__main__":
    main()
