"""Consolidating a planner's counties into sectors."""

from pathlib import Path

import numpy as np
import pandas as pd

from microsim.errors import InputError, note
from microsim.files.publishers.adjacency import county_codes, read_adjacency
from microsim.files.publishers.vetpop import read_vetpop_table
from microsim.files.tables.table import Field, Table, TableSource, read_table
from microsim.programmes.veterans import inputs
from microsim.studies.enrollment import cells
from microsim.studies.enrollment.records.master_file import read_master_file
from microsim.studies.enrollment.result import carry_out
from microsim.studies.enrollment.sectors.rules import Limits, consolidate
from microsim.studies.estimate import Estimate
from microsim.words import counted, some_of

_YES, _NO = ("yes", "y", "true", "1"), ("no", "n", "false", "0", "")
_COUNTIES = (
    inputs.SECTORS[0],
    *(Field(name, "id", required=False) for name in cells.AREAS),
    Field("facility", "id", required=False, allow_empty=True, aliases=("parent_facility",)),
    Field("puma", "id", required=False, allow_empty=True),
    Field("zip_cluster", "text", required=False, allow_empty=True),
    Field("veterans", "number", required=False, minimum=0, plausible=inputs.HEAD_COUNT),
    Field("enrollees", "number", required=False, minimum=0, plausible=inputs.HEAD_COUNT),
)


def sectors(
    counties: "TableSource | None" = None,
    *,
    adjacency: TableSource,
    vetpop: "TableSource | None" = None,
    records: "TableSource | None" = None,
    year: int | None = None,
    overrides: "TableSource | None" = None,
    scale: float = 1.0,
    out: Path | str | None = None,
    overwrite: bool = False,
) -> Estimate:
    """The tables `sectors` (a row for each county) and `judgment` (the cases that the rules do not settle).

    Veterans and enrollees come from columns of `counties`, or from `vetpop` and `records` in `year`. `overrides` has
    `county, region`. `scale` multiplies all the report's size limits.
    """
    if counties is None and vetpop is None:
        raise InputError("There are no counties to consolidate. Give a table of counties, or VetPop by county.")
    if year is None and (vetpop is not None or records is not None):
        raise InputError("Give the year in which to count veterans and enrollees, as in --year 2002.")
    if not 0 < scale < np.inf:
        raise InputError(f"The size limits cannot be scaled by {scale}. Give a number above 0.")

    def work(estimate: Estimate) -> None:
        veterans = None if vetpop is None or year is None else _veterans_in(vetpop, year)
        if counties is None and veterans is not None:
            table = Table(pd.DataFrame({"county": veterans.index}), "VetPop")
        else:
            table = read_table(counties, _COUNTIES)
        frame = _described(table)
        if veterans is not None:
            frame["veterans"] = _matched(veterans, table)
        if records is not None and year is not None:
            people = read_master_file(records, estimate, year=year, counties=frame.index)
            counts = np.bincount(people.county[people.at_end_of(year)], minlength=len(people.counties))
            frame["enrollees"] = pd.Series(counts, people.counties).reindex(frame.index, fill_value=0)
        frame = _with_both_counts(frame, table.place).assign(override=_overrides(overrides, frame))
        borders = read_adjacency(adjacency)
        if absent := sorted(set(frame.index) - set(borders)):
            if len(absent) == len(frame):
                raise InputError(f"None of the counties ({some_of(absent)}) is in the adjacency file. Check the codes.")
            are = counted(len(absent), "county is", "counties are")
            note(f"{are} not in the adjacency file, and so without neighbours: {some_of(absent)}.")
        limits = Limits(*(limit * scale for limit in vars(Limits()).values()))
        placed, cases = consolidate(frame, dict.fromkeys(absent, frozenset[str]()) | borders, limits)
        if len(moved := placed.index[placed["sector_facility"] != placed["facility"]]):
            took = counted(len(moved), "county took its", "counties took their")
            note(f"{took} sector's parent facility: {some_of(moved)}.")
        if len(cases):
            need = counted(len(cases), "case needs", "cases need")
            note(f"{need} judgment, in {some_of(cases['region'])}. See judgment.csv.")
        columns = ["region", *(name for name in cells.AREAS if name in placed), "kind", "veterans", "enrollees"]
        written = placed[columns].assign(facility=placed["sector_facility"], puma=placed["puma"])
        estimate.tables |= {"sectors": written.reset_index(), "judgment": cases}
        estimate.summary.append(
            f"{len(placed):,} counties in {placed['submarket'].nunique():,} submarkets make "
            f"{placed['region'].nunique():,} sectors, with {counted((placed['override'] != '').sum(), 'override')}."
        )

    return carry_out("sectors", work, out, overwrite, [counties, adjacency, vetpop, records, overrides])


def _described(table: Table) -> pd.DataFrame:
    """The counties, with every column that the rules read."""
    frame = table.frame
    if "submarket" not in frame:
        wider = next((name for name in cells.AREAS if name in frame), None)
        codes = county_codes(frame["county"])
        if wider is None:
            table.refuse(~codes.str.fullmatch(r"\d{5}"), "county", "not a FIPS code. Correct it, or add submarkets.")
        note(f"No submarkets were given, so each {wider or 'state'} stands in for one.")
        frame["submarket"] = frame[wider] if wider else codes.str[:2]
    cells.refuse_unless_nested(table, cells.AREAS)
    for name in ("facility", "puma", "zip_cluster"):
        if name in frame and name != "zip_cluster" and len(empty := frame.loc[frame[name].isna(), "county"]):
            note(f"{table.place}: {counted(len(empty), 'county has', 'counties have')} no {name}: {some_of(empty)}.")
        frame[name] = frame[name].fillna("") if name in frame else ""
    answer = frame["zip_cluster"].str.lower()
    table.refuse(~answer.isin(_YES + _NO), "zip_cluster", "must be yes or no. Correct it.")
    frame["zip_cluster"] = answer.isin(_YES)
    return cells.by_county(table)


def _veterans_in(vetpop: TableSource, year: int) -> pd.Series:
    table = read_vetpop_table(vetpop)
    frame = table.frame
    if "region" not in frame:
        raise InputError(f"{table.place} is not by county. Give VetPop's county table.")
    if not (frame["year"] == year).any():
        raise InputError(f"{table.place} runs from {frame['year'].min()} to {frame['year'].max()}, and lacks {year}.")
    return frame[frame["year"] == year].groupby("region")["veterans"].sum()


def _matched(veterans: pd.Series, table: Table) -> pd.Series:
    listed = table.frame["county"]
    table.refuse(~listed.isin(veterans.index), "county", "not in VetPop. Correct it, or remove the row.")
    if len(others := veterans[~veterans.index.isin(listed)]):
        note(
            f"{len(others):,} of VetPop's areas, with {others.sum():,.0f} veterans, are not among the counties and "
            f"are in no sector: {some_of(others.index)}."
        )
    return veterans


def _with_both_counts(frame: pd.DataFrame, place: str) -> pd.DataFrame:
    if "enrollees" not in frame and "veterans" not in frame:
        raise InputError(f"{place} has no column veterans or enrollees. Add one, or give VetPop or the records.")
    if "veterans" not in frame:
        note("No veterans were given, so the sizes are judged by enrollees alone.")
        return frame.assign(veterans=np.nan)
    if "enrollees" not in frame:
        share = Limits.large_enrollees / Limits.large_veterans
        note(f"No enrollees were given, so they are taken as {share:.0%} of veterans, as the report's limits imply.")
        return frame.assign(enrollees=frame["veterans"] * share)
    return frame


def _overrides(source: "TableSource | None", counties: pd.DataFrame) -> pd.Series:
    if source is None:
        return pd.Series("", counties.index)
    table = read_table(source, inputs.SECTORS)
    chosen = cells.by_county(table)["region"]
    table.refuse(~chosen.index.isin(counties.index), "county", "not among the counties. Correct it.")
    submarket = counties.loc[chosen.index, "submarket"]
    # The rules name a sector by its submarket and some letters, so such a name says where it lies.
    named = chosen.str.extract(r"^(.*)-[A-Z]+$")[0]
    home = named.where(named.isin(counties["submarket"]), submarket.groupby(chosen).transform("first"))
    table.refuse(home != submarket, "region", "would lie in two submarkets. Change the county's submarket instead.")
    return chosen.reindex(counties.index, fill_value="")
