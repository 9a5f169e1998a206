"""Risk at population scale, beside a much larger sample and over many seeds."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import microsim
from validation.claim import Claim

TITLE = "Risk at population scale"
_PATHS, _SEEDS, _PATHS_A_SEED = 1000, 30, 200
_LARGE = {"population.synthetic.size": 25 * 20_797}
#: With its own draws, the large run is only as good as its calibration, so that is solved on 15 million agents.
_OWN_DRAWS = _LARGE | {"risk.population_scale": False, "calibration.copies": 30}
_AIMS, _KNOWN_MISS = (0.05, 0.015, 2), (0.08, 0.015, 3)


def _timed(overrides: dict) -> tuple[microsim.Run, float]:
    start = time.process_time()
    return microsim.run("bellagos", overrides=overrides, paths=_PATHS, jobs=1), time.process_time() - start


def _risk(run: microsim.Run) -> pd.DataFrame:
    return run.risk.fillna({"level": 0}).set_index(["metric", "measure", "year", "level"]).sort_index()


def _gaps(small: microsim.Run, large: microsim.Run, reference: str, limits: tuple) -> Iterator[Claim]:
    spread = (small.metric("reserve").std() / large.metric("reserve").std() - 1).abs().max()
    ours, theirs = (_risk(run)["value"] for run in (small, large))
    tails = (ours / theirs - 1)["present_value_deficit"][["var", "tvar"]].abs().max()
    chance = 100 * (ours - theirs)["exhaustion"].abs().max()
    claims = (
        ("The reserve's standard deviation", spread, "{:.1%}"),
        ("VaR and TVaR of the deficit at 95% and 99%", tails, "{:.1%}"),
        ("The chance of exhaustion", chance, "{:.1f} points"),
    )
    for (claim, gap, style), most in zip(claims, limits, strict=True):
        yield Claim(f"{claim}: the widest gap", reference, gap, (0, most), "independent", style)


def claims() -> Iterator[Claim]:
    microsim.run("bellagos", paths=2)  # So that compiling is not timed.
    (small, short), (large, long) = _timed({}), _timed(_LARGE)
    untreated = microsim.run("bellagos", overrides=_OWN_DRAWS, paths=_PATHS)
    yield from _gaps(small, untreated, "25 times the agents with their own draws, on the same macro paths", _AIMS)
    yield from _gaps(small, large, "25 times the agents, also at population scale", _KNOWN_MISS)
    yield Claim("How much sooner it ends", "That run", long / short, (10, 40), "independent", "{:.0f} times")

    figures = [
        ("present_value_deficit", "mean", 2028, 0),
        ("present_value_deficit", "var", 2028, 0.95),
        ("exhaustion", "chance", 2022, 0),
    ]
    for what, keys in (("", {}), (", without macro risk", {"risk.macro": False})):
        runs = (
            microsim.run(
                "bellagos",
                overrides=keys | {"population.synthetic.seed": seed},
                seed=seed,
                paths=50 if keys else _PATHS_A_SEED,
            )
            for seed in range(1, _SEEDS + 1)
        )
        found = np.array([_risk(run).loc[figures[:1] if keys else figures, ["value", "se"]] for run in runs])
        covered = (np.abs(found[..., 0] - found[..., 0].mean(axis=0)) <= 1.96 * found[..., 1]).mean()
        which = "the mean deficit" if keys else "the mean deficit, its VaR and the chance of exhaustion"
        yield Claim(
            f"95% intervals of {which} that cover{what}",
            f"The mean of {_SEEDS} seeds and samples",
            covered,
            (0.86, 1),
            "independent",
            "{:.0%}",
        )
