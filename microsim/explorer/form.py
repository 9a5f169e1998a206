"""All that the page's script needs in order to lay out its controls."""

from typing import Any

from microsim.analysis.target import horizon_outputs
from microsim.analysis.valuation import is_long
from microsim.explorer.controls import Control
from microsim.explorer.session import MOST_PINS, Session


def describe(session: Session) -> dict[str, Any]:
    scenario, plan = session.scenario, session.runs.baseline.plan
    metrics = list(plan.metrics)
    return {
        "controls": [_control(control, session) for control in session.controls.values()],
        "years": list(scenario.years[1:]),
        "paths": scenario.paths,
        "mostPins": MOST_PINS,
        "target": _example_target(session),
        "metrics": [*metrics, *horizon_outputs(metrics)],
        "source": session.source,
        "allowCode": session.allow_code,
    }


def _control(control: Control, session: Session) -> dict[str, Any]:
    lever = control.lever
    title = (
        lever.title if lever.title != lever.key else lever.key.partition(".")[2].replace("_", " ").replace(".", ": ")
    )
    units = {"money": session.scenario.currency, "factor": "\N{MULTIPLICATION SIGN}"}
    return {
        "key": lever.key,
        "title": title[0].upper() + title[1:],
        "help": control.explanation,
        "isInUse": lever.value != lever.default,
        "isStress": lever.key.startswith("stress."),
        "unit": "%" if control.in_percent else units.get(lever.unit, ""),
        "choices": list(control.choices),
        "isList": control.is_list,
        "isNumber": control.is_number,
        "isSchedule": lever.takes_schedule,
        "names": control.example,
        "blank": control.blank,
        "slider": control.slider,
        "rows": control.rows(session.scenario),
    }


def _example_target(session: Session) -> str:
    scenario, objective = session.scenario, session.runs.baseline.plan.programme.presentation.objective
    if objective == "reserve" and is_long(scenario.years):
        return "mean actuarial_balance >= 0"
    if objective == "reserve" and scenario.paths > 1:
        return f"reserve > 0 through {scenario.final_year} on 90% of paths"
    return f"mean {objective} > 0 in {scenario.final_year}"
