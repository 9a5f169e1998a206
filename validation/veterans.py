"""The enrollment projection, against the VA report's monthly counts, VetPop and its own recursion."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import microsim
from microsim.files.shipped import DATA
from microsim.running.plan import prepare
from microsim.running.simulation import Workers, simulate
from microsim.scenario.loading import load_scenario
from validation.claim import Claim

TITLE = "VA enrollment"
_FIRST_LEVELS = {"enrollment_rates.file": DATA / "veterans/enrollment_rates.csv"}
#: The back-cast's known errors, which the manual explains.
_MISSES = {"1": -0.068, "4": 0.073, "6": 0.039, "7a": 0.271, "7c": -0.083, "All": -0.028}


def _by_level(name: str, overrides: dict[str, Any]) -> pd.Series:
    run = microsim.run(name, overrides={"mode": "expected", **overrides})
    table = run.breakdown("enrolled_end_by_priority").query("year == year.max()")
    levels = table["priority"].astype(str).replace({"1a": "1", "1b": "1", "8a": "7a", "8c": "7c"})
    totals = table["mean"].groupby(levels).sum()
    return pd.concat([totals, pd.Series({"All": totals.sum()})])


def _back_cast() -> Iterator[Claim]:
    month = pd.read_csv(DATA / "veterans/monthly_experience.csv", dtype={"priority": str}).query("month == '2002-09'")
    actual = (month["exposed"] - month["deaths"]).set_axis(month["priority"])
    actual["All"] = actual.sum()
    ours, before = (_by_level("veterans-back-cast", overrides) / actual - 1 for overrides in ({}, _FIRST_LEVELS))
    for level, count in actual.items():
        miss = _MISSES.get(level, 0)
        yield Claim(
            f"Back-cast to September 2002, error in {'all levels' if level == 'All' else f'level {level}'}",
            f"{count:,} enrollees; {before[level]:+.1%} without the first-year change",
            ours[level],
            (miss - 0.01, miss + 0.01),
            "independent",
            "{:+.1%}",
        )


def _first_year_change() -> Iterator[Claim]:
    before = _by_level("veterans", _FIRST_LEVELS)
    change = _by_level("veterans", {}) - before
    for words, levels, within in (("1 to 4", [*"1234"], (35e3, 50e3)), ("7c and 8c", ["7c"], (-190e3, -165e3))):
        claim = f"What the first-year change adds to levels {words} by 2023"
        reference = f"{before[levels].sum():,.0f} without it"
        yield Claim(claim, reference, change[levels].sum(), within, "independent", "{:+,.0f}")


def _agents(name: str) -> Iterator[Claim]:
    def metrics(mode: str, paths: int) -> dict[str, np.ndarray]:
        plan = prepare(load_scenario(name, {"mode": mode, "risk.macro": False, "risk.population_scale": False}))
        return simulate(plan, Workers(1), paths=paths).metrics

    exact, agents = metrics("expected", 1), metrics("agents", 30)
    ends = agents["enrolled_end"][:, 1:]
    gaps = abs(ends.mean(axis=0) - exact["enrolled_end"][0, 1:]) / (ends.std(axis=0, ddof=1) / np.sqrt(len(ends)))
    claim = f"`{name}`: the largest yearly gap in enrollment between 30 paths of agents and the recursion"
    reference = f"{exact['enrolled_end'][0, -1]:,.0f} in 2023"
    yield Claim(f"{claim}, in standard errors", reference, gaps.max(), (0, 3.5), "independent", "{:.1f}")
    if name == "veterans":
        gap = abs(agents["veterans"].mean(axis=0) / exact["veterans"][0] - 1).max()
        yield Claim(
            "The agents' mean count of veterans, in its worst year", "VetPop", gap, (0, 0.002), "fitted", "{:.2%}"
        )


def claims() -> Iterator[Claim]:
    yield from _back_cast()
    yield from _first_year_change()
    for name in ("veterans", "veterans-suspend-8", "veterans-disenroll-8"):
        yield from _agents(name)
