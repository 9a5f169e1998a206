"""From a file of past mortality to a forecast: what scenarios and `forecast-mortality` share."""

import numpy as np
import pandas as pd

from microsim.actuarial.mortality import lee_carter
from microsim.actuarial.mortality.back_test import back_test, best_method, scores
from microsim.actuarial.mortality.cairns_blake_dowd import LINE_AGES
from microsim.actuarial.mortality.forecast import METHODS, Forecast, IndexForecast
from microsim.actuarial.mortality.history import History, JumpOff
from microsim.calibration.demography.mortality import read_mortality
from microsim.calibration.macro import shocks
from microsim.engine.draws import generator
from microsim.errors import InputError, doubt, note
from microsim.files.tables.table import TableSource
from microsim.words import counted

_SHORT_HISTORY = 10
_PANDEMIC_YEARS = range(2020, 2023)
#: Below this age, thin data mean a small population, and not just the few who are very old.
_VERY_OLD = 90
_ADULT_AGES = range(30, 86)
_NOTED_MISFIT, _DOUBTED_MISFIT = 0.1, 0.25


def read_history(
    source: TableSource,
    exposures: "TableSource | None" = None,
    since: int | None = None,
    until: int | None = None,
    ages: range | None = None,
) -> tuple[History, str]:
    """The part of a file that is to be fitted, and the file's place for messages."""
    read = read_mortality(source, exposures, since, until)
    place = read.place
    if not len(read.years):
        raise InputError(
            f"{place}: no column 'year', and a forecast needs a history. Add it, or in a scenario use the file as it "
            'is with mortality.method = "table".'
        )
    whole = History(read.years, read.sexes, read.ages, read.q, read.deaths, read.exposures)
    if read.middle_years:
        # The years between are smoothed, and would pass for years in which nothing varied.
        whole = whole.part(np.isin(whole.years, read.middle_years))
        note(f"{place}: each period stands for its middle year. Single years vary more, so ranges may be narrow.")
    fitted = (whole.years >= (since or 0)) & (whole.years <= (until or np.inf))
    if fitted.sum() < 2:
        raise InputError(
            f"{place}: a forecast needs at least two years of history, and has {fitted.sum()}. Add years, widen "
            '`since` and `until`, or in a scenario use the file as it is with mortality.method = "table".'
        )
    if ages and not (ages[0] in whole.ages and ages[-1] in whole.ages):
        raise InputError(
            f"--ages {ages[0]}-{ages[-1]}: {place} has ages {whole.ages[0]} to {whole.ages[-1]}. Use those."
        )
    history = whole.part(fitted, ages)
    _check(history, place)
    return history, place


def _check(history: History, place: str) -> None:
    for at, sex in enumerate(history.sexes):
        if (history.q[:, at] > 0).any(axis=1).sum() < 2:
            raise InputError(
                f"{place}, sex {sex}: there are deaths in fewer than two years, and a rate of 0 has no logarithm. "
                "Use more years or ages."
            )
        if history.deaths is None or history.exposures is None:
            continue
        deaths, exposures = history.deaths[:, at], history.exposures[:, at]
        if deaths.sum() > exposures.sum():
            raise InputError(
                f"{place}, sex {sex}: there are more deaths than years of exposure. Are the files swapped?"
            )
        wrong = ((deaths > 0) & (exposures == 0)).any(axis=0) & (np.array(history.ages) < _VERY_OLD)
        if wrong.any():
            raise InputError(
                f"{place}, sex {sex}: age {history.ages[wrong.argmax()]} has deaths in a year with no exposure. "
                "Correct the files."
            )


def choose_method(history: History, place: str, jump_off: JumpOff, trials: pd.DataFrame | None = None) -> str:
    """The method with the best interval score in the back-test, whose `trials` may have been made already."""
    trials = back_test(history, jump_off, list(METHODS)) if trials is None else trials
    if trials.empty:
        note(f"{place}: the history is too short for a back-test, so the method is random-walk, the best in general.")
        return "random-walk"
    scored = scores(trials)
    method, listed = best_method(scored), zip(scored["method"], scored["interval_score"], strict=True)
    figures = ", ".join(f"{name} {score:.2f}" for name, score in listed if name in METHODS)
    note(f"{place}: the back-test chose the method {method}. Interval scores, where less is better: {figures}.")
    return method


def simulate(forecast: Forecast | IndexForecast, seed: int, path: int) -> np.ndarray:
    """One path's q, as year x sex x age."""
    if isinstance(forecast, IndexForecast):
        walk, drift = shocks(seed, path, ("mortality", "mortality drift"), forecast.steps)
        return forecast.along(walk, drift[1])
    return forecast.path(generator("mortality", seed, path))


def note_limits(history: History, place: str, method: str, jump_off: JumpOff, central: np.ndarray) -> None:
    """Say what was done about thin data, and what may mislead in the `central` forecast."""
    ages = np.array(history.ages)
    if thin := (history.thin.any(axis=0) & (ages < _VERY_OLD)).sum():
        note(f"{place}: {thin} ages under {_VERY_OLD} have few deaths, so their rates draw on the ages around them.")
    for at, sex in enumerate(history.sexes if method == "lee-carter" else ()):
        if (age := lee_carter.pooled_from(history, at)) < ages[-1]:
            note(f"{place}, sex {sex}: ages {age} and over have few deaths in some years, and share one rate.")
    if method == "cbd":
        _note_misfit_of_line(history, place, jump_off)
    adult, before = np.isin(ages, _ADULT_AGES), history.years < _PANDEMIC_YEARS[0]
    if history.years[-1] in _PANDEMIC_YEARS and before.any() and adult.any():
        rise = np.expm1((history.logs[-1] - history.logs[before][-1])[:, adult].mean())
        if rise > 0.01:
            note(
                f"{place}: adults' rates in {history.years[-1]} are {rise:.0%} above those of "
                f"{history.years[before][-1]}, and the forecast treats that as lasting. To leave out the pandemic, "
                "fit until 2019 (--until, or mortality.until)."
            )
    if len(history.sexes) == 2 and method == "lee-carter":
        women_above = central[:, 0] > central[:, 1]
        crossed = adult & women_above[-1] & ~women_above[0] & (history.q[:, 0] < history.q[:, 1]).all(axis=0)
        if crossed.any():
            note(
                f"{place}: Lee-Carter forecasts each sex alone, and takes women's rates above men's at "
                f"{counted(crossed.sum(), 'adult age')}, from {ages[crossed][0]}. "
                "The other methods keep the sexes in step."
            )


def _note_misfit_of_line(history: History, place: str, jump_off: JumpOff) -> None:
    if history.ages[0] < LINE_AGES[0]:
        note(f"{place}: cbd is a model of the ages from {LINE_AGES[0]}. Younger ages follow the random walk.")
    line, own = (METHODS[name](history, history.years[-1:], "fitted")[0] for name in ("cbd", "random-walk"))
    misfit = np.abs(line / own - 1).max(axis=0) * np.isin(history.ages, LINE_AGES) * ~history.closed.any(axis=0)
    if misfit.max() <= _NOTED_MISFIT or jump_off == "observed":
        return
    message = (
        f"{place}: cbd's line misses the rates of {history.years[-1]} by up to {misfit.max():.0%}, at age "
        f"{history.ages[misfit.argmax()]}. To start from each age's own rate, give --jump-off observed, or in a "
        'scenario mortality.jump_off = "observed".'
    )
    # The back-test scores life expectancy alone, so `auto` can choose a line that is far out at some ages.
    if misfit.max() > _DOUBTED_MISFIT:
        doubt(message, about="mortality.cbd")
    else:
        note(message)


def note_short_history(history: History, place: str) -> None:
    if len(history.years) < _SHORT_HISTORY:
        note(
            f"{place}: {len(history.years)} observed years say little of how mortality varies, "
            "so its ranges rest mostly on assumed sizes."
        )


def index_is_too_narrow(remedy: str) -> None:
    note(
        "Mortality risk comes from the Lee-Carter index alone, which is too narrow: on real histories, such 90% "
        f"ranges of life expectancy held what then happened about half of the time. {remedy}"
    )
