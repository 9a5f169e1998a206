"""A Lee-Carter forecast from a user's history."""

from typing import Literal

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.files.tables.table import TableSource
from microsim.life.mortality_basis import fit_history, index_departure

_LONGEST_FORECAST, _MOST_ROWS = 200, 50_000_000


def forecast_mortality(
    history: TableSource,
    *,
    to: int,
    exposures: "TableSource | None" = None,
    since: int | None = None,
    jump_off: Literal["fitted", "observed"] = "fitted",
    paths: int = 0,
    seed: int = 1,
) -> pd.DataFrame:
    """`year, sex, age, q` for each year after the history, up to `to`.

    The history has `year, sex, age, q`, fitted by SVD; or `deaths` in place of `q` and a second table of
    `exposures`, fitted by Poisson likelihood. With `paths`, that many simulated forecasts are returned in
    place of the central one, with a first column `path`.
    """
    if jump_off not in ("fitted", "observed"):
        raise InputError(f"The jump-off is '{jump_off}'. Use 'fitted' or 'observed'.")
    fits, ages = fit_history(history, exposures, since)
    last = int(next(iter(fits.values())).years[-1])
    if not last < to <= last + _LONGEST_FORECAST:
        raise InputError(f"--to {to}: the history ends in {last}. Give {last + 1} to {last + _LONGEST_FORECAST}.")
    years = range(last + 1, to + 1)
    if not 0 <= paths <= (most := _MOST_ROWS // (len(years) * len(fits) * len(ages))):
        raise InputError(f"--paths {paths}: give 0 to {most:,}, so that the table fits in memory.")
    forecasts = []
    for path in range(max(paths, 1)):
        by_sex = []
        for fit in fits.values():
            index = fit.central_index(np.array(years)) + (
                fit.volatility * index_departure(fit, seed, path, years) if paths else 0
            )
            by_sex.append(fit.probabilities(index, jump_off))
        forecasts.append(np.stack(by_sex, axis=1))
    axes = [range(len(forecasts)), years, list(fits), ages]
    frame = pd.MultiIndex.from_product(axes, names=["path", "year", "sex", "age"]).to_frame(index=False)
    frame["q"] = np.ravel(forecasts)
    return frame if paths else frame.drop(columns="path")
