"""The reference workload on every contestant, and the shipped scenarios beside it.

python -m benchmarks.speed
"""

import json
import sys
import tempfile

import numpy as np

from benchmarks.harness import measure, peer_python
from benchmarks.reference import workload

#: Contestants take turns, since a shared machine's speed drifts. Each ratio is taken within a round.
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
SCENARIOS = {"bellagos-as-reported": 300, "bellagos": 1000}
REFORMS = [
    f"bellagos-{name}" for name in ("age-69", "credits-10", "age-69-credits-10", "tax-up", "caregiver", "recommended")
]


def scenario_cost(*arguments, one_core=False):
    measured = measure("-m", "benchmarks.scenario_cost", *arguments, one_core=one_core)
    return json.loads(measured.printed) | {"gigabytes": measured.gigabytes}


def spread(rounds, style="{:.3g}"):
    """The median round, and the range."""
    middle, low, high = map(style.format, (np.median(rounds), np.min(rounds), np.max(rounds)))
    return f"{middle} ({low} to {high})"


def contestants():
    """Returns the seconds that plain Mesa takes for a reference path."""
    costs, results = {name: [] for name in (*(name for name, *_ in CONTESTANTS), *SCENARIOS)}, {}
    for _ in range(ROUNDS):
        for name, paths, packages in CONTESTANTS:
            python = peer_python(name, *packages) if packages else sys.executable
            printed = measure("-m", f"benchmarks.reference.on_{name}", paths, python=python, one_core=True).printed
            report = json.loads(printed.splitlines()[-1])
            costs[name].append(report["nanoseconds"])
            results[name] = report["results"]
        for name, paths in SCENARIOS.items():
            costs[name].append(scenario_cost(name, paths, 1, 1, one_core=True)["nanoseconds"])
    cost = {name: np.array(rounds) for name, rounds in costs.items()}
    exact, noise = workload.expected_totals(), np.std(results["microsim"], axis=0, ddof=1)
    print("Reference workload, one core: ns a person-year, and times microsim")
    for name, paths, _ in CONTESTANTS:
        if (
            name != "floor"
            and (worst := np.abs((np.mean(results[name], axis=0) - exact) / noise * np.sqrt(paths)).max()) > 4
        ):
            raise SystemExit(f"{name} is {worst:.1f} standard errors from the exact means: it does other work.")
        print(f"  {name:10} {spread(cost[name], '{:.4g}'):28} {spread(cost[name] / cost['microsim'])}")
    for name in SCENARIOS:
        print(f"{name}: {spread(cost[name])} ns, {spread(cost['mesa'] / cost[name])} times as fast as Mesa")
    return np.median(cost["mesa"]) * 1e-9 * workload.PEOPLE * workload.YEARS


def commands(mesa_path):
    rounds = np.array([[scenario_cost("bellagos", 1000, jobs, 1)["seconds"] for jobs in (1, 2)] for _ in range(3)])
    print(f"bellagos on two cores: {spread(rounds[:, 0] / rounds[:, 1])} times one")
    with tempfile.TemporaryDirectory() as folder:

        def command(*words):
            options = ["--out", f"{folder}/{words[0]}", "--overwrite"]
            return measure("-m", "microsim", *words, *options, one_core=True)

        command("run", "bellagos", "--paths", 2)
        rounds = np.array(
            [
                [command(*words).seconds for words in (("run", "bellagos"), ("compare", "bellagos", *REFORMS))]
                for _ in range(3)
            ]
        )
        print(f"microsim run bellagos, one core: {spread(rounds[:, 0])} s")
        print(f"Comparing it with six reforms: {spread(rounds[:, 1] / rounds[:, 0])} times that")
        command("run", "germany", "--paths", 2)
        germany = np.array([command("run", "germany", "--paths", 1000).seconds for _ in range(3)])
        print(f"microsim run germany: {spread(germany)} s, {spread(germany / mesa_path / 300)} of Mesa's 300 paths")
        few, many = (command("run", "bellagos-as-reported", "--paths", paths).gigabytes for paths in (500, 5000))
        print(f"Peak memory: {few:.2f} GB for 500 paths and {many:.2f} GB for 5,000, {many / few:.2f} x")


def main():
    commands(contestants())


if __name__ == "__main__":
    main()
