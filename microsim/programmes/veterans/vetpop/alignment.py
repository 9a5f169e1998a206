"""The entries, exits and enrollment chances under which agents are expected to follow VetPop."""

from typing import NamedTuple

import numpy as np

from microsim.actuarial.ratios import ratio

#: A force of applying at which everyone does, to the precision of a draw.
_CERTAIN = 25.0


class PoolYear(NamedTuple):
    """One year's adjustments, by region, sex, age and level. `Separations` says how they are used."""

    changes: np.ndarray
    entrants: np.ndarray
    hazard: np.ndarray
    #: The pool after entries and exits.
    opening: np.ndarray


def align_pool(arriving: np.ndarray, applicants: np.ndarray, closing: np.ndarray, survival: np.ndarray) -> PoolYear:
    """Make the pool that is `arriving` from last year yield `applicants` and still leave `closing` survivors."""
    opening = applicants + closing / survival
    staying_out = np.maximum(1 - ratio(applicants, opening), np.exp(-_CERTAIN))
    return PoolYear(*_changes(arriving, opening), -np.log(staying_out), opening)


def as_one_level(year: PoolYear, arriving: np.ndarray, first: int) -> PoolYear:
    """With the levels from `first` on taken as one, so that exits do not depend on how people are shared among them.

    Whoever joins them joins the last.
    """
    changes, entrants = _changes(
        *(np.add.reduceat(each, range(first + 1), axis=-1) for each in (arriving, year.opening))
    )
    places = np.minimum(np.arange(arriving.shape[-1]), first)
    changes, entrants = changes[..., places], entrants[..., places]
    changes[..., first:-1], entrants[..., first:-1] = np.minimum(changes[..., first:-1], 0), 0
    return year._replace(changes=changes, entrants=entrants)


def _changes(arriving: np.ndarray, opening: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    surplus, deficit = np.maximum(arriving - opening, 0), np.maximum(opening - arriving, 0)
    leavers, places = surplus.sum(axis=-1, keepdims=True), deficit.sum(axis=-1, keepdims=True)
    joining = ratio(deficit, np.maximum(leavers, places))
    entrants = deficit * np.maximum(1 - ratio(leavers, places), 0)
    return joining - ratio(surplus, arriving), entrants
