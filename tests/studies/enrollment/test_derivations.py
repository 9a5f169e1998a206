import numpy as np
import pandas as pd
import pytest

from microsim.studies.enrollment.cells import NOWHERE
from microsim.studies.enrollment.migration.smoothing import destination_shares, remove_false_moves, smooth_moves
from microsim.studies.enrollment.mortality.bad_months import relative_rates
from microsim.studies.enrollment.mortality.custom_table import custom_table, five_point_average, rising_and_convex
from microsim.studies.enrollment.mortality.fitting import adjusted, blend_at_old_ages, fit, twice_and_once
from microsim.studies.enrollment.rates.blending import blended_rates
from microsim.studies.enrollment.transitions import long_term


def test_false_moves():
    x = NOWHERE
    places = np.array([[1, 2, 1, 2], [1, 1, 2, 1], [1, 2, 1, 1], [1, 1, 2, 2], [x, 1, x, 1], [1, 2, 1, 3]])
    cleaned, zig_zags, bounce_backs = remove_false_moves(places)
    assert cleaned.tolist() == [[x] * 4, [1] * 4, [1] * 4, [1, 1, 2, 2], [x, 1, x, 1], [1, 1, 1, 3]]
    assert (zig_zags, bounce_backs) == (1, 3)


def test_moves_are_blended_capped_and_balanced():
    moves, enrollees = np.array([7.5, 32.5, 90, 30]), np.array([1000.0, 1000, 1000, 1000])
    smoothed = smooth_moves(moves, enrollees, np.array([0, 0, 1, 1]), 30)
    # The markets' rates are 2% and 6%. The first sector is half credible, and the third is over the cap.
    unbalanced = np.array([0.5 * 0.0075 + 0.5 * 0.02, 0.0325, 0.06, 0.03])
    assert smoothed.rate == pytest.approx(unbalanced * 160 / 136.25)
    assert smoothed.capped.tolist() == [False, False, True, False]
    assert destination_shares(smoothed.rate, enrollees) == pytest.approx(unbalanced / 0.13625)


def test_one_market_does_not_flatten_its_sectors():
    smoothed = smooth_moves(np.array([30.0, 90]), np.array([1000.0, 1000]), np.zeros(2, int), 30)
    assert smoothed.rate == pytest.approx([0.03, 0.09])


def test_enrollment_rates_blend_through_every_area():
    new = np.array([[16.0], [9], [11], [28], [16]])
    pool = np.array([[100.0], [900], [1000], [2000], [6000]])
    areas = [np.array(area) for area in ([0, 0, 1, 2, 3], [0, 0, 0, 1, 2], [0, 0, 0, 0, 1])]
    rate, raw, weight = blended_rates(new, pool, areas, 100)
    # Around the first sector there are 16, 25, 36 and 64 new enrollees, so credibility is 0.4, 0.5, 0.6 and 0.8.
    assert rate[0] == pytest.approx(0.16 * 0.4 + 0.025 * 0.1 + 0.018 * 0.1 + 0.016 * 0.2 + 0.008 * 0.2)
    # The last had 16, but its pool would have given 48 at the national rate.
    assert (raw[4], weight[4]) == pytest.approx((16 / 6000, 0.48**0.5))


def test_enrollment_rates_average_the_months_that_have_a_pool():
    rate, _, _ = blended_rates(np.array([[10.0, 10, 5]]), np.array([[100.0, 50, -3]]), [], 1)
    assert rate == pytest.approx([0.15])


def test_the_rate_into_level_4_is_the_reports_formula():
    n4, n57, s4, s57 = (0.03, 0.04), (0.97, 0.96), 0.9, 0.98
    veterans = np.array([[four, *(rest * np.array([0.4, 0.1, 0.1, 0.4]))] for four, rest in zip(n4, n57, strict=True)])
    rates = long_term.net_rates(veterans, np.array([[s4, s57, s57, s57, s57]] * 2))
    printed = (n57[0] * s57 * n4[1] - n4[0] * s4 * n57[1]) / (n57[0] * s57 * n4[1] + n57[0] * s4 * n57[1])
    assert rates[1] == pytest.approx([printed, 0, 0])


def test_a_sector_with_twice_the_share_of_a_level_leaves_it_half_as_fast():
    veterans = np.array([[[0, 20, 0, 0, 80]] * 2, [[0, 160, 0, 0, 40]] * 2, [[0, 0, 0, 0, 0]] * 2], float)
    rates = long_term.for_sectors(np.array([[0, 0, 0], [0.01, 0.02, 0.03]]), veterans)
    assert rates[:, 1] == pytest.approx(np.array([[0.01, 0.01, 0.09], [0.01, 0.04, 0.0225], [0.01, 0.02, 0.03]]))


@pytest.mark.parametrize("deaths", [3, 40, 500])
def test_chance_alone_does_not_flag_a_month(deaths):
    months = pd.DataFrame({"month": range(5000), "priority": "5", "exposed": 1e5})
    flagged = relative_rates(months.assign(deaths=np.random.default_rng(0).poisson(deaths, 5000)))["flagged"]
    assert not flagged.any()


def test_five_point_average():
    spike = np.array([0, 0, 0, 0, 1.0, 0, 0, 0, 0])
    assert five_point_average(spike)[2:7] == pytest.approx([0.1, 0.2, 0.4, 0.2, 0.1])
    assert five_point_average(np.array([7.0, 14, np.nan, 0]))[0] == pytest.approx((0.4 * 7 + 0.2 * 14) / 0.6)


def test_rising_and_convex_keeps_such_a_curve_and_mends_another():
    curve = 0.001 * 1.1 ** np.arange(30)
    assert rising_and_convex(curve, np.ones(30)) == pytest.approx(curve)
    mended = rising_and_convex(curve * (1 + 0.3 * (-1) ** np.arange(30)), 1 / curve**2)
    assert np.diff(mended).min() > -1e-12 and np.diff(mended, 2).min() > -1e-12


def test_a_custom_table_finds_a_slope_that_the_reference_lacks():
    ages = np.arange(19, 99)
    reference = np.array([[0.5], [1.0]]) * 2e-5 * np.exp(0.09 * (ages - 19))
    truth = np.array([1.0, 0.7])[:, None, None] * reference * 5 * np.exp(-0.02 * (ages - 19))
    exposed = np.full(truth.shape, 1e7)
    table = custom_table(exposed * truth, exposed, reference, ages)
    fitted = fit(exposed * truth, exposed, table).factors[:, None, None] * table
    assert fitted[..., 2:-5] == pytest.approx(truth[..., 2:-5], rel=0.01)


def test_age_adjustments_and_the_blend_at_old_ages():
    ages = np.array([18, 35, 50, 65, 90, 95, 100])
    level_4 = adjusted(np.ones(7), ages, {35: 0.2, 65: 1.2, 100: 0.8})
    assert level_4[[0, 1, 2, 3, 6]] == pytest.approx([0.2, 0.2, 0.7, 1.2, 0.8])
    assert blend_at_old_ages(np.full(7, 3.0), np.ones(7), ages) == pytest.approx([3, 3, 3, 3, 3, 2, 1])


def test_level_5_is_twice_level_7_and_their_mix_is_the_reference():
    five, seven = twice_and_once(np.full(3, 0.012), np.array([50.0, 0, 0]), np.array([50.0, 0, 80]))
    assert seven == pytest.approx([0.008, 0.0096, 0.012])
    assert five == pytest.approx(2 * seven)
