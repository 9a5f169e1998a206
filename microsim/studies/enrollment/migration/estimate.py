"""Migration between sectors, from yearly snapshots."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from microsim.errors import InputError, note
from microsim.files.tables.table import TableSource
from microsim.programmes.veterans.inputs import AGE_GROUPS
from microsim.studies.arguments import check_full_credibility
from microsim.studies.enrollment import cells
from microsim.studies.enrollment.cells import NOWHERE, Geography, note_cells, total
from microsim.studies.enrollment.migration.smoothing import destination_shares, remove_false_moves, smooth_moves
from microsim.studies.enrollment.records.master_file import read_master_file
from microsim.studies.enrollment.records.snapshots import read_snapshots
from microsim.studies.enrollment.result import carry_out
from microsim.studies.estimate import Estimate
from microsim.words import counted, named


def migration(
    records: TableSource,
    *,
    snapshots: TableSource,
    sectors: TableSource,
    years: Sequence[int] = (),
    full_credibility: float = 30,
    out: Path | str | None = None,
    overwrite: bool = False,
) -> Estimate:
    """The tables `migration` and `left_out`.

    `years` are the fiscal years whose moves are pooled. By default they are those with two snapshots before their
    moves and two after, since only there can a bounce-back be seen at either end.
    """
    check_full_credibility(full_credibility, "moves")

    def work(estimate: Estimate) -> None:
        geography = cells.read_geography(sectors)
        people = read_master_file(records, estimate)
        past = read_snapshots(snapshots, people, levels=False, geography=geography)
        span = range(min(past.region), max(past.region) + 1)
        chosen = _years_to_use(years, set(past.region), past.place)
        nowhere = np.full(len(people.key), NOWHERE, np.int16)
        places, zig_zags, bounce_backs = remove_false_moves(
            np.column_stack([past.region.get(year, nowhere) for year in span])
        )
        if zig_zags or bounce_backs:
            left_out = counted(zig_zags, "person who zig-zags", "people who zig-zag")
            note(f"Left out {left_out}, and undid {counted(bounce_backs, 'bounce-back')}.")
        shape = (len(geography.regions), len(AGE_GROUPS))
        starting, emigrants, immigrants = np.zeros((3, *shape), int)
        for year in chosen:
            before, after = places[:, span.index(year - 1)], places[:, span.index(year)]
            known, group = (before != NOWHERE) & (after != NOWHERE), cells.age_group(year - people.cohort)
            moved = known & (before != after)
            starting += total(shape, [before[known], group[known]])
            emigrants += total(shape, [before[moved], group[moved]])
            immigrants += total(shape, [after[moved], group[moved]])
        if not starting.any():
            raise InputError(f"{past.place}: no one has a county in two years running. Check the person_ids.")
        axes = {"region": geography.regions, "age_band": AGE_GROUPS}
        estimate.tables["migration"] = cells.rows_of(
            axes,
            **_rates(geography, starting, emigrants, immigrants, full_credibility),
            enrollees=starting,
            emigrants=emigrants,
            immigrants=immigrants,
        )
        estimate.summary.append(
            f"In {named('fiscal year', chosen)}, {emigrants.sum():,} of {starting.sum():,} enrollees "
            f"({emigrants.sum() / starting.sum():.2%}) moved to another sector."
        )

    return carry_out("migration", work, out, overwrite, [records, snapshots, sectors])


def _years_to_use(asked: Sequence[int], snapshots: set[int], place: str) -> list[int]:
    possible = [year for year in sorted(snapshots) if year - 1 in snapshots]
    if not possible or set(asked) - set(possible):
        raise InputError(
            f"{place} has snapshots for {', '.join(map(str, sorted(snapshots)))}. A year's moves need that year's "
            "snapshot and the one before. Add them, or choose other years."
        )
    clean = [year for year in possible if year - 2 in snapshots and year + 1 in snapshots]
    chosen = sorted(set(asked)) or clean or possible
    if rough := [str(year) for year in chosen if year not in clean]:
        note(f"The moves of {', '.join(rough)} may include bounce-backs, which take four snapshots in a row to find.")
    return chosen


def _rates(
    geography: Geography, starting: np.ndarray, emigrants: np.ndarray, immigrants: np.ndarray, full_credibility: float
) -> dict[str, np.ndarray]:
    areas, axes = geography.areas, {"region": geography.regions, "age_band": AGE_GROUPS}
    above = next((name for name in ("market", "submarket", "visn") if name in areas), None)
    if above != "market":
        note(f"{geography.place} has no markets, so {f'each {above}' if above else 'the nation'} stands in for one.")
    markets = geography.numbers(above) if above else np.zeros(len(areas), int)
    if not markets.any():
        note("With a single market, no rate is capped.")
    group = geography.numbers("migration_group") if "migration_group" in areas else np.arange(len(areas))
    market = markets[np.unique(group, return_index=True)[1]]
    note_cells(starting == 0, axes, "had no enrollees, so took the market's emigration rate and got no movers")
    rate, share, thin, capped_out, capped_in = np.zeros((5, *starting.shape))
    for age in range(len(AGE_GROUPS)):
        # An age group with no one in it takes the rates of all ages together.
        ages = [age] if starting[:, age].any() else slice(None)
        enrollees, out, into = (counts[:, ages].sum(axis=1) for counts in (starting, emigrants, immigrants))
        leaving, arriving = (
            smooth_moves(np.bincount(group, moves), np.bincount(group, enrollees), market, full_credibility)
            for moves in (out, into)
        )
        rate[:, age], share[:, age] = leaving.rate[group], destination_shares(arriving.rate[group], enrollees)
        thin[:, age] = np.minimum(leaving.credibility, arriving.credibility)[group] < 1
        capped_out[:, age], capped_in[:, age] = leaving.capped[group], arriving.capped[group]
    note_cells(thin > 0, axes, f"had under {full_credibility:g} moves out or in, and so leaned toward the market")
    note_cells(capped_out > 0, axes, "had emigration capped at the highest market's rate")
    note_cells(capped_in > 0, axes, "had immigration capped at the highest market's rate")
    note_cells(rate > 1, axes, "had emigration capped at 100%")
    return {"emigration_rate": np.minimum(rate, 1), "destination_share": share}
