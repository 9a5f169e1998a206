"""Choosing who is in care in the base year, so that the beneficiaries are as many as were counted."""

import numpy as np

from microsim.life.base.population import Slice
from microsim.life.care.basis import choose_care
from microsim.life.columns import Values


def care_to_match(
    people: Values, eligible: np.ndarray, prevalence: np.ndarray, beneficiaries: np.ndarray, part: Slice
) -> np.ndarray:
    """`prevalence` is by sex, age and state, and `beneficiaries` by state of care."""
    # Counts are rounded as running totals, so that the parts of a large population add up.
    unit = people["weight"].mean()
    targets = unit * (np.rint(beneficiaries * part.stop / unit) - np.rint(beneficiaries * part.start / unit))
    return choose_care(people, prevalence, people["weight"] * eligible, targets)
