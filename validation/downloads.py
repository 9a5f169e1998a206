"""The agencies' own files, read unedited, with no setting but `where`, `scale`, `also` and names."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from microsim.calibration.demography.fertility import read_fertility
from microsim.calibration.demography.mortality import read_mortality
from microsim.calibration.demography.population import read_population, read_pyramid
from microsim.calibration.demography.series import read_series
from microsim.calibration.demography.shares import read_share_bands
from microsim.calibration.yearly_tables import YEAR, YearlySource
from microsim.files.tables.table import Field, read_table
from validation.claim import Claim, public

TITLE = "Downloads"
WOMEN, MEN = 0, 1
GERMANY = {"name": "Germany"}


def download(name: str, *further: str, **settings: Any) -> YearlySource:
    return YearlySource(file=public(name), also=[{"file": public(each)} for each in further], **settings)


def _gives(claim: str, ours: float, known: float, style: str = "{:,.0f}", within: float = 1) -> Claim:
    return Claim(
        claim, f"{style.format(known)} in the file", ours, (known - within, known + within), "independent", style
    )


def _expectancy(q: np.ndarray) -> float:
    """For one who enters the first of these ages."""
    return float(np.cumprod(1 - q).sum() + 0.5)


def _one(source: YearlySource, name: str, year: int) -> float:
    return float(read_series(source, name, range(year, year + 1))[0])


def claims() -> Iterator[Claim]:
    yield from _people()
    yield from _deaths()
    yield from _births_and_shares()
    yield from _spreading()


def _people() -> Iterator[Claim]:
    people = read_pyramid(download("wpp2019/popF.txt", "wpp2019/popM.txt", where=GERMANY), 2020)
    yield _gives("UN, R package: Germany in 2020", people.sum(), 83_783_945)
    people = read_pyramid(download("layouts/WPP2019_PopulationByAgeSex_Medium.csv", where=GERMANY), 2018)
    yield _gives("UN, CSV: German women of 80 to 84 in 2018", people[WOMEN, 80:85].sum(), 1_792_780)
    people = read_pyramid(download("germany/genesis_12411-0006.csv"), 2020)
    yield _gives("Destatis: Germany at the end of 2020", people.sum(), 83_155_031)
    people = read_population(download("us/SSPopJul_TR2024.csv"), range(2024, 2025))
    yield _gives("SSA: people of 65 in 2024", people[0, :, 65].sum(), 4_156_005)
    people = read_pyramid(download("us/sc-est2022-agesex-civ.csv", where={"name": "Washington"}), 2022)
    yield _gives("Census Bureau: Washington in 2022", people.sum(), 7_735_834)


def _deaths() -> Iterator[Claim]:
    table = read_mortality(download("germany/Mx_1x1.txt"))
    q = table.q[table.years == 2019][0, WOMEN, 80]
    yield _gives("HMD: central rate of German women of 80 in 2019", -np.log1p(-q), 0.03522, "{:.6f}", 5e-7)
    table = read_mortality(download("us/PerLifeTables_F_Hist_TR2020.csv", "us/PerLifeTables_M_Hist_TR2020.csv"))
    for sex, who, known in ((WOMEN, "women", 20.45), (MEN, "men", 17.89)):
        ours = _expectancy(table.q[table.years == 2017][0, sex, 65:])
        yield _gives(f"SSA: life expectancy of {who} at 65 in 2017, from q", ours, known, "{:.2f}", 0.01)
    fields = [YEAR, Field("years", "number", allow_empty=True)]
    chosen = download("layouts/demo_mlexpec.tsv", where={"geo": "DE", "sex": "F", "age": "65", "year": "2017"})
    ours = read_table(chosen, fields, wide=("year", "years")).frame["years"].item()
    yield _gives("Eurostat: life expectancy of German women at 65 in 2017", ours, 21.2, "{:.2f}", 0.01)


def _births_and_shares() -> Iterator[Claim]:
    total = read_fertility(download("germany/DEUTNPasfrRR.txt"), range(2017, 2018)).total
    yield _gives("HFD: German total fertility in 2017", float(np.sum(total)), 1.57018, "{:.5f}", 1e-5)
    ours = _one(download("layouts/API_SP.DYN.TFRT.IN.csv", where=GERMANY), "fertility", 2015)
    yield _gives("World Bank: German total fertility in 2015", ours, 1.5, "{:.2f}", 0.01)
    for sheet, name, known in (("V.A1", "fertility", 1.75), ("V.A2", "net_migration", 1_151_000)):
        ours = _one(download("us/SingleYearTRTables_TR2026.xlsx", sheet=sheet), name, 2090)
        yield _gives(f"Trustees' workbook: {name.replace('_', ' ')} in 2090", ours, known, "{:,.2f}", 0.01)
    bands = read_share_bands(download("germany/genesis_12211-0001_de_flat.csv"), "employed")
    ours = bands.query("sex == 'M' and first == 60")["share"].item()
    yield _gives("Destatis, flat: men of 60 to 64 in work", ours, 2221 / 3157, "{:.2%}", 1e-4)
    fields = [Field("sex", "sex"), Field("age", "age_band"), YEAR, Field("population", "number", allow_empty=True)]
    widowed = download("germany/genesis_12211-9039_de.csv", where={"status": "verwitwet", "age": "75+", "sex": "F"})
    ours = read_table(widowed, fields, wide=("year", "population")).frame["population"].item()
    yield _gives("Destatis: widows of 75 and over in 2017", ours, 2_662_000)


def _spreading() -> Iterator[Claim]:
    """SSA's single ages, put into the UN's bands and spread again."""
    true = read_mortality(download("us/PerLifeTables_F_Hist_TR2020.csv"), since=2017).q[-1, 0]
    alive = np.cumprod(np.append(1, 1 - true))
    starts = [0, 1, *range(5, 101, 5)]
    rates = np.add.reduceat(-np.diff(alive), starts) / np.add.reduceat((alive[1:] + alive[:-1]) / 2, starts)
    labels = ["0", "1-4", *(f"{age}-{age + 4}" for age in starts[2:-1]), "100+"]
    spread = read_mortality(pd.DataFrame({"sex": "F", "age": labels, "mx": rates})).q[0, 0]
    known = "SSA's single ages, women in 2017"
    miss = np.abs(spread[40:100] / true[40:100] - 1).max()
    yield Claim("Bands spread over single ages: worst q at 40 to 99", known, miss, (0, 0.05), "independent", "{:.1%}")
    miss = abs(_expectancy(spread) - _expectancy(true))
    yield Claim("The same: error in life expectancy, in years", known, miss, (0, 0.02), "independent", "{:.3f}")
