import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx

from microsim.programmes.veterans.vetpop.ages import at_each_age, band_totals, spread_cohorts, spread_vetpop
from microsim.programmes.veterans.vetpop.alignment import align_pool
from microsim.programmes.veterans.vetpop.proxy import (
    Proxy,
    level_4_shares,
    level_5_count,
    level_of_rating,
    pool_by_age,
    raise_to_floors,
)

AGES = np.arange(101)
EDGES = np.array([17, *range(20, 90, 5), 101])


def known_cohorts(years=20):
    """Two wars' cohorts and a steady flow of separations, under a life table that the spreading does not know."""
    bumps = 200 + 600 * np.exp(-(((AGES - 53) / 4) ** 2)) + 400 * np.exp(-(((AGES - 76) / 5) ** 2))
    survival = np.exp(-0.00008 * np.exp(0.087 * AGES))
    joining = 200 * np.exp(-(((AGES - 24) / 4) ** 2)) / 7.09 * (AGES >= 17)
    counts = [bumps * survival.cumprod() * joining.cumsum() / 200]
    for _ in range(years - 1):
        aged = np.roll(counts[-1], 1)
        aged[-1], aged[0] = aged[-1] + aged[0], 0
        counts.append(aged * survival + joining)
    return np.array(counts)


def test_spreading_recovers_cohorts_from_their_bands():
    truth = known_cohorts()
    totals = band_totals(truth, EDGES)
    spread = spread_cohorts(totals, EDGES)
    assert band_totals(spread, EDGES) == approx(totals)
    even = at_each_age(totals / np.diff(EDGES), EDGES)
    assert abs(spread - truth).sum() < min(0.01 * truth.sum(), abs(even - truth).sum() / 10)
    # Past the ages of separation no cohort grows, at the edge of a band or anywhere else.
    assert (spread[1:, 61:100] / spread[:-1, 60:99]).max() < 1


@given(arrays(float, (3, 2, 2, 4), elements=st.one_of(st.just(0), st.floats(0.01, 1e6))))
def test_any_band_totals_hold(totals):
    edges = np.array([17, 45, 65, 85, 101])
    spread = spread_vetpop(totals, edges, range(3))
    assert spread.min() >= 0
    assert band_totals(spread, edges) == approx(totals)


def test_the_crosswalk():
    assert level_of_rating(np.arange(0, 101, 10)).tolist() == [4, 3, 3, 2, 2, 1, 1, 0, 0, 0, 0]


def test_a_floor_takes_from_lower_levels_that_can_spare_it():
    counts = np.array([10.0, 10, 20, 40])
    assert raise_to_floors(counts, np.array([18, 7, 0, 0])).tolist() == [18, 7, 15, 40]
    assert raise_to_floors(counts, np.array([0, 0, 0, 45])).tolist() == [10, 10, 20, 45]


def test_level_4_is_exponential_in_age():
    veterans = known_cohorts(1)[0]
    shares = level_4_shares(veterans, 0.03, 0.09)
    assert (shares @ veterans / veterans.sum(), shares[-1]) == approx((0.03, 0.09))
    assert np.ptp(np.diff(np.log(shares))) < 1e-12


def test_formula_2():
    # 25% of 900 and 35% of the 100 disabled have a low income. Level 4 takes 27 of the 225.
    assert level_5_count(np.array(260), np.array(100), np.array(27), np.array(1000), np.array(0.4)) == approx(198)


def test_a_pool_is_negative_only_by_band():
    veterans, enrolled = np.array([10.0, 10, 10, 10]), np.array([12.0, 2, 25, 0])
    assert pool_by_age(veterans, enrolled, np.array([0, 2, 4])).tolist() == [0, 6, 0, 0]


def fitted(known=0.0, factors=(1.0, 1.0)):
    veterans = np.full((2, 2, 101), 1000.0)
    floors = np.zeros((2, 2, 101, 4))
    floors[:, :, 50, 0] = known
    return veterans, Proxy.fit(
        veterans,
        known=floors,
        disabled=np.tile([0.02, 0.01, 0.02, 0.05], (4, 2, 101, 1)),
        regional_factors=np.outer(factors, np.ones(4)),
        level_4=(0.03, 0.09),
        low_income=np.full((1, 2, 101), 0.26),
        extra_low_income={18: 0.4},
        enrollment_rates=np.tile([0, 0, 0, 0, 0, 0, 0.001, 0.001, 0.002], (1, 2, 101, 1)),
    )


def test_the_proxy_carves_up_the_pool():
    veterans, proxy = fitted()
    enrolled = np.zeros((2, 2, 101, 9))
    enrolled[..., 3] = 20
    levels = proxy.allocate(1, veterans - 20, enrolled).mean(axis=(0, 1, 2))
    assert levels == approx([20, 10, 20, 30, 27, 198, 168.75, 168.75, 337.5], rel=1e-4)


def test_cohort_effects_follow_the_birth_year():
    veterans, proxy = fitted(known=25)
    levels = proxy.allocate(3, veterans, np.zeros((2, 2, 101, 9)))[0, 0]
    assert levels[[50, 53], :2] == approx(np.array([[20, 10], [25, 5]]))


def test_regional_factors_keep_the_national_count():
    veterans, proxy = fitted(factors=(3.0, 1.0))
    assert proxy.allocate(1, veterans, np.zeros((2, 2, 101, 9)))[:, 0, 40, 3] == approx([75, 25])


@given(*(arrays(float, (3, 4), elements=st.integers(0, 100)) for _ in range(3)))
def test_the_aligned_pool_yields_its_applicants_and_survivors(arriving, applicants, closing):
    year = align_pool(arriving, applicants, closing, np.array(0.9))
    leaving = arriving * np.maximum(-year.changes, 0)
    pool = arriving - leaving + leaving.sum(axis=1, keepdims=True) * np.maximum(year.changes, 0) + year.entrants
    assert pool * -np.expm1(-year.hazard) == approx(applicants, abs=1e-6)
    assert pool * np.exp(-year.hazard) * 0.9 == approx(closing, abs=1e-6)
