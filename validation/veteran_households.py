"""Veterans' households on the full life course, against the report's recursion and its printed moves."""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from microsim.programmes.veterans.events.rules import ENROLLED
from microsim.programmes.veterans.inputs import LEVELS
from microsim.running.plan import Plan, prepare
from microsim.running.simulation import Workers, simulate
from microsim.scenario.loading import load_scenario
from validation.claim import Claim

TITLE = "Veterans' households"
_PATHS = 60
#: Adds 1a to 1b, 7a to 7c, and 8a to 8c.
_MAIN_LEVELS = pd.get_dummies(pd.Series([level[0] for level in LEVELS]), dtype=float).to_numpy()
_SUSPENDED = {"policy.status.8": {"2003-01": "suspended"}}


def _plan(name: str, changes: dict[str, Any], baseline: Plan | None = None) -> Plan:
    return prepare(
        load_scenario(name, {"risk.macro": False, "risk.population_scale": False, **changes}), baseline=baseline
    )


def _means(plan: Plan, paths: int = _PATHS) -> dict[str, np.ndarray]:
    results = simulate(plan, Workers(2), paths=paths)
    means = {name: values.mean(axis=0) for name, values in results.metrics.items()}
    mean, squares = results.moments["enrolled_end_by_priority"][:2]
    return means | {"all levels": mean, "by level": mean @ _MAIN_LEVELS, "spread": np.sqrt(squares / max(paths - 1, 1))}


def _leaving_level_5(plan: Plan) -> float:
    years = [
        pd.Series(model.people.priority.copy(), model.people.id.copy())[model.people.standing == ENROLLED]
        for model in islice(plan.follow(0), 6)
    ]
    later = pd.concat(then.reindex(now.index[now == LEVELS.index("5")]).dropna() for now, then in pairwise(years))
    return float((later >= LEVELS.index("7a")).mean())


def claims() -> Iterator[Claim]:
    plan = _plan("veteran-households", {})
    usual, exact = _means(plan), _means(_plan("veterans", {"mode": "expected"}), 1)
    gap = abs(usual["by level"] / exact["by level"] - 1)[:, [4, 6, 7]].max()
    claim = "The largest gap in any year's enrollment in levels 5, 7 and 8"
    yield Claim(claim, "The recursion", gap, (0, 0.025), "fitted", "{:.1%}")
    # Alignment's own paths add their luck to that of ours.
    errors = usual["spread"][1:] * np.sqrt(1 / _PATHS + 1 / plan.calibration.luck)
    gaps = (usual["all levels"] - exact["all levels"])[1:] / errors
    claim = "The gaps in all 11 levels and 21 years: root mean square, in standard errors"
    yield Claim(claim, "About 1", np.sqrt((gaps**2).mean()), (0, 1.5), "fitted", "{:.2f}")
    gap = abs(usual["all levels"] / exact["all levels"] - 1)[-1].max()
    yield Claim("The largest of those gaps in the last year", "The recursion", gap, (0, 0.07), "fitted", "{:.1%}")
    gap = abs(usual["veterans"] / exact["veterans"] - 1).max()
    yield Claim("The mean count of veterans, in its worst year", "VetPop", gap, (0, 0.005), "fitted", "{:.2%}")
    in_care = (usual["level_4_in_care"] / usual["by level"][:, 3]).min()
    yield Claim("Level 4's enrollees in care, in the lowest year", "Most", in_care, (0.5, 1), "fitted", "{:.0%}")
    slump = _means(_plan("veteran-households-recession", {}, plan))
    rise = (slump["by level"] / usual["by level"] - 1)[2011 - 2002, 4]
    claim = "`veteran-households-recession`: level 5's enrollment in 2011"
    yield Claim(claim, "A rise; the report gives no figure", rise, (0.02, 0.25), "independent", "{:+.1%}")
    claim, reference = "Enrollees who go from level 5 to 7 or 8 in a year", "4.2% to 5.7% by age (section II-5)"
    yield Claim(claim, reference, _leaving_level_5(plan), (0.08, 0.16), "independent", "{:.1%}")
    kept_out = _means(_plan("veteran-households", _SUSPENDED, plan), 2)["pent_up"][-1]
    reference = f"{_means(_plan('veterans', {'mode': 'expected', **_SUSPENDED}), 1)['pent_up'][-1]:,.0f} in `veterans`"
    claim = "Pent-up demand in 2023, with level 8 suspended from 2003"
    yield Claim(claim, reference, kept_out, (0.6e6, 1.6e6), "independent", "{:,.0f}")
