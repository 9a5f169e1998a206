"""Invented figures in the agencies' layouts."""

import numpy as np
import pandas as pd
import pytest

from microsim.calibration.demography.fertility import read_fertility
from microsim.calibration.demography.population import read_population, read_pyramid
from microsim.calibration.demography.series import read_series
from microsim.calibration.demography.shares import read_share_bands, read_shares
from microsim.errors import InputError
from validation import downloads

#: Each has 10 and 30 girls of 0 and 1 in 2020, and 20 and 40 boys.
PYRAMIDS = {
    "UN": """
        LocID,Location,VarID,Variant,Time,MidPeriod,AgeGrp,PopMale,PopFemale,PopTotal
        1,Home,2,Medium,2020,2020.5,0,0.02,0.01,0.03
        1,Home,2,Medium,2020,2020.5,1,0.04,0.03,0.07
        1,Home,3,High,2020,2020.5,0,9,9,18
        """,
    "Eurostat": """
        unit,sex,age,geo\\time\t2021 \t2020
        NR,F,Y_LT1,XX\t: \t10 p
        NR,F,Y1,XX\t: \t30
        NR,F,TOTAL,XX\t: \t40
        NR,M,Y_LT1,XX\t: \t20 e
        NR,M,Y1,XX\t: \t40
        NR,T,Y1,XX\t: \t70
        """,
    "Destatis": """
        GENESIS-Tabelle: 12411-0006
        Bevölkerung: Nirgendwo;;;;
        ;;Geschlecht;Geschlecht;Geschlecht
        ;;männlich;weiblich;Insgesamt
        31.12.2019;unter 1 Jahr;1;1;2
        31.12.2019;1-Jährige;1;1;2
        31.12.2020;unter 1 Jahr;20;10;30
        31.12.2020;1-Jährige;40;30;70
        31.12.2020;Insgesamt;60;40;100
        __________
        Stand: heute
        """,
    "Census Bureau": """
        SUMLEV,NAME,SEX,AGE,POPEST2020_CIV,POPEST2021_CIV
        040,Home,0,0,30,1
        040,Home,1,0,20,1
        040,Home,1,1,40,1
        040,Home,1,999,60,1
        040,Home,2,0,10,1
        040,Home,2,1,30,1
        """,
    "SSA": """
        Year,Age,Total,M Tot,M Sin,M Mar,F Tot,F Sin,F Mar
        2020,0,30,20,20,0,10,10,0
        2020,1,70,40,30,10,30,15,15
        """,
}


@pytest.mark.parametrize("publisher", PYRAMIDS)
def test_a_pyramid_needs_no_setting(file, publisher):
    people = read_pyramid(file(PYRAMIDS[publisher], encoding="latin-1"), 2020)
    assert people[:, 0] == pytest.approx([10, 20])
    assert people[:, 1:].sum(axis=1) == pytest.approx([30, 40])


def test_where_names_the_nearest_value_and_repeats_name_where(file):
    text = "land,sex,age,population\nHome,F,0,1\nHome,M,0,2\nAway,F,0,3\nAway,M,0,4"
    assert read_pyramid(file(text, where={"land": "Away"}, scale={"population": 1000})).sum() == 7000
    with pytest.raises(InputError, match="Did you mean 'Away'"):
        read_pyramid(file(text, where={"land": "Awy"}))
    with pytest.raises(InputError, match=r"where\.land"):
        read_pyramid(file(text))


def test_one_sex_alone_is_refused(file):
    with pytest.raises(InputError, match=r"no rows for sex M.*also"):
        read_pyramid(file("country_code\tname\tage\t2015\t2020\n1\tHome\t0-4\t5\t6", "popF.txt"), 2020)


def test_bands_keep_their_totals_and_the_years_between_follow_cohorts():
    def people(year):
        """A bulge, born about 1985."""
        return 1000 + 800 * np.exp(-(((year - np.arange(80) - 1985) / 7) ** 2))

    bands = {year: people(year).reshape(-1, 5).sum(axis=1) for year in (2020, 2025)}
    rows = [
        (year, sex, f"{5 * at}-{5 * at + 4}", n) for year in bands for sex in "FM" for at, n in enumerate(bands[year])
    ]
    found = read_population(pd.DataFrame(rows, columns=["year", "sex", "age", "population"]), range(2020, 2026))
    assert found[-1, 0, :80].reshape(-1, 5).sum(axis=1) == pytest.approx(bands[2025])
    age_by_age = 0.6 * found[0] + 0.4 * found[-1]
    ours, theirs = (np.abs(each[0, :80] - people(2022)).sum() for each in (found[2], age_by_age))
    assert ours < theirs / 2


def test_migration_over_a_period_is_shared_among_its_years(file):
    source = file("country_code\tname\t2015-2020\t2020-2025\t2025-2030\n1\tHome\t50\t-10\t20", "migration.txt")
    assert read_series(source, "net_migration", range(2021, 2026)).sum() == pytest.approx(-10_000)
    with pytest.raises(InputError, match="holds 'Net migration', and not fertility"):
        read_series(source, "fertility", range(2021, 2026))


def test_a_period_without_migration_has_none_in_any_of_its_years(file):
    source = file("country_code\tname\t2015-2020\t2020-2025\t2025-2030\n1\tHome\t-50\t0\t20", "migration.txt")
    found = read_series(source, "net_migration", range(2021, 2031))
    assert not found[:5].any()
    assert found[5:].sum() == pytest.approx(20_000)


def test_world_bank_years_are_columns(file):
    text = """
        "Data Source","World Development Indicators",

        "Country Name","Country Code","Indicator Name","Indicator Code","2014","2015","2016",
        "Away","AWY","Fertility rate","SP.DYN.TFRT.IN","4.8","4.6","",
        "Home","HOM","Fertility rate","SP.DYN.TFRT.IN","1.4","1.5","",
        """
    source = file(text, where={"name": "Home"}, hold=True)
    assert list(read_series(source, "fertility", range(2014, 2017))) == [1.4, 1.5, 1.5]


def test_fertility_is_told_from_shares_and_from_rates_per_thousand(file):
    rates = read_fertility(file("age,asfr\n20-24,0.1\n25-29,0.2\n30-34,0.1"), range(2020, 2021))
    assert (rates.total[0], rates.shares[0, 25:30].sum()) == pytest.approx((2, 0.5))
    shares = read_fertility(file("age,asfr\n20-24,25\n25-29,50\n30-34,25"), range(2020, 2021))
    assert shares.total is None
    assert shares.shares == pytest.approx(rates.shares)
    with pytest.raises(InputError, match=r"scale\.asfr = 0\.001"):
        read_fertility(file("age,asfr\n20-24,100\n25-29,200"), range(2020, 2021))


def test_shares_come_from_counts_and_keep_each_bands_mean(file):
    assert list(read_share_bands(file(PYRAMIDS["SSA"]), "in_couple")["share"]) == [0, 0.5, 0, 0.25]
    source = file("age,F,M\n20-39,0.7,0.8\n40-59,0.8,0.9\n60-69,0.3,0.4")
    shares = read_shares(source, "employed", [2020], weights=np.ones((2, 111)))[0, 1]
    assert [shares[:20].max(), shares[40:60].mean(), shares[60:70].mean(), shares[70:].max()] == pytest.approx(
        [0, 0.9, 0.4, 0]
    )


def test_real_files_give_their_known_values(public):
    assert [claim.claim for claim in downloads.claims() if not claim.holds] == []
