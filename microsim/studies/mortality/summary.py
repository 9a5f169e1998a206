"""Life expectancies and rates of a forecast, with their ranges."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.actuarial.mortality.forecast import Forecast, IndexForecast
from microsim.actuarial.mortality.history import History, probabilities
from microsim.actuarial.mortality.life_expectancy import life_expectancy, telling_age
from microsim.life.mortality_history import simulate

PATHS = 1000
_POINTS = {"p05": 0.05, "p25": 0.25, "p75": 0.75, "p95": 0.95}
_AGES_SHOWN = (0, 40, 65, 85)


def with_ranges(
    history: History, forecast_over: Callable[[np.ndarray], Forecast | IndexForecast], years: np.ndarray, seed: int
) -> dict[str, pd.DataFrame]:
    """The tables `life_expectancy`, `rates_by_year` and `rates_by_age`. Each has observed rows, then forecast ones."""
    ages, count = history.ages, len(years)
    starts = sorted({ages[0], telling_age(ages)})
    shown = sorted({min(max(age, ages[0]), ages[-1]) for age in _AGES_SHOWN})
    # A cohort is followed past the last year asked for, until it reaches the last age.
    older = np.arange(ages[-1] - starts[-1] + 1)
    made = forecast_over(np.arange(years[0], years[-1] + len(older)))

    def period(q: np.ndarray) -> np.ndarray:
        return np.stack([life_expectancy(q, ages, age) for age in starts], axis=-1)

    def measures(q: np.ndarray) -> tuple[np.ndarray, ...]:
        lived = q[np.arange(count)[:, None] + older, :, starts[-1] - ages[0] + older].swapaxes(1, 2)
        cohort = life_expectancy(lived, range(starts[-1], ages.stop), starts[-1])[..., None]
        return period(q[:count]), cohort, q[:count, :, np.subtract(shown, ages[0])], q[count - 1 : count].copy()

    on_paths = zip(*(measures(simulate(made, seed, path)) for path in range(PATHS)), strict=True)
    axes: list[tuple[np.ndarray, Sequence[int]]] = [
        (years, starts),
        (years, starts[-1:]),
        (years, shown),
        (years[-1:], ages),
    ]
    by_period, by_cohort, by_year, by_age = (
        _rows(history, when, at, central=central, **_points(np.array(paths)))
        for (when, at), central, paths in zip(axes, measures(made.central), on_paths, strict=True)
    )
    lives = _rows(history, history.years, starts, observed=period(probabilities(history.logs)))
    expectancies = [rows.assign(basis="period") for rows in (lives, by_period)] + [by_cohort.assign(basis="cohort")]
    rates = _rows(history, history.years, shown, observed=history.q[:, :, np.subtract(shown, ages[0])])
    tables = {
        "life_expectancy": expectancies,
        "rates_by_year": [rates, by_year],
        "rates_by_age": [_rows(history, history.years[-1:], ages, observed=history.q[-1:]), by_age],
    }
    order = ["basis", "year", "sex", "age", "observed", "central", *_POINTS]
    return {name: pd.concat(parts, ignore_index=True).filter(order) for name, parts in tables.items()}


def _points(paths: np.ndarray) -> dict[str, np.ndarray]:
    return {name: np.quantile(paths, level, axis=0) for name, level in _POINTS.items()}


def _rows(history: History, years: Any, ages: Sequence[int], **columns: np.ndarray) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([years, history.sexes, ages], names=["year", "sex", "age"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
