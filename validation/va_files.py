"""VA's own downloads: VetPop, and compensation by county."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import tomli_w

import microsim
from microsim import estimate
from microsim.programmes.veterans.load import load_basis
from microsim.scenario.loading import load_scenario
from validation.claim import Claim, public

TITLE = "VA's published files"


def _vetpop(state_workbook: Path, counties: Path) -> Iterator[Claim]:
    for words, file, rounding in (("state workbook", state_workbook, 1), ("county file", counties, 50)):
        totals = microsim.read_vetpop(file).groupby("year")["veterans"].sum()
        for year, printed in ((2018, 20_333_894), (2048, 12_236_295)):
            within = (printed - rounding, printed + rounding)
            yield Claim(f"VetPop2018's {words}, {year}", f"{printed:,}", totals[year], within, "independent", "{:,.0f}")


def _compensation(state_workbook: Path) -> Iterator[Claim]:
    file = public("vetpop/Compensation_by_County_2020.csv")
    by_state = pd.read_csv(file).groupby("State")["Total: Disability Compensation Recipients"].sum()
    keys = {"extends": "veterans", "base_year": 2020, "final_year": 2021, "vetpop": {"file": str(state_workbook)}}
    keys["proxy"] = {name: {"file": f"out/{name}.csv"} for name in ("disability", "regional_factors", "known")}
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "states.toml"
        scenario.write_text(tomli_w.dumps(keys), encoding="utf-8")
        done = estimate.disability(file, scenario=scenario, year=2020, out=Path(folder) / "out")
        bases = [load_basis(load_scenario(scenario, changes)) for changes in ({"proxy.known": "unset"}, {})]
    total, found = by_state.sum(), done["regional_factors"]["recipients"].sum()
    claim, reference = "Compensation recipients of 2020 placed in a region", f"{total:,.0f}, and 44 hidden totals"
    yield Claim(claim, reference, found, (total, total + 44 * 9), "independent", "{:,.0f}")
    without_floors, with_floors = (
        pd.Series(
            (basis.opening_pool()[..., :4] + basis.enrollees.sum(axis=-1)[..., :4]).sum(axis=(1, 2, 3)), basis.regions
        )
        for basis in bases
    )
    gaps = (without_floors / by_state - 1).dropna()
    claim = f"The proxy's levels 1 to 3 on the derived shares and factors, in the worst of {len(gaps)} areas"
    yield Claim(claim, "Each area's recipients", gaps.abs().max(), (0, 0.03), "fitted", "{:.1%}")
    claim = "The nation's levels 1 to 3 in the base year, with known veterans as floors too"
    yield Claim(claim, f"{total:,.0f}", with_floors.sum() / total - 1, (0, 0.05), "fitted", "{:+.1%}")


def claims() -> Iterator[Claim]:
    state_workbook, counties = public("vetpop/6L_VetPop2018_State.xlsx"), public("vetpop/9L_VetPop2018_County.csv")
    yield from _vetpop(state_workbook, counties)
    done = estimate.sectors(vetpop=counties, year=2018, adjacency=public("geography/county_adjacency.txt"))
    claim, reference = "Sectors from VetPop2018's counties, by state", "506 in the report, by its own submarkets"
    yield Claim(claim, reference, done["sectors"]["region"].nunique(), (350, 506), "independent")
    yield from _compensation(state_workbook)
