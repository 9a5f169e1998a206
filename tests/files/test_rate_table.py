import numpy as np
import pandas as pd
import pytest

from microsim.errors import InputDoubt, InputError, InputNote, collect_notes
from microsim.files.rate_table import load_rate_table
from microsim.files.rate_table.improvement import load_improvement
from microsim.files.tables.source import Source

XTBML = """<?xml version="1.0"?>{doctype}
<XTbML><ContentClassification><ContentType>Insured Lives Mortality</ContentType>
<TableName>{name}</TableName></ContentClassification>
<Table><MetaData><ScalingFactor>0</ScalingFactor>
<AxisDef><AxisName>Age</AxisName></AxisDef><AxisDef><AxisName>{axis}</AxisName></AxisDef></MetaData><Values>
<Axis t="40"><Axis><Y t="{first}">0.001</Y><Y t="{second}">{q}</Y></Axis></Axis>
<Axis t="41"><Axis><Y t="{first}">0.003</Y><Y t="{second}"></Y></Axis></Axis></Values></Table>
<Table><MetaData><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData>
<Values><Axis><Y t="42">0.01</Y><Y t="43">0.02</Y></Axis></Values></Table></XTbML>"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def xtbml(**changes):
    return XTBML.format(
        **{"doctype": "", "name": "Mine", "axis": "Duration", "first": 1, "second": 2, "q": 0.002} | changes
    )


def cells(issue_age, duration, **groups):
    return pd.DataFrame({"issue_age": issue_age, "duration": duration, **groups})


def test_attained_age_by_sex_smoker_and_decrement(write):
    table = load_rate_table(
        write(
            "decrement,sex,smoker,age,q\ndeath,M,Smoker,60,0.1\ndeath,M,N,60,0.2\nlapse,M,N,60,0.3\ndeath,F,N,60,0.4\n"
        )
    )
    lives = cells(
        58, 3, sex=list("FMMM"), smoker=["NS", "NS", "NS", "SM"], decrement=["death", "lapse", "death", "death"]
    )
    assert table.look_up(lives).tolist() == [0.4, 0.3, 0.2, 0.1]
    with pytest.raises(InputError, match="by smoker, which the records lack"):
        table.look_up(lives.drop(columns="smoker"))


@pytest.mark.parametrize("name", ["table.csv", "table.xml"])
def test_ultimate_rates_follow_each_issue_age_s_select_period(write, name):
    rows = "issue_age,duration,age,q\n40,1,,0.001\n40,2,,0.002\n41,1,,0.003\n,,42,0.01\n,,43,0.02\n"
    table = load_rate_table(write(xtbml() if name.endswith("xml") else rows, name))
    assert table.look_up(cells([40, 40, 40, 41, 41, 30], [1, 2, 3, 1, 2, 14])).tolist() == [
        *(0.001, 0.002, 0.01, 0.003, 0.01, 0.02)
    ]
    with pytest.warns(InputNote, match="no select rates past issue age 41"):
        assert table.look_up(cells(42, [1, 2])).tolist() == [0.01, 0.02]
    with pytest.raises(InputError, match=r"no rate for 2 cell[\s\S]*issue_age 39, age 39, duration 1\n.*age 44"):
        table.look_up(cells([39, 40, 39], [1, 5, 1]))


def test_a_gap_among_the_select_ages_does_not_take_the_ultimate_rate(write):
    table = load_rate_table(write("issue_age,duration,age,q\n40,1,,0.001\n42,1,,0.002\n,,41,0.01\n"))
    with pytest.raises(InputError, match="issue_age 41"):
        table.look_up(cells([41], [1]))


def test_each_sex_has_its_own_oldest_select_age(write):
    rows = "sex,issue_age,duration,age,q\nM,40,1,,0.1\nF,40,1,,0.2\nF,41,1,,0.3\nM,,,41,0.4\nF,,,41,0.5\n"
    with pytest.warns(InputNote, match="past issue age 40"):
        assert load_rate_table(write(rows)).look_up(cells(41, 1, sex=["M", "F"])).tolist() == [0.4, 0.3]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("age,0,1,2\n40,0.001,0.002,0.003\n41,0.0011,0.0021,0.0031\n42,0.0012,0.0022,0.0032\n", [1, 2, 3]),
        ("attained_age,0,1,2\n40,0.001,0.002,0.003\n41,0.0011,0.0021,0.0031\n42,0.0012,0.0022,0.0032\n", [1, 2.1, 3.2]),
        ("issue_age,duration,q\n40,0,0.001\n40,1+,0.002\n", [1, 2, 2]),
    ],
)
def test_durations_from_zero(write, rows, expected):
    with collect_notes() as notes:
        found = load_rate_table(write(rows)).look_up(cells(40, [1, 2, 3]))
    assert found * 1000 == pytest.approx(expected)
    assert "counts durations from 0" in notes[-1]
    assert ("age at issue" in notes[0]) == rows.startswith("age")


def test_bands_of_ages_and_durations(write):
    table = load_rate_table(write("age,duration,q\n60-64,1-2,0.1\n60-64,3+,0.2\n65+,1+,0.3\n"))
    assert table.look_up(cells([60, 63, 62, 90], [1, 2, 3, 9])).tolist() == [0.1, 0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("rows", "second"),
    [("age,m\n60,1.5\n61,0.1\n", 0.0951626), ("age,rate,rate_type\n60,1.5,central\n61,0.1,probability\n", 0.1)],
)
def test_central_rates_become_probabilities(write, rows, second):
    with pytest.warns(InputNote, match="central rates"):
        assert load_rate_table(write(rows)).look_up(cells(60, [1, 2])) == pytest.approx([0.7768698, second])


def test_decrements_of_the_user_s_own_naming(write):
    table = load_rate_table({"Full Surrender": write("age,q\n60,0.1\n"), "death,Male": write("age,q\n60,0.2\n", "b")})
    assert table.look_up(cells(60, 1, decrement=["death", "full_surrender"], sex="M")).tolist() == [0.2, 0.1]
    with pytest.raises(InputError, match="decrement lapse"):
        table.look_up(cells(60, 1, decrement=["lapse"], sex="M"))


def test_a_column_for_each_duration(write):
    table = load_rate_table(write("Issue Age,1,2,3+\n40,0.001,0.002,0.003\n41,0.004,0.005,0.006\n"))
    assert table.look_up(cells([40, 41, 41], [2, 1, 9])).tolist() == [0.002, 0.004, 0.006]


def test_a_last_duration_with_a_plus_covers_later_ones(write):
    table = load_rate_table(write("policy_year,rate\n1,0.1\n2+,0.05\n"))
    assert table.look_up(pd.DataFrame({"policy_year": [1, 2, 40]})).tolist() == [0.1, 0.05, 0.05]
    with pytest.raises(InputError, match="duration -3"):
        table.look_up(pd.DataFrame({"duration": [-3]}))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("age,q\n60,0.1\n60,0.2\n", "second rate"),
        ("age,q\n60+,0.1\n61,0.2\n", "second rate"),
        ("age,q\n60,12\n", "row 2"),
        ("age,q\n60.5,0.1\n", "whole number"),
        ("sex,duration,q\nM,0,0.1\nF,1,0.1\n", "some durations from 0"),
        ("duration,q\n-1,0.1\n", "whole number"),
        ("age,smoker,q\n60,pipe,0.1\n", "not a smoker status"),
        ("age,q\n60,0.1\n,0.2\n", "same axes"),
        ("height,q\n60,0.1\n", "no column age"),
    ],
)
def test_bad_rows_are_refused(write, rows, message):
    with pytest.raises(InputError, match=message):
        load_rate_table(write(rows))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (xtbml(doctype='<!DOCTYPE x [<!ENTITY a "b">]>'), "entities"),
        (xtbml()[:-20], "not well-formed"),
        (xtbml(axis="Month"), "runs by Age and Month"),
        (xtbml(q="abc"), "issue_age 40, duration 2, q abc is not a number"),
        (xtbml(q=35), "not a rate"),
        (xtbml(q=-0.1), "negative"),
        (xtbml(second=1), "given twice"),
        ("<html/>", "not XTbML"),
    ],
)
def test_bad_xtbml_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        load_rate_table(write(text, "table.xml"))


def test_xtbml_that_counts_durations_from_zero(write):
    with pytest.warns(InputNote, match="from 0"):
        table = load_rate_table(write(xtbml(first=0, second=1), "table.xml"))
    assert table.look_up(cells(40, [1, 2])).tolist() == [0.001, 0.002]


def test_several_tables_by_label_or_by_name(write):
    men, women = write(xtbml(name="Male ANB"), "a.xml"), write(xtbml(name="Female ANB", q=0.5), "b.xml")
    lives = cells(40, 2, sex=["M", "F"], smoker="SM")
    assert load_rate_table([men, women]).look_up(lives).tolist() == [0.002, 0.5]
    assert load_rate_table([f"F,SM={men}", f"m={women}"]).look_up(lives).tolist() == [0.5, 0.002]
    assert load_rate_table({"F": men, "M": women}).age_basis == "nearest"
    with pytest.warns(InputNote, match="used for all lives"):
        load_rate_table(men).look_up(lives)
    with pytest.raises(InputError, match="same lives"):
        load_rate_table([men, men])
    with pytest.raises(InputError, match="whom a table serves"):
        load_rate_table({"M,F": men})


@pytest.mark.filterwarnings("ignore:::pymort", "ignore::DeprecationWarning")
def test_the_2015_vbt_by_soa_id_agrees_with_pymort():
    pymort = pytest.importorskip("pymort")
    table = load_rate_table(["soa:3265", 3266, "3267", 3268])
    assert table.look_up(cells([45, 45], [1, 36], sex="M", smoker="NS")).tolist() == [0.00035, 0.03826]
    for identity in range(3265, 3269):
        theirs = pymort.MortXML.from_id(identity)
        name, select = theirs.ContentClassification.TableName, theirs.Tables[0].Values.reset_index()
        lives = {"sex": "F" if "Female" in name else "M", "smoker": "NS" if "Non-Smoker" in name else "SM"}
        np.testing.assert_allclose(table.look_up(cells(select["Age"], select["Duration"], **lives)), select["vals"])
    with pytest.raises(InputError, match="no SOA table 99999999"):
        load_rate_table(99999999)
    with pytest.raises(InputError, match="not an improvement scale"):
        load_rate_table(3265, improvement=True)


def test_the_setting_holds_says_what_the_rates_are(write):
    with pytest.warns(InputNote, match="central rates"):
        table = load_rate_table(Source(file=write("age,rate\n60,0.1\n"), holds="central-rates"))
    assert table.rates["q"].tolist() == pytest.approx([0.0951626])
    assert load_rate_table(Source(file=write("age,m\n60,0.1\n"), holds="probabilities")).rates["q"].tolist() == [0.1]
    for holds, message in (("deaths", "cannot hold deaths"), ("probabilities", "contradicts holds")):
        with pytest.raises(InputError, match=message):
            load_rate_table(Source(file=write("age,q,rate_type\n60,0.1,central\n"), holds=holds))


def test_a_setting_that_an_soa_file_does_not_take_is_a_doubt(write):
    with pytest.warns(InputDoubt, match="without the setting scale"):
        load_rate_table(Source(file=write(xtbml(), "table.xml"), scale={"q": 0.9}))


def test_each_file_of_a_rate_table_is_read_as_what_it_holds(write):
    q, m = Source(file=write("age,q\n60,0.1\n", "q.csv")), Source(file=write("age,m\n61,0.1\n", "m.csv"))
    declared = Source(file=write("age,rate\n61,0.1\n", "declared.csv"), holds="central-rates")
    for first, second in ((q, m), (m, q), (q, declared)):
        with collect_notes() as notes:
            table = load_rate_table(Source(file=first.file, also=[second]))
        assert table.rates.sort_values("age")["q"].tolist() == pytest.approx([0.1, 0.0951626])
        assert len(notes) == 1 and "q.csv" not in notes[0]


def test_ages_at_issue_are_not_joined_to_ages_attained(write):
    wide, long = write("age,1,2\n60,0.1,0.2\n", "wide.csv"), write("attained_age,duration,q\n70,2,0.3\n", "long.csv")
    for first, second in ((wide, long), (long, wide)):
        with pytest.raises(InputError, match=r"wide\.csv has a column for each duration.*long\.csv has the age"):
            load_rate_table(Source(file=first, also=[Source(file=second)]))


def test_a_setting_on_one_rate_of_improvement_is_a_doubt():
    with pytest.warns(InputDoubt, match="without the setting scale"):
        load_improvement(Source(file="0.01", scale={"q": 0.5}))


def test_a_column_for_each_duration_that_is_headed_as_a_central_rate_is_a_doubt(write):
    file = write("issue_age,mx_1,mx_2\n60,0.1,0.1\n")
    with pytest.warns(InputDoubt, match="'mx_1' were read as probabilities"):
        load_rate_table(file)
    with collect_notes() as notes:
        load_rate_table(Source(file=file, holds="probabilities"))
    assert not notes
