import pytest

from microsim.calibration.demography.series import read_series, read_yearly
from microsim.errors import InputError, doubts_in

WAGES = "year,real_wage_growth\n2020,0.024\n2021,0.022\n2022,0.02"


def wages(source, last):
    return read_series(source, "real_wage_growth", range(2021, last + 1))


def test_a_short_table_of_rates_is_not_advised_a_line(file):
    with pytest.raises(InputError, match=r"no real_wage_growth for year 2023.*hold = true.*long_run") as error:
        wages(file(WAGES), 2092)
    assert "trend" not in str(error.value).partition(": ")[2]


def test_a_rate_is_held_or_eased(file, notes):
    assert list(wages(file(WAGES, hold=True), 2024)) == [0.022, 0.02, 0.02, 0.02]
    eased = wages(file(WAGES, long_run=0.01, ease_years=4), 2027)
    assert eased == pytest.approx([0.022, 0.02, 0.0175, 0.015, 0.0125, 0.01, 0.01])
    assert not doubts_in(notes)


def test_a_long_run_value_in_percent_is_refused(file):
    with pytest.raises(InputError, match=r"2% is written 0\.02"):
        wages(file(WAGES, long_run=1.5), 2030)


def test_each_series_has_its_own_long_run_and_the_rest_are_held(file):
    source = file("year,inflation,fertility\n2020,0.06,1.4", long_run={"inflation": 0.02}, ease_years=2, hold=True)
    found = read_yearly(source, ["inflation", "fertility"], range(2021, 2024))
    assert [*found["inflation"], *found["fertility"]] == pytest.approx([0.04, 0.02, 0.02, 1.4, 1.4, 1.4])


def test_gaps_are_interpolated_only_when_asked(file):
    text = "year,real_wage_growth\n2020,0.01\n2024,0.03"
    with pytest.raises(InputError, match=r"year 2021.*interpolate = true"):
        wages(file(text), 2024)
    assert wages(file(text, interpolate=True), 2024) == pytest.approx([0.015, 0.02, 0.025, 0.03])


def test_a_line_is_a_doubt_once_it_runs_away(file, notes):
    assert wages(file(WAGES, trend=3), 2028)[-1] == pytest.approx(0.008)
    assert not doubts_in(notes)
    wages(file(WAGES, trend=3), 2092)
    assert "reaches -0.12 in 2092" in doubts_in(notes)[0]


def test_every_column_of_percentages_is_named_at_once(file):
    text = "year,unemployment,inflation,fertility,real_wage_growth\n2018,3.8,0.6,1.39,2.3\n2019,4.3,1.0,1.22,1.5"
    names = ["real_wage_growth", "inflation", "unemployment", "fertility"]
    with pytest.raises(InputError, match=r'percent = \["real_wage_growth", "inflation", "unemployment"\]'):
        read_yearly(file(text), names, range(2018, 2020))
