"""The proxy's inputs for levels 1 to 3: national shares, regional factors, and veterans known but not enrolled."""

from pathlib import Path
from typing import Any

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.engine.columns import SEXES
from microsim.errors import InputError, doubt, note
from microsim.files.tables.table import TableSource
from microsim.programmes.veterans.inputs import LEVELS
from microsim.programmes.veterans.vetpop.proxy import CROSSWALK, DISABLED
from microsim.programmes.veterans.vetpop.reading import load_vetpop
from microsim.studies.arguments import check_full_credibility
from microsim.studies.enrollment.cells import AGES, Geography, age_group, note_cells, positions, read_geography, rows_of
from microsim.studies.enrollment.disability.factors import regional_factors
from microsim.studies.enrollment.disability.recipients import (
    Counted,
    Places,
    from_counties,
    from_people,
    has_people,
    in_bands,
)
from microsim.studies.enrollment.from_scenario import enrollees_by_level, enrollment_scenario
from microsim.studies.enrollment.records.master_file import read_master_file
from microsim.studies.enrollment.result import carry_out
from microsim.studies.estimate import Estimate
from microsim.words import counted, some_of

#: The share of all veterans who draw compensation was about 9% in 2002 and 26% in 2020.
_PLAUSIBLE = (0.02, 0.5)


def disability(
    compensation: TableSource,
    *,
    scenario: str | Path,
    year: int,
    sectors: "TableSource | None" = None,
    records: "TableSource | None" = None,
    users: "TableSource | None" = None,
    deaths: "TableSource | None" = None,
    full_credibility: float = 384,
    out: Path | str | None = None,
    overwrite: bool = False,
) -> Estimate:
    """The tables `disability`, `regional_factors` and `known`, for the keys of those names under `proxy`.

    `compensation` is VA's table of recipients by county, or a record for each recipient, on 30 September of `year`.
    Veterans and enrollees come from the `scenario`. With a record for each, the master file `records` shows who is
    enrolled, `users` adds past users of VA's care, and `deaths` takes out those who have died.
    """
    check_full_credibility(full_credibility, "recipients")
    if users is not None and records is None:
        raise InputError("Past users count only if they have not enrolled. Give the master file too, with --records.")

    def work(estimate: Estimate) -> None:
        keys = enrollment_scenario(scenario)
        try:
            regions, by_age, _ = load_vetpop(keys.vetpop, range(year, year + 1), keys.sectors, keys.vetpop_profile)
        except InputError as error:
            raise InputError(str(error).replace("Change base_year and final_year", "Change --year")) from None
        counties = keys.sectors if sectors is None else sectors
        places = Places(regions, None if counties is None else read_geography(counties))
        if has_people(compensation):
            master = None if records is None else read_master_file(records, estimate, year=year)
            found = from_people(compensation, places, year, None if master is None else master.key, users, deaths)
        elif records is not None or deaths is not None:
            raise InputError("A table by county names nobody. Leave out --records, --users and --deaths.")
        else:
            found = from_counties(compensation, places, by_age[0])
        _shares_and_factors(estimate, found, in_bands(by_age[0], found.bands), places, full_credibility)
        if year != keys.base_year:
            note(f"No known veterans were written, since {scenario} starts in {keys.base_year} and not in {year}.")
            return
        axes: dict[str, Any] = {"region": regions, "sex": SEXES, "age_band": found.bands}
        known = found.not_enrolled
        if known is None:
            enrolled = enrollees_by_level(keys, estimate["disability"])[..., :DISABLED]
            # By single age, or recipients and enrollees would be spread through a band in different ways.
            band = age_group(AGES, found.bands)
            veterans = by_age[0] + 1e-12
            spread = veterans[:, :, AGES] / in_bands(veterans, found.bands)[:, :, band]
            known = _less_enrollees(found.recipients[:, :, band] * spread[..., None], enrolled[:, :, AGES], regions)
            axes = {"region": regions, "sex": SEXES, "age": AGES}
        estimate.tables["known"] = rows_of(axes | {"priority": LEVELS[:DISABLED]}, veterans=known).assign(year=year)
        estimate.summary.append(f"{known.sum():,.0f} veterans are known to be in levels 1 to 3 and not enrolled.")

    return carry_out("disability", work, out, overwrite, [compensation, sectors, records, users, deaths])


def _shares_and_factors(
    estimate: Estimate, found: Counted, veterans: np.ndarray, places: Places, full_credibility: float
) -> None:
    recipients, regions = found.recipients, np.array(places.regions)
    actual = recipients.sum(axis=(1, 2))
    if not (covered := actual.any(axis=1)).any():
        raise InputError("Nobody who draws compensation is in levels 1 to 3. Check the levels and ratings.")
    if not covered.all():
        have = counted((~covered).sum(), "region has", "regions have")
        note(f"{have} no recipients, and a factor of 1: {some_of(regions[~covered])}.")
    # A region that the file leaves out must not dilute the nation's shares.
    veterans = veterans * covered[:, None, None]
    if (over := actual.sum(axis=1) > veterans.sum(axis=(1, 2))).any():
        doubt(
            f"More draw compensation than VetPop has veterans in {some_of(regions[over])}. The two probably differ in "
            "year or in their areas. Check --year and --sectors.",
            about="recipients",
        )
    if not _PLAUSIBLE[0] <= (share := actual.sum() / veterans.sum()) <= _PLAUSIBLE[1]:
        doubt(
            f"The recipients are {share:.1%} of the scenario's veterans. The file is probably a sample, or covers "
            "another area. Give all recipients, and a scenario with VetPop for the same area.",
            about="recipients",
        )
    nation = recipients.sum(axis=0)
    shares = ratio(nation, np.maximum(veterans.sum(axis=0), nation.sum(axis=-1))[..., None])
    by_age: dict[str, Any] = {"sex": SEXES, "age_band": found.bands}
    note_cells(
        nation.sum(axis=-1) > veterans.sum(axis=0), by_age, "had more recipients than veterans, so shares were capped"
    )
    estimate.tables["disability"] = rows_of(by_age | {"percent_disabled": CROSSWALK}, share=shares)
    expected = np.einsum("rsa,sal->rl", veterans, shares)
    markets = _areas(places.geography, places.regions, "market", np.arange(len(regions)))
    visns = _areas(places.geography, places.regions, "visn", markets)
    factors = regional_factors(actual, expected, markets, visns, full_credibility)
    estimate.tables["regional_factors"] = rows_of(
        {"region": places.regions, "priority": LEVELS[:DISABLED]}, factor=factors, recipients=actual, expected=expected
    )
    estimate.summary.append(
        f"{actual.sum():,.0f} recipients in levels 1 to 3 are {share:.1%} of veterans. Regional factors, from "
        f"{counted(markets.max() + 1, 'area')}, run from {factors.min():.2f} to {factors.max():.2f}."
    )


def _areas(geography: Geography | None, regions: list[str], name: str, otherwise: np.ndarray) -> np.ndarray:
    if geography is None or name not in geography.areas:
        return otherwise
    found = positions(np.array(regions), geography.regions)
    if (found < 0).any():
        raise InputError(f"{geography.place} lacks {some_of(np.array(regions)[found < 0])}. Add their counties.")
    return geography.numbers(name)[found]


def _less_enrollees(recipients: np.ndarray, enrolled: np.ndarray, regions: list[str]) -> np.ndarray:
    """Subtracted for each region and level as a whole, since a table by county only estimates the finer cells."""
    gaps = recipients - enrolled
    rest, room = gaps.sum(axis=(1, 2), keepdims=True), np.maximum(gaps, 0)
    axes = {"region": regions, "priority": LEVELS[:DISABLED]}
    note_cells(rest[:, 0, 0] < 0, axes, "had more enrollees than recipients, so nobody more is known there")
    note("Every enrollee of levels 1 to 3 was taken to draw compensation, since no records show which of them do.")
    return room * ratio(np.maximum(rest, 0), room.sum(axis=(1, 2), keepdims=True))
