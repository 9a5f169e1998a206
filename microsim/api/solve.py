"""The value of a lever that meets a target."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from microsim.analysis.dial import Dial
from microsim.analysis.goal_seek import GoalSeek, Solution
from microsim.analysis.target import parse_target
from microsim.api.run import load_with_options
from microsim.errors import InputError, doubts_in, note
from microsim.memory import refusing_what_does_not_fit
from microsim.running.plan import Plan, prepare
from microsim.running.results import Results
from microsim.running.sample_error import with_sample_errors
from microsim.running.simulation import Progress, Workers, simulate
from microsim.scenario.fingerprint import scenario_hash
from microsim.scenario.loading import changed


@refusing_what_does_not_fit()
def solve(
    scenario: str | Path,
    *,
    lever: str | Sequence[str],
    target: str,
    between: tuple[float, float] | None = None,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    allow_code: bool = False,
    progress: Progress | None = None,
) -> Solution:
    """Find the value of a lever at which a target is just met, and confirm it on fresh paths.

    `lever` is a dotted key. For several keys, or a lever that changes by year, the answer is a shift added to all
    their values. `target` is such as "reserve > 0 through 2028 on 95% of paths" or "mean surplus >= 0 in 2028".
    `between` is the range of values, or of shifts, to search. The other arguments are those of `run`.
    """
    workers = Workers(jobs, scheduler, progress)
    loaded = load_with_options(scenario, overrides, paths, seed, allow_code=allow_code)
    dial = Dial(loaded, [lever] if isinstance(lever, str) else lever, between)
    base = prepare(loaded, allow_code=allow_code)
    for message in base.notes:
        note(message)
    goal = parse_target(target, {each.name: each for each in base.outputs if not each.by}, loaded.years)

    @lru_cache(maxsize=3)
    def trial_at(setting: float, seed: int) -> tuple[Plan, Results]:
        name = f"{'Trying' if seed == loaded.seed else 'Confirming'} {dial.say(setting)}"
        try:
            trial = changed(loaded, dial.overrides(setting) | {"name": name})
            plan = prepare(trial, baseline=base, allow_code=allow_code)
        except InputError as error:
            raise InputError(f"{error}\nThe search was at {dial.say(setting)}. Narrow it with --between.") from None
        return plan, simulate(plan, workers, seed=seed)

    def metric_at(setting: float, seed: int) -> np.ndarray:
        return goal.values(trial_at(setting, seed)[1].metrics, loaded.years)

    def from_other_samples(setting: float) -> list[np.ndarray]:
        results = with_sample_errors(*trial_at(setting, loaded.seed), workers)
        return [
            goal.values(results.shifted(which).metrics, loaded.years) for which in range(len(results.sample_errors))
        ]

    solution = GoalSeek(loaded, dial, goal, metric_at, from_other_samples).solve()
    recalibrates = scenario_hash(changed(loaded, solution.overrides).baseline()) != scenario_hash(loaded.baseline())
    if recalibrates and base.calibration.adjustments and not loaded.calibrate_on:
        note(
            f"The search kept the calibration of '{loaded.name}', but a run with this answer alone would be "
            "calibrated afresh. To repeat the result, use compare, or set calibrate_on."
        )
    return replace(solution, doubts=doubts_in(base.notes))
