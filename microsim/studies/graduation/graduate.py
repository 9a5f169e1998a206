"""Graduate a table of exposure and events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from microsim.actuarial.actual_expected import exact_interval
from microsim.actuarial.exposure import Method
from microsim.errors import InputError, note
from microsim.files.single_output import check_output
from microsim.files.tables.table import TableSource
from microsim.files.write import write_csv
from microsim.studies.arguments import check_choice, check_level, column_names, input_files
from microsim.studies.graduation.rate_type import with_rate_type
from microsim.studies.graduation.reader import Experience, read_experience
from microsim.studies.graduation.whittaker import CannotGraduate, apply_floor, poisson_graduation, whittaker_henderson
from microsim.words import counted

LONGEST_AXIS = 2_000
MOST_CELLS = 50_000
_DURATION_WORDS = ("dur", "policy", "month")


@dataclass(frozen=True)
class _Choices:
    lambdas: list[float | None]
    poisson: bool
    order: int
    floor: float | None
    level: float
    fill: bool


def graduate(
    experience: TableSource,
    *,
    lambdas: float | str | Sequence[float | str],
    method: Literal["classic", "poisson"] | None = None,
    axes: str | Sequence[str] = (),
    by: str | Sequence[str] = (),
    order: int = 2,
    floor: float | None = None,
    level: float = 0.95,
    fill: bool = False,
    exposure: Method | None = None,
    out: Path | str | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Whittaker-Henderson graduation of `actual` / `exposure` along one or two axes, for each group.

    `lambdas` has a smoothing weight for each axis, or "auto" to choose it by REML, which implies the Poisson method.
    Unless `axes` and `by` name them, columns of whole numbers are the axes and columns of text are the groups.
    `floor=0.75` is the LTC study's rule against negative rates. `fill` adds the cells that the table lacks.
    `exposure` says how a file of your own counts it. With it, or from a study, the result has a column `rate_type`.

    Returns the groups, the axes, `exposure, actual, graduated` and, by the Poisson method, the interval `low, high`.
    Its `attrs["fits"]` lists each group's lambdas, effective parameters, and actual and graduated events.
    """
    weights = [_lambda(each) for each in np.atleast_1d(np.array(lambdas, dtype=object))]
    method = method or ("poisson" if None in weights else "classic")
    _check(weights, method, order, floor)
    check_level(level)
    if out is not None:
        check_output(out, input_files(experience), _is_graduation, overwrite=overwrite)
    data = with_rate_type(read_experience(experience, column_names(axes), column_names(by)), experience, exposure)
    choices = _Choices(_one_for_each_axis(weights, data), method == "poisson", order, floor, level, fill)

    parts, fits, failures = [], [], []
    for key, cells in data.frame.groupby(data.groups, dropna=False, sort=False) if data.groups else [((), data.frame)]:
        group = dict(zip(data.groups, key, strict=True))
        try:
            part, fit = _graduate_group(cells, data, choices)
            parts.append(part.assign(**group))
            fits.append({name: value for name, value in group.items() if name != "rate_type"} | fit)
        except CannotGraduate as reason:
            name = "".join(f", {column} {value}" for column, value in group.items() if column != "rate_type")
            failures.append(f"{data.place}{name} cannot be graduated: {reason}.")
            parts.append(_one_rate(cells, choices.level))
    remedy = "Add data, change lambda or --order, or name fewer groups with --by."
    if not fits:
        raise InputError(f"{failures[0]} {remedy}")
    if failures:
        note(
            f"{counted(len(failures), 'group has its', 'groups have their')} one overall rate in every cell, which is "
            f"0 without events. {' '.join(failures[:5])} {remedy}"
        )
    graduated = pd.concat(parts, ignore_index=fill).sort_index()
    given = [name for name in data.frame if name not in ("squares", "rate_type")]
    graduated = graduated[[*given, "graduated", *["low", "high"] * choices.poisson, *{"rate_type"} & {*data.groups}]]
    _note_oddities(graduated, data, order)
    if floor and (added := max(fit["graduated events"] / (fit["actual"] or math.inf) for fit in fits) - 1) > 0.01:
        note(f"The floor adds up to {added:.0%} to a group's events. It does not suit steep falls, as in lapses.")
    graduated.attrs["fits"] = fits
    if out is not None:
        write_csv(graduated, Path(out))
    return graduated


def _is_graduation(old: pd.DataFrame) -> bool:
    names = [name for name in old if name not in ("low", "high", "rate_type")]
    return names[-3:] == ["exposure", "actual", "graduated"]


def _lambda(value: Any) -> float | None:
    if str(value).strip().lower() == "auto":
        return None
    try:
        if 0 <= float(value) < math.inf:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"--lambda {value}: give auto, or a number of 0 or more, such as 500000 or 5e5.")


def _check(weights: list[float | None], method: str, order: int, floor: float | None) -> None:
    check_choice("--method", method, ("classic", "poisson"))
    if method == "classic" and None in weights:
        raise InputError("--lambda auto needs the Poisson method. Give a number, or leave out --method classic.")
    if order not in (1, 2, 3, 4):
        raise InputError(f"--order {order}: differences are of order 1, 2, 3 or 4.")
    if floor is not None and not 0 <= floor <= 1:
        raise InputError(f"--floor {floor:g}: give a share from 0 to 1. The LTC study's is 0.75.")
    if floor is not None and method == "poisson":
        raise InputError("--floor is for the classic method. Leave it out: Poisson rates are always positive.")


def _one_for_each_axis(weights: list[float | None], data: Experience) -> list[float | None]:
    if len(weights) == len(data.axes):
        return weights
    if len(weights) != 1:
        raise InputError(
            f"{data.place} runs by {' and '.join(data.axes)}, but {len(weights)} lambdas were given. "
            "Give one for each axis."
        )
    if weights[0] is not None:
        note(f"Lambda {weights[0]:g} was used for both {' and '.join(data.axes)}. Give --lambda twice to set each.")
    return weights * 2


def _evenly_spaced(values: pd.Series) -> np.ndarray:
    """Every point from the least value to the greatest, at the widest step that meets them all."""
    points = np.unique(values)
    gaps = np.round(np.diff(points), 6)
    step = np.gcd.reduce(np.round(gaps * 1e6).astype(np.int64)) / 1e6 if len(gaps) else 1.0
    count = round((points[-1] - points[0]) / step) + 1 if step else math.inf
    if count > LONGEST_AXIS:
        raise InputError(
            f"Column '{values.name}' runs from {points[0]:g} to {points[-1]:g} in steps of {step:g}, which is more "
            f"than {LONGEST_AXIS:,} points. Correct it, or name the axes with --axis."
        )
    return np.linspace(points[0], points[-1], int(count)).round(6).astype(points.dtype)


def _event_size(cells: pd.DataFrame) -> float:
    """Amounts vary more than counts do, so they are graduated as a number of events of a typical size."""
    return cells["squares"].sum() / cells["exposure"].sum() if "squares" in cells and cells["squares"].any() else 1


def _one_rate(cells: pd.DataFrame, level: float) -> pd.DataFrame:
    """For a group with too few events to give a shape, so that the table is whole and its events are kept."""
    actual, exposure = cells[["actual", "exposure"]].sum().to_numpy(float) / _event_size(cells)
    low, high = exact_interval(actual, exposure, level)
    return cells.assign(graduated=actual / exposure if exposure else np.nan, low=float(low), high=float(high))


def _graduate_group(cells: pd.DataFrame, data: Experience, choices: _Choices) -> tuple[pd.DataFrame, dict[str, float]]:
    points = [_evenly_spaced(cells[axis]) for axis in data.axes]
    shape = [len(each) for each in points]
    if math.prod(shape) > MOST_CELLS:
        raise InputError(f"{data.place}: the axes make {math.prod(shape):,} cells. Band them to under {MOST_CELLS:,}.")
    at = tuple(np.searchsorted(each, cells[axis].round(6)) for each, axis in zip(points, data.axes, strict=True))
    actual, exposure = np.zeros(shape, cells["actual"].dtype), np.zeros(shape)
    actual[at], exposure[at] = cells["actual"], cells["exposure"]
    events, lives = actual / _event_size(cells), exposure / _event_size(cells)
    if choices.poisson:
        fit = poisson_graduation(events, lives, choices.lambdas, choices.order)
        low, high = fit.interval(choices.level)
        results = {"graduated": fit.rates, "low": low, "high": high}
    else:
        fit = whittaker_henderson(events, lives, [each or 0.0 for each in choices.lambdas], choices.order)
        floored = fit.rates if choices.floor is None else apply_floor(fit.rates, choices.floor, _ages(data.axes))
        results = {"graduated": floored}
    summary = {f"lambda {axis}": weight for axis, weight in zip(data.axes, fit.lambdas, strict=True)}
    summary |= {"parameters": fit.parameters, "actual": float(actual.sum())}
    summary["graduated events"] = float((results["graduated"] * exposure).sum())
    if not choices.fill:
        return cells.assign(**{name: grid[at] for name, grid in results.items()}), summary
    grids = dict(zip(data.axes, np.meshgrid(*points, indexing="ij"), strict=True))
    grids |= {"exposure": exposure, "actual": actual, **results}
    return pd.DataFrame({name: grid.ravel() for name, grid in grids.items()}), summary


def _ages(axes: Sequence[str]) -> list[bool]:
    """Which axes the floor treats as ages. Where the names do not say, the first is."""
    durations = [any(word in axis.lower() for word in _DURATION_WORDS) for axis in axes]
    return [
        "age" in axis.lower() or (not duration and (at == 0 or durations[0]))
        for at, (axis, duration) in enumerate(zip(axes, durations, strict=True))
    ]


def _note_oddities(graduated: pd.DataFrame, data: Experience, order: int) -> None:
    sizes = graduated.groupby(data.groups or np.zeros(len(graduated)), dropna=False)["exposure"].transform("size")
    central = graduated["rate_type"].str.endswith("central") if "rate_type" in graduated else False
    rates, unexposed = graduated["graduated"], (graduated["exposure"] == 0) & (graduated["actual"] > 0)
    for wrong, problem, remedy in (
        (sizes <= order, "The group is too small to smooth", "Name the groups with --by."),
        (unexposed, "There are events but no exposure", "They count towards the fit."),
        (rates < -1e-15, "There is a negative graduated rate", "Use --method poisson, or a --floor such as 0.75."),
        ((rates > 1) & ~np.array(central), "There is a graduated rate above 1", "That cannot be a probability."),
    ):
        if wrong.any():
            first = ", ".join(f"{name} {graduated.loc[wrong, name].iloc[0]}" for name in (*data.groups, *data.axes))
            note(f"{problem} in {counted(wrong.sum(), 'cell')}, the first at {first}. {remedy}")
