"""What the reader makes of cells, headers and margins, and what it refuses."""

import gzip

import numpy as np
import pandas as pd
import pytest

from microsim.errors import InputError, collect_notes
from microsim.files.tables import text
from microsim.files.tables.grid import to_grid
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_chunks, read_table
from microsim.files.write import write_csv

PEOPLE = [
    Field("household_id", "id"),
    Field("age", "age"),
    Field("sex", "sex"),
    Field("income", "number", required=False, allow_empty=True),
]
HEADER = "household_id,age,sex,income\n"
ROWS = "007,41,M,1234.5\n8,39,F,\n"
RATES = [Field("year", "integer"), Field("sex", "sex"), Field("age", "age"), Field("q", "fraction")]


@pytest.fixture
def notes():
    with collect_notes() as found:
        yield found


@pytest.fixture
def read(tmp_path, notes):
    def run(content, fields=PEOPLE, *, unique=(), keep_others=False, wide=None, **settings):
        path = tmp_path / "file.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(
            Source(file=path, **settings).scoped(""), fields, unique=unique, keep_others=keep_others, wide=wide
        ).frame

    return run


@pytest.fixture
def column(read):
    def run(kind, cells, separator=";", *, choices=(), **settings):
        content = f"n{separator}x\n" + "".join(f'{n}{separator}"{cell}"\n' for n, cell in enumerate(cells))
        fields = [Field("n", "integer"), Field("x", kind, allow_empty=True, choices=choices)]
        return [None if pd.isna(value) else value for value in read(content, fields, **settings)["x"]]

    return run


def test_result_types_and_row_numbers(read, notes):
    frame = read("Survey of 2017\n\n" + HEADER + "007,41,M,1234.5\n\n8,39,F,\n")
    assert list(frame.index) == [4, 6]
    assert list(frame["household_id"]) == ["007", "8"]
    assert frame["age"].dtype == np.int64
    assert list(frame["sex"].cat.categories) == ["F", "M"]
    np.testing.assert_array_equal(frame["income"], [1234.5, np.nan])
    assert notes == []


@pytest.mark.parametrize(
    "content",
    [
        (HEADER + ROWS).encode("utf-8-sig"),
        (HEADER + ROWS).replace(",", "\t").encode("utf-16"),
        (HEADER + ROWS).encode("utf-16-le"),
        (HEADER + ROWS).encode("utf-16-be"),
        gzip.compress((HEADER + ROWS).encode("utf-16"), mtime=0),
        (HEADER + ROWS).replace("\n", "\r"),
        (HEADER + ROWS).replace("\n", "\r\n") + "\x1a",
        (HEADER + ROWS).replace(",", "|").strip(),
        (HEADER + ROWS).replace(",", ", "),
        (HEADER + ROWS).replace("\n", ",\n") + ",,,,\n   \n",
        "sep=;\n" + (HEADER + ROWS).replace(",", ";").replace(".", ","),
        "```csv\n" + HEADER + ROWS + "```\n",
        "Exported by,Ann\nAge,all\n\nWho,,,Money\n" + HEADER + ROWS,
        " Household ID ,AGE (years),Gender,Income ($)\n" + ROWS,
        HEADER + ",years,,EUR\n" + ROWS,
        HEADER + ",-,,-\n" + ROWS,
        HEADER + '"007", "41", "male", "$1,234.50"\n8.0,39.0, f ,NA\n',
        HEADER + '="007",41,M,1234.5\n8,39,F\n',
        "household_id  age sex  income\n  007  41  M  1234.5\n  8  39  F  .\n",
    ],
)
def test_a_resaved_file_reads_like_the_clean_one(read, content):
    pd.testing.assert_frame_equal(read(content).reset_index(drop=True), read(HEADER + ROWS).reset_index(drop=True))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Müller Zoë", "cp1252"), ("Новосибирская область и Москва", "cp1251"), ("Zoë €", "cp1252")]
)
def test_a_code_page_is_read_and_said(read, notes, name, encoding):
    assert read(f"n,x\n1,{name}\n".encode(encoding), [Field("x", "text")])["x"].item() == name
    assert encoding in notes[0]
    assert "--read encoding=" in notes[0]


def test_encodings_that_need_help(read):
    fields = [Field("x", "text")]
    assert read("n,x\n1,Łódź\n".encode("cp1250"), fields, encoding="cp1250")["x"].item() == "Łódź"
    assert list(read("n,x\n1,Zoë\n2,Zo".encode() + b"\xeb\n3,Zoe\xcc\x88\n", fields)["x"]) == ["Zoë"] * 3
    with pytest.raises(InputError, match="unknown encoding"):
        read("n,x\n1,a\n", fields, encoding="klingon")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_survives_notepad(tmp_path, notes, encoding):
    (tmp_path / "a.toml").write_bytes('name =\xa0"Réforme"\r\nyears\xa0= 3\r\n'.encode(encoding))
    assert text.read_text(tmp_path / "a.toml") == 'name = "Réforme"\nyears = 3\n'


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "1,234", "12,34,567"], [1234.5, 1234, 1234567]),
        (["1.234,5", "1.234", "0,5"], [1234.5, 1234, 0.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1.234", "0.125"], [1.234, 0.125]),
        (["1\xa0234,5", "1'234", "1\u202f000"], [1234.5, 1234, 1000]),
        (["$5", "5 €", "-£5", "($1,200.00)", "EUR 7", " $ -  "], [5, 5, -5, -1200, 7, 0]),
        (["(950)", "950-", "\u2212950", "+950", "\uff19\uff15"], [-950, -950, -950, 950, 95]),
        (["1.1%", "50 %", "0"], [0.011, 0.5, 0]),
        (["1,234E-03", "2e3"], [0.001234, 2000]),
        (["", ".", "NA", "n/a", "NaN", "NULL"], [None] * 6),
    ],
)
def test_numbers(column, cells, expected):
    assert column("number", cells) == expected


@pytest.mark.parametrize(
    "cell", ["#DIV/0!", "#N/A", "inf", "1e999", "about 5", "5k", "1.2.3", "--5", "12²", "-", "1 2"]
)
def test_what_is_not_a_number_is_refused(column, cell):
    with pytest.raises(InputError, match=r"(?s)column 'x'.*not a number.*row 3"):
        column("number", ["1", cell, "2"])


@pytest.mark.parametrize("separator", ";\t")
@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_a_mark_that_could_be_either_needs_the_setting(column, separator, cell, point, comma):
    with pytest.raises(InputError, match="--read decimal=,"):
        column("number", [cell, "950"], separator)
    assert column("number", [cell], separator, decimal=".") == [point]
    assert column("number", [cell], separator, decimal=",") == [comma]


def test_another_column_settles_the_mark(read, notes):
    fields = [Field("a", "number"), Field("b", "number")]
    assert read("a;b\n25.000;0,5\n", fields)["a"].item() == 25000
    assert read("a;b\n25.000;0.5\n", fields)["a"].item() == 25
    assert len(notes) == 1
    assert "'25.000' was read as 25000" in notes[0]


def test_marks_in_a_comma_separated_file(column, notes):
    assert column("number", ["1.234"], ",") == [1.234]
    assert notes == []
    assert column("number", ["1,234"], ",") == [1234]
    assert "'1,234' was read as 1234" in notes[0]
    # One slip of the finger must not multiply the other rows by a thousand.
    with pytest.raises(InputError, match="decimals or for thousands"):
        column("number", ["1.234", "2.345", "0,5"], ",")
    with pytest.raises(InputError, match=r"(?s)decimal point.*row 4: 0,5"):
        column("number", ["1.5", "2.25", "0,5"], ",")


def test_percentages(column, read):
    assert column("fraction", ["1,1%", "100%"]) == [0.011, 1]
    assert column("fraction", ["1.1", "0.5", "5%"], percent=["x"]) == [0.011, 0.005, 0.05]
    for cells in (["0.5", "5"], ["0.5", "5%"]):
        with pytest.raises(InputError, match="--read percent=x"):
            column("fraction", cells)
    for content in ("age,q (%)\n60,0.5\n", "age,q\nyears,%\n60,0.5\n"):
        with pytest.raises(InputError, match="may be a percentage"):
            read(content, RATES[2:])
        assert read(content, RATES[2:], percent=["q"])["q"].item() == 0.005


@pytest.mark.parametrize(
    "cell",
    [
        *["2024-01-31", "2024/1/31", "20240131", "2024-01-31 23:30:00", "2024-01-31T23:30:00-05:00", "31/01/2024"],
        *["1/31/2024 12:00:00 AM", "31.01.2024", "31 Jan 2024", "January 31, 2024", "31JAN2024:00:00:00", "45322"],
    ],
)
def test_dates(column, cell):
    assert column("date", [cell, ""]) == [pd.Timestamp("2024-01-31"), None]


def test_dates_that_need_a_setting(column, read):
    with pytest.raises(InputError, match="--read date_order=day-first"):
        column("date", ["01/02/2003", "03/04/2003"])
    assert column("date", ["01/02/2003"], date_order="month-first") == [pd.Timestamp("2003-01-02")]
    assert column("date", ["01/02/2003", "13/02/2003"])[0] == pd.Timestamp("2003-02-01")
    both = read("a,b\n01/02/2003,02/13/2003\n", [Field("a", "date"), Field("b", "date")])
    assert both["a"].item() == pd.Timestamp("2003-01-02")
    with pytest.raises(InputError, match="--read last_year="):
        column("date", ["31-Jan-45"])
    assert [day.year for day in column("date", ["31-Jan-45", "1/31/30"], last_year=2030)] == [1945, 2030]


@pytest.mark.parametrize(
    "cells", [["13/01/2003", "14/01/2003", "01/13/2003"], ["2003-02-30"], ["1950", "1961"], ["0"], ["200301"]]
)
def test_wrong_dates_are_refused(column, cells):
    with pytest.raises(InputError, match=f"row {len(cells) + 1}: {cells[-1]}"):
        column("date", cells)


def test_dates_that_deserve_a_note(column, notes):
    assert column("date", ["9999-12-31"]) == [None]
    column("date", [f"2003-0{n}-02" for n in range(1, 6)] + [f"2{n}/02/2003" for n in range(5)])
    assert "9999" in notes[0]
    assert "swapped" in notes[1]


def test_ages_and_bands(column):
    assert column("age", ["110+", "85 and over", "<1", "45 years", "45.000"]) == [110, 85, 0, 45, 45]
    bands = [
        "< 20",
        "17 to 19",
        "20\u201324",
        "85+",
        "Age 85 and over",
        ">84",
        "65",
        "65.0",
        "[20,25)",
        "Under 5 years",
    ]
    expected = ["0-19", "17-19", "20-24", "85+", "85+", "85+", "65", "65", "20-24", "0-4"]
    assert column("age_band", bands) == expected
    for kind, cell, why in [("age", "20-24", "a band"), ("age", "4.5", "whole"), ("age_band", "05-Sep", "a date")]:
        with pytest.raises(InputError, match=why):
            column(kind, [cell])


def test_codes(column):
    assert column("sex", ["Male", " f", "WOMEN"]) == ["M", "F", "F"]
    with pytest.raises(InputError, match=r"--read codes\.x\.1=M"):
        column("sex", ["1", "2"])
    assert column("sex", ["1", "2.0", "M"], codes={"x": {"1": "male", "2": "F"}}) == ["M", "F", "M"]
    choices = ["none", "home_care", "1"]
    assert column("code", ["None", "Home Care", "01", "NA"], choices=choices) == [*choices, None]
    assert column("number", ["-9", "9", "low", "0,5"], codes={"x": {"-9": "", "low": 1.125}}) == [None, 9, 1.125, 0.5]


def test_spellings_of_one_group_are_joined_and_said(column, notes):
    cells = ["NORTH", "North", "North.", "\uff2eorth", "North", "x7Kq2", "x7kq2", "Total"]
    assert column("text", cells) == ["North"] * 5 + cells[5:]
    assert "'NORTH' as 'North'" in notes[0]
    assert "rows of 'Total' were read as data" in notes[1]


def test_a_units_row_that_speaks_only_of_unused_columns(read):
    assert list(read("age,q,premium\n,,EUR\n60,0.1,5\n", RATES[2:]).index) == [3]


def test_ids(column):
    assert column("id", ["7", "7.0", "007", "1.10", "1E5", "1e+05", "NA"]) == [
        "7",
        "7",
        "007",
        "1.10",
        "1E5",
        "100000",
        None,
    ]
    with pytest.raises(InputError, match="lost digits"):
        column("id", ["1.23457E+11"])


def test_text_that_we_wrote_comes_back(tmp_path):
    names = ["=1+1", "-5 club", "'=x", "'tis", "NA", "a\nb", 'say "hi", ok']
    write_csv(pd.DataFrame({"n": range(len(names)), "@name": names}), tmp_path / "a.csv")
    assert list(read_table(tmp_path / "a.csv", [Field("n", "integer")], keep_others=True).frame["@name"]) == names


@pytest.mark.parametrize(
    "foot",
    [
        "Total,,,1234.5\n",
        "Total,80,,1234.5\n",
        ",Grand Total,,1234.5\n",
        "\nSource: Statistics Office, 2020\n* provisional\n",
        "Total,,,1234.5\n\nFigures are rounded,,,\n",
        "(2 rows affected)\n",
        "Incomes are before tax and in euros\n",
    ],
)
def test_a_total_or_footnote_is_left_out_and_said(read, notes, foot):
    assert list(read(HEADER + ROWS + foot).index) == [2, 3]
    assert "left out as a total or footnote" in notes[0]


@pytest.mark.parametrize("last", ["9\n", "H-9,,,\n", "Ann Lee,,,\n", "9,old,M,5\n", ",,,5\n", "Total,,,5\n9,1,F,0\n"])
def test_a_broken_row_is_not_taken_for_a_footnote(read, last):
    with pytest.raises(InputError, match="row 4"):
        read(HEADER + ROWS + last)


def test_a_real_row_is_never_dropped(read):
    for last in ("Total,50,F,1", "* 9,50,F,1", "Source: web,50,F,1"):
        assert len(read(HEADER + ROWS + last)) == 3
    assert len(read("group,age,q\nTotal,60,0.1\nTotal,61,0.2\n", RATES[2:], keep_others=True)) == 2
    fields = [Field("region", "text"), Field("count", "number", allow_empty=True)]
    assert len(read("region,count\nOhio,5\nDistrict of Columbia,\n", fields)) == 2
    assert list(read("region,count\nOhio,5\nSource: Census Bureau, 2020\n", fields)["count"]) == [5]
    assert len(read("region\nOhio\nNew York\n", fields[:1])) == 2
    bands = [Field("age", "age_band"), Field("q", "fraction", allow_empty=True)]
    for last in ("less than 20,1e-05", "less than 20,"):
        assert len(read(f"age,q\n20+,0.1\n{last}\n", bands)) == 2
    with pytest.raises(InputError, match="row 3"):
        read("name,age,q\nAnn,60,0.1\nBob,,\n", RATES[2:])


def test_ragged_rows_and_stray_quotes(read, notes):
    with pytest.raises(InputError, match=r"(?s)do not match the 4.*row 4: 9,50,F,1,234"):
        read(HEADER + ROWS + "9,50,F,1,234\n10,1,M,0\n")
    read(HEADER + "9,50,F\n" + ROWS)
    assert "fewer cells than the header has in 1 row, from row 2" in notes[0]
    for content in ('age,q,name\n1,0,"Al\n2,0,Bo\n3,0,"Cy\n', 'age,q,name\n1,0,"Al\n2,0,Bo\n'):
        with pytest.raises(InputError, match="row 2: a quotation mark"):
            read(content, RATES[2:])
    assert len(read('age,q,name\n1,0,5\'10"\n2,0,"Big" Al\n3,0,6\'"\n', RATES[2:])) == 3


def test_columns_that_are_doubled_missing_or_misnamed(read, notes):
    with pytest.raises(InputError, match=r"column 2 \('age'\) and column 4 \('Age'\)"):
        read("household_id,age,sex,Age\n1,2,M,3\n")
    with pytest.raises(InputError, match=r"(?s)columns.age=NAME.*Did you mean 'Sexe'"):
        read("household_id,Alter,Sexe\n1,2,M\n")
    assert read("household_id,Alter,sex,age\n1,2,M,3\n", columns={"age": "alter"})["age"].item() == 2
    with pytest.raises(InputError, match="names 'Lohn', but no column"):
        read(HEADER + ROWS, columns={"income": "Lohn"})
    with pytest.raises(InputError, match="Did you mean 'income'"):
        read("household_id,age,sex,Lohn\n1,2,M,3\n", columns={"incme": "Lohn"})
    assert notes == []
    for heading in ("incme", "Incomes", "income (thousands)"):
        assert "income" not in read(f"household_id,age,sex,{heading}\n1,2,M,3\n")
        assert f"'{heading}' was not used" in notes[-1]


def test_one_error_shows_faults_in_several_columns(read):
    with pytest.raises(InputError) as caught:
        read("Title\nhousehold_id,Alter,sex\n1,200,M\n2,x,Q\n,5,F\n" + "3,-1,F\n" * 9, columns={"age": "Alter"})
    for part in ("file.csv, column 'Alter', 10 rows", "row 3: 200", "row 4: x", "row 4: Q", "row 5: (empty)"):
        assert part in str(caught.value)
    assert "row 10" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "why"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        ("<html><table>", "web page"),
        (bytes(range(256)), "not text"),
        (gzip.compress((HEADER + ROWS).encode(), mtime=0)[:-9], "damaged"),
        (b"PAR1 cut", "Parquet"),
        (b"PK\x03\x04 cut", "damaged"),
        (HEADER + ROWS + "8,1,F,0\n", "repeats an earlier household_id"),
    ],
)
def test_files_that_cannot_be_used(read, content, why):
    with pytest.raises(InputError, match=why):
        read(content, unique=["household_id"])


@pytest.mark.parametrize(
    "content",
    [
        "sex,age,2000,2001\nF,60,0.1,0.2\nM,60,0.3,0.4\n",
        "Sex;Age;X2000;q_2001\nF;60;0,1;0,2\nM;60;0,3;0,4\n",
        "year,age,Female,Male,Total\n2000,60,0.1,0.3,0.2\n2001,60,0.2,0.4,0.3\n",
        "year,age,q_m,q (women)\n2000,60,0.3,0.1\n2001,60,0.4,0.2\n",
    ],
)
def test_wide_by_year_or_sex(tmp_path, notes, content):
    (tmp_path / "a.csv").write_text(content)
    table = read_table(tmp_path / "a.csv", RATES, wide=(("year", "sex"), "q"), unique=["year", "sex", "age"])
    assert to_grid(table, {"sex": "FM", "year": [2000, 2001]}, "q").tolist() == [[0.1, 0.2], [0.3, 0.4]]
    assert notes == []


def test_wide_by_duration(read, notes):
    fields, wide = [Field("duration", "integer"), *RATES[2:]], ("duration", "q")
    frame = read("age,Duration 1,Duration 2,3+,Ultimate\n60,0.1,0.2,0.3,0.5\n61,0.4,,,0.6\n", fields, wide=wide)
    assert frame.to_numpy().tolist() == [[1, 60, 0.1], [2, 60, 0.2], [3, 60, 0.3], [1, 61, 0.4]]
    assert list(frame.index) == [2, 2, 2, 3]
    assert all(part in " ".join(notes) for part in ("not used: Ultimate", "2 empty cells"))
    with pytest.raises(InputError, match="row 3, column '2': x"):
        read("age,1,2\n60,0.1,0.2\n61,0.4,x\n", fields, wide=wide)


def test_human_mortality_database_layout(read):
    content = (
        "Utopia, Deaths (period 1x1), \tLast modified: 01 Jan 2020\n\n  Year   Age   Female   Male   Total\n"
        "  1950   109   1.250   .   1.250\n  1950   110+   2.500   3.000   5.500\n"
    )
    frame = read(content, [*RATES[:3], Field("deaths", "number", allow_empty=True)], wide=("sex", "deaths"))
    assert list(zip(frame["sex"], frame["age"], strict=True)) == [("F", 109), ("M", 109), ("F", 110), ("M", 110)]
    np.testing.assert_array_equal(frame["deaths"], [1.25, np.nan, 2.5, 3])


def test_the_real_human_mortality_database_file(public):
    table = read_table(public / "hmd/Deaths_1x1.txt", [*RATES[:3], Field("deaths", "number")], wide=("sex", "deaths"))
    assert len(table.frame) == 73 * 111 * 2
    assert table.frame.loc[4, "deaths"].tolist() == [10782.11, 14770.07]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_chunks_give_the_same_rows_wherever_they_are_cut(tmp_path, monkeypatch, notes, encoding):
    rows = "".join(f'{n};{n % 90};F;{"0,5" if n == 1 else "1.000"};"a\r\n{"é" * (n > 600)}b"\r\n' for n in range(900))
    path = tmp_path / "a.csv"
    path.write_bytes(f"household_id;age;sex;income;remark\r\n{rows}Total;;;9\r\nSource: us\r\n".encode(encoding))
    whole = read_table(path, PEOPLE, keep_others=True).frame
    assert (len(whole), whole["income"].sum(), whole["remark"].iloc[-1]) == (900, 899_000.5, "a\néb")
    for size in (3001, 4003, path.stat().st_size - 20):
        monkeypatch.setattr(text, "BLOCK_BYTES", size)
        parts = [table.frame for table in read_chunks(path, PEOPLE, keep_others=True)]
        assert len(parts) > 3 or size > 5000
        pd.testing.assert_frame_equal(pd.concat(parts), whole)
