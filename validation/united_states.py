"""The United States from SSA's life tables and the Trustees' fertility and immigration, beside SSA's projection.

The three are of different years' reports: the life tables of 2020, the projection of 2024 and the assumptions of 2026.
The last has much lower fertility, so our young are fewer. The bounds of those known misses hold today's figures.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import microsim
from microsim.calibration.demography.series import read_series
from validation._by_age import in_bands, simulate
from validation.claim import Claim, public

TITLE = "United States beside SSA"
_BASE_YEAR = 2024
_AGES = {"under 20": slice(0, 4), "20 to 64": slice(4, 13), "65 and over": slice(13, None)}
_COUPLES = {"25 to 44": slice(5, 9), "45 to 64": slice(9, 13), "65 and over": slice(13, None)}
_KNOWN_MISSES = {("under 20", 2050): -0.15, ("under 20", 2070): -0.2, ("20 to 64", 2070): -0.1}


def claims() -> Iterator[Claim]:
    projection, trustees = public("us/SSPopJul_TR2024.csv"), public("us/SingleYearTRTables_TR2026.xlsx")
    women, men = (public(f"us/PerLifeTables_{sex}_Alt2_TR2020.csv") for sex in "FM")
    overrides = {
        "base_year": _BASE_YEAR,
        "final_year": 2070,
        "population.synthetic.ages.file": projection,
        "mortality.file": women,
        "mortality.also": [{"file": men}],
        "economy.fertility": {"file": trustees, "sheet": "V.A1"},
        "migration.net": {"file": trustees, "sheet": "V.A2"},
        "accounts.payouts.hold": True,
        "calibration.population": "unset",
        "calibration.copies": 20,
    }
    with tempfile.TemporaryDirectory() as folder:
        scenario = microsim.country("United States", public("wpp2019"), folder)
        everyone, coupled = simulate(scenario, overrides)
    by_year = pd.read_csv(projection).groupby("Year")
    yield _fertility_behind(by_year.get_group(2040), trustees)
    for year in (_BASE_YEAR, 2050, 2070):
        rows, at = by_year.get_group(year), year - _BASE_YEAR
        theirs, married = (in_bands(rows["Age"], each) for each in (rows["Total"], rows["M Mar"] + rows["F Mar"]))
        for name, bands in _AGES.items() if at else ():
            miss, known = everyone[at, bands].sum() / theirs[bands].sum() - 1, _KNOWN_MISSES.get((name, year))
            reference = f"{theirs[bands].sum() / 1e6:.1f} million in SSA's projection of 2024"
            reference += ", which has more births" if known else ""
            within = (known - 0.03, known + 0.03) if known else (-0.06, 0.06)
            yield Claim(f"People {name} in {year}, error", reference, miss, within, "independent", "{:+.1%}")
        for name, bands in _COUPLES.items() if year != 2050 else ():
            ours = coupled[at, bands].sum() / everyone[at, bands].sum()
            share = married[bands].sum() / theirs[bands].sum()
            reference = f"{share:.1%} married in SSA's projection; ours need not be married, and are not aligned"
            # A known miss: many young couples are not married.
            within = (share, share + 0.15) if name == "25 to 44" else (share - 0.08, share + 0.08)
            yield Claim(f"In couples at {name} in {year}", reference, ours, within, "independent", "{:.1%}")


def _fertility_behind(rows: pd.DataFrame, trustees: Path) -> Claim:
    """Roughly: a year's infants over the mean number of women at each of the main ages of childbearing."""
    people = rows.set_index("Age")
    implied = people["Total"][0] / people["F Tot"].loc[22:38].mean()
    ours = read_series(microsim.Source(file=trustees, sheet="V.A1"), "fertility", range(2040, 2041))[0]
    reference = f"About {implied:.2f}, by the infants in SSA's projection of 2024"
    return Claim("The Trustees' fertility of 2026 for 2040", reference, ours, (1.6, 1.75), "independent", "{:.2f}")
