"""The SOA's files: their parts, their CSV export, and improvement scales."""

import numpy as np
import pandas as pd
import pytest

from microsim.errors import InputError, collect_notes
from microsim.files.rate_table import RateFile, load_improvement, load_rate_table, scale_files, table_file


@pytest.fixture(autouse=True)
def notes():
    with collect_notes() as found:
        yield found


@pytest.fixture
def soa():
    pytest.importorskip("pymort")


def life(table, issue_age, years):
    return load_rate_table(table).look_up(pd.DataFrame({"issue_age": issue_age, "duration": range(1, years + 1)}))


def test_an_ultimate_table_that_declares_a_duration(tmp_path):
    axes = "<AxisDef id='Age'/><AxisDef id='Duration'><MinScaleValue>{}</MinScaleValue></AxisDef>"
    (tmp_path / "a.xml").write_text(
        f"<XTbML><Table>{axes.format(1)}<Values><Axis t='40'><Axis><Y t='1'>0.001</Y><Y t='2'>0.002</Y></Axis></Axis>"
        f"</Values></Table><Table>{axes.format(3)}<Values><Axis><Y t='42'>0.003</Y></Axis></Values></Table></XTbML>"
    )
    assert life(tmp_path / "a.xml", 40, 3).tolist() == [0.001, 0.002, 0.003]


@pytest.mark.parametrize(
    ("table", "age", "annuity", "assurance"),
    [("soa:2360", 40, 20.009, 0.23041), ("soa:2360", 60, 14.167, 0.45510), ("soa:2360#ultimate", 60, 14.134, 0.45640)],
)
def test_am92_gives_its_well_known_annuities_at_4_percent(soa, table, age, annuity, assurance):
    alive = np.cumprod([1, *(1 - life(table, age, 120 - age))])
    ours = (alive / 1.04 ** np.arange(len(alive))).sum()
    assert (round(ours, 3), round(1 - ours * 0.04 / 1.04, 5)) == (annuity, assurance)


def test_other_select_layouts(soa):
    # Read by eye from the files: AF92 says that it is by attained age, AMC00 is not, and a(55) has one select year.
    assert life(2361, 17, 2).tolist() == [0.000113, 0.000138]
    assert life(2319, 17, 3).tolist() == [0.000282, 0.000386, 0.000462]
    assert life(811, 20, 2).tolist() == [0.0007, 0.00117]
    assert set(load_rate_table(357).rates["issue_age"].dropna()) == {0, 1, *range(2, 73, 5)}


def test_one_part_of_several_by_number_or_by_words(soa):
    with pytest.raises(InputError, match=r"(?s)has 3 parts.*soa:3123#1.*2: Healthy Annuitant-Male"):
        load_rate_table("soa:3123")
    for part in ("soa:3123#2", "3123#healthy annuitant", RateFile(file="/any/folder/soa:3123#Healthy")):
        assert life(part, 50, 1).tolist() == [0.004064]
    for choice, message in (("4", "no parts"), ("female", "no parts"), ("male", "3 parts that match")):
        with pytest.raises(InputError, match=message):
            load_rate_table(f"soa:3123#{choice}")
    both = load_rate_table(["soa:3123#2", "soa:3124#2"])
    men, women = both.look_up(pd.DataFrame({"age": 50, "sex": ["M", "F"]}))
    assert men == 0.004064 > women
    assert table_file("soa:3123#2").name == RateFile(file="soa:3123#2").file.name == "t3123.xml"


def test_a_lapse_table_s_last_year_and_over(soa):
    lapses = life("soa:1505#1", 40, 45)
    assert len(set(lapses[29:])) == 1 < len(set(lapses[28:]))


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (2718, "survivors"),
        (2595, "claim costs"),
        (2855, "factors"),
        ("2810#3", "continuance"),
        ("2966#2", "several years each"),
        (2530, "monthly rates"),
        ("1163#1", "runs by Month and Age"),
        (1924, "each year from 1971 to 2013"),
        ("1577#1950", "survivors"),
        ("2360#2", "one select table"),
    ],
)
def test_what_is_not_one_table_of_yearly_rates_is_refused_for_what_it_is(soa, table, reason):
    with pytest.raises(InputError, match=reason):
        load_rate_table(table)


EXPORT = """Table Name:,"Invented \u2013 Male, ANB",,
Table Identity:,9,,
Content Type:,CSO/CET,,
Comments:,"Two
lines",,

Table # ,1,,
Table Description:,Select,,
Scaling Factor:,0,,
"Row, Column (if applicable)->AxisName:",Age,Duration,
"Row, Column (if applicable)->MinScaleValue:",40,1,
"Row, Column (if applicable)->MaxScaleValue:",41,2,

Row\\Column,1,2,
40,0.001,0.002,
41,,0.004,

Table # ,2,,
Table Description:,Ultimate,,
Scaling Factor:,0,,
"Row, Column (if applicable)->AxisName:",Age,,

Row\\Column,1,,
42,0.01,,
43,0.02,,
"""
EUROPEAN = EXPORT.replace(",", ";").replace("; ", ", ").replace("0.", "0,")


@pytest.mark.parametrize(("text", "encoding"), [(EXPORT, "cp1252"), (EXPORT, "utf-16"), (EUROPEAN, "utf-8-sig")])
def test_the_csv_export(tmp_path, notes, text, encoding):
    path = tmp_path / "t9.csv"
    path.write_text(text, encoding, newline="\r\n")
    table = load_rate_table(path)
    assert (table.name, table.age_basis, notes) == ("Invented \u2013 Male, ANB", "nearest", [])
    assert life(path, 40, 4).tolist() == [0.001, 0.002, 0.01, 0.02]
    with pytest.raises(InputError, match="issue_age 41, age 41, duration 1"):
        life(path, 41, 2)


def factors(scale, base_year, **cells):
    return load_improvement(scale).factors(pd.DataFrame(cells), base_year)


def test_a_scale_by_age_and_year_by_hand(tmp_path, notes):
    path = tmp_path / "scale.csv"
    path.write_text("age,2015,2016,2017+\n≤ 60,0.01,0.02,0.03\n61,0.1,-0.1,0\n", "utf-8")
    found = factors(path, 2015, age=60, year=[2014, 2015, 2016, 2019])
    assert found == pytest.approx([1 / 0.99, 1, 0.98, 0.98 * 0.97**3])
    assert factors(path, 2020, age=[20], year=2016) == pytest.approx(0.97**-4)
    assert not notes
    assert factors(path, 2014, issue_age=60, duration=[2, 9], year=2016) == pytest.approx(0.9 * 1.1)
    assert "nearest" in notes[0]
    with pytest.raises(InputError, match="starts in 2015"):
        factors(path, 2013, age=[60], year=2016)
    with pytest.raises(InputError, match="year 2016, age 60"):
        load_improvement(pd.DataFrame({"age": 60, "year": [2015, 2017], "improvement": 0.01}))
    assert (scale_files(f"M={path}"), scale_files("1%")) == ([path], [])


def test_a_scale_by_age_alone_or_one_rate():
    by_age = pd.DataFrame({"sex": ["F", "M"], "age": 60, "improvement": [0.01, 0.02]})
    assert factors(by_age, 2000, age=60, sex=["M", "F"], year=[2002, 1999]) == pytest.approx([0.98**2, 1 / 0.99])
    assert factors("1%", 2000, year=[2010]) == factors(0.01, 2000, year=[2010]) == pytest.approx(0.99**10)
    with pytest.raises(InputError, match="too large"):
        load_improvement(1.5)


@pytest.mark.filterwarnings("ignore:::pymort", "ignore::DeprecationWarning")
def test_mp_2020_agrees_with_pymort_s_own_reading(soa):
    from pymort import MortXML

    theirs = MortXML.from_id(3610).Tables[0].Values["vals"][70]
    expected = np.prod([1 - theirs[min(year, 2036)] for year in range(2013, 2051)])
    men, women = factors(["soa:3609", "soa:3610"], 2012, age=70, sex=["M", "F"], year=2050)
    assert men == pytest.approx(expected, rel=1e-12) != women


def test_a_scale_whose_years_have_no_date_is_refused(soa):
    with pytest.raises(InputError, match="not by the calendar"):
        load_improvement(2953)


def test_a_scale_with_the_other_sign_is_doubted(soa, notes):
    load_improvement(1441)
    assert "minus sign" in notes[0]
