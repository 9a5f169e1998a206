"""The reference workload on every contestant, and the full Bellagos model beside it.

python -m benchmarks.speed
"""

import json
import sys
import tempfile

import numpy as np

from benchmarks.harness import measure, peer_python
from benchmarks.reference import workload

#: Contestants take turns in several rounds, and each one's best counts. A shared machine can run at half speed for
#: a minute, and never runs too fast.
ROUNDS = 5
#: Name, paths a round, and the packages of its own environment, if it needs one.
CONTESTANTS = (
    ("vivarium", 3, ["vivarium==4.1.6"]),
    ("mesa", 8, []),
    ("neworder", 20, ["neworder==1.4.3", "pandas"]),
    ("numpy", 40, []),
    ("microsim", 500, []),
    ("floor", 500, []),
)


def scenario_cost(*arguments, one_core=False):
    measured = measure("-m", "benchmarks.scenario_cost", *arguments, one_core=one_core)
    return json.loads(measured.printed) | {"gigabytes": measured.gigabytes}


def main():
    costs, results = {name: [] for name, *_ in CONTESTANTS} | {"bellagos": []}, {}
    for _ in range(ROUNDS):
        for name, paths, packages in CONTESTANTS:
            python = peer_python(name, *packages) if packages else sys.executable
            printed = measure("-m", f"benchmarks.reference.on_{name}", paths, python=python, one_core=True).printed
            report = json.loads(printed.splitlines()[-1])
            costs[name].append(report["nanoseconds"])
            results[name] = report["results"]
        costs["bellagos"].append(scenario_cost("bellagos", 50, 1, 15, one_core=True)["nanoseconds"])
    cost = {name: min(values) for name, values in costs.items()}

    exact, spread = workload.expected_totals(), np.std(results["microsim"], axis=0, ddof=1)
    print("Reference workload, one core   ns a person-year   x microsim   standard errors from the exact means")
    for name, paths, _ in CONTESTANTS:
        line = f"{name:30} {cost[name]:16.1f} {cost[name] / cost['microsim']:12.2f}"
        if name != "floor":
            worst = np.abs((np.mean(results[name], axis=0) - exact) / spread * np.sqrt(paths)).max()
            if worst > 4:
                raise SystemExit(f"{name} is {worst:.1f} standard errors from the exact means: it does other work.")
            line += f" {worst:14.1f}"
        print(line)
    print(f"\nFull Bellagos model: {cost['bellagos']:.1f} ns, 1/{cost['mesa'] / cost['bellagos']:.0f} of plain Mesa")

    rounds = [[scenario_cost("bellagos", 2000, jobs, 1)["seconds"] for jobs in (1, 2)] for _ in range(ROUNDS)]
    one, two = np.min(rounds, axis=0)
    print(f"2,000 paths: {one:.1f} s on one core and {two:.1f} s on two, {one / two:.2f} x")

    thirty = cost["mesa"] * 1e-9 * workload.PEOPLE * workload.YEARS * 30
    print(f"Plain Mesa, 30 reference paths: {thirty:.1f} s")
    with tempfile.TemporaryDirectory() as folder:

        def command(*options, one_core=False):
            return measure(
                "-m", "microsim", "run", "bellagos", "--out", folder, "--overwrite", *options, one_core=one_core
            )

        command()
        for label, one_core in (("one core", True), ("all cores", False)):
            seconds = min(command(one_core=one_core).seconds for _ in range(ROUNDS))
            print(f"microsim run bellagos, {label}: {seconds:.1f} s, {seconds / thirty:.2f} of Mesa's 30 paths")
        few, many = (command("--paths", paths, "--jobs", 1).gigabytes for paths in (500, 5000))
        print(f"Peak memory: {few:.2f} GB for 500 paths and {many:.2f} GB for 5,000, {many / few:.2f} x")
    print(f"microsim --help: {min(measure('-m', 'microsim', '--help').seconds for _ in range(ROUNDS)):.2f} s")


if __name__ == "__main__":
    main()
