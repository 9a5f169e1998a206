"""The full life course: what its people look like, and whether they stay so."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import microsim
from microsim.running.plan import prepare
from microsim.scenario.loading import load_scenario
from validation._steady import RATIOS, SHARES, drift, new_couples, standardised, steady
from validation.claim import Claim, public

TITLE = "Whole lives"
_CENSUS = "Germany's census of 2011, as quoted by others"


def claims() -> Iterator[Claim]:
    yield from _households()
    yield from _targets()
    yield from _steady("generated sample", {})
    acs = {"file": str(public("us/acs2011_pums_persons.csv")), "preset": "acs", "total": "unset"}
    yield from _steady("ACS sample", {"population": acs})


def _households() -> Iterator[Claim]:
    samples = prepare(load_scenario("bellagos")).population.samples
    people = pd.concat(
        [pd.DataFrame({name: each[name] for name in ("household_id", "age", "sex")}) for each in samples]
    )
    sizes = people["household_id"].value_counts()
    alone = people["household_id"].map(sizes) == 1
    shares = {
        f"Households of {size} in `bellagos`": ((sizes == size).mean(), census)
        for size, census in enumerate((0.372, 0.332, 0.145), 1)
    }
    for ages, (first, last), census in (("18 to 64", (18, 64), (0.17, 0.23)), ("65 and over", (65, 130), (0.45, 0.19))):
        for sex, name in enumerate(("Women", "Men")):
            shares[f"{name} of {ages} who live alone"] = (
                alone[people["age"].between(first, last) & (people["sex"] == sex)].mean(),
                census[sex],
            )
    for claim, (ours, census) in shares.items():
        yield Claim(claim, f"{census:.1%} in {_CENSUS}", ours, (census - 0.025, census + 0.025), "fitted", "{:.1%}")


def _targets() -> Iterator[Claim]:
    found = microsim.compare("bellagos", "bellagos-longevity", paths=400)
    base, longer = found.runs.values()
    central = microsim.run("bellagos", paths=50, overrides={"risk.macro": False, "risk.population_scale": False})
    for metric, step in (("employed", "employment"), ("wage_bill", "earnings")):
        target = base.alignment[base.alignment["step"] == step].groupby("year")["target"].sum()
        miss = (central.metric(metric).mean() / target - 1).abs().max()
        yield Claim(
            f"`{metric}` on fresh draws, in the year furthest from its target",
            "Its target",
            miss,
            (0, 0.005),
            "fitted",
            "{:.2%}",
        )
    before, after = (run.metric("reserve")[2028] for run in (base, longer))
    paired = (after - before).std() / np.hypot(before.std(), after.std())
    yield Claim(
        "Paired error under `bellagos-longevity`",
        "The error of independent runs",
        paired,
        (0, 1 / 3),
        "independent",
        "{:.0%}",
    )


def _steady(name: str, keys: dict) -> Iterator[Claim]:
    with tempfile.TemporaryDirectory() as folder:
        plan = steady(Path(folder), 75, keys)
        strayed, couples = drift(standardised(plan, 50)), new_couples(plan, 2)
    shares = f"Furthest drift over 75 years in the shares {', '.join(SHARES)}, by age: {name}"
    yield Claim(shares, "The base year", 100 * strayed[list(SHARES)].max(), (0, 3), "fitted", "{:.1f} points")
    for ratio in RATIOS:
        yield Claim(f"The same in {ratio}", "The base year", strayed[ratio], (0, 0.05), "fitted", "{:.1%}")
    for statistic, word in (("mean", "Mean"), ("std", "Standard deviation")):
        old, new = couples.groupby(couples["year"] > 0)["gap"].agg(statistic)
        yield Claim(
            f"{word} of new couples' age gaps",
            f"{old:.2f} in the base year",
            new,
            (old - 0.25, old + 0.25),
            "fitted",
            "{:.2f}",
        )
