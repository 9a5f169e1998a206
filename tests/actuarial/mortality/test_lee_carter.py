import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.actuarial.mortality.lee_carter import fit_poisson, fit_svd
from microsim.actuarial.trends import plausible_trend

LEVEL, SENSITIVITY = np.linspace(-7, -2, 10), np.linspace(0.15, 0.05, 10)
YEARS, INDEX = np.array([2000, 2001, 2005, 2014]), np.array([6.0, 3.0, 1.0, -10.0])
RATES = np.exp(LEVEL + np.outer(INDEX, SENSITIVITY))


def history(rates=RATES):
    index = pd.MultiIndex.from_product([YEARS, range(10)], names=["year", "age"])
    return pd.DataFrame({"q": rates.ravel(), "sex": "F"}, index).reset_index()


def test_the_printed_forecast_follows_from_three_observed_years(root, tmp_path, command):
    command(
        "forecast-mortality", root / "data/bellagos/mortality_observed.csv", "--to", 2025, "--out", tmp_path / "q.csv"
    )
    ours = pd.read_csv(tmp_path / "q.csv")
    assert list(ours) == ["year", "sex", "age", "q"]
    both = pd.read_csv(root / "tests/published/bellagos/published_mortality_forecast.csv").merge(
        ours, on=list(ours)[:3]
    )
    assert len(both) == 444 and (both["q_x"] - both["q_y"]).abs().max() < 0.00015


def test_uneven_years_give_the_drift_and_volatility_worked_by_hand():
    fit = fit_svd(YEARS, RATES)
    assert np.allclose(fit.sensitivity, SENSITIVITY) and np.allclose(fit.index, INDEX)
    assert fit.drift == pytest.approx(-16 / 14)
    assert fit.volatility**2 == pytest.approx(((13 / 7) ** 2 + (18 / 7) ** 2 / 4 + (5 / 7) ** 2 / 9) / 2)


def test_an_observed_jump_off_starts_from_the_last_rates():
    rates = RATES * np.random.default_rng(1).lognormal(0, 0.05, RATES.shape)
    fit = fit_svd(YEARS, rates)
    assert np.allclose(fit.probabilities(fit.index[-1:], "observed"), rates[-1])
    assert not np.allclose(fit.probabilities(fit.index[-1:], "fitted"), rates[-1], rtol=0.005)


def test_simulated_forecasts_spread_as_a_random_walk_with_uncertain_drift():
    paths, fit = 1500, fit_svd(YEARS, RATES)
    with pytest.warns(microsim.InputNote, match="too narrow"):
        rates = microsim.forecast_mortality(history(), to=2024, paths=paths, uncertainty="index")
    logs = np.log(rates.query("year == 2024 and age == 0")["q"])
    sd = 0.15 * fit.volatility * np.sqrt(10 + 10**2 / 14)
    assert logs.mean() == pytest.approx(-7 + 0.15 * (-10 - 160 / 14), abs=4 * sd / np.sqrt(paths))
    assert logs.std() == pytest.approx(sd, rel=4 / np.sqrt(2 * paths))


def test_the_poisson_fit_solves_the_likelihood_equations_with_empty_cells():
    exposures = np.full(RATES.shape, 3000.0)
    deaths = np.random.default_rng(4).poisson(RATES * exposures).astype(float)
    assert (deaths == 0).any()
    fit = fit_poisson(YEARS, deaths, exposures)
    residuals = deaths + exposures * np.log1p(-fit.probabilities(fit.index))
    for score in (residuals.sum(axis=0), residuals @ fit.sensitivity, fit.index @ residuals):
        assert np.abs(score).max() < 1e-4
    assert np.allclose(fit_poisson(YEARS, RATES * exposures, exposures).index, INDEX, atol=1e-5)


def test_a_forecast_from_human_mortality_database_files(public):
    files = [public / "hmd" / name for name in ("Deaths_1x1.txt", "Exposures_1x1.txt")]
    with pytest.warns(microsim.InputNote):
        q = microsim.forecast_mortality(files[0], exposures=files[1], to=2030, jump_off="observed")
    deaths, exposure = (
        pd.read_csv(file, sep=r"\s+", skiprows=2, index_col=[0, 1]).loc[(2022, "70"), "Male"] for file in files
    )
    ours = q.set_index(["sex", "age", "year"]).sort_index().loc[("M", 70), "q"]
    assert 0.97 < ours[2023] / -np.expm1(-deaths / exposure) < 1 and ours.is_monotonic_decreasing
    assert len(q) == 8 * 2 * 111 and q["q"].between(0, 1, inclusive="neither").all()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (history().assign(q=0.0), "no logarithm"),
        (history().head(10), "two years"),
        (history().drop(13), "year 2001, (sex F, )?age 3"),
    ],
)
def test_a_history_that_cannot_be_fitted_is_refused(table, message):
    with pytest.raises(microsim.InputError, match=message):
        microsim.forecast_mortality(table, to=2030)


def test_a_trend_falls_back_to_three_years_when_five_turn_negative():
    years, future = np.arange(2012, 2018), np.array([2018, 2028])
    trend, window = plausible_trend(years, np.array([99.0, 1, 2, 3, 4, 5]), future)
    assert window == 5 and np.allclose(trend, [6, 16])
    trend, window = plausible_trend(years, np.array([9.0, 9, 7, 4, 4.1, 4.2]), future)
    assert window == 3 and np.allclose(trend, [4.3, 5.3])
