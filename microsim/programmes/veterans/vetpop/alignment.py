"""The entries, exits and enrollment chances under which agents are expected to follow VetPop."""

from typing import NamedTuple

import numpy as np

from microsim.actuarial.ratios import ratio

#: A force of applying at which everyone does, to the precision of a draw.
_CERTAIN = 25.0


class PoolYear(NamedTuple):
    """One year's adjustments, by region, sex, age and level. `processes.separations` says how they are used."""

    changes: np.ndarray
    entrants: np.ndarray
    hazard: np.ndarray
    #: The pool after entries and exits.
    opening: np.ndarray


def align_pool(arriving: np.ndarray, applicants: np.ndarray, closing: np.ndarray, survival: np.ndarray) -> PoolYear:
    """Make the pool that is `arriving` from last year yield `applicants` and still leave `closing` survivors."""
    opening = applicants + closing / survival
    surplus, deficit = np.maximum(arriving - opening, 0), np.maximum(opening - arriving, 0)
    leavers, places = surplus.sum(axis=-1, keepdims=True), deficit.sum(axis=-1, keepdims=True)
    joining = ratio(deficit, np.maximum(leavers, places))
    staying_out = np.maximum(1 - ratio(applicants, opening), np.exp(-_CERTAIN))
    entrants = deficit * np.maximum(1 - ratio(leavers, places), 0)
    return PoolYear(joining - ratio(surplus, arriving), entrants, -np.log(staying_out), opening)
