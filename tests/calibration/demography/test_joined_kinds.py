"""Figures of one kind that would be taken for another."""

import pytest

from microsim.calibration.demography.fertility import read_fertility, total_fertility
from microsim.calibration.demography.population import read_pyramid
from microsim.calibration.demography.shares import read_shares
from microsim.errors import InputError, doubts_in
from microsim.files.tables.source import Source


def also(source):
    return [Source(file=source.file)]


def test_shares_of_births_are_not_joined_to_rates(file):
    shares = file("Births, shares by age\nage,2021,2022\n20-24,0.4,0.4\n25-29,0.6,0.6", "shares.csv")
    rates = file("year,age,fertility\n2020,20-24,0.1\n2020,25-29,0.2", also=also(shares))
    with pytest.raises(InputError, match=r"holds rates, but .*shares\.csv under also holds shares"):
        read_fertility(rates, range(2020, 2023))


def test_shares_of_births_under_the_heading_of_rates_are_a_doubt(file, notes):
    total_fertility(file("year,age,fertility\n2020,20-24,0.4\n2020,25-29,0.6"))
    assert "as shares of births do" in doubts_in(notes)[0]


@pytest.mark.parametrize(
    ("men", "said"),
    [("sex,age,employed\nM,15-64,0.8", "holds shares"), ("sex,age,employed,population\nM,15-64,0.8,900", "a count")],
)
def test_one_sexs_shares_are_not_joined_to_the_others_counts(file, men, said):
    women = file("sex,age,employed,population\nF,15-64,700,1000", also=also(file(men, "men.csv")))
    with pytest.raises(InputError, match=said):
        read_shares(women, "employed", [2020])


def test_each_joined_download_must_be_on_the_subject(file):
    text = "country_code\tname\tage\t2015\t2020\n1\tHome\t0-4\t0.01\t0.01"
    with pytest.raises(InputError, match="Death rates, males', and not population"):
        read_pyramid(file(text, "popF.txt", also=also(file(text, "mxM.txt"))), 2020)


def test_a_wide_band_is_not_dropped_for_one_that_covers_only_its_end(file):
    with pytest.raises(InputError, match="leave out ages 15 to 54"):
        read_shares(file("age,employed\n15-64,0.75\n55-64,0.7\n65-74,0.1"), "employed", [2020])
