"""Telling the user where calibration's targets, and not their inputs, decide the results."""

from collections.abc import Sequence

from microsim.analysis.changes import changes_between
from microsim.calibration.frozen import COMPARE, Held
from microsim.running.plan import Plan
from microsim.words import listed

_KEYS_LISTED = 4


def overruled(plan: Plan) -> list[str]:
    """For a run's verdict: the user's changes that targets cancel, and the headline figures that they decide."""
    if _changes_since_calibration(plan):
        return cancelled_in_reform(plan)
    figures = listed(held.figure for held in _steps(plan) if held.is_headline)
    decided = f"Before any lever or stress, calibration's targets and not the model decide {figures}."
    return [*cancelled(plan), *([decided] if figures else [])]


def cancelled(plan: Plan) -> list[str]:
    """The changes to a scenario that was extended or copied, which its own calibration undoes."""
    reformed = _changes_since_calibration(plan)
    return _sentence([key for key in plan.scenario._own_keys() if key not in reformed], _steps(plan))


def cancelled_in_reform(plan: Plan) -> list[str]:
    """The changes that are undone even on a baseline's calibration."""
    changed = _changes_since_calibration(plan)
    said = _sentence(changed, [held for held in _steps(plan) if held.remedy != COMPARE])
    for lever, key in getattr(getattr(plan.scenario, "policy", None), "defaults_from", {}).items():
        if key in changed:
            said.append(
                f"You changed {key}, which describes the base year, so people's working lives do not follow it. "
                f"For a reform, set policy.{lever}."
            )
    return said


def _changes_since_calibration(plan: Plan) -> list[str]:
    return [change.key for change in changes_between(plan.solved_on.scenario, plan.scenario.baseline())]


def _steps(plan: Plan) -> list[Held]:
    """Those that calibration took, each with its last year if it stopped early."""
    last = {row.step: row.year for row in sorted(plan.calibration.alignment, key=lambda row: row.year)}
    return [
        held._replace(figure=f"{held.figure} up to {year}") if year < plan.scenario.final_year else held
        for held in plan.programme.held()
        if (year := last.get(held.step))
    ]


def _sentence(changed: Sequence[str], steps: Sequence[Held]) -> list[str]:
    def offsets(held: Held, key: str) -> bool:
        return f"{key}.".startswith(tuple(f"{name}." for name in held.offsets))

    steps = [held for held in steps if any(offsets(held, key) for key in changed)]
    # A table by age counts once.
    keys = list(dict.fromkeys(key.rstrip(".0123456789") for key in changed if any(offsets(h, key) for h in steps)))
    if not keys:
        return []
    if len(keys) > _KEYS_LISTED:
        keys[_KEYS_LISTED - 1 :] = [f"{len(keys) - _KEYS_LISTED + 1} other keys"]
    remedies = listed((held.remedy for held in steps if held.remedy), "or")
    return [
        f"You changed {listed(keys)}, but calibration's targets cancel most or all of any effect on "
        f"{listed(held.figure for held in steps)}{f'; to see one, use {remedies}' if remedies else ''}."
    ]
