"""The levers as arrays by year and level."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from microsim.engine.columns import SEXES
from microsim.errors import InputError, doubt, note, suggest
from microsim.programmes.veterans.events.rules import MONTHS, OPEN, POLICIES, Reporting
from microsim.programmes.veterans.inputs import AGE_BANDS, ENROLLEE_TYPES, LEVEL_GROUPS, LEVELS, OLDEST
from microsim.programmes.veterans.scenario import EnrollmentScenario
from microsim.settings import by_year
from microsim.words import named

_OCTOBER = 10
_SERIES = {"prices": "price_index", "wages": "wage_index"}
_MOST_REAL_GROWTH = 0.035


@dataclass(frozen=True, eq=False)
class Policy:
    #: By year, level and month of the fiscal year.
    status: np.ndarray
    #: By year.
    return_share: np.ndarray

    @classmethod
    def of(cls, scenario: EnrollmentScenario) -> "Policy":
        years = scenario.years
        changes: list[dict[int, int]] = [{} for _ in LEVELS]
        # Groups go first, so that in any one month a level's own entry wins.
        for name in sorted(scenario.policy.status, key=lambda name: name not in LEVEL_GROUPS):
            for level in levels_named([name], "policy.status"):
                for month, status in scenario.policy.status[name].items():
                    changes[level][_position(month, years, f"policy.status.{name}")] = POLICIES.index(status)
        months = np.full((len(LEVELS), len(years) * MONTHS), OPEN, np.uint8)
        for level, steps in enumerate(changes):
            for position in sorted(steps):
                months[level, position:] = steps[position]
        by_month = np.ascontiguousarray(months.reshape(len(LEVELS), len(years), MONTHS).swapaxes(0, 1))
        return cls(by_month, by_year(scenario.policy.pent_up_share, years, "policy.pent_up_share", 1.0))


def levels_named(names: Iterable[str | int], key: str) -> list[int]:
    """The positions of levels, where 1, 7 and 8 each stand for two."""
    positions: list[int] = []
    for name in map(str, names):
        if name not in (*LEVELS, *LEVEL_GROUPS):
            raise InputError(f"{key}: '{name}' is not a priority level. {suggest(name, [*LEVELS, *LEVEL_GROUPS])}")
        positions += map(LEVELS.index, LEVEL_GROUPS.get(name, (name,)))
    return positions


def _position(month: str, years: range, key: str) -> int:
    """Months since the October that began the base year."""
    written = re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])", month)
    if not written:
        raise InputError(f"{key}: '{month}' is not a month. Write it as 2003-01.")
    position = (int(written[1]) - years[0] + 1) * MONTHS + int(written[2]) - _OCTOBER
    if not MONTHS <= position < len(years) * MONTHS:
        raise InputError(
            f"{key}: {month} is outside the run, which goes from {years[0]}-10 to {years[-1]}-09. "
            "Change the month, or base_year and final_year."
        )
    return position


def reporting_of(scenario: EnrollmentScenario, regions: list[str], *, paired: bool = False) -> Reporting:
    policy, years = scenario.policy, scenario.years
    pays = np.zeros((len(years), len(LEVELS)), bool)
    pays[1:, levels_named(policy.fee_levels, "policy.fee_levels")] = True
    factor = by_year(policy.fee_factor, years, "policy.fee_factor", 1.0)
    fee = by_year(policy.fee, years, "policy.fee", 0.0)
    if ((fee > 0) & (factor == 1))[1:].any():
        note("policy.fee deters nobody while policy.fee_factor is 1.")
    groupings = list(dict.fromkeys(tuple(dict.fromkeys(axes)) for axes in scenario.breakdowns))
    labels = {
        "region": regions,
        "sex": SEXES,
        "age_band": AGE_BANDS,
        "priority": LEVELS,
        "enrollee_type": ENROLLEE_TYPES,
    }
    bands = np.clip((np.arange(OLDEST + 1) - 20) // 5, 0, len(AGE_BANDS) - 1).astype(np.uint8)
    fee_factor = np.where(pays, factor[:, None], 1.0)
    measures = list(dict.fromkeys(scenario.breakdown_measures))
    money = (pays * fee[:, None], _costs(scenario), _indices(scenario))
    reporting = Reporting(labels, bands, groupings, measures, fee_factor, *money, paired)
    if unknown := [name for name in measures if name not in reporting.measures]:
        raise InputError(
            f"breakdown_measures: '{unknown[0]}' is not a metric. {suggest(unknown[0], reporting.measures)}"
        )
    return reporting


def _indices(scenario: EnrollmentScenario) -> dict[str, str]:
    chosen = {
        "fee_revenue": ("policy.fee_index", scenario.policy.fee_index),
        "spending": ("cost.index", scenario.cost.index),
    }
    for key, index in chosen.values():
        if index != "none" and scenario.economy is None:
            raise InputError(f"{key} is '{index}', so economy.file is needed, with wage growth and inflation by year.")
    if scenario.cost.index != "none" and scenario.cost.growth > _MOST_REAL_GROWTH:
        doubt(
            f"cost.growth adds {scenario.cost.growth:.1%} a year on top of {scenario.cost.index}. It probably "
            "includes inflation already. Give only the growth beyond the index.",
            about="cost.growth",
        )
    return {measure: _SERIES[index] for measure, (_, index) in chosen.items() if index != "none"}


def _costs(scenario: EnrollmentScenario) -> np.ndarray | None:
    given = scenario.cost.per_enrollee
    if given is None:
        return None
    costs = np.full(len(LEVELS), np.nan if isinstance(given, dict) else given)
    if isinstance(given, dict):
        for name in sorted(given, key=lambda name: name not in LEVEL_GROUPS):
            costs[levels_named([name], "cost.per_enrollee")] = given[name]
    if missing := [level for level, cost in zip(LEVELS, costs, strict=True) if np.isnan(cost)]:
        raise InputError(f"cost.per_enrollee has no cost for {named('level', missing)}. Give every level one.")
    return np.outer((1 + scenario.cost.growth) ** np.arange(len(scenario.years)), costs)
