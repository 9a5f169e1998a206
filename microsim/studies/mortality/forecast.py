"""A mortality forecast from a user's history."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.actuarial.mortality import back_test as trial
from microsim.actuarial.mortality.forecast import METHODS, Forecast, IndexForecast, Uncertainty, forecast
from microsim.actuarial.mortality.history import History, JumpOff
from microsim.errors import InputError, apart, recording_notes
from microsim.files.tables.table import TableSource
from microsim.life import mortality_history as past
from microsim.report.page import REPORT_FILES
from microsim.running.folder import claim
from microsim.running.run import save_tables
from microsim.studies.arguments import check_choice, file_of, input_files
from microsim.studies.mortality import summary
from microsim.studies.mortality.page import write_mortality_report
from microsim.studies.mortality.result import MortalityStudy

_LONGEST_FORECAST, _MOST_ROWS = 200, 50_000_000


def forecast_mortality(
    history: TableSource,
    *,
    to: int,
    exposures: "TableSource | None" = None,
    since: int | None = None,
    jump_off: JumpOff = "fitted",
    paths: int = 0,
    seed: int = 1,
    method: str = "lee-carter",
    until: int | None = None,
    ages: str | Sequence[int] | None = None,
    uncertainty: Uncertainty = "full",
) -> pd.DataFrame:
    """`year, sex, age, q` for each year after the last fitted one, up to `to`.

    The history has `year, sex, age, q`; or `deaths` in place of `q`, and a second table of `exposures`. The `method`
    is lee-carter, random-walk, cbd, cohort, or auto for the best in a back-test. `since`, `until` and `ages`, as in
    "60-89" or (60, 89), choose what to fit. With `paths`, that many simulated forecasts are returned in place of the
    central one, with a first column `path`. `uncertainty="index"` lets Lee-Carter's index alone vary in them.
    """
    fit = _Fit(history, exposures, since, until, ages, to, method, jump_off, uncertainty, back_test=False)
    return fit.rates(paths, seed)


def study_mortality(
    history: TableSource,
    *,
    to: int | None = None,
    exposures: "TableSource | None" = None,
    since: int | None = None,
    jump_off: JumpOff = "fitted",
    paths: int = 0,
    seed: int = 1,
    method: str = "lee-carter",
    until: int | None = None,
    ages: str | Sequence[int] | None = None,
    uncertainty: Uncertainty = "full",
    back_test: bool = False,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> MortalityStudy:
    """The `.rates` of `forecast_mortality`, with life expectancies, ranges and, if asked, a back-test of every method.

    Without `to`, it looks 20 years ahead. With `out`, that folder gets the tables and a page of charts.
    """
    with recording_notes() as notes:
        fit = _Fit(history, exposures, since, until, ages, to, method, jump_off, uncertainty, back_test)
        rates = fit.rates(paths, seed)
        fit.note_limits_of_ranges()
    tables = summary.with_ranges(fit.history, fit.over, fit.years, seed)
    if not fit.trials.empty:
        tables |= {"scores": trial.scores(fit.trials), "back_test": fit.trials}
    account: dict[str, Any] = {
        "name": (file_of(history) or Path("Mortality")).name,
        "method": fit.method,
        "uncertainty": uncertainty,
        "jump_off": jump_off,
        "fitted": [int(fit.history.years[0]), int(fit.history.years[-1])],
        "ages": [fit.history.ages[0], fit.history.ages[-1]],
        **apart(notes),
    }
    study = MortalityStudy(account, tables, rates)
    if out is not None:
        files = {f"{name}.csv": table for name, table in tables.items()}
        writes, keep = [*files, *REPORT_FILES], input_files(history, exposures)
        with claim(out, "mortality forecast", overwrite=overwrite, writes=writes, keep=keep) as folder:
            save_tables(folder, files)
            folder.update(**account)
            write_mortality_report(folder)
            folder.finish()
    return study


class _Fit:
    """The arguments checked, the history read and the method settled."""

    def __init__(
        self,
        source: TableSource,
        exposures: "TableSource | None",
        since: int | None,
        until: int | None,
        ages: str | Sequence[int] | None,
        to: int | None,
        method: str,
        jump_off: JumpOff,
        uncertainty: Uncertainty,
        back_test: bool,
    ) -> None:
        if jump_off not in ("fitted", "observed"):
            raise InputError(f"The jump-off is '{jump_off}'. Use 'fitted' or 'observed'.")
        check_choice("--method", method, [*METHODS, "auto"])
        check_choice("--uncertainty", uncertainty, ["full", "index"])
        if uncertainty == "index" and method != "lee-carter":
            raise InputError("--uncertainty index is for --method lee-carter. Leave out one or the other.")
        self.history: History
        self.history, self.place = past.read_history(source, exposures, since, until, _age_range(ages))
        last = int(self.history.years[-1])
        to = last + trial.PROJECTED_YEARS if to is None else to
        if not last < to <= last + _LONGEST_FORECAST:
            raise InputError(
                f"--to {to}: the history ends in {last}. Give {last + 1} to {last + _LONGEST_FORECAST}, "
                "or fit fewer years with --until."
            )
        self.years, self.jump_off, self.uncertainty = np.arange(last + 1, to + 1), jump_off, uncertainty
        self.trials = trial.back_test(self.history, jump_off) if back_test or method == "auto" else pd.DataFrame()
        if back_test and self.trials.empty:
            raise InputError(
                f"{self.place}: a back-test needs at least five observed years that span more than ten. "
                "Add years, or leave out --back-test."
            )
        self.method = (
            past.choose_method(self.history, self.place, jump_off, self.trials) if method == "auto" else method
        )

    def over(self, years: np.ndarray) -> Forecast | IndexForecast:
        if self.uncertainty == "index":
            return IndexForecast(self.history, years, self.jump_off)
        return forecast(self.history, years, self.method, self.jump_off)

    def note_limits_of_ranges(self) -> None:
        if self.uncertainty == "index":
            past.index_is_too_narrow("Leave out --uncertainty index for ranges that hold.")
        else:
            past.note_short_history(self.history, self.place)

    def rates(self, paths: int, seed: int) -> pd.DataFrame:
        made = self.over(self.years)
        if not 0 <= paths <= (most := _MOST_ROWS // made.central.size):
            raise InputError(f"--paths {paths}: give 0 to {most:,}, so that the table fits in memory.")
        past.note_limits(self.history, self.place, self.method, self.jump_off, made.central)
        if paths:
            self.note_limits_of_ranges()
        forecasts = [past.simulate(made, seed, path) for path in range(paths)] or [made.central]
        axes = [range(len(forecasts)), self.years, self.history.sexes, self.history.ages]
        frame = pd.MultiIndex.from_product(axes, names=["path", "year", "sex", "age"]).to_frame(index=False)
        frame["q"] = np.ravel(forecasts)
        return frame if paths else frame.drop(columns="path")


def _age_range(ages: str | Sequence[int] | None) -> range | None:
    if ages is None:
        return None
    try:
        ends = [int(age) for age in (ages.replace("..", "-").split("-") if isinstance(ages, str) else ages)]
    except (TypeError, ValueError):
        ends = []
    whole = range(ends[0], ends[-1] + 1) if len(ends) > 1 else range(0)
    if not whole or (len(ends) > 2 and ends != list(whole)):
        raise InputError(f"--ages {ages}: give the first and the last, as in 60-89.")
    return whole
