"""Tables by year or period, and how they are carried over the years of a run."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
import pydantic

from microsim.actuarial.spreading import spread
from microsim.actuarial.trends import eased, plausible_trend
from microsim.engine.columns import OLDEST_AGE
from microsim.errors import InputError, doubt, note, suggest
from microsim.files.tables.grid import to_grid
from microsim.files.tables.labels import band_limits
from microsim.files.tables.opening import TableSource, settings_of
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, Table
from microsim.files.tables.units import implausible
from microsim.settings import Number, Plausible, Whole

YEAR = Field("year", "integer", minimum=1800, maximum=2400)
#: A year, or several such as 2020-2025.
PERIOD = Field("year", "period", aliases=("period",))
#: A line carried on for longer than this is watched for running away.
_LONG_LINE = 15


class YearlySource(Source):
    """A file with values by year. Years that it lacks are refused, unless one of these keys supplies them."""

    hold: bool = False
    """Keep the file's last values in later years, and its first in earlier ones."""
    long_run: Number | dict[str, Number] | None = None
    """The value to ease to after the file's last year; or one for each series, as `{inflation = 0.02}`."""
    ease_years: Annotated[Whole, pydantic.Field(ge=1), Plausible(1, 75)] = 10
    """The years taken to reach `long_run`."""
    trend: Annotated[Whole, pydantic.Field(ge=2), Plausible(2, 100)] | None = None
    """Carry the file on by a least-squares line through its last so many years. It suits amounts, and not rates."""
    interpolate: bool = False
    """Fill the gaps between the file's years with straight lines."""

    def without(self, names: Collection[str]) -> Self:
        source = super().without(names)
        if not isinstance(self.long_run, dict):
            return source
        return source.model_copy(update={"long_run": {k: v for k, v in self.long_run.items() if k not in names}})


def over_years(
    table: Table, field: Field, years: range, source: TableSource, others: Mapping[str, Sequence[Any]] | None = None
) -> np.ndarray:
    """The values of `field` as an array of years x `others`."""
    settings = yearly(source)
    if isinstance(settings.long_run, dict) and (
        unknown := [key for key in settings.long_run if key not in table.frame]
    ):
        series = [name for name in table.frame if name != "year" and name not in (others or {})]
        raise InputError(
            f"{table.place}: long_run has '{unknown[0]}', which is not read. {suggest(unknown[0], series)}"
        )
    table = Table(table.frame[table.frame[field.name].notna()], table.place, headings=table.headings)
    labels = sorted(table.frame["year"].unique())
    if not labels:
        raise InputError(f"{table.place}: every {field.name} is missing. Fill them in, or keep other rows with where.")
    history = labels[-settings.trend :] if settings.trend and int(str(labels[-1])[-4:]) < years[-1] else []
    labels = sorted({*years_around(labels, years[0], years[-1]), *history})
    values = to_grid(table, {"year": labels, **(others or {})}, field.name)
    known, values = by_single_year(labels, values, field.bounds, totals=field.name == "net_migration")
    return carried(known, values, years, field, settings, table.place)


def years_around(labels: Sequence[Any], since: int | None, until: int | None) -> list[Any]:
    """Those of a file's years that reach from `since` to `until`, as others may be incomplete. Or all its periods."""
    if not all(str(label).isdigit() for label in labels):
        return list(labels)
    first = max((label for label in labels if int(label) <= (since or 0)), default=labels[0])
    last = min((label for label in labels if int(label) >= (until or np.inf)), default=labels[-1])
    return [label for label in labels if first <= label <= last] or [first]


def yearly(source: TableSource) -> YearlySource:
    """A source with its keys for years. One that has no such keys is never carried on."""
    settings = settings_of(source)
    return settings if isinstance(settings, YearlySource) else _Fixed(file=settings.file)


class TargetSource(YearlySource):
    """A file of targets by year, which need only last up to `calibration.until`."""


class _Fixed(YearlySource):
    pass


def by_single_year(
    labels: Sequence[Any], values: np.ndarray, bounds: tuple[float, float] = (0, np.inf), *, totals: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The years and values of a table whose first axis may be periods. Each period's mean, or its total, is kept.

    The UN's 2020-2025 runs from one mid-year count to another, so it is the five steps that end in 2021 to 2025.
    """
    first, last = (np.array([int(str(label).split("-")[end]) for label in labels]) for end in (0, -1))
    if (first == last).all():
        return first, values
    if (first[1:] < last[:-1]).any():
        # Rolling periods, such as three-year life tables, each stand for their middle year.
        return (first + last) // 2, values
    if (first[1:] == last[:-1]).any() or (len(labels) == 1 and (last - first)[0] % 5 == 0):
        first = np.minimum(first + 1, last)
    widths = last - first + 1
    means = np.moveaxis(values, 0, -1) / (widths if totals else 1)
    unbroken = (first[1:] == last[:-1] + 1).all()
    curve = spread(means, widths, bounds=bounds) if unbroken else np.repeat(means, widths, axis=-1)
    return np.concatenate([np.arange(a, b + 1) for a, b in zip(first, last, strict=True)]), np.moveaxis(curve, -1, 0)


def carried(
    known: np.ndarray, values: np.ndarray, years: range, field: Field, settings: YearlySource, place: str
) -> np.ndarray:
    """The `values` of the `known` years, in each of `years`."""
    wanted, name = np.array(years), field.name
    can_set = not isinstance(settings, _Fixed)
    if wanted[0] < known[0]:
        if not settings.hold:
            other = f", or set hold = true beside the file's name to use those of {known[0]}" if can_set else ""
            raise InputError(
                f"{place}: no {name} for year {wanted[0]}, since the file starts in {known[0]}. "
                f"Add the earlier years, or raise base_year{other}."
            )
        note(f"{place}: {name} before {known[0]} is held at that year's value.")
    inside = np.clip(wanted, known[0], known[-1])
    if len(gaps := inside[~np.isin(inside, known)]):
        shown = ", ".join(f"year {year}" for year in gaps[:5]) + (f" and {len(gaps) - 5} more" if len(gaps) > 5 else "")
        if not settings.interpolate:
            other = ", or set interpolate = true beside the file's name" if can_set else ""
            raise InputError(f"{place}: no {name} for {shown}. Add a row for each{other}.")
        note(f"{place}: {name} for {shown} is interpolated.")
    below, above = np.searchsorted(known, inside, side="right") - 1, np.searchsorted(known, inside)
    share = ((inside - known[below]) / np.maximum(known[above] - known[below], 1)).reshape(-1, *[1] * (values.ndim - 1))
    result = values[below] + share * (values[above] - values[below])
    if (later := wanted > known[-1]).any():
        result[later] = _continued(known, values, wanted[later], field, settings, place)
    return result


def _continued(
    known: np.ndarray, values: np.ndarray, future: np.ndarray, field: Field, settings: YearlySource, place: str
) -> np.ndarray:
    name, last = field.name, known[-1]
    long_run = settings.long_run.get(name) if isinstance(settings.long_run, dict) else settings.long_run
    if long_run is not None:
        said = f"{place}: the long_run {name} of {long_run:g} is"
        if not field.bounds[0] <= long_run <= field.bounds[1]:
            raise InputError(f"{said} impossible. Correct it; a rate of 2% is written 0.02.")
        if implausible(field, np.array(long_run)):
            doubt(f"{said} unusual; 2% is written 0.02.", f"long_run.{name}")
        note(f"{place}: after {last}, {name} eases to {long_run:g} by {last + settings.ease_years}.")
        return eased(values[-1], long_run, future - last, settings.ease_years)
    if settings.hold:
        note(f"{place}: after {last}, {name} is held at that year's value.")
        return values[-1]
    if settings.trend:
        return _line(known[-settings.trend :], values[-settings.trend :], future, field, settings, place)
    remedy = "Add those years, or lower final_year."
    if isinstance(settings, TargetSource):
        remedy = f"Add those years, or set calibration.until = {last} for the model to carry on from there."
    elif not isinstance(settings, _Fixed):
        remedy += f" Or, beside the file's name, {_steady_ways(field, values)}"
        remedy += "; or trend = 5 to follow a line through the last five years." if _is_amount(field) else "."
    raise InputError(f"{place}: no {name} for year {last + 1} or later, but the run ends in {future[-1]}. {remedy}")


def _is_amount(field: Field) -> bool:
    return field.bounds == (field.minimum, np.inf) and field.bounds[0] >= 0


def _steady_ways(field: Field, values: np.ndarray) -> str:
    ways = "set hold = true to keep the last value"
    if values.ndim > 1 or _is_amount(field):
        return ways
    return (
        f"{ways}, or long_run = {{{field.name} = {float(f'{values[-5:].mean():.2g}'):g}}} to ease to a value you choose"
    )


def _line(
    history: np.ndarray, observed: np.ndarray, future: np.ndarray, field: Field, settings: YearlySource, place: str
) -> np.ndarray:
    if len(history) < 2:
        raise InputError(f"{place}: a trend needs at least two years. Add an earlier one.")
    lowest, highest = field.bounds
    series = observed.reshape(len(history), -1).T
    lines, windows = zip(*(plausible_trend(history, each, future, len(each), highest) for each in series), strict=True)
    projected = np.array(lines).T.reshape(len(future), *observed.shape[1:])

    def reach(wrong: np.ndarray, which: int) -> str:
        year = future[np.argwhere(wrong)[which][0]]
        return f"{place}: the trend of {field.name} reaches {projected[wrong][which]:.4g} in {year}"

    instead = f"Add the future years to the file, or in place of trend {_steady_ways(field, observed)}."
    if (wrong := (projected < lowest) | (projected > highest)).any():
        raise InputError(f"{reach(wrong, 0)}, which is impossible. {instead}")
    far = np.abs(projected - observed[-1]) > np.abs(observed).max(axis=0) / 2
    far[:_LONG_LINE] = False
    if (away := far | implausible(field, projected)).any():
        doubt(
            f"{reach(away, -1)}, far from anything in the file's last years. A line runs away over a long run. "
            f"{instead}",
            f"trend.{field.name}",
        )
    spans = " or ".join(map(str, sorted(set(windows))))
    note(f"{place}: {field.name} from {future[0]} on is a line through the file's last {spans} years.")
    return projected


def ages_in(band: str) -> range:
    """The ages of a band as the reader gives it: "0-19", "65" or "85+"."""
    first, last = band_limits(band) or (0, 0)
    return range(first, int(min(last, OLDEST_AGE)) + 1)
