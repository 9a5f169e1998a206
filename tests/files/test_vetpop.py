import zipfile

import pandas as pd
import pytest
from pytest import approx

from microsim import read_vetpop
from microsim.errors import InputError, InputNote
from microsim.files.tables.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
SPACE = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
ROWS = [("2020-09-30T00:00:00", "< 20", "Female", "Ohio", 5.5), ("2020-09-30T00:00:00", "85+", "Male", "Ohio", 7)]
TIDY = [[2020, "Ohio", "F", "0-19", 5.5], [2020, "Ohio", "M", "85+", 7]]


def workbook(path, names, rows, *, records=True):
    """A workbook that has nothing but a pivot cache, whose last field is a number and the others shared items."""
    items = [list(dict.fromkeys(column)) for column in zip(*rows, strict=True)][:-1]
    shared = ["".join(f'<s v="{str(item).replace("<", "&lt;")}"/>' for item in each) for each in items]
    fields = "".join(
        f'<cacheField name="{name}"><sharedItems>{each}</sharedItems></cacheField>'
        for name, each in zip(names, [*shared, ""], strict=True)
    )
    cells = (
        "".join(f'<x v="{each.index(cell)}"/>' for each, cell in zip(items, row, strict=False)) + f'<n v="{row[-1]}"/>'
        for row in rows
    )
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("xl/pivotCache/pivotCacheDefinition1.xml", f"<d {SPACE}><cacheFields>{fields}</cacheFields></d>")
        if records:
            book.writestr("xl/pivotCache/pivotCacheRecords1.xml", f"<d {SPACE}><r>{'</r><r>'.join(cells)}</r></d>")
    return path


@pytest.mark.parametrize(
    "names", [("Date", "Age Groups", "Gender", "State", "Veterans"), ("DATE", "AgeGroup", "Sex", "VISN", "Veteran")]
)
def test_vintages_name_their_fields_differently(tmp_path, names):
    assert read_vetpop(workbook(tmp_path / "a.xlsx", names, ROWS)).to_numpy().tolist() == TIDY


def test_an_unknown_field_is_named_and_can_be_mapped(tmp_path):
    file = workbook(tmp_path / "a.xlsx", ("Date", "Age", "Gender", "State", "Living"), ROWS)
    with pytest.raises(InputError, match=r"a.xlsx, pivot table: no column 'veterans'"):
        read_vetpop(file)
    assert read_vetpop(Source(file=file, columns={"veterans": "Living"})).to_numpy().tolist() == TIDY


def test_the_settings_of_a_file_apply_to_its_pivot_table(tmp_path):
    rows = [(2020, "1", "Ohio", "A", 5.5), (2020, "1", "Ohio", "B", 2), (2020, "1", "Utah", "A", 7)]
    file = workbook(tmp_path / "a.xlsx", ("Year", "Gender", "State", "Race", "Veterans"), rows)
    settings = {"codes": {"sex": {"1": "M"}}, "where": {"State": "Ohio"}, "scale": {"veterans": 1000}, "decimal": ","}
    assert read_vetpop(Source(file=file, **settings)).to_numpy().tolist() == [[2020, "Ohio", "M", "All", 7500]]
    with pytest.raises(InputError, match="the setting also cannot join"):
        read_vetpop(Source(file=file, also=[Source(file=file)]))


def test_further_fields_are_added_up_unless_they_overlap(tmp_path):
    rows = [(2020, "M", "A", 1), (2020, "M", "B", 2)]
    added = read_vetpop(workbook(tmp_path / "a.xlsx", ("Year", "Sex", "Race", "Veterans"), rows))
    assert added.to_numpy().tolist() == [[2020, "All", "M", "All", 3]]
    with pytest.raises(InputError, match="'Period of Service', whose groups overlap"):
        read_vetpop(workbook(tmp_path / "b.xlsx", ("Year", "Sex", "Period of Service", "Veterans"), rows))


def test_a_visible_slice_is_never_taken_for_the_whole(tmp_path):
    file = workbook(tmp_path / "a.xlsx", ("Date", "Age", "Gender", "State", "Veterans"), ROWS, records=False)
    with pytest.raises(InputError, match="saved without its data"):
        read_vetpop(file)


def test_the_county_layout(tmp_path):
    file = tmp_path / "counties.csv"
    file.write_text('FIPS,"County, St",9/30/2018,9/30/2019\n1001,"A,AL","5,809",998\nGrand Total,,"5,809",998\n')
    assert read_vetpop(file).to_numpy().tolist() == [
        [2018, "01001", "All", "All", 5809],
        [2019, "01001", "All", "All", 998],
    ]


@pytest.mark.parametrize(
    ("separator", "mark", "heading"), [(";", ",", "9/30/18"), ("\t", ",", "30/09/2018"), (",", ".", "30.09.2018")]
)
def test_whole_numbers_settle_the_mark_of_thousands(tmp_path, separator, mark, heading):
    def saved(*counts):
        rows = [("FIPS", heading), *((str(10_001 + at), count) for at, count in enumerate(counts))]
        (tmp_path / "a.csv").write_text("\n".join(map(separator.join, rows)))
        return tmp_path / "a.csv"

    marked = [f"5{mark}{rest}" for rest in range(101, 301, 2)]
    with pytest.warns(InputNote, match="read as whole numbers"):
        table = read_vetpop(saved(*marked, "998"))
    assert table["veterans"].tolist() == [*range(5101, 5301, 2), 998]
    assert set(table["year"]) == {2018}
    assert read_vetpop(saved(*marked, "998", f"5{mark}3"))["veterans"][0] == 5.101
    if mark == ",":
        with pytest.raises(InputError, match="decimals or for thousands"):
            read_vetpop(saved(*marked))


@pytest.mark.parametrize(
    ("second", "message"),
    [((2020, "All", 9), "count veterans twice"), ((2020, "M", 9), "a second count"), ((2020, "X", 9), "Write F or M")],
)
def test_rows_that_would_miscount_are_refused(second, message):
    with pytest.raises(InputError, match=f"(?s){message}.*row 2"):
        read_vetpop(pd.DataFrame([(2020, "M", 4), second, (2020, "F", 5)], columns=["year", "sex", "veterans"]))


def test_the_command_writes_a_table_that_reads_back(command, tmp_path):
    file = workbook(tmp_path / "a.xlsx", ("Date", "Gender", "Veterans"), [(row[0], row[2], row[4]) for row in ROWS])
    assert "12 in 2020" in command("vetpop", file, "--out", tmp_path / "a.csv")
    pd.testing.assert_frame_equal(read_vetpop(tmp_path / "a.csv"), read_vetpop(file))
    assert "is the file being read" in command("vetpop", tmp_path / "a.csv", "--out", tmp_path / "a.csv", status=2)


@pytest.mark.parametrize(
    ("name", "rows"),
    [("1L_VetPop2018_National.xlsx", 930), ("11L_VetPop2018_VISN.xlsx", 4464), ("9L_VetPop2018_County.csv", 3148 * 31)],
)
def test_vas_own_files(public, name, rows):
    table = read_vetpop(public / "vetpop" / name)
    assert len(table) == rows
    assert table.groupby("year")["veterans"].sum()[[2018, 2048]].tolist() == approx([20_333_894, 12_236_295], rel=2e-6)


def test_a_region_that_is_the_sum_of_the_others_is_pointed_out():
    with pytest.warns(InputNote, match="'Nationwide' has as many veterans as all other regions"):
        read_vetpop(pd.DataFrame({"year": 2020, "region": ["Ohio", "Nationwide", "Utah"], "veterans": [4, 9, 5]}))
