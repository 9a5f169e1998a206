"""Small files that once gave a wrong answer or a false refusal, each through the command that a user would give."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import microsim

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")

ONE_POLICY = "policy_id,birth_date,sex,issue_date,exit_date,exit_reason\n1,1970-01-01,M,2010-01-01,,\n"
_AXES = "<AxisDef id='Age'/><AxisDef id='Duration'><MinScaleValue>{}</MinScaleValue></AxisDef>"
TWO_AXIS_ULTIMATE = (
    f"<XTbML><Table>{_AXES.format(1)}<Values><Axis t='40'><Axis><Y t='1'>0.001</Y><Y t='2'>0.002</Y></Axis></Axis>"
    f"</Values></Table><Table>{_AXES.format(3)}<Values><Axis><Y t='42'>0.003</Y></Axis></Values></Table></XTbML>"
)
DURATIONS_FROM_0 = "age,0,1,2\n40,0.001,0.002,0.003\n41,0.0011,0.0021,0.0031\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        (tmp_path / name).write_text(text)
        return name

    return write


@pytest.fixture
def study(command, write):
    def study(census, *options, years=(2010, 2012)):
        command("study", census, "--start", f"{years[0]}-01-01", "--end", f"{years[1]}-12-31", *options, "--out", "out")
        return pd.read_csv("out/experience.csv").set_index("decrement")

    return study


def test_spark_s_last_day_of_time_is_a_policy_in_force(study):
    day = datetime.datetime
    policies = {"policy_id": list("ABC"), "birth_date": [day(1940, 1, 1)] * 3, "issue_date": [day(2001, 1, 1)] * 3}
    exits = {"exit_date": [day(2002, 3, 1), *[day(9999, 12, 31)] * 2], "exit_reason": ["claim", None, None]}
    parquet.write_table(
        pa.table(policies | exits | {"sex": ["F"] * 3}), "a", use_deprecated_int96_timestamps=True, store_schema=False
    )
    assert study("a", years=(2002, 2002)).loc["death", "exposure"] == pytest.approx(2 + 60 / 365, abs=1 / 364)


@pytest.mark.parametrize(
    ("name", "text"), [("t.xml", TWO_AXIS_ULTIMATE), ("t.csv", DURATIONS_FROM_0)], ids=["xml", "0"]
)
def test_three_years_of_one_policy_on_a_select_table(study, write, name, text):
    found = study(write("a.csv", ONE_POLICY), "--table", f"death={write(name, text)}")
    assert found.loc["death", "expected"] == pytest.approx(0.006)


def test_a_census_of_issue_ages(study, write):
    rows = "1,60,F,2010-01-01,,\n2,65,M,2010-01-01,2011-07-01,lapse\n"
    census = write("a.csv", f"policy_id,issue_age,sex,issue_date,exit_date,exit_reason\n{rows}")
    lapses = study(census, "--by", "issue_age,policy_year").loc[
        "lapse", ["issue_age", "policy_year", "exposure", "actual"]
    ]
    assert lapses.to_numpy().tolist() == [[60, 1, 1, 0], [60, 2, 1, 0], [60, 3, 1, 0], [65, 1, 1, 0], [65, 2, 1, 1]]


def test_mortality_in_bands_of_age(command, write):
    bands = {"0": 0.004, "1-4": 0.001, "5-9": 0.0005, "10+": 0.002}
    rows = [f"{2017 + at},M,{band},{q * 0.98**at}\n" for at in range(3) for band, q in bands.items()]
    command(
        "forecast-mortality", write("q.csv", "".join(["year,sex,age,q\n", *rows])), "--to", 2020, "--out", "out.csv"
    )
    q = pd.read_csv("out.csv").query("year == 2020").set_index("age")["q"]
    assert q[[0, 2, 7, 10]].tolist() == pytest.approx([each * 0.98**3 for each in bands.values()], rel=1e-3)


def test_mortality_with_a_flag_and_a_missing_rate(command, write):
    flags = write("q.csv", "sex,age,2015,2016\nF,0,0.0033,0.0031 p\nF,1,0.0003,:\n")
    said = command("forecast-mortality", flags, "--to", 2017, "--out", "out.csv")
    assert "taken for flags" in said and "1 rate is missing" in said
    assert pd.read_csv("out.csv")["q"].tolist() == pytest.approx([0.0031**2 / 0.0033, 0.0003], rel=1e-3)


@pytest.fixture
def mp_2020():
    """By how much the scale has cut men's rates at an age since a year, from pymort's own reading of it."""
    rates = pytest.importorskip("pymort").MortXML.from_id(3610).Tables[0].Values["vals"]
    return lambda age, since, year: np.prod([1 - rates[age][each] for each in range(since + 1, year + 1)])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_scale_by_age_and_year_in_a_study(study, write, mp_2020):
    table = ("--table", f"death={write('t.csv', DURATIONS_FROM_0)}")
    scale = ("--improvement", "soa:3609", "--improvement", "soa:3610", "--base-year", 2000)
    expected = sum(q * mp_2020(40 + at, 2000, 2010 + at) for at, q in enumerate([0.001, 0.002, 0.003]))
    assert study(write("a.csv", ONE_POLICY), *table, *scale).loc["death", "expected"] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_scale_by_age_and_year_in_a_scenario_and_in_its_stored_copy(country, tmp_path, mp_2020):
    men = pd.DataFrame({"household_id": range(20_000), "age": 70, "sex": "M", "income": 0, "care": "well"})
    keys = {"mortality.improvement": [{"file": "soa:3609"}, {"file": "soa:3610"}], "mortality.table_year": 2000}
    scenario = country(keys, people=men, mortality=lambda table: table.assign(q=0.5))
    deaths = microsim.run(scenario, out=tmp_path / "out").metric("deaths")
    q = 0.5 * mp_2020(70, 2000, 2031)
    assert deaths[2031].item() / len(men) == pytest.approx(q, abs=4 * np.sqrt(q * (1 - q) / len(men)))
    assert microsim.run(tmp_path / "out/scenario.toml").metric("deaths").equals(deaths)
