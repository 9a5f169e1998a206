"""The value of a lever that meets a target."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from microsim.analysis.dial import Dial
from microsim.analysis.goal_seek import Solution
from microsim.analysis.target import parse_target
from microsim.analysis.trials import seek
from microsim.api.run import load_with_options
from microsim.errors import InputError, doubts_in, note, pass_on
from microsim.memory import refusing_what_does_not_fit
from microsim.running.plan import Plan, prepare
from microsim.running.simulation import Progress, Workers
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
    pass_on(base.notes)
    goal = parse_target(target, base.metrics, loaded.years)

    def plan_at(setting: float, seed: int) -> Plan:
        name = f"{'Trying' if seed == loaded.seed else 'Confirming'} {dial.say(setting)}"
        try:
            trial = changed(loaded, dial.overrides(setting) | {"name": name})
            return prepare(trial, baseline=base, allow_code=allow_code)
        except InputError as error:
            raise InputError(f"{error}\nThe search was at {dial.say(setting)}. Narrow it with --between.") from None

    solution = seek(loaded, dial, goal, plan_at, workers)
    recalibrates = scenario_hash(changed(loaded, solution.overrides).baseline()) != scenario_hash(loaded.baseline())
    if recalibrates and base.calibration.adjustments and not loaded.calibrate_on:
        note(
            f"The search kept the calibration of '{loaded.name}', but a run with this answer alone would be "
            "calibrated afresh. To repeat the result, use compare, or set calibrate_on."
        )
    return replace(solution, doubts=doubts_in(base.notes))
