"""Tables by year, which a trend may carry on to the end of the run, and tables by age band."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import pydantic

from microsim.actuarial.trends import plausible_trend
from microsim.engine.columns import OLDEST_AGE
from microsim.errors import InputError, note
from microsim.files.tables.grid import to_grid
from microsim.files.tables.labels import band_limits
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, Table
from microsim.settings import Whole

YEAR = Field("year", "integer", minimum=1800, maximum=2400)


class YearlySource(Source):
    """A file with values by year."""

    trend: Annotated[Whole, pydantic.Field(ge=2)] | None = None
    """Carry the file on by a least-squares line through its last so many years. Otherwise gaps are refused."""


def over_years(
    table: Table, field: Field, years: range, trend: int | None, others: Mapping[str, Sequence[Any]] | None = None
) -> np.ndarray:
    """The values of `field` as an array of years x `others`."""
    others = others or {}
    last = int(table.frame["year"].max())
    if last >= years[-1]:
        return to_grid(table, {"year": years, **others}, field.name)
    if trend is None:
        raise InputError(
            f"{table.place}: no {field.name} for year {last + 1} or later, but the run ends in {years[-1]}. "
            "Add those years, lower final_year, or add trend = 5 beside the file's name to extend it by a line."
        )
    history = np.unique(table.frame["year"])[-trend:]
    if len(history) < 2:
        raise InputError(f"{table.place}: a trend needs at least two years. Add an earlier one.")
    future = np.arange(max(last + 1, years[0]), years[-1] + 1)
    observed = to_grid(table, {"year": list(history), **others}, field.name)
    lowest, highest = (0, 1) if field.kind == "fraction" else (field.minimum, field.maximum)
    lowest, highest = -np.inf if lowest is None else lowest, np.inf if highest is None else highest
    lines, windows = zip(
        *(plausible_trend(history, series, future, trend, highest) for series in observed.reshape(len(history), -1).T),
        strict=True,
    )
    projected = np.array(lines).T.reshape(len(future), *observed.shape[1:])
    if (wrong := (projected < lowest) | (projected > highest)).any():
        raise InputError(
            f"{table.place}: the trend of {field.name} reaches {projected[wrong][0]:.4g} in "
            f"{future[np.argwhere(wrong)[0][0]]}, which is impossible. Add the future years to the file."
        )
    spans = " or ".join(map(str, sorted(set(windows))))
    note(f"{table.place}: {field.name} from {future[0]} on is a line through the file's last {spans} years.")
    if years[0] > last:
        return projected
    return np.concatenate([to_grid(table, {"year": range(years[0], last + 1), **others}, field.name), projected])


def ages_in(band: str) -> range:
    """The ages of a band as the reader gives it: "0-19", "65" or "85+"."""
    first, last = band_limits(band) or (0, 0)
    return range(first, int(min(last, OLDEST_AGE)) + 1)
