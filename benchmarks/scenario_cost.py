"""Time a scenario's paths, apart from getting it ready. Other benchmarks run this in a process of its own.

python -m benchmarks.scenario_cost SCENARIO PATHS JOBS REPEATS [KEY=VALUE]...
"""

import json
import sys
import time
from statistics import median

from microsim.running.plan import prepare
from microsim.running.simulation import simulate
from microsim.running.workers import Workers
from microsim.scenario.keys import parse_assignment
from microsim.scenario.loading import load_scenario


def main(name, paths, jobs, repeats, *assignments):
    start = time.perf_counter()
    plan = prepare(load_scenario(name, dict(map(parse_assignment, assignments)) | {"paths": int(paths)}))
    preparing = time.perf_counter() - start
    # A year of one block, so that loading the compiled kernels is not timed.
    warming = plan.follow(0)
    next(warming), next(warming)
    walls, cpus = [], []
    for _ in range(int(repeats)):
        plan.known.controls = None  # Taking out the sample's luck is part of the cost.
        start, cpu = time.perf_counter(), time.process_time()
        results = simulate(plan, Workers(int(jobs)))
        walls.append(time.perf_counter() - start)
        cpus.append(time.process_time() - cpu)
    person_years = len(plan.population) * (len(plan.scenario.years) - 1) * int(paths)
    seconds = median(walls)
    figures = {"preparing": preparing, "seconds": seconds, "nanoseconds": seconds / person_years * 1e9}
    last = {metric: values[:, -1].mean() for metric, values in results.metrics.items()}
    print(json.dumps(figures | {"cores": sum(cpus) / sum(walls), "people": len(plan.population), "last": last}))


if __name__ == "__main__":
    main(*sys.argv[1:])
