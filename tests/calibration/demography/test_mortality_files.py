"""A rate knows what it is."""

import numpy as np
import pandas as pd
import pytest

from microsim.calibration.demography.mortality import read_mortality
from microsim.errors import InputError, doubts_in

RATES = {
    (year, age): (0.1 + 0.02 * (age - 85)) * 0.98 ** (year - 2017) for year in (2017, 2018, 2019) for age in (85, 86)
}
#: 1 - exp(-0.1 * 0.98 ** 3)
AT_85_IN_2020 = 0.0898


def hmd(title, figure=lambda m: m):
    rows = [f"  {year}  {age}" + f"  {figure(m):.6f}" * 3 for (year, age), m in RATES.items()]
    return "\n".join([f"Nowhere, {title} (period 1x1)", "", "  Year  Age  Female  Male  Total", *rows])


@pytest.fixture
def forecast(command, tmp_path):
    def run(source, *options):
        command("forecast-mortality", source.file, *options, "--to", 2020, "--out", tmp_path / "forecast.csv")
        return pd.read_csv(tmp_path / "forecast.csv").query("year == 2020 and age == 85").set_index("sex")["q"]

    return run


@pytest.mark.parametrize(
    ("title", "figure", "with_exposures"),
    [("Death rates", lambda m: m, False), ("Death rates", lambda m: m, True), ("Deaths", lambda m: m * 1e4, True)],
)
def test_central_rates_and_deaths_give_one_probability(file, forecast, title, figure, with_exposures):
    exposures = ["--exposures", file(hmd("Exposure to risk", lambda m: 1e4), "exposed.txt").file] * with_exposures
    assert list(forecast(file(hmd(title, figure)), *exposures)) == pytest.approx([AT_85_IN_2020] * 2, abs=1e-4)


def test_a_life_table_has_its_sex_in_the_title_and_gives_qx(file, forecast):
    rows = [f"  {year}  {age}  {m:.5f}  {m / (1 + m / 2):.5f}  6.00" for (year, age), m in RATES.items()]
    table = file("\n".join(["Nowhere, Life tables (period 1x1), Males", "", "  Year  Age  mx  qx  ex", *rows]))
    assert forecast(table).to_dict() == {"M": pytest.approx(0.0899, abs=1e-4)}


def test_counts_are_never_taken_for_rates(file):
    deaths, exposures = file(hmd("Deaths", lambda m: m), "d.txt"), file(hmd("Exposure to risk", lambda m: 9), "e.txt")
    with pytest.raises(InputError, match=r"holds numbers of deaths.*--exposures"):
        read_mortality(deaths)
    with pytest.raises(InputError, match="swapped"):
        read_mortality(exposures, deaths)
    with pytest.raises(InputError, match=r"holds 'Nowhere, Population.*not mortality"):
        read_mortality(file(hmd("Population size")))


def test_unnamed_rates_beside_exposures_are_a_doubt_that_holds_settles(file, notes):
    rates, exposures = "year,age,F,M\n2017,85,0.1,0.2", file("year,age,F,M\n2017,85,900,400", "exposed.csv")
    assert read_mortality(file(rates, holds="probabilities"), exposures).q.ravel() == pytest.approx([0.1, 0.2])
    assert not doubts_in(notes)
    assert read_mortality(file(rates), exposures).deaths.ravel() == pytest.approx([90, 80])
    assert "too small for deaths" in doubts_in(notes)[0]


@pytest.mark.parametrize("column", ["q", "mx"])
def test_rates_per_thousand_name_scale(file, column):
    text = f"year,sex,age,{column}\n2015,F,70,16\n2015,F,71,18"
    with pytest.raises(InputError, match=r"look like rates per 1,000. If so, set scale\.\w+ = 0\.001"):
        read_mortality(file(text.replace("16", "160")))
    assert read_mortality(file(text, scale={column: 0.001})).q[0, 0, 0] == pytest.approx(0.016, rel=0.01)


def test_percentages_below_one_are_a_doubt_by_their_level(file, notes):
    read_mortality(file("sex,age,q\nF,40,0.15\nF,41,0.17"))
    assert "unlike that of any country" in doubts_in(notes)[0]


def test_flags_are_dropped_and_a_colon_is_missing(file):
    table = read_mortality(file("sex,age,2015,2016,2017\nF,0,0.0033,0.0031 p,0.003\nF,1,0.0004,:,0.0002"))
    assert table.q[1, 0] == pytest.approx([0.0031, 0.0003])


@pytest.mark.parametrize("column", ["mx", "q"])
def test_an_abridged_table_gives_back_the_gompertz_law_that_made_it(column):
    ages = np.arange(0, 130, 0.01)
    alive = np.exp(-3e-4 * np.expm1(0.1 * ages))
    starts = np.array([0, 1, *range(5, 101, 5)])
    deaths = -np.diff(alive[starts * 100], append=0)
    lived = np.add.reduceat(alive, starts * 100) / 100
    figures = deaths / (lived if column == "mx" else alive[starts * 100])
    table = read_mortality(pd.DataFrame({"sex": "F", "age": starts, column: figures}))
    true = 1 - alive[100::100][:95] / alive[::100][:95]
    assert table.q[0, 0, 20:95] == pytest.approx(true[20:], rel=0.02)


def test_a_file_for_each_sex_by_periods_keeps_each_periods_mean(file):
    text = "country_code\tname\tage\t2015-2020\t2020-2025\t2025-2030\n1\tAway\t70\t.5\t.5\t.5\n2\tHome\t70\t{}\t{}\t{}"
    men = file(text.format(0.04, 0.03, 0.025), "mxM.txt")
    source = file(text.format(0.02, 0.015, 0.014), "mxF.txt", also=[{"file": men.file}], where={"name": "home"})
    table = read_mortality(source)
    q = table.over(range(2021, 2026), source)[:, :, 0]
    assert q.mean(axis=0) == pytest.approx(-np.expm1([-0.015, -0.03]))
    assert (np.diff(q, axis=0) < 0).all()
    assert table.middle_years == (2018, 2023, 2028)


def test_a_scenario_takes_central_rates_and_holds_their_last_year(country, command, tmp_path):
    rates = pd.DataFrame(
        [(2031, sex, age, 0.01) for sex in "FM" for age in range(111)], columns=["year", "sex", "age", "mx"]
    )
    assert "hold = true" in command("check", country(mortality=rates), status=2)
    printed = command("check", country({"mortality.hold": True}, mortality=rates))
    assert "q = 1 - exp(-m)" in printed
    assert "after 2031, q is held" in printed
