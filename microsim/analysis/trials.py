"""Running the trials of a goal seek."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from microsim.analysis.dial import Dial
from microsim.analysis.goal_seek import GoalSeek, Solution
from microsim.analysis.target import Target
from microsim.programmes.scenario import Scenario
from microsim.running.plan import Plan
from microsim.running.results import Results
from microsim.running.sample_error import with_sample_errors
from microsim.running.simulation import Workers, simulate


def seek(
    scenario: Scenario, dial: Dial, target: Target, plan_at: Callable[[float, int], Plan], workers: Workers
) -> Solution:
    """`plan_at` prepares the trial of a setting on a seed. Each runs on the scenario's number of paths."""

    @lru_cache(maxsize=3)
    def trial_at(setting: float, seed: int) -> tuple[Plan, Results]:
        plan = plan_at(setting, seed)
        return plan, simulate(plan, workers, seed=seed, paths=scenario.paths)

    def metric_at(setting: float, seed: int) -> np.ndarray:
        return target.values(trial_at(setting, seed)[1].metrics, scenario.years)

    def from_other_samples(setting: float) -> list[np.ndarray]:
        results = with_sample_errors(*trial_at(setting, scenario.seed), workers)
        shifted = map(results.shifted, range(len(results.sample_errors)))
        return [target.values(each.metrics, scenario.years) for each in shifted]

    return GoalSeek(scenario, dial, target, metric_at, from_other_samples).solve()
