"""The scenarios that lead from an old one to a new one, a step at a time, each made ready to run."""

from collections.abc import Sequence
from typing import NamedTuple

from microsim.analysis.changes import Change, changes_between
from microsim.analysis.steps import CALIBRATION, HORIZON, ON_FROZEN_CALIBRATION, STEPS, mixed, step_of
from microsim.errors import Doubt, InputError, collect_notes, note
from microsim.programmes.scenario import Scenario
from microsim.running.plan import Plan, prepare
from microsim.scenario.fingerprint import scenario_hash
from microsim.scenario.loading import to_values
from microsim.scenario.validation import validate
from microsim.settings import Origins
from microsim.words import listed


class Stage(NamedTuple):
    """Where a step ends."""

    #: The step's name, or the names of several that could only be taken together.
    name: str
    changes: list[Change]
    plan: Plan


def stages_between(old: Scenario, new: Scenario, allow_code: bool) -> list[Stage]:
    """The old scenario and then each step that changes anything. The last is the new scenario as it runs alone."""
    _check_comparable(old, new)
    first, last = (prepare(scenario, allow_code=allow_code) for scenario in (old, new))
    for plan, other in ((first, last), (last, first)):
        for message in plan.notes:
            note(message if message in other.notes else f"{plan.scenario.name}: {message}")
    order = [HORIZON, *STEPS[:-1]] if new.final_year < old.final_year else list(STEPS)
    changing = {step_of(change.key) for change in changes_between(old, new)}
    stages, waiting, reason = [Stage(old.name, [], first)], list[str](), ""
    for count, step in enumerate(order, 1):
        if step not in changing and step != CALIBRATION:
            continue
        before, names = stages[-1].plan, [*waiting, step]
        try:
            with collect_notes():
                values = mixed(to_values(old), to_values(new), order[:count])
                schema = type(new if step_of("code") in order[:count] else old)
                scenario = validate(values | {"name": _joined(names)}, schema, Origins(), step)
            if step not in changing and not _is_out_of_date(before, scenario):
                continue
            plan = _prepare(scenario, names, before, allow_code)
        except InputError as error:
            if step in changing:
                waiting, reason = names, reason or str(error).splitlines()[0]
            continue
        if waiting:
            note(f"{_joined(names)} are one step, since the first cannot be run without the last: {reason}")
        if step in changing or waiting or plan.calibration_key != before.calibration_key:
            stages.append(Stage(_joined(names), changes_between(before.scenario, scenario), plan))
        waiting, reason = [], ""
    # The end is the new scenario's own plan, whatever a programme carries over from the plan before.
    if waiting:
        stages.append(Stage(_joined(waiting), changes_between(stages[-1].plan.scenario, new), last))
    elif len(stages) > 1:
        stages[-1] = stages[-1]._replace(plan=last)
    _pass_on_notes(stages)
    return stages


def _pass_on_notes(stages: Sequence[Stage]) -> None:
    """Those that only a mixture of the two raises. Nobody wrote that mixture, so none is a doubt for them to mend."""
    said = {*stages[0].plan.notes, *stages[-1].plan.notes}
    for stage in stages[1:-1]:
        for message in stage.plan.notes:
            if message not in said:
                note(f"At the step of {stage.name.lower()}: {Doubt(message).finding}")
        said.update(stage.plan.notes)


def _check_comparable(old: Scenario, new: Scenario) -> None:
    if old.programme != new.programme:
        raise InputError(
            f"'{old.name}' has programme = '{old.programme}' and '{new.name}' has '{new.programme}'. "
            "No steps lead from one programme to another: run each by itself."
        )
    if old.currency != new.currency:
        raise InputError(
            f"'{old.name}' has currency = '{old.currency}' and '{new.name}' has '{new.currency}', so the change of "
            "unit would pass for a change in the result. State both in the same money. If they are already, "
            f'add --set "currency={new.currency or old.currency}".'
        )


def _is_out_of_date(plan: Plan, scenario: Scenario) -> bool:
    """Whether the scenario, run alone, would be calibrated otherwise than the plan is."""
    if scenario.calibrate_on or plan.scenario.calibrate_on:
        return True
    return bool(plan.calibration.adjustments) and scenario_hash(scenario.baseline()) != plan.calibration_key


def _prepare(scenario: Scenario, steps: Sequence[str], before: Plan, allow_code: bool) -> Plan:
    refusal = ""
    if all(step in ON_FROZEN_CALIBRATION for step in steps):
        try:
            return prepare(scenario, baseline=before, allow_code=allow_code)
        except InputError as error:
            refusal = str(error)
    plan = prepare(scenario, allow_code=allow_code)
    if refusal:
        note(f"{_joined(steps)} could not keep the calibration before it, so its effect is net of a new one: {refusal}")
    return plan


def _joined(steps: Sequence[str]) -> str:
    first, *others = steps
    return listed([first, *(step.lower() for step in others)])
