"""What is expected of a claim from some time on: its cost, and when it returns the policy to force."""

import numpy as np

from microsim.engine.compiled import kernel
from microsim.programmes.ltc_block.continuance import Continuance
from microsim.programmes.ltc_block.reserves.basis import Basis

#: The columns of `returns`: the chance of a return in one calendar year, its mean time, and the benefit years used.
CHANCE, TIME, USED = range(3)


def room_for_returns(continuance: Continuance, basis: Basis) -> int:
    """The most calendar years that a claim can touch."""
    return int(continuance.years.max() * basis.claim_length.max()) + 3


@kernel
def claim_outlook(
    continuance: Continuance,
    basis: Basis,
    curve: int,
    begins: float,
    now: float,
    waiting: float,
    years_left: float,
    growth: float,
    returns: np.ndarray,
) -> tuple[float, int]:
    """For a claim open at `now`, which began with `years_left` of benefit that is worth 1 a year at time 0.

    Gives the value at time 0 of its payments to come, and the number of rows of `returns` that it filled.
    """
    years, continuing, last = continuance.years, continuance.continuing, len(basis.force) - 1
    stretch, payable = basis.claim_length[min(max(int(begins), 0), last)], begins + waiting
    end = min(payable + max(years_left, 0.0) / basis.drawdown, begins + stretch * years[curve, -1])
    time, point, open_now, cost, count, year_of_return = now, 1, 0.0, 0.0, 0, -1
    # Each turn is a span in which the curve is straight, and neither the year nor the payment changes.
    while time < end:
        while begins + stretch * years[curve, point] <= time:
            point += 1
        left, right, year = (
            begins + stretch * years[curve, point - 1],
            begins + stretch * years[curve, point],
            int(time),
        )
        stop = min(right, end, year + 1.0, payable if time < payable else end)
        span, middle = stop - time, (time + stop) / 2
        fall = (continuing[curve, point - 1] - continuing[curve, point]) / (right - left)
        still_open = continuing[curve, point] + fall * (right - middle)
        if time == now:
            open_now = still_open + fall * span / 2
        if time >= payable:
            step = min(year, last)
            drift = (growth - basis.force[step]) * span
            value = basis.discount[step] * np.exp(growth * middle - basis.force[step] * (middle - step))
            # The integral of a straight line times an exponential, to third order in `drift`.
            cost += value * span * (still_open * (1 + drift * drift / 24) - fall * span * drift / 12)
        recovering = continuance.recovering[curve, point]
        if np.isnan(recovering):
            recovering = 1.0 if time < payable else 0.0
        chance = fall * span / open_now * recovering
        if chance > 0:
            if year != year_of_return:
                returns[count, CHANCE] = returns[count, TIME] = returns[count, USED] = 0.0
                count, year_of_return = count + 1, year
            returns[count - 1, CHANCE] += chance
            returns[count - 1, TIME] += chance * middle
            returns[count - 1, USED] += chance * max(middle - payable, 0.0) * basis.drawdown
        time = stop
    for row in range(count):
        returns[row, TIME] /= returns[row, CHANCE]
        returns[row, USED] /= returns[row, CHANCE]
    return (basis.utilisation * cost / open_now if cost else 0.0), count
