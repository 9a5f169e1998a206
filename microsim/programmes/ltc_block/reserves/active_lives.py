"""The values of each kind of policy that is not on claim, worked backwards from the last age, once for a run.

A kind is valued twice, as if issued on the first and on the last day of its year, and at a few points in the use of
its benefit. A policy takes the straight line between them. All values are discounted to time 0.
"""

import numpy as np
import pandas as pd

from microsim.engine.compiled import kernel
from microsim.programmes.ltc_block.continuance import DAYS_A_YEAR, Continuance
from microsim.programmes.ltc_block.decrements import LAST_AGE
from microsim.programmes.ltc_block.reserves.basis import BENEFITS, PREMIUMS, UPKEEP, Basis
from microsim.programmes.ltc_block.reserves.open_claims import CHANCE, TIME, USED, claim_outlook, room_for_returns

#: The points from none of the benefit used to all of it.
USE_POINTS = 5
_SLICES_A_YEAR = 6


def values_of(
    kinds: pd.DataFrame, multipliers: np.ndarray, rates: np.ndarray, continuance: Continuance, basis: Basis, points: int
) -> np.ndarray:
    """By step, twice the kind (plus 1 for the last day), point of use, and what is valued.

    Each is the value at the step's start, just after any answer to a rate increase.
    """
    values = np.zeros((len(basis.force), 2 * len(kinds), points, 3), np.float32)
    issue_age, issue_step = (kinds[name].to_numpy(np.int64, copy=True) for name in ("issue_age", "issue_step"))
    alike = kinds.groupby(["sex", "elimination_days", "benefit_years", "benefit_growth"])
    for (sex, days, years, growth), members in alike.indices.items():
        terms = (days / DAYS_A_YEAR, float(years), float(np.log1p(growth)))
        returns = np.zeros((len(continuance.years), points, room_for_returns(continuance, basis), 3))
        lives = (members, issue_age, issue_step, multipliers)
        _work_back(values, lives, int(sex), terms, rates, continuance, basis, returns)
    return values


@kernel
def value_at(values: np.ndarray, step: int, row: int, share_used: float) -> tuple[float, float, float]:
    """Benefits, premiums and upkeep, between the points of use."""
    last = values.shape[2] - 1
    place = min(share_used, 1.0) * last
    low = int(place)
    high, far = min(low + 1, last), place - low
    return (
        (1 - far) * values[step, row, low, BENEFITS] + far * values[step, row, high, BENEFITS],
        (1 - far) * values[step, row, low, PREMIUMS] + far * values[step, row, high, PREMIUMS],
        (1 - far) * values[step, row, low, UPKEEP] + far * values[step, row, high, UPKEEP],
    )


@kernel
def bow_of_benefits(values: np.ndarray, step: int, row: int, share_used: float) -> float:
    """What a parabola adds to the straight line of `value_at`: the last of a benefit is worth more than the first."""
    last = values.shape[2] - 1
    if last < 2:
        return 0.0
    place = min(share_used, 1.0) * last
    middle, far = min(max(int(place + 0.5), 1), last - 1), place - int(place)
    sides = values[step, row, middle - 1, BENEFITS] + values[step, row, middle + 1, BENEFITS]
    return far * (1 - far) * (values[step, row, middle, BENEFITS] - sides / 2)


@kernel
def value_of_returns(
    values: np.ndarray, kept: np.ndarray, row: int, returns: np.ndarray, count: int, used: float, benefit_years: float
) -> tuple[float, float, float]:
    """What follows a claim, from the `returns` of its outlook and the benefit years `used` before it."""
    benefits = premiums = upkeep = 0.0
    for each in range(count):
        step = int(returns[each, TIME])
        if step + 1 >= len(values):
            break
        share_used = (used + returns[each, USED]) / max(benefit_years, 1e-9)
        late = returns[each, CHANCE] * (returns[each, TIME] - step)
        early = returns[each, CHANCE] - late
        before, after = value_at(values, step, row, share_used), value_at(values, step + 1, row, share_used)
        benefits += early * before[0] + late * after[0] * kept[step + 1, BENEFITS]
        premiums += early * before[1] + late * after[1] * kept[step + 1, PREMIUMS]
        upkeep += early * before[2] + late * after[2] * kept[step + 1, UPKEEP]
    return benefits, premiums, upkeep


@kernel
def _policy_year(claim: float, death: float, lapse: float, force: float) -> tuple[float, float, float, float]:
    """Under Balducci's hypothesis: the chances of staying and of a claim, its mean time, and the value of 1 a year."""
    width, staying, claims, timing, annuity = 1 / _SLICES_A_YEAR, 1.0, 0.0, 0.0, 0.0
    for piece in range(_SLICES_A_YEAR):
        left, middle = 1 - (piece + 1) * width, (piece + 0.5) * width
        claiming = width * claim / (1 - left * claim)
        dying, lapsing = width * death / (1 - left * death), width * lapse / (1 - left * lapse)
        claimed = staying * claiming * (1 - (dying + lapsing) / 2 + dying * lapsing / 3)
        after = staying * (1 - claiming) * (1 - dying) * (1 - lapsing)
        annuity += width * (staying + after) / 2 * (1 - force * middle * (1 - force * middle / 2))
        claims, timing, staying = claims + claimed, timing + claimed * middle, after
    return staying, claims, timing / claims if claims else 0.5, annuity


@kernel
def _work_back(
    values: np.ndarray,
    lives: tuple,
    sex: int,
    terms: tuple,
    rates: np.ndarray,
    continuance: Continuance,
    basis: Basis,
    returns: np.ndarray,
) -> None:
    """Fill in `values` for some kinds that share a sex and terms, and so the outlook of a new claim."""
    (members, issue_age, issue_step, multipliers), (waiting, benefit_years, growth) = lives, terms
    points, kept, curves = values.shape[2], basis.kept, continuance.curves
    spacing = benefit_years / max(points - 1, 1)
    costs, counts = np.zeros(returns.shape[:2]), np.zeros(returns.shape[:2], np.int64)
    for step in range(len(values) - 2, -1, -1):
        for curve in range(curves[sex, 0], curves[sex, -1] + 1):
            for point in range(points):
                left, begins = benefit_years - point * spacing, step + 0.5
                costs[curve, point], counts[curve, point] = claim_outlook(
                    continuance, basis, curve, begins, begins, waiting, left, growth, returns[curve, point]
                )
        for member in range(2 * len(members)):
            kind, last_day = members[member // 2], member % 2
            row, duration = 2 * kind + last_day, step - issue_step[kind] - last_day
            if issue_age[kind] + duration >= LAST_AGE:
                continue
            staying, claims, timing, annuity, curve = 1.0, 0.0, 0.5, 0.0, curves[sex, 0]
            if duration >= 0:
                age, factors, year = issue_age[kind], basis.decrement_factors, max(step - last_day, 0)
                staying, claims, timing, annuity = _policy_year(
                    min(rates[sex, age, duration, 0] * factors[year, 0] * multipliers[kind, 0], 1.0),
                    min(rates[sex, age, duration, 1] * factors[year, 1] * multipliers[kind, 1], 1.0),
                    min(rates[sex, age, duration, 2] * factors[year, 2] * multipliers[kind, 2], 1.0),
                    basis.force[step],
                )
                annuity, curve = annuity * basis.discount[step], curves[sex, age + duration]
            # The outlook is that of a claim in mid-year.
            claim_cost = claims * (1 + (growth - basis.force[step]) * (timing - 0.5))
            # Most used first, since a recovery leads to a point that is as much used, or more.
            for point in range(points - 1, -1, -1):
                for part in range(3):
                    answer = kept[step + 1, part] if step >= issue_step[kind] else 1.0
                    values[step, row, point, part] = staying * answer * values[step + 1, row, point, part]
                benefits = values[step, row, point, BENEFITS] + claim_cost * costs[curve, point]
                premiums = values[step, row, point, PREMIUMS] + annuity * basis.premium_level[step]
                upkeep = values[step, row, point, UPKEEP] + annuity * basis.cost_level[step]
                later = (0.0, 0.0, 0.0)
                # A recovery within the year comes back to the very value being found, so it is found again.
                for turn in range(3 if counts[curve, point] else 1):
                    if turn:
                        outlook, count = returns[curve, point], counts[curve, point]
                        later = value_of_returns(values, kept, row, outlook, count, point * spacing, benefit_years)
                    values[step, row, point, BENEFITS] = benefits + claims * later[0]
                    values[step, row, point, PREMIUMS] = premiums + claims * later[1]
                    values[step, row, point, UPKEEP] = upkeep + claims * later[2]
