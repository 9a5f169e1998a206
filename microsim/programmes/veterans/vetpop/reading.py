"""VetPop as the model needs it: by year, region, sex and single age."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.engine.columns import SEXES
from microsim.errors import InputError, note
from microsim.files.publishers.vetpop import ALL, KEYS, first_age, read_vetpop_table
from microsim.files.tables.grid import to_grid
from microsim.files.tables.labels import band_limits, folded
from microsim.files.tables.source import Source
from microsim.files.tables.table import Table, read_table
from microsim.programmes.veterans.inputs import OLDEST, SECTORS, YOUNGEST
from microsim.programmes.veterans.vetpop.ages import at_each_age, band_totals, edges_of, spread_vetpop
from microsim.words import some_of


class VetPop(NamedTuple):
    regions: list[str]
    #: By year, region, sex and age.
    veterans: np.ndarray
    #: The edges of the age bands in which it was given.
    edges: np.ndarray


def load_vetpop(source: Source, years: range, sectors: Source | None = None, profile: Source | None = None) -> VetPop:
    table = read_vetpop_table(source)
    if sectors:
        table = _in_sectors(table, sectors)
    frame = table.frame
    regions = list(frame["region"].unique()) if "region" in frame else [ALL]
    regions.sort(key=lambda name: name.zfill(9) if name.isdigit() else name)
    if lacking := [name for name in ("sex", "age_band") if name not in frame]:
        if profile is None:
            raise InputError(
                f"{table.place} has no {' or '.join(lacking)}. Add vetpop_profile.file, naming a national "
                "VetPop table by sex and age of the same vintage."
            )
        note(f"{table.place} has no {' or '.join(lacking)}, so every region takes the mix of {profile.file.name}.")
    if profile:
        return _like_profile(table, regions, years, load_vetpop(profile, years))
    span = _years_around(table, years)
    totals, edges = _band_totals(table, regions, span)
    return VetPop(regions, spread_vetpop(totals, edges, range(years[0] - span[0], years[-1] - span[0] + 1)), edges)


def _in_sectors(table: Table, source: Source) -> Table:
    mapping = read_table(source, SECTORS, unique=["county"])
    if "region" not in table.frame:
        raise InputError(f"sectors: {table.place} has no regions to add up. Use a VetPop table by county.")
    counties = mapping.frame["county"].map(folded)
    mapping.refuse(counties.duplicated(), "county", "repeats an earlier county. Keep one row.")
    sector_of = dict(zip(counties, mapping.frame["region"], strict=True))
    areas = {area: sector_of.get(folded(area)) for area in table.frame["region"].unique()}
    if missing := [area for area, sector in areas.items() if sector is None]:
        raise InputError(f"{mapping.place} has no region for VetPop's {some_of(missing)}. Add a row for each.")
    frame = table.frame.assign(region=table.frame["region"].map(areas))
    keys = [name for name in KEYS if name in frame]
    return replace(table, frame=frame.groupby(keys, as_index=False, observed=True)["veterans"].sum())


def _years_around(table: Table, years: range) -> range:
    """The file's unbroken run of years that holds ours. Using it all makes the ages independent of `final_year`."""
    given = set(table.frame["year"].unique())
    if missing := [year for year in years if year not in given]:
        raise InputError(
            f"{table.place} has no veterans for {some_of(missing)}. It covers {min(given)} to {max(given)}. "
            "Change base_year and final_year, or use a VetPop that has those years."
        )
    first, last = years[0], years[-1]
    while first - 1 in given:
        first -= 1
    while last + 1 in given:
        last += 1
    return range(first, last + 1)


def _band_totals(table: Table, regions: list[str], years: range) -> tuple[np.ndarray, np.ndarray]:
    frame = table.frame
    bands = sorted(frame["age_band"].unique(), key=first_age) if "age_band" in frame else ["0+"]
    firsts = [first_age(band) for band in bands]
    for band, following, age in zip(bands, bands[1:], firsts[1:], strict=False):
        if (band_limits(band) or (0, 0))[1] != age - 1:
            raise InputError(f"{table.place}: the age bands {band} and {following} do not meet. Correct them.")
    axes = {"year": years, "region": regions, "sex": SEXES if "sex" in frame else [ALL], "age_band": bands}
    totals = to_grid(table, axes, "veterans")
    edges = edges_of(firsts, YOUNGEST, OLDEST)
    # Bands wholly beyond the model's ages join the nearest one.
    starts = [0, *(firsts.index(edge) for edge in edges[1:-1])]
    last_age = (band_limits(bands[-1]) or (0, 0))[1]
    if last_age < OLDEST:
        totals, starts = np.pad(totals, [(0, 0)] * 3 + [(0, 1)]), [*starts, len(bands)]
        edges = np.insert(edges, -1, int(last_age) + 1)
        note(f"{table.place} has nobody over {last_age}. If its last band is open, write it as {firsts[-1]}+.")
    return np.add.reduceat(totals, starts, axis=-1), edges


def _like_profile(table: Table, regions: list[str], years: range, profile: VetPop) -> VetPop:
    _years_around(table, years)
    totals, edges = _band_totals(table, regions, years)
    pattern = profile.veterans.sum(axis=1, keepdims=True)
    sums = band_totals(pattern, edges)
    if "sex" not in table.frame:
        sums = sums.sum(axis=2, keepdims=True)
    if (totals * (sums == 0)).any():
        raise InputError(f"vetpop_profile has nobody in a year, sex or age band in which {table.place} has veterans.")
    veterans = pattern * at_each_age(ratio(totals, sums), edges)
    return VetPop(regions, veterans, edges if "age_band" in table.frame else profile.edges)
