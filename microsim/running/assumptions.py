"""A scenario's values as a table, each marked with where it comes from."""

from typing import Any

import pandas as pd

from microsim.programs.scenario import Scenario
from microsim.running.keys import flatten, is_schedule
from microsim.running.scenario_file import BOOKKEEPING, to_values

_RUN_SETTINGS = ("paths", "seed", "currency", "base_year", "final_year")


def assumptions_frame(scenario: Scenario) -> pd.DataFrame:
    rows = []
    for key, value in flatten(to_values(scenario, lambda path: path.name)):
        if key.partition(".")[0] not in (*BOOKKEEPING, *_RUN_SETTINGS) and value not in ([], {}):
            marked = [name for name in scenario.provenance if f"{key}.".startswith(f"{name}.")]
            rows.append((key, _as_text(value), scenario.provenance[max(marked, key=len)] if marked else "assumed"))
    return pd.DataFrame(rows, columns=["key", "value", "provenance"])


def _as_text(value: Any) -> str:
    if is_schedule(value):
        return ", ".join(f"{inner} from {year}" for year, inner in sorted(value.items()))
    if isinstance(value, dict):
        return "; ".join(f"{name} = {_as_text(inner)}" for name, inner in value.items() if inner not in ([], {}))
    if isinstance(value, list):
        return ", ".join(map(_as_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
