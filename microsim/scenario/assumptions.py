"""A scenario's values as a table, each marked with where it comes from."""

from typing import Any

import pandas as pd

from microsim.programmes.scenario import Scenario
from microsim.scenario.keys import BOOKKEEPING, flatten, is_schedule
from microsim.scenario.loading import to_values
from microsim.settings import NO_LIMIT

_RUN_SETTINGS = ("paths", "seed", "currency", "base_year", "final_year", "breakdowns", "breakdown_measures")
_OFF_BY_DEFAULT = ("stress", "risk")


def assumptions_frame(scenario: Scenario) -> pd.DataFrame:
    """Stresses and switches that are not in use are left out: they assume nothing."""
    rows = []
    for key, value in flatten(to_values(scenario, lambda path: path.name)):
        table = key.partition(".")[0]
        if table in (*BOOKKEEPING, *_RUN_SETTINGS) or value in ([], {}):
            continue
        if table in _OFF_BY_DEFAULT and _is_default(scenario, key):
            continue
        rows.append((key, _as_text(value), scenario.provenance_of(key)))
    return pd.DataFrame(rows, columns=["key", "value", "provenance"])


def _is_default(scenario: Scenario, key: str) -> bool:
    table, name, *deeper = key.split(".")
    settings = getattr(scenario, table)
    return not deeper and getattr(settings, name) == type(settings).model_fields[name].default


def _as_text(value: Any) -> str:
    if is_schedule(value):
        return ", ".join(f"{inner} from {year}" for year, inner in sorted(value.items()))
    if isinstance(value, dict):
        return "; ".join(f"{name} = {_as_text(inner)}" for name, inner in value.items() if inner not in ([], {}))
    if isinstance(value, list):
        return ", ".join(map(_as_text, value))
    if isinstance(value, float) and value >= NO_LIMIT:
        return "no limit"
    return str(value).lower() if isinstance(value, bool) else str(value)
