"""Monthly enrollment rates, from new enrollees and the pool of veterans that they came from."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from microsim.errors import InputError, doubt, note
from microsim.files.tables.table import Field, Table, TableSource, read_table
from microsim.programmes.veterans import inputs
from microsim.programmes.veterans.grids import age_limits
from microsim.studies.arguments import check_full_credibility
from microsim.studies.enrollment import cells
from microsim.studies.enrollment.cells import STUDY_LEVELS, Geography, month_name, note_cells, total
from microsim.studies.enrollment.from_scenario import shock_file, veterans_in_past_years
from microsim.studies.enrollment.rates.blending import blended_rates
from microsim.studies.enrollment.rates.first_year import first_year_matrix, moved_ahead
from microsim.studies.enrollment.records.edits import first_month, fiscal_year_of
from microsim.studies.enrollment.result import carry_out
from microsim.studies.estimate import Estimate
from microsim.words import counted, some_of

_MONTHLY = (
    Field("month", "text"),
    *inputs.CELL,
    inputs.PRIORITY,
    Field("enrolled_start", "number", minimum=0, plausible=inputs.HEAD_COUNT),
    Field("new_enrollees", "number", minimum=0, plausible=inputs.HEAD_COUNT),
    Field("settled_enrollees", "number", required=False, allow_empty=True, minimum=0, plausible=inputs.HEAD_COUNT),
)
_VETERANS = (Field("year", "integer"), cells.PLACE[0], *inputs.VETERANS_BY_LEVEL)
_KEYS = ("month", "year", "county", "region", "sex", "age", "age_band", "priority")
_ONE_POOL = slice(STUDY_LEVELS.index("6"), None)


def enrollment_rates(
    monthly: TableSource,
    *,
    start: str,
    end: str,
    scenario: str | Path | None = None,
    veterans: "TableSource | None" = None,
    sectors: "TableSource | None" = None,
    full_credibility: float = 384,
    first_year_change: bool = True,
    transitions: "TableSource | None" = None,
    out: Path | str | None = None,
    overwrite: bool = False,
) -> Estimate:
    """The table `enrollment_rates`, averaged over the months from `start` to `end` (as in "2000-04").

    `monthly` is the table of that name from `enrollees`. The pools come from the VetPop and proxy of the
    `scenario` that the rates are for; or else from `veterans`, your own count of all veterans by priority level on
    each 30 September around the window.

    With `first_year_change`, new enrollees count in the level that they reach by the end of the next fiscal year.
    Where `monthly` does not show it, they move by the one-year matrix `transitions`, or else by the scenario's.
    """
    if (scenario is None) == (veterans is None):
        raise InputError("The pools need either a scenario or a table of veterans by level. Give one of the two.")
    months = np.arange(cells.month_given(start, "start"), cells.month_given(end, "end") + 1)
    if not len(months):
        raise InputError(f"The window ends ({end}) before it starts ({start}). Swap them.")
    check_full_credibility(full_credibility, "enrollees")
    if transitions is not None and not first_year_change:
        raise InputError("The transitions serve only for the first-year change, which is off. Give one or the other.")

    def work(estimate: Estimate) -> None:
        history = read_table(monthly, _MONTHLY, unique=_KEYS)
        geography = None if sectors is None else cells.read_geography(sectors)
        frame = history.frame
        regions: list[Any] = [None]
        if "region" in frame:
            regions = sorted(set(frame["region"])) if geography is None else geography.regions
        groups = inputs.AGE_GROUPS if {"age", "age_band"} & set(frame) else [None]
        axes: dict[str, Any] = {"region": regions, "age_band": groups, "priority": STUDY_LEVELS}
        month = cells.months_in(history)
        if absent := sorted(set(months) - set(np.unique(month))):
            raise InputError(
                f"{history.place} has no rows for {some_of(map(month_name, absent))}. Choose another window."
            )
        # The months before the window, back to October, show who is settling when it opens.
        span = np.arange(first_month(fiscal_year_of(months[0])), months[-1] + 1)
        enrolled, new = _arrays(history, axes, geography, month, span, ["enrolled_start", "new_enrollees"])
        if first_year_change:
            matrix = shock_file(scenario) if transitions is None and scenario else transitions
            settled = _settled(estimate, history, axes, geography, month, span, new, matrix)
            if scenario is not None:
                # The proxy's count of a level is fixed, so whoever joins it early leaves less room in its pool.
                enrolled = enrolled + moved_ahead(new, settled, span)
            new = settled
        enrolled, new = enrolled[..., -len(months) :], new[..., -len(months) :]
        years = np.arange(fiscal_year_of(months[0]) - 1, fiscal_year_of(months[-1]) + 1)
        if scenario is not None:
            by_level = veterans_in_past_years(scenario, history, month, years, regions)
        else:
            by_level = read_table(veterans, _VETERANS, unique=_KEYS)
        pool = _veterans_by_month(by_level, axes, geography, months, years) - enrolled
        pool[:, :, _ONE_POOL] = pool[:, :, _ONE_POOL].sum(axis=2, keepdims=True)

        areas = [name for name in cells.AREAS if geography and regions[0] and name in geography.areas]
        numbers = [geography.numbers(name) for name in areas] if geography else []
        rate, raw, weight = blended_rates(new, pool, numbers, full_credibility)
        note_cells((pool <= 0).any(axis=-1), axes, "had months with no pool, which were left out of the raw rate")
        note_cells(((pool > 0) & (new > pool)).any(axis=-1), axes, "had a month's rate capped at 100%")
        never = (pool <= 0).all(axis=(0, -1))
        note_cells(never, {"age_band": groups, "priority": STUDY_LEVELS}, "had no pool anywhere, so the rate is 0")
        estimate.tables["enrollment_rates"] = cells.rows_of(
            axes, monthly_rate=rate, raw_rate=raw, credibility=weight, new_enrollees=new.sum(axis=-1)
        )
        estimate.summary.append(f"{new.sum():,.0f} enrolled in {counted(len(months), 'month')}, from {start} to {end}.")
        if len(regions) > 1:
            estimate.summary.append(
                f"{(weight < 1).sum():,} of {weight.size:,} rates rest on under {full_credibility:g} new enrollees, "
                f"and were blended through: {', '.join([*areas, 'nation'])}."
            )

    return carry_out("enrollment rates", work, out, overwrite, [monthly, veterans, sectors, transitions])


def _settled(
    estimate: Estimate,
    history: Table,
    axes: dict[str, Any],
    geography: Geography | None,
    month: np.ndarray,
    span: np.ndarray,
    new: np.ndarray,
    matrix: "TableSource | None",
) -> np.ndarray:
    """New enrollees by the level where they settle: as it was seen, or else as the one-year `matrix` expects."""
    frame = history.frame.assign(settled_enrollees=history.frame.get("settled_enrollees", np.nan))
    history, empty = replace(history, frame=frame), frame["settled_enrollees"].isna().to_numpy()
    partly = empty & np.isin(month, month[~empty])
    history.refuse(partly, "settled_enrollees", "empty, unlike others of its month. Fill in all of a month or none.")
    (settled,) = _arrays(history, axes, geography, month, span, ["settled_enrollees"])
    unseen = np.isin(span, month[empty])
    settled[..., unseen] = new[..., unseen]
    if (unequal := ~np.isclose(settled.sum(axis=(0, 1, 2)), new.sum(axis=(0, 1, 2)), rtol=0.01)).any():
        raise InputError(
            f"{history.place}: settled_enrollees and new_enrollees have different totals in "
            f"{some_of(map(month_name, span[unequal]))}. Count the same people in both, those who died included."
        )
    months = counted(unseen.sum(), "month")
    unknown = f"{history.place} does not show where the new enrollees of {months} were a year later"
    if unseen.any() and matrix is None:
        doubt(
            f"{unknown}, so they stay in their first level and a projection will put too few in levels 1 to 4. Give "
            "one-year moves with --transitions, or turn the change off with --no-first-year-change.",
            about="first_year_change",
        )
    elif unseen.any():
        by_age = axes["age_band"][0] is not None
        moves = first_year_matrix(matrix, axes["region"], by_age)
        settled[..., unseen] = np.swapaxes(moves, -1, -2) @ new[..., unseen]
        note(
            f"{unknown}, so they were moved by the one-year matrix{'' if by_age else ', averaged over all ages'}. "
            "If its levels already include that change, use --no-first-year-change."
        )
    if new.any():
        gains = (settled - new).sum(axis=(0, 1, 3)) / new.sum()
        changes = ", ".join(f"{level}: {100 * gain:+.1f}" for level, gain in zip(STUDY_LEVELS, gains, strict=True))
        estimate.summary.append(f"The first-year change adds to each level, for every 100 new enrollees: {changes}.")
    return settled


def _arrays(
    table: Table, axes: dict[str, Any], geography: Geography | None, time: Any, times: np.ndarray, columns: list[str]
) -> list[np.ndarray]:
    """`columns` summed over the `axes` and then `times`."""
    used = np.isin(time, times)
    table = replace(table, frame=table.frame[used])
    places = [
        cells.regions_in(table, axes["region"], geography),
        cells.age_groups_in(table) if axes["age_band"][0] else np.zeros(used.sum(), int),
        cells.study_levels(table.frame["priority"]),
        np.asarray(time)[used] - times[0],
    ]
    shape = [*(len(labels) for labels in axes.values()), len(times)]
    return [total(shape, places, table.frame[column]) for column in columns]


def _veterans_by_month(
    table: Table, axes: dict[str, Any], geography: Geography | None, months: np.ndarray, years: np.ndarray
) -> np.ndarray:
    """Veterans at the start of each month, by exponential interpolation between the ends of fiscal years."""
    year = fiscal_year_of(months)
    if absent := sorted(set(years) - set(table.frame["year"])):
        raise InputError(f"{table.place} has no veterans for {some_of(absent)}. Add them, or choose another window.")
    if axes["region"][0] is None and {"region", "county"} & set(table.frame):
        note(f"{table.place}: all its regions were added up, since the enrollees have none.")
    (counts,) = _arrays(table, axes, geography, table.frame["year"], years, ["veterans"])
    if empty := [
        region for region, some in zip(axes["region"], counts, strict=True) if not some.any(axis=(0, 1)).all()
    ]:
        raise InputError(f"{table.place} lacks a year's veterans for {some_of(empty)}. Add them.")
    opening = counts
    if axes["age_band"][0]:
        (opening,) = _arrays(_a_year_older(table), axes, geography, table.frame["year"], years, ["veterans"])
    gone = (months - np.array([first_month(each) for each in year])) / 12
    at = year - years[0]
    return _one_pool(opening)[..., at - 1] ** (1 - gone) * _one_pool(counts)[..., at] ** gone


def _one_pool(veterans: np.ndarray) -> np.ndarray:
    """With all of levels 6 and 7 under level 6, since how the unenrolled are shared among them means nothing."""
    pooled = veterans.copy()
    pooled[:, :, _ONE_POOL] = 0
    pooled[:, :, _ONE_POOL.start] = veterans[:, :, _ONE_POOL].sum(axis=2)
    return pooled


def _a_year_older(table: Table) -> Table:
    """Enrollees age on 1 October, here as in the projection, so the veterans that a year opens with must too."""
    first, last = age_limits(table.frame)
    if (cells.age_group(first + 1) == cells.age_group(last + 1)).all():
        return replace(table, frame=table.frame.assign(age=first + 1))
    note(
        f"{table.place} does not show who turns 45 or 65 each October, so the oldest group's rates come out a few "
        "per cent high. Give single ages, or bands with 44 and 64 apart."
    )
    return table
