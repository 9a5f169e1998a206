"""Regional factors on the nation's shares of veterans in levels 1 to 3."""

import numpy as np

from microsim.actuarial.credibility import blend, credibility
from microsim.actuarial.ratios import ratio
from microsim.studies.enrollment.cells import by_area


def regional_factors(
    actual: np.ndarray, expected: np.ndarray, markets: np.ndarray, visns: np.ndarray, full_credibility: float
) -> np.ndarray:
    """By region and level: the market sets the number in all the levels, and the VISN sets their mix.

    `expected` is what the nation's shares give for each region's sexes and ages. A ratio that rests on few
    recipients leans toward 1.
    """

    def relativity(found: np.ndarray, implied: np.ndarray) -> np.ndarray:
        return blend(credibility(np.maximum(found, implied), full_credibility), ratio(found, implied, 1), 1)

    def overall(counts: np.ndarray) -> np.ndarray:
        return counts.sum(axis=1, keepdims=True)

    in_market = by_area(expected, markets)
    size = relativity(overall(by_area(actual, markets)), overall(in_market))
    found, implied = by_area(actual, visns), by_area(expected * size, visns)
    mix = relativity(found, implied * ratio(overall(found), overall(implied), 1))
    # The mix must not change the market's number.
    return size * mix * ratio(overall(in_market), overall(by_area(expected * mix, markets)), 1)
