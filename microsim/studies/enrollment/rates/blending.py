"""Monthly enrollment rates, by the method of the VA report's section II-7."""

from collections.abc import Sequence

import numpy as np

from microsim.actuarial.credibility import credibility
from microsim.actuarial.ratios import ratio
from microsim.studies.enrollment.cells import by_area


def _average_rate(new: np.ndarray, pool: np.ndarray) -> np.ndarray:
    """The plain average of the months' rates, over the months that had a pool."""
    monthly = ratio(new, pool)
    return np.minimum(monthly, 1).sum(axis=-1) / np.maximum((pool > 0).sum(axis=-1), 1)


def blended_rates(
    new: np.ndarray, pool: np.ndarray, areas: Sequence[np.ndarray], full_credibility: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sector's final rate, its own raw rate, and its own credibility.

    `new` and `pool` run over sectors first and months last. `areas` gives each sector's submarket, market and
    VISN, as numbers. Each area weighs in by what its credibility adds to the one inside it, and the nation has the
    rest. An area's credibility rests on its new enrollees, or on those it would have had at the national rate if
    that is more, so that a large pool with few enrollees is believed too.
    """
    pool = np.maximum(pool, 0)
    national = _average_rate(new.sum(axis=0), pool.sum(axis=0))
    rate, used = np.zeros(new.shape[:-1]), np.zeros(new.shape[:-1])
    steps = []
    for area in (np.arange(len(new)), *areas):
        area_new, area_pool = by_area(new, area), by_area(pool, area)
        events = np.maximum((area_new * (area_pool > 0)).sum(axis=-1), area_pool.sum(axis=-1) * national)
        raw, weight = _average_rate(area_new, area_pool), credibility(events, full_credibility)
        rate += raw * (weight - used)
        used = weight
        steps.append((raw, weight))
    return rate + national * (1 - used), *steps[0]
