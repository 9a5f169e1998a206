"""Moves between priority levels: one-year matrices from snapshots, and long-term net rates from priority shares."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.engine.columns import SEXES
from microsim.errors import InputError, note
from microsim.files.tables.table import Field, Table, TableSource, read_table
from microsim.programmes.veterans import inputs
from microsim.programmes.veterans.grids import rate_grid, read_cells
from microsim.programmes.veterans.inputs import AGE_GROUPS, LEVELS, UNSPLIT_LEVELS
from microsim.studies.enrollment import cells
from microsim.studies.enrollment.cells import AGES, note_cells, positions, rows_of, total
from microsim.studies.enrollment.from_scenario import shares_and_survival
from microsim.studies.enrollment.records.edits import fiscal_year_of
from microsim.studies.enrollment.records.master_file import read_master_file
from microsim.studies.enrollment.records.snapshots import read_snapshots
from microsim.studies.enrollment.result import carry_out
from microsim.studies.enrollment.transitions import long_term
from microsim.studies.estimate import Estimate
from microsim.words import counted

_TENURES = ("new", "established")
_FEW = 30
_SHARES = (
    *cells.PLACE,
    Field("year", "integer", required=False),
    Field("sex", "sex", required=False),
    Field("age", "age"),
    inputs.PRIORITY,
    Field("veterans", "number", minimum=0, plausible=inputs.HEAD_COUNT, aliases=("share",)),
)
# Each row of the long-term table: the level left, the level joined, and its place in `long_term.MOVES`.
_LONG_TERM = [*((level, "4", 0) for level in long_term.LEVELS[1:]), ("7c", "5", 1), ("5", "7c", 2)]


def priority_transitions(
    *,
    records: "TableSource | None" = None,
    snapshots: "TableSource | None" = None,
    scenario: str | Path | None = None,
    shares: "TableSource | None" = None,
    mortality: "TableSource | None" = None,
    sectors: "TableSource | None" = None,
    seed: int = 0,
    out: Path | str | None = None,
    overwrite: bool = False,
) -> Estimate:
    """The table `one_year`, from `records` and `snapshots`; and `long_term`, from priority shares and survival.

    Those come from the proxy and mortality of a `scenario`, or else from `shares` (veterans by single age and level)
    and `mortality`. If the shares have regions, or counties and a `sectors` file, the rates are adjusted for each.
    """
    pairs = [(records is None, snapshots is None), (shares is None, mortality is None)]
    nothing, twice = records is None and shares is None and not scenario, shares is not None and scenario
    if nothing or twice or any(one != other for one, other in pairs):
        raise InputError(
            "Give records with snapshots for one-year matrices. "
            "For long-term rates, give either a scenario, or shares with mortality."
        )

    def work(estimate: Estimate) -> None:
        if records is not None and snapshots is not None:
            _one_year(estimate, records, snapshots, seed)
        if shares is not None and mortality is not None:
            table = read_table(shares, _SHARES, unique=[field.name for field in _SHARES[:-1]])
            _long_term(estimate, table, _survival(mortality), sectors)
        if scenario is not None:
            table, survival = shares_and_survival(scenario)
            _long_term(estimate, table, survival[..., [LEVELS.index(level) for level in long_term.LEVELS]], sectors)

    return carry_out("priority transitions", work, out, overwrite, [records, snapshots, shares, mortality, sectors])


def _one_year(estimate: Estimate, records: TableSource, snapshots: TableSource, seed: int) -> None:
    people = read_master_file(records, estimate, seed=seed)
    past = read_snapshots(snapshots, people, levels=True, geography=None)
    unsplit = positions(pd.Series([level.replace("8", "7") for level in LEVELS]), UNSPLIT_LEVELS)
    axes = {"tenure": _TENURES, "age_band": AGE_GROUPS, "from_priority": UNSPLIT_LEVELS}
    shape = [*(len(labels) for labels in axes.values()), len(UNSPLIT_LEVELS)]
    moves, between = np.zeros(shape, int), 0
    for year in sorted(year for year in past.level if year + 1 in past.level):
        before, after = past.level[year], past.level[year + 1]
        known, years_enrolled = (before >= 0) & (after >= 0), year - fiscal_year_of(people.enrolled)
        who = known & (years_enrolled != 1)
        between += known.sum() - who.sum()
        group = cells.age_group(year - people.cohort[who])
        moves += total(shape, [years_enrolled[who] > 0, group, unsplit[before[who]], unsplit[after[who]]])
    if not moves.any():
        raise InputError(f"{past.place}: no new or established enrollee has a level in two years running. Add a year.")
    starting = moves.sum(axis=-1, keepdims=True)
    note_cells(starting[..., 0] == 0, axes, "had no enrollees, so everyone stays")
    note_cells((starting[..., 0] > 0) & (starting[..., 0] < _FEW), axes, f"rested on under {_FEW} enrollees")
    rate = np.where(starting > 0, moves / np.maximum(starting, 1), np.eye(len(UNSPLIT_LEVELS)))
    estimate.tables["one_year"] = rows_of(axes | {"to_priority": UNSPLIT_LEVELS}, rate=rate, enrollees=moves)
    estimate.summary.append(
        f"The one-year matrices rest on {moves[0].sum():,} years of new enrollees and {moves[1].sum():,} of those "
        f"enrolled for two years or more. {between:,} second years belong to neither."
    )


def _long_term(estimate: Estimate, table: Table, survival: np.ndarray, sectors: "TableSource | None") -> None:
    frame, geography = table.frame, None if sectors is None else cells.read_geography(sectors)
    if "year" in frame and frame["year"].nunique() > 1:
        note(f"{table.place}: the shares of its {frame['year'].nunique()} years were pooled.")
    if (outside := ~frame["age"].isin(AGES)).any():
        note(f"{table.place}: left out {counted(outside.sum(), 'row')} with ages outside {AGES[0]} to {AGES[-1]}.")
    level = positions(frame["priority"].map(cells.STUDY_LEVEL_OF), long_term.LEVELS)
    used = (level >= 0) & ~outside.to_numpy()
    if not frame.loc[used, "veterans"].any():
        raise InputError(f"{table.place} has no veterans in levels 4 to 7. Add them.")
    table = replace(table, frame=frame[used])
    frame = table.frame
    regions: list[Any] = [None]
    if "region" in frame or ("county" in frame and geography):
        regions = geography.regions if geography else sorted(set(frame["region"]))
    sex = positions(frame["sex"], SEXES) if "sex" in frame else np.zeros(len(frame), int)
    places = [sex, cells.regions_in(table, regions, geography), frame["age"] - AGES[0], level[used]]
    veterans = total((len(SEXES), len(regions), len(AGES), len(long_term.LEVELS)), places, frame["veterans"])
    if "sex" not in frame:
        veterans[1] = veterans[0]

    baseline = np.array([long_term.net_rates(veterans[at].sum(axis=0), survival[at, AGES]) for at in range(len(SEXES))])
    by_age: dict[str, Any] = {"sex": SEXES, "age": AGES}
    present = veterans.any(axis=(1, 3))
    note_cells(~(present & np.roll(present, 1, axis=1)) & (AGES[0] < AGES), by_age, "lacked shares, so got no moves")
    note_cells(baseline[..., 0] < -1e-12, by_age, "had a negative rate into level 4, which was set to 0")
    baseline = np.maximum(baseline, 0)
    rates = np.array([long_term.for_sectors(baseline[at], veterans[at]) for at in range(len(SEXES))]).swapaxes(0, 1)
    capped = np.minimum(rates, 1)
    capped[..., 1:] = np.minimum(capped[..., 1:], 1 - capped[..., :1])
    axes = {"region": regions} | by_age
    note_cells((capped < rates).any(axis=-1), axes, "had moves capped at 100% of a level")
    estimate.tables["long_term"] = pd.concat(
        [rows_of(axes).assign(from_priority=a, to_priority=b, rate=capped[..., at].ravel()) for a, b, at in _LONG_TERM],
        ignore_index=True,
    )
    estimate.tables["long_term_national"] = rows_of(
        by_age, **dict(zip(long_term.MOVES, np.moveaxis(baseline, -1, 0), strict=True))
    )
    adjusted = f", and adjusted for each of {len(regions):,} regions" if len(regions) > 1 else ""
    estimate.summary.append(f"Long-term net rates were derived by sex and age{adjusted}.")


def _survival(mortality: TableSource) -> np.ndarray:
    """By sex, age from 0 and level. Post enrollees' rates are used, since all who enroll now are post."""
    table = read_cells(mortality, inputs.MORTALITY, [""])
    table.refuse(table.frame["monthly_q"] == 1, "monthly_q", "leaves no survivors to derive moves from. Lower it.")
    q = rate_grid(table, "monthly_q", [""], {"priority": long_term.LEVELS, "enrollee_type": ["post"]})
    return (1 - q[0, ..., 0]) ** 12
