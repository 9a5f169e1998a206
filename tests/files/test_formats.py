"""Every format gives the same table, and any dialect reads back equal."""

import csv
import datetime
import gzip
import io
import math
import struct
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from microsim.errors import InputError, collect_notes
from microsim.files.tables import limits, statistical
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_chunks, read_table

FIELDS = [
    Field("id", "id"),
    Field("born", "date"),
    Field("sex", "sex"),
    Field("age", "age"),
    Field("income", "number", allow_empty=True),
    Field("rate", "fraction"),
    Field("town", "text"),
]
NAMES = [field.name for field in FIELDS]
ROWS = [
    ["7", datetime.date(1950, 3, 4), "M", 67, 1234.5, 0.1, "Köln"],
    ["8", datetime.date(1984, 11, 2), "F", 0, None, 0.0, "007"],
]


@pytest.fixture(autouse=True)
def notes():
    with collect_notes() as found:
        yield found


def rows_of(source, fields=FIELDS):
    frame = read_table(source, fields).frame
    return [
        [None if pd.isna(cell) else cell.date() if isinstance(cell, pd.Timestamp) else cell for cell in row]
        for row in frame.astype(object).to_numpy().tolist()
    ]


def typed_frame(rows=ROWS):
    frame = pd.DataFrame(rows, columns=NAMES)
    return frame.assign(born=pd.to_datetime(frame["born"]), income=frame["income"].astype(float))


def write_workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 1, row)
    return path


def write_sas_transport(path, rows):
    """Version 5 of the format: records of 80 bytes, with numbers in IBM's base-16 floating point."""

    def padded(data):
        return data + b" " * (-len(data) % 80)

    def title(name, figures="0" * 30):
        return padded(f"HEADER RECORD*******{name:8}HEADER RECORD!!!!!!!{figures}".encode())

    def cell(value):
        if isinstance(value, str):
            return value.encode("cp1252").ljust(8)
        if not value:
            return (b"." if value is None else b"\0") + bytes(7)
        exponent = -(-math.frexp(value)[1] // 4)
        return bytes([64 + exponent]) + int(math.ldexp(value, 56 - 4 * exponent)).to_bytes(7, "big")

    stamp, variables = "01JAN20:00:00:00", b""
    for at, (name, value) in enumerate(zip(NAMES, rows[0], strict=True)):
        words = (name.upper().ljust(8) + " " * 48).encode()
        variables += struct.pack(">4h56s8x8s4xl52x", 1 + isinstance(value, str), 0, 8, at + 1, words, b" " * 8, 8 * at)
    path.write_bytes(
        title("LIBRARY")
        + f"{'SAS     SAS     SASLIB  9.4':64}{stamp}{stamp:80}".encode()
        + title("MEMBER", "000000000000000001600000000140")
        + title("DSCRPTR")
        + f"{'SAS     PEOPLE  SASDATA 9.4':64}{stamp}{stamp:80}".encode()
        + title("NAMESTR", f"000000{len(NAMES):04}{'0' * 20}")
        + padded(variables)
        + title("OBS")
        + padded(b"".join(cell(value) for row in rows for value in row))
    )
    return path


def test_a_workbook_with_a_title_a_total_and_other_sheets(tmp_path):
    body = [[7, *ROWS[0][1:]], [], ["8", "1984-11-02", "f", "0", None, "0%", "007"]]
    data = [["Members"], [], NAMES, *body, ["Total", None, None, None, 1234.5]]
    path = write_workbook(tmp_path / "a.XLSX", About=[["Read me"]], Data=data)
    assert rows_of(path) == ROWS
    assert list(read_table(path, FIELDS).frame.index) == [4, 6]


def test_two_sheets_that_fit_need_the_setting(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", Men=[NAMES, ROWS[0]], Women=[NAMES, ROWS[1]])
    with pytest.raises(InputError, match=r"Men, Women.*--read sheet=Men"):
        rows_of(path)
    assert rows_of(Source(file=path, sheet="women")) == ROWS[1:]
    with pytest.raises(InputError, match="Did you mean 'Women'"):
        rows_of(Source(file=path, sheet="Woman"))


def test_a_formula_error_is_not_an_empty_cell(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet("Data")
        sheet.write_column("A1", ["age", 1, 2])
        sheet.write_column("B1", ["income", 1.234])
        sheet.write_formula("B3", "=1/0", None, "#DIV/0!")
    with pytest.raises(InputError, match=r"(?s)a.xlsx, sheet 'Data', column 'income', 1 row.*row 3: #DIV/0!"):
        rows_of(tmp_path / "a.xlsx", FIELDS[3:5])


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(tmp_path):
    pd.DataFrame({"age": [1, 2], "income": [5, "=B2*2"]}).to_excel(tmp_path / "a.xlsx", engine="openpyxl")
    with pytest.raises(InputError, match=r"row 3: .*open and save it in Excel"):
        rows_of(tmp_path / "a.xlsx", FIELDS[3:5])


def test_formulas_saved_as_zero_are_refused_unless_they_were_calculated(tmp_path):
    def write(*results):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row("A1", ["age", "income", "unused"])
            for row, result in enumerate(results, 1):
                sheet.write_row(row, 0, [row - 1, None, "=1+1"])
                sheet.write_formula(row, 1, f"=A{row + 1}*5", None, result)
        return tmp_path / "a.xlsx"

    assert rows_of(write(0, 5), FIELDS[3:5]) == [[0, 0], [1, 5]]
    with pytest.raises(InputError, match=r"(?s)'income', 2 row.*row 3: .*never calculated"):
        rows_of(write(0, 0), FIELDS[3:5])
    # As Excel saves it: with no request to calculate on opening.
    with zipfile.ZipFile(write(0)) as before, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as after:
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert rows_of(tmp_path / "b.xlsx", FIELDS[3:5]) == [[0, 0]]


def test_an_old_workbook():
    assert rows_of(Path(__file__).with_name("members.xls")) == ROWS


@pytest.mark.parametrize("version", [114, 118])
def test_stata_with_labels_and_single_precision(tmp_path, version):
    frame = typed_frame().assign(id=[7.0, 8.0], sex=[1, 2], rate=np.float32([0.1, 0]))
    labels = {"sex": {1: "male", 2: "female"}, "age": {0: "newborn"}}
    frame.to_stata(tmp_path / "a.dta", version=version, convert_dates={"born": "td"}, value_labels=labels)
    assert rows_of(tmp_path / "a.dta") == ROWS


def test_sas_counts_days_from_1960(tmp_path, notes):
    rows = [[int(row[0]), days, *row[2:]] for row, days in zip(ROWS, [0, 9072], strict=True)]
    found = rows_of(write_sas_transport(tmp_path / "a.xpt", rows))
    assert found == [["7", datetime.date(1960, 1, 1), *ROWS[0][2:]], ROWS[1]]
    assert "SAS or Stata dates" in notes[-1]


@pytest.mark.parametrize("name", ["all_rand_normal_with_deleted", "comp_deleted"])
def test_sas_leaves_out_deleted_rows(public, monkeypatch, name):
    right = pd.read_csv(public / f"sas/{name}.csv")
    path, fields = public / f"sas/{name}.sas7bdat", [Field(column, "number") for column in right]
    np.testing.assert_allclose(read_table(path, fields).frame, right, rtol=1e-7)
    monkeypatch.setattr(statistical, "PART_ROWS", 3)
    in_parts = pd.concat(table.frame for table in read_chunks(path, fields))
    pd.testing.assert_frame_equal(in_parts, read_table(path, fields).frame)


def test_a_transport_file_keeps_its_last_row_and_must_be_one_whole_data_set(tmp_path):
    path, fields = Path(__file__).with_name("census.xpt"), [Field("id", "id")]
    assert rows_of(path, fields) == [[f"P000000{row}"] for row in range(9)]
    whole = path.read_bytes()
    for data, message in ((whole[:-100], "cut short"), (whole + whole[240:], "several data sets")):
        (tmp_path / "a.xpt").write_bytes(data)
        with pytest.raises(InputError, match=message):
            rows_of(tmp_path / "a.xpt", fields)


def test_a_transport_file_takes_the_setting_for_its_encoding(tmp_path, notes):
    path = write_sas_transport(tmp_path / "a.xpt", [[7, 0, *ROWS[0][2:6], "Kèln"]])
    assert rows_of(Source(file=path, encoding="cp1250"), FIELDS[6:]) == [["Kčln"]] and not notes
    assert rows_of(path, FIELDS[6:]) == [["Kèln"]] and "cp1252" in notes[0]


@pytest.mark.parametrize("options", [{}, {"compress": True}, {"row_compress": True}])
def test_spss_with_labels_dates_and_codes_for_missing(tmp_path, options):
    frame = pd.DataFrame(ROWS, columns=NAMES).assign(sex=[1, 2], income=[1234.5, -9])
    labels, missing = {"sex": {1: "male", 2: "female"}}, {"income": [-9]}
    pyreadstat.write_sav(frame, tmp_path / "a", variable_value_labels=labels, missing_ranges=missing, **options)
    assert rows_of(tmp_path / "a") == rows_of(Source(file=tmp_path / "a", encoding="utf-8")) == ROWS
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:-40])
    with pytest.raises(InputError, match=r"Cannot read .* as a file of SPSS"):
        rows_of(tmp_path / "a")


def test_portable_spss(tmp_path):
    pyreadstat.write_por(typed_frame()[["age", "income"]], tmp_path / "a")
    assert rows_of(tmp_path / "a", FIELDS[3:5]) == [row[3:5] for row in ROWS]


@pytest.mark.parametrize(
    ("shown", "count", "day"),
    [
        ("%tm", 298, "1984-11-01"),
        ("%tq", -1, "1959-10-01"),
        ("%th", 3, "1961-07-01"),
        ("%tw", 53, "1961-01-08"),
        ("%tdDD/NN/CCYY", 2000, "1965-06-23"),
        ("%tcDDmonCCYY_HH:MM", 86_400_000 * 2, "1960-01-03"),
    ],
)
def test_each_of_stata_s_units_of_time(tmp_path, shown, count, day):
    pyreadstat.write_dta(
        pd.DataFrame({"born": [count, np.nan], "age": 1}), tmp_path / "a", variable_format={"born": shown}
    )
    found = rows_of(tmp_path / "a", [Field("born", "date", allow_empty=True), Field("age", "age")])
    assert found == [[datetime.date.fromisoformat(day), 1], [None, 1]]


@pytest.mark.parametrize("old", [True, False])
def test_parquet_timestamps_at_the_end_of_time(tmp_path, old):
    days = [datetime.datetime(2002, 3, 1, 12), datetime.datetime(9999, 12, 31, 23), None]
    table = pa.table({"age": [1, 2, 3], "left": pa.array(days, pa.timestamp("us", None if old else "+02:00"))})
    parquet.write_table(table, tmp_path / "a", use_deprecated_int96_timestamps=old, store_schema=not old)
    found = rows_of(tmp_path / "a", [Field("age", "age"), Field("left", "date", allow_empty=True)])
    assert found == [[1, datetime.date(2002, 3, 1)], [2, None], [3, None]]


@pytest.mark.parametrize(("digits", "places"), [(18, 0), (25, 0), (18, 10)])
def test_decimal_ids_keep_every_digit(tmp_path, digits, places):
    ids = [10 ** (digits - 1) + 1, 10 ** (digits - 1) + 2]
    kind = pa.decimal128(38, places)
    table = pa.table({"id": pa.array(map(Decimal, ids), kind), "income": pa.array([Decimal(5), None], kind)})
    parquet.write_table(table, tmp_path / "a")
    for source in (tmp_path / "a", table.to_pandas()):
        assert rows_of(source, [FIELDS[0], FIELDS[4]]) == [[str(ids[0]), 5], [str(ids[1]), None]]


def test_parquet_and_frames_of_many_types(tmp_path):
    frame = typed_frame().assign(
        id=pd.array([7, 8], "Int64"),
        born=pd.to_datetime(["1950-03-04 23:30", "1984-11-02 00:00"]).tz_localize("Etc/GMT+5"),
        sex=pd.Categorical(["M", "F"]),
        income=[Decimal("1234.50"), None],
    )
    frame.set_axis([5, 3]).to_parquet(tmp_path / "a.parquet")
    assert rows_of(tmp_path / "a.parquet") == rows_of(frame) == rows_of(frame.set_index("id")) == ROWS
    assert rows_of(frame.assign(id=[7.0, "8"], age=["67", 0], income=[1234.5, pd.NA])) == ROWS
    assert [len(table.frame) for table in read_chunks(tmp_path / "a.parquet", FIELDS)] == [2]


def test_a_frame_gets_the_same_checks_and_is_left_alone():
    frame = typed_frame()
    read = read_table(frame, FIELDS).frame
    read.loc[1, "rate"] = 0.9
    assert frame["rate"].tolist() == [0.1, 0]
    with pytest.raises(InputError, match=r"(?s)the DataFrame, column 'age'.*row 2: 200.*column 'rate'.*row 1: inf"):
        read_table(frame.assign(age=[1, 200], rate=[np.inf, 0]), FIELDS)


def test_limits_on_unpacked_size(tmp_path, monkeypatch):
    for name in ("WORKBOOK_LIMIT", "XML_LIMIT", "TEXT_LIMIT"):
        monkeypatch.setattr(limits, name, 1_000_000)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2_000_000)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"age\n" + b"40\n" * 400_000))
    (tmp_path / "a.xml").write_text("<a>" + " " * 2_000_000)
    for name in ("a.xlsx", "a.csv.gz", "a.xml"):
        with pytest.raises(InputError, match=r"limit .* is 1 MB.*GB of memory"):
            read_table(tmp_path / name, [Field("age", "age")])
    assert sum(len(part.frame) for part in read_chunks(tmp_path / "a.csv.gz", [Field("age", "age")])) == 400_000


def test_a_stray_cell_in_the_far_corner_is_refused_before_the_sheet_is_laid_out(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["age", 1])
        sheet.write("GH1048576", "x")
    with pytest.raises(InputError, match=r"row 1,048,576 and column GH.*Delete stray cells"):
        read_table(tmp_path / "a.xlsx", [Field("age", "age")])


TABLES = st.lists(
    st.tuples(
        st.from_regex(r"[0-9]{1,6}|P-[0-9]{3}", fullmatch=True),
        st.dates(datetime.date(1910, 1, 1), datetime.date(2040, 1, 1)),
        st.sampled_from("FM"),
        st.integers(0, 110),
        st.none() | st.integers(-(10**9), 10**9).map(lambda mills: mills / 1000),
        st.integers(0, 10**5).map(lambda count: count / 10**5),
        st.sampled_from(["Köln", "Total", "NA", "a, b; c", 'the "Bay"', "two\nlines", "Source: x", "St. Mary's"]),
    ).map(list),
    min_size=1,
    max_size=8,
)
DIALECTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "decimal": st.sampled_from(".,"),
        "thousands": st.sampled_from(["", "other mark", "\xa0", "'"]),
        "money": st.sampled_from(["{}", "${}", "{} €"]),
        "percent": st.booleans(),
        "date": st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d", "serial"]),
        "sexes": st.sampled_from([("F", "M"), ("female", "male"), (" f", " m ")]),
        "heading": st.sampled_from([str, str.upper, " {} ".format]),
        "order": st.permutations(range(len(FIELDS))),
        "above": st.sampled_from([[], [["Members at 31 December"], []]]),
        "below": st.sampled_from([[], [[]], [["Total"]], [[], ["Source: our records"]]]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "line_end": st.sampled_from(["\n", "\r\n"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "pack": st.sampled_from([bytes, gzip.compress]),
    }
)


def written(rows, dialect):
    def number(value):
        group = {"other mark": {".": ",", ",": "."}[dialect["decimal"]]}.get(dialect["thousands"], dialect["thousands"])
        return f"{value.normalize():,f}".translate({ord(","): group, ord("."): dialect["decimal"]})

    lines = [[dialect["heading"](name) for name in NAMES]]
    for key, born, sex, age, income, rate, town in rows:
        serial = (born - datetime.date(1899, 12, 30)).days
        lines.append(
            [
                key,
                serial if dialect["date"] == "serial" else born.strftime(dialect["date"]),
                dialect["sexes"][sex == "M"],
                "110+" if age == 110 else age,
                "" if income is None else dialect["money"].format(number(Decimal(str(income)))),
                number(Decimal(str(rate)) * 100) + "%" if dialect["percent"] else number(Decimal(str(rate))),
                town,
            ]
        )
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=dialect["separator"], quoting=dialect["quoting"], lineterminator=dialect["line_end"]
    )
    writer.writerows(dialect["above"] + [[line[at] for at in dialect["order"]] for line in lines] + dialect["below"])
    return dialect["pack"](text.getvalue().encode(dialect["encoding"]))


@settings(max_examples=120)
@given(TABLES, DIALECTS)
def test_any_dialect_reads_back_equal_or_names_the_setting(tmp_path_factory, rows, dialect):
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(written(rows, dialect))
    order = "month-first" if dialect["date"].startswith("%m") else "day-first"
    assert rows_of(Source(file=path, decimal=dialect["decimal"], date_order=order)) == rows
    try:
        with collect_notes() as notes:
            unaided = rows_of(path)
    except InputError as error:
        assert "--read decimal=" in str(error) or "--read date_order=" in str(error)
    else:
        assert unaided == rows or any("--read decimal=" in message for message in notes)


@given(TABLES)
def test_any_typed_format_reads_back_equal(tmp_path_factory, rows):
    folder, frame = tmp_path_factory.getbasetemp(), typed_frame(rows)
    frame.to_parquet(folder / "typed.parquet")
    frame.to_stata(folder / "typed.dta", version=118, write_index=False)
    write_workbook(folder / "typed.xlsx", Data=[NAMES, *rows])
    for source in (frame, folder / "typed.parquet", folder / "typed.dta", folder / "typed.xlsx"):
        assert rows_of(source) == rows
