"""The steps of an analysis of change, and the scenario keys that each one takes from the new scenario."""

from collections.abc import Collection, Mapping
from typing import Any

from microsim.scenario.keys import is_schedule

DATA, DEMOGRAPHY, ECONOMY, CARE, RULES = "Data", "Demography", "Economy", "Care", "Rules"
MODEL, RISK, OTHER, CALIBRATION, HORIZON = "Model", "Sizes of risks", "Other assumptions", "Calibration", "Horizon"

#: In order. A horizon that shortens comes first instead, so that the others are measured on years that both have.
STEPS = (MODEL, DATA, DEMOGRAPHY, ECONOMY, CARE, RISK, OTHER, CALIBRATION, RULES, HORIZON)
#: These keep the calibration of the step before, which would undo their effect if it were solved again.
ON_FROZEN_CALIBRATION = (DEMOGRAPHY, ECONOMY, CARE, RISK, OTHER)

#: Of every programme. The longest name that holds a key decides, and a key that none holds is in `OTHER`.
_KEYS = {
    MODEL: ("life_course", "mode", "agents"),
    DATA: (
        *("base_year", "population", "accounts.opening_reserve", "economy.opening_reserve", "credits.years_in_force"),
        *("vetpop", "vetpop_profile", "sectors", "enrollees", "proxy", "means_test", "block"),
    ),
    DEMOGRAPHY: (
        *("mortality", "migration", "households", "couples", "regions", "economy.fertility", "stress.migration"),
        *("enrollment_rates", "transitions", "rates.death", "rates.lapse", "rates.ultimate_mortality", "response"),
        *("rates.improvement.death", "rates.improvement.lapse", "rates.old_age_growth.death"),
        *("rates.old_age_growth.lapse", "stress.mortality", "stress.mortality_improvement", "stress.fertility"),
        *("stress.enrollment", "stress.lapses"),
    ),
    ECONOMY: (
        *("economy", "work", "earnings", "pensions", "accounts", "costs", "policy.interest", "stress.interest"),
        *("households.mean_income", "households.low_income", "households.income_spread", "households.income_limits"),
        *("stress.real_wage_growth", "stress.inflation", "stress.unemployment"),
    ),
    CARE: (
        *("care", "accounts.payouts", "cost", "rates", "diagnoses", "stress.care_incidence"),
        *("stress.care_cost_inflation", "stress.claims", "stress.claim_length"),
    ),
    RISK: ("risk",),
    CALIBRATION: ("calibration", "calibrate_on"),
    RULES: ("policy", "credits", "code"),
    HORIZON: ("final_year",),
}
_STEP_OF = {key: step for step, keys in _KEYS.items() for key in keys}


def step_of(key: str) -> str:
    while key and key not in _STEP_OF:
        key = key.rpartition(".")[0]
    return _STEP_OF.get(key, OTHER)


def mixed(old: Mapping[str, Any], new: Mapping[str, Any], taken: Collection[str], prefix: str = "") -> dict[str, Any]:
    """A scenario's values part of the way: the new one's for the steps `taken`, and the old one's for the rest."""
    values = {}
    for name in {**old, **new}:
        key, sides = prefix + name, (old.get(name), new.get(name))
        is_split = any(inner.startswith(f"{key}.") for inner in _STEP_OF)
        if is_split and all(isinstance(side, Mapping) and not is_schedule(side) for side in sides):
            values[name] = mixed(old[name], new[name], taken, f"{key}.")
        elif (value := sides[step_of(key) in taken]) is not None:
            values[name] = value
    return values
