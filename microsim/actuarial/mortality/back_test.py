"""Scoring the methods on a history: fit on its earlier years, and compare with what then happened."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd

from microsim.actuarial.mortality.forecast import METHODS, Forecast, IndexForecast, forecast
from microsim.actuarial.mortality.history import History, JumpOff, probabilities
from microsim.actuarial.mortality.life_expectancy import life_expectancy, telling_age
from microsim.errors import InputError

#: Lee-Carter with its index as the only uncertainty. It is scored for comparison, and never chosen.
INDEX_ALONE = "lee-carter, index alone"
FITTED_YEARS, PROJECTED_YEARS = 30, 20
#: The share of outcomes that a range should leave out.
MISSED = 0.1
_FEWEST_FITTED, _SHORTEST_FIT, _MOST_DATES, _PATHS = 4, 10, 8, 200


def starting_dates(years: np.ndarray) -> tuple[np.ndarray, int]:
    """The last fitted year of each trial, and how many years each fits: 30, or half of a shorter history."""
    fitted = int(np.clip((years[-1] - years[0] + 1) // 2, _SHORTEST_FIT, FITTED_YEARS))
    # Dates a year apart would say the same thing twice.
    apart = int(np.clip((years[-1] - years[0] - fitted) // 4, 1, 5))
    dates: list[int] = []
    for year, following in pairwise(years[_FEWEST_FITTED - 1 :]):
        if year - years[0] + 1 >= fitted and following - year <= PROJECTED_YEARS:
            dates += [] if dates and year - dates[-1] < apart else [year]
    return np.array(dates[-_MOST_DATES:], int), fitted


def back_test(
    history: History,
    jump_off: JumpOff = "fitted",
    methods: Sequence[str] = (*METHODS, INDEX_ALONE),
    trials: tuple[np.ndarray, int] | None = None,
) -> pd.DataFrame:
    """A row for each method, date, year and sex: the life expectancy that was forecast, its range, and the actual.

    It has no rows if the history is too short. A method that cannot be fitted from every date is left out.
    """
    dates, fitted = trials or starting_dates(history.years)
    rows: dict[str, list[pd.DataFrame]] = {method: [] for method in methods}
    for date in dates:
        earlier = history.years[history.years <= date]
        first = min(date - fitted + 1, earlier[-_FEWEST_FITTED])
        past = history.part((history.years >= first) & (history.years <= date))
        later = (history.years > date) & (history.years <= date + PROJECTED_YEARS)
        for method in methods:
            with suppress(InputError):
                rows[method].append(_trial(past, history, later, method, jump_off))
    whole = [trial for trials_ in rows.values() if len(trials_) == len(dates) for trial in trials_]
    return pd.concat(whole, ignore_index=True) if whole else pd.DataFrame()


def _trial(past: History, history: History, later: np.ndarray, method: str, jump_off: JumpOff) -> pd.DataFrame:
    years, age = history.years[later], telling_age(history.ages)
    made: Forecast | IndexForecast = (
        IndexForecast(past, years, jump_off) if method == INDEX_ALONE else forecast(past, years, method, jump_off)
    )
    # Every method meets the same draws, so that luck does not choose among them.
    paths = np.array([made.path(np.random.default_rng([past.years[-1], path])) for path in range(_PATHS)])
    low, high = np.quantile(life_expectancy(paths, past.ages, age), [MISSED / 2, 1 - MISSED / 2], axis=0)
    actual = life_expectancy(probabilities(history.logs[later]), past.ages, age)
    columns = {"forecast": life_expectancy(made.central, past.ages, age), "low": low, "high": high, "actual": actual}
    index = pd.MultiIndex.from_product([[method], past.years[-1:], years, past.sexes])
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    return frame.rename_axis(["method", "fitted_to", "year", "sex"]).reset_index()


def scores(trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each method, best first. The interval score is the range's width plus 20 times any miss."""
    miss = np.maximum(np.maximum(trials["low"] - trials["actual"], trials["actual"] - trials["high"]), 0)
    width, error = trials["high"] - trials["low"], trials["forecast"] - trials["actual"]
    each = {"interval_score": width + 2 / MISSED * miss, "coverage": (miss == 0).astype(float)}
    each |= {f"coverage_{sex}": each["coverage"].where(trials["sex"] == sex) for sex in trials["sex"].unique()}
    each |= {"width": width, "bias": error, "absolute_error": error.abs()}
    return pd.DataFrame(each).groupby(trials["method"]).mean().sort_values("interval_score").reset_index()


def best_method(scored: pd.DataFrame) -> str:
    return next(method for method in scored["method"] if method in METHODS)
