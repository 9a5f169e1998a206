import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from microsim.actuarial.mortality.back_test import scores, starting_dates
from microsim.actuarial.mortality.forecast import METHODS, forecast
from microsim.actuarial.mortality.history import History, central_rates, probabilities
from microsim.actuarial.mortality.life_expectancy import life_expectancy
from microsim.actuarial.mortality.uncertainty import Assumed, Departures, assumed_sizes, estimated_sizes

YEARS, AGES, LATER = np.arange(1990, 2020), range(101), np.arange(2020, 2040)


def logs_in(years, paces=(0.02, 0.02)):
    by_age = np.log(2e-4 + 2e-5 * np.exp(0.1 * np.array(AGES)))
    return by_age + np.array([0, 0.5])[:, None] - np.outer(years - 1990, paces)[:, :, None]


def of_rates(logs, ages=AGES):
    return History(YEARS, "FM", ages, probabilities(logs))


def of_lives(logs, lives_at_each_age):
    exposures = lives_at_each_age * np.exp(-np.exp(logs[0]).cumsum(axis=1)) * np.ones_like(logs)
    deaths = np.random.default_rng(3).poisson(exposures * np.exp(logs)).astype(float)
    return History(YEARS, "FM", AGES, -np.expm1(-deaths / exposures), deaths, exposures)


def log_rates(q):
    return np.log(central_rates(q))


@pytest.mark.parametrize("method", ["random-walk", "cohort"])
def test_steady_improvement_is_carried_on_exactly(method):
    years = np.arange(2010, 2040)
    assert np.allclose(log_rates(METHODS[method](of_rates(logs_in(YEARS)), years, "fitted")), logs_in(years))


@pytest.mark.parametrize("method", METHODS)
def test_an_observed_jump_off_starts_from_the_last_rates(method):
    history = of_rates(logs_in(YEARS) + np.random.default_rng(1).normal(0, 0.03, (30, 2, 101)))
    assert np.allclose(METHODS[method](history, YEARS[-1:], "observed")[0], history.q[-1])
    assert not np.allclose(METHODS[method](history, YEARS[-1:], "fitted")[0], history.q[-1], rtol=0.01)


def test_the_sexes_ease_into_one_pace_where_lee_carter_crosses_them():
    history, far = of_rates(logs_in(YEARS, (0.01, 0.02))), np.array([2150])
    walk, lee_carter = (log_rates(METHODS[name](history, far, "fitted")) for name in ("random-walk", "lee-carter"))
    # The gap is 0.21 in 2019, and closes by a further 0.01 x (0.9 + 0.81 + ...) = 0.09.
    assert np.allclose(walk[0, 1] - walk[0, 0], 0.12, atol=1e-5)
    assert lee_carter[0, 1, 60] < lee_carter[0, 0, 60]


def test_the_walk_starts_at_the_recent_pace_and_ends_at_the_long_run_one():
    fall = np.maximum(YEARS - 2000, 0)[:, None, None] * 0.029
    logs = log_rates(METHODS["random-walk"](of_rates(logs_in(YEARS, (0, 0)) - fall), np.arange(2019, 2120), "fitted"))
    assert np.diff(logs[:, 0, 70])[[0, -1]] == pytest.approx([-0.019 - 0.9 * 0.01, -0.019], abs=1e-5)


def test_cairns_blake_dowd_finds_its_own_lines_and_meets_the_younger_ages():
    def truth(years):
        time = (years - 1990)[:, None, None]
        return expit(-3 - 0.02 * time + (0.1 + 0.0003 * time) * (np.array(AGES) - 70) + np.zeros((2, 1)))

    lives = np.full((30, 2, 101), 1e6)
    deaths = lives * truth(YEARS)
    for history in (
        History(YEARS, "FM", AGES, truth(YEARS)),
        History(YEARS, "FM", AGES, -np.expm1(-deaths / (lives - deaths / 2)), deaths, lives - deaths / 2),
    ):
        assert np.allclose(METHODS["cbd"](history, LATER, "fitted")[..., 50:], truth(LATER)[..., 50:], rtol=1e-5)
    bent = METHODS["cbd"](of_rates(logs_in(YEARS) + 0.0003 * (np.array(AGES) - 75) ** 2), LATER, "fitted")
    assert (np.abs(np.diff(np.log(bent[..., 45:55]))) < 0.13).all()


def test_the_cohort_model_carries_a_generation_into_old_age():
    def truth(years):
        return logs_in(years) - 0.1 * np.isin(np.subtract.outer(years, AGES), range(1948, 1953))[:, None, :]

    history = of_rates(truth(YEARS))
    cohort, walk = (
        log_rates(METHODS[name](history, LATER, "fitted")) - logs_in(LATER) for name in ("cohort", "random-walk")
    )
    # In 2035 those born in 1950 are 85, and their neighbours of 1940 are 95.
    assert cohort[15, 0, 85] - cohort[15, 0, 95] == pytest.approx(-0.1, abs=0.02)
    assert abs(walk[15, 0, 85]) < 0.02


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("counted", [True, False])
def test_a_small_population_is_forecast_near_its_true_rates(method, counted):
    history = of_lives(logs_in(YEARS), 300)
    assert (history.deaths[:, :, 5:30] == 0).mean() > 0.8
    made = forecast(history if counted else History(YEARS, "FM", AGES, history.q), LATER, method)
    errors = np.abs(log_rates(made.central) - logs_in(LATER))
    assert errors[..., :90].max() < 1.5 and errors[..., 60:90].mean() < 0.2
    low, high = np.quantile([made.path(np.random.default_rng(path)) for path in range(40)], [0.05, 0.95], axis=0)
    truth = probabilities(logs_in(LATER))
    assert low.min() > 1e-6 and ((low < truth) & (truth < high)).mean() > 0.8


def test_departures_have_the_variance_worked_by_hand():
    departures = Departures(assumed_sizes(AGES, 2, Assumed(0.05, 0.006, 0.004)), np.arange(41), AGES)
    random, count = np.random.default_rng(1), 2500
    draws = np.array([departures.draw(random)[[0, 1, 40], :, 60] for _ in range(count)])
    assert not draws[:, 0].any()
    for at, years in ((1, 1), (2, 40)):
        swings = (0.9 ** np.abs(np.subtract.outer(range(years), range(years)))).sum()
        together = 0.95 * (0.05**2 * (0.35 * years + 0.325) + (0.006 * years) ** 2) + 0.004**2 * swings
        kept = 0.97 ** np.arange(years)
        gap = 0.2 * (0.05**2 * (0.35 * (kept**2).sum() + 0.325) + (0.006 * kept.sum()) ** 2)
        assert draws[:, at].mean(axis=1).std() == pytest.approx(np.sqrt(together), rel=4 / np.sqrt(2 * count))
        assert np.diff(draws[:, at]).std() == pytest.approx(np.sqrt(gap), rel=4 / np.sqrt(2 * count))


def test_shared_shocks_are_found_and_chance_is_not_taken_for_them():
    random = np.random.default_rng(5)
    changes = random.normal(0, 0.06, 30)
    shaken = estimated_sizes(of_lives(logs_in(YEARS) + changes.cumsum()[:, None, None], 1e6), Assumed())
    one_change = np.diag(shaken.lasting + 2 * shaken.passing)
    assert one_change[6] == pytest.approx((28 * changes[1:].var(ddof=1) + 3 * 0.02**2) / 31, rel=0.1)
    assert shaken.trend[6, 6] == pytest.approx(one_change[6] * (0.35 / 29 + 0.65 / 29**2), rel=0.05)
    noisy = estimated_sizes(of_lives(logs_in(YEARS), 3000), Assumed())
    assert np.diag(noisy.lasting + 2 * noisy.passing)[2:9].min() > 0.008**2 and noisy.lasting.max() < 0.025**2


def test_the_pace_swings_by_a_third_of_itself_and_never_by_less_than_is_assumed():
    fast, still = (estimated_sizes(of_rates(logs_in(YEARS, (pace, pace))), Assumed()) for pace in (0.06, 0))
    assert fast.swing[60] == pytest.approx(0.02) and still.swing[60] == pytest.approx(0.01)


def test_a_method_that_misses_the_last_rates_has_ranges_that_reach_them():
    made = forecast(of_rates(logs_in(YEARS) + 0.3 * (np.array(AGES) > 70) * (np.array(AGES) < 80)), LATER[:1], "cbd")
    miss = logs_in(LATER[:1])[0, 0, 75] + 0.3 - log_rates(made.central)[0, 0, 75]
    spread = np.std([log_rates(made.path(np.random.default_rng(path)))[0, 0, 75] for path in range(200)])
    assert miss > 0.2 and spread == pytest.approx(miss, rel=0.2)


def test_a_longer_forecast_changes_no_earlier_year_of_a_path():
    history = of_lives(logs_in(YEARS), 1e5)
    short, long = (forecast(history, years, "cohort").path(np.random.default_rng(1)) for years in (LATER[:5], LATER))
    assert np.allclose(short, long[:5], rtol=1e-10)


def test_life_expectancy_by_hand():
    assert life_expectancy(np.array([0.9, 0.2, 0.5]), range(60, 63), 61) == pytest.approx(0.9 + 0.6)
    assert life_expectancy(np.full(101, -np.expm1(-0.05)), AGES, 65) == pytest.approx(20, abs=0.005)


def test_scores_by_hand():
    trials = pd.DataFrame({"method": "cbd", "sex": ["F", "M", "M"], "forecast": 20.0, "low": 19.0, "high": 21.0})
    row = scores(trials.assign(actual=[20.5, 21.5, 18.9])).iloc[0]
    assert row[["interval_score", "coverage", "coverage_F", "coverage_M", "bias"]].tolist() == pytest.approx(
        [2 + 20 * 0.6 / 3, 1 / 3, 1, 0, -0.3]
    )


def test_trials_fit_thirty_years_or_half_of_a_shorter_history():
    dates, fitted = starting_dates(np.arange(1950, 2000 + 15))
    assert fitted == 30 and list(dates) == list(range(1979, 2014, 5))
    dates, fitted = starting_dates(np.arange(1990, 2020))
    assert fitted == 15 and dates[0] == 2004
    assert not len(starting_dates(np.array([2005, 2010, 2015]))[0])
