"""Choosing who is in care in the base year, so that the beneficiaries are as many as were counted."""

import numpy as np

from microsim.calibration.alignment import select_by_sorting
from microsim.engine.draws import key_of, uniforms
from microsim.life.base.population import Slice
from microsim.life.columns import Values


def care_to_match(
    people: Values, eligible: np.ndarray, prevalence: np.ndarray, beneficiaries: np.ndarray, part: Slice
) -> np.ndarray:
    """`prevalence` is by sex, age and state, and `beneficiaries` by state of care."""
    ids, age = people["id"], np.minimum(people["age"], prevalence.shape[1] - 1)
    # Counts are rounded as running totals, so that the parts of a large population add up.
    unit = people["weight"].mean()
    targets = unit * (np.rint(beneficiaries * part.stop / unit) - np.rint(beneficiaries * part.start / unit))
    counted = people["weight"] * eligible
    at_least = prevalence[..., ::-1].cumsum(axis=-1)[..., ::-1]
    care, rows = np.zeros(len(ids), np.uint8), np.arange(len(ids))
    # Choose who is in any care, then who of those is past the first state, and so on.
    for state in range(1, at_least.shape[-1]):
        chances = np.minimum(at_least[..., state] / np.maximum(at_least[..., state - 1], 1e-300), 1 - 1e-9)
        luck = uniforms(ids[rows], key_of("imputed care", state))
        chance = chances[people["sex"][rows], age[rows]]
        rows = rows[select_by_sorting(chance, luck, counted[rows], targets[state - 1 :].sum())]
        care[rows] = state
    return care
