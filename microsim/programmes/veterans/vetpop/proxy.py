"""The VetPop proxy: how many veterans are in each priority level, or would be if they enrolled.

Arrays are by region, sex and age. A last axis, where there is one, is the level: 1a, 1b, 2, 3, 4, 5, 6, 7a, 7c.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.errors import InputError, note
from microsim.programmes.veterans.vetpop.ages import band_totals, edges_of, scale_to_bands, spread_like
from microsim.words import counted

#: The lowest service-connected rating of levels 1a, 1b, 2 and 3.
CROSSWALK = (70, 50, 30, 10)
DISABLED = len(CROSSWALK)
LEVEL_4, LEVEL_5, LEVEL_6 = 4, 5, 6


def level_of_rating(percent_disabled: np.ndarray) -> np.ndarray:
    """The position of each rating's level. `DISABLED` stands for all other levels."""
    return (np.asarray(percent_disabled)[..., None] < np.array(CROSSWALK)).sum(axis=-1)


def raise_to_floors(counts: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Levels 1a to 3, none below its floor. What a level gains is taken from lower ones that can spare it."""
    raised, owed = np.empty(np.broadcast_shapes(counts.shape, floors.shape)), 0.0
    for level in range(DISABLED):
        raised[..., level] = np.maximum(counts[..., level] - owed, floors[..., level])
        owed = owed + raised[..., level] - counts[..., level]
    return raised


def level_4_shares(others: np.ndarray, overall: float, oldest: float) -> np.ndarray:
    """An exponential curve by age that ends at `oldest` and averages `overall` over the veterans `others`."""
    years_short = np.arange(len(others))[::-1]
    low, high = 0.0, 2.0
    for _ in range(50):
        slope = (low + high) / 2
        shares = oldest * np.exp(-slope * years_short)
        low, high = (slope, high) if shares @ others > overall * others.sum() else (low, slope)
    return shares


def level_5_count(
    low_income: np.ndarray, disabled: np.ndarray, level_4: np.ndarray, veterans: np.ndarray, extra: np.ndarray
) -> np.ndarray:
    """The report's formula (2): low-income veterans, less level 4 and the low-income part of levels 1 to 3.

    Those in levels 1 to 3 are `1 + extra` times as likely as others to have a low income.
    """
    chance = ratio(low_income, veterans + extra * disabled)
    return low_income - level_4 - np.minimum(chance * (1 + extra), 1) * disabled


def pool_by_age(veterans: np.ndarray, enrolled: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Veterans less enrollees in each of VetPop's bands, shared among the ages that have room. Never negative."""
    gap = veterans - enrolled
    return scale_to_bands(np.maximum(gap, 0), np.maximum(band_totals(gap, edges), 0), edges)


@dataclass(frozen=True, eq=False)
class Proxy:
    #: Shares of all veterans in levels 1a to 3, by year, sex, age and level, with cohort effects.
    disabled: np.ndarray
    #: By region and level.
    regional_factors: np.ndarray
    #: The share in level 4 of those not in 1 to 3, by age.
    level_4: np.ndarray
    #: The share in level 5 of those not in 1 to 4.
    level_5: np.ndarray
    #: The shares of levels 6, 7a and 7c in their common pool.
    remainder: np.ndarray
    #: Veterans known to be in levels 1a to 3 in the base year, enrolled or not.
    known: np.ndarray

    @classmethod
    def fit(
        cls,
        veterans: np.ndarray,
        *,
        known: np.ndarray,
        disabled: np.ndarray,
        regional_factors: np.ndarray,
        level_4: tuple[float, float],
        low_income: np.ndarray,
        extra_low_income: Mapping[int, float],
        enrollment_rates: np.ndarray,
    ) -> "Proxy":
        """From the base year's `veterans`. `extra_low_income` is by the first age of each band."""
        nation = veterans.sum(axis=0)[..., None]
        implied = nation * disabled[0]
        factors = ratio(raise_to_floors(implied, known.sum(axis=0)), implied, 1)
        disabled = disabled * _follow_cohorts(factors, len(disabled))
        # Regional factors move veterans between regions, and leave the national count as it is.
        counts = (veterans[..., None] * disabled[0]).sum(axis=(1, 2))
        regional_factors = regional_factors * ratio(counts.sum(axis=0), (counts * regional_factors).sum(axis=0), 1)
        counts = raise_to_floors(veterans[..., None] * disabled[0] * regional_factors[:, None, None], known)
        in_1_to_3 = np.minimum(counts.sum(axis=-1), veterans)
        others = veterans - in_1_to_3
        if not 0 < level_4[0] <= level_4[1]:
            raise InputError("proxy.level_4_share must be above 0, and no more than proxy.level_4_oldest_share.")
        shares_4 = level_4_shares(others.sum(axis=(0, 1)), *level_4)
        shares_5 = _level_5_shares(veterans, in_1_to_3, others * shares_4, low_income, extra_low_income)
        rates = enrollment_rates[..., LEVEL_6:]
        # Where nobody enrolls the split is of no consequence, and the pool is called 7c.
        remainder = ratio(rates, rates.sum(axis=-1, keepdims=True))
        remainder[..., -1] += rates.sum(axis=-1) == 0
        return cls(disabled, regional_factors, shares_4, shares_5, remainder, known)

    def allocate(self, year_index: int, pool: np.ndarray, enrolled: np.ndarray) -> np.ndarray:
        """Carve `pool` into levels, so that with those `enrolled` each level comes near its share of veterans."""
        veterans = pool + enrolled.sum(axis=-1)
        floors = enrolled[..., :DISABLED]
        implied = veterans[..., None] * self.disabled[year_index] * self.regional_factors[:, None, None]
        wanted = raise_to_floors(implied, floors if year_index else np.maximum(floors, self.known)) - floors
        levels, total = np.empty_like(enrolled), wanted.sum(axis=-1)
        taken = np.minimum(total, pool)
        levels[..., :DISABLED] = wanted * ratio(taken, total)[..., None]
        pool, veterans = pool - taken, veterans - taken - floors.sum(axis=-1)
        for level, share in ((LEVEL_4, self.level_4), (LEVEL_5, self.level_5)):
            levels[..., level] = taken = np.clip(share * veterans - enrolled[..., level], 0, pool)
            pool, veterans = pool - taken, veterans - taken - enrolled[..., level]
        levels[..., LEVEL_6:] = pool[..., None] * self.remainder
        return levels


def _follow_cohorts(factors: np.ndarray, years: int) -> np.ndarray:
    """Base-year factors by sex, age and level, carried with each birth year. Later cohorts have none."""
    by_year = np.ones((years, *factors.shape))
    for year in range(min(years, factors.shape[1])):
        by_year[year, :, year:] = factors[:, : factors.shape[1] - year]
    return by_year


def _level_5_shares(
    veterans: np.ndarray, disabled: np.ndarray, level_4: np.ndarray, low_income: np.ndarray, extra: Mapping[int, float]
) -> np.ndarray:
    firsts = sorted(extra)
    edges = edges_of([0, *firsts[1:]], 0, veterans.shape[-1] - 1)
    totals = (band_totals(part, edges) for part in (low_income * veterans, disabled, level_4, veterans))
    poor, in_1_to_3, in_4, everyone = totals
    counts = level_5_count(poor, in_1_to_3, in_4, everyone, np.array([extra[age] for age in firsts]))
    if (counts < 0).any():
        note(
            f"proxy.low_income: in {counted((counts < 0).sum(), 'cell')}, levels 1 to 4 take up all low-income "
            "veterans, so level 5 has no pool there."
        )
    others = veterans - disabled - level_4
    # A little everywhere, so that ages which are empty in the base year still get a share.
    others = others + 1e-9 * (others.max() + 1)
    return np.minimum(spread_like(others, np.maximum(counts, 0), edges) / others, 1)
