"""Emigration rates and destination shares, by the method of the VA report's section II-6."""

from dataclasses import dataclass

import numpy as np

from microsim.actuarial.credibility import blend, credibility
from microsim.actuarial.ratios import ratio
from microsim.studies.enrollment.cells import NOWHERE


def remove_false_moves(places: np.ndarray) -> tuple[np.ndarray, int, int]:
    """Places by person and year without zig-zags (A B A B) or bounce-backs (A B A); and how many of each.

    A zig-zag takes the person out of the study. A bounce-back's middle year is set to the years around it, the
    latest first, as in the report.
    """
    places = places.copy()

    def bounces(year: int) -> np.ndarray:
        before, middle, after = places[:, year - 1], places[:, year], places[:, year + 1]
        return (before == after) & (before != middle) & (before != NOWHERE) & (middle != NOWHERE)

    last = places.shape[1] - 1
    zig_zag = np.zeros(len(places), bool)
    for year in range(1, last - 1):
        zig_zag |= bounces(year) & bounces(year + 1)
    places[zig_zag] = NOWHERE
    bounce_backs = 0
    for year in range(last - 1, 0, -1):
        bounced = bounces(year)
        places[bounced, year] = places[bounced, year - 1]
        bounce_backs += int(bounced.sum())
    return places, int(zig_zag.sum()), bounce_backs


@dataclass(frozen=True)
class Smoothed:
    """Moves per enrollee in each sector, and how they were reached."""

    rate: np.ndarray
    credibility: np.ndarray
    capped: np.ndarray


def smooth_moves(moves: np.ndarray, enrollees: np.ndarray, market: np.ndarray, full_credibility: float) -> Smoothed:
    """Moves out (or in) per enrollee: blended toward the market, capped, and balanced to the moves observed.

    The report's immigration rate is this one over a constant, so the same steps serve both directions. A single
    market gives no cap, since that would leave every sector with the same rate.
    """
    overall = moves.sum() / enrollees.sum()
    in_market = np.bincount(market, enrollees)
    market_rate = ratio(np.bincount(market, moves), in_market, overall)
    weight = np.where(enrollees > 0, credibility(moves, full_credibility), 0.0)
    own = ratio(moves, enrollees)
    blended = blend(weight, own, market_rate[market])
    cap = market_rate.max() if np.count_nonzero(in_market) > 1 else np.inf
    rate = np.minimum(blended, cap)
    if (implied := rate @ enrollees) > 0:
        rate *= moves.sum() / implied
    return Smoothed(rate, weight, blended > cap)


def destination_shares(arrivals_per_enrollee: np.ndarray, enrollees: np.ndarray) -> np.ndarray:
    """Where movers go. If no one moved, any shares would do, and those of the enrollees are used."""
    arrivals = arrivals_per_enrollee * enrollees
    return arrivals / arrivals.sum() if arrivals.any() else enrollees / enrollees.sum()
