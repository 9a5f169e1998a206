"""One path of a whole nation, beside its small sample; and ten times the usual file of people.

python -m benchmarks.nation
"""

import tempfile
from pathlib import Path

import pandas as pd

import microsim
from benchmarks.harness import measure
from benchmarks.speed import scenario_cost

NATIONS = (("bellagos", 200, "population.synthetic.size=80636000"), ("veterans", 8, "agents=25734829"))


def whole_nations():
    for name, sample_paths, everyone in NATIONS:
        small = scenario_cost(name, sample_paths, 1, 3, one_core=True)
        one = scenario_cost(name, 1, 1, 1, everyone, one_core=True)
        every = scenario_cost(name, 1, -1, 1, everyone)
        if one["last"] != every["last"]:
            raise SystemExit(f"{name}: the numbers depend on the number of cores.")
        print(
            f"{name}, one path of {one['people']:,} people: {one['nanoseconds']:.1f} ns a person-year on one core, "
            f"{one['nanoseconds'] / small['nanoseconds']:.2f} x the sample's {small['nanoseconds']:.1f}; "
            f"{every['seconds']:.1f} s on all cores, {one['seconds'] / every['seconds']:.2f} x one; "
            f"{every['preparing']:.0f} s to prepare; {every['gigabytes']:.1f} GB"
        )


def tenfold_input():
    with tempfile.TemporaryDirectory() as name:
        folder, runs = Path(name), []
        microsim.init("bellagos", folder)
        people = pd.read_csv(folder / "people.csv", dtype={"partner_id": "Int64"})
        for copies in (10, 100):
            ids = ["household_id", "person_id", "partner_id"]
            many = pd.concat(people.assign(**(people[ids] + copy * len(people))) for copy in range(copies))
            many.assign(weight=many["weight"] / copies).to_csv(folder / "many.csv", index=False)
            options = ["--set", f"population.file={folder / 'many.csv'}", "--paths", 50, "--out", folder / str(copies)]
            runs.append(measure("-m", "microsim", "run", "bellagos", *options))
    small, large = runs
    print(
        f"A file of {100 * len(people):,} people against a tenth of it, 50 paths: "
        f"{large.seconds / small.seconds:.1f} x the time and {large.gigabytes / small.gigabytes:.1f} x the memory"
    )


def main():
    whole_nations()
    tenfold_input()


if __name__ == "__main__":
    main()
