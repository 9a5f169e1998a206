from dataclasses import replace

import pytest

from microsim.errors import InputError
from microsim.files.census import read_census
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_table


@pytest.fixture
def joined(tmp_path):
    def joined(first, second):
        (tmp_path / "a.csv").write_text(first)
        (tmp_path / "b.csv").write_text(second)
        return Source(file=tmp_path / "a.csv", also=[Source(file=tmp_path / "b.csv")])

    return joined


def refusal(table, age):
    with pytest.raises(InputError) as error:
        table.refuse(table.frame["age"] == age, "age", "wrong.")
    return str(error.value)


def test_a_refused_row_is_named_with_its_own_file(joined, tmp_path):
    table = read_table(joined("age\n3\n4\n", "AGE\n1\n2\n"), [Field("age", "age")])
    assert refusal(table, 1) == f"{tmp_path / 'b.csv'}, column 'AGE', 1 row: wrong.\n  row 2: 1"
    assert "b.csv" not in refusal(replace(table, frame=table.frame.assign(more=0)), 4)
    # Sorted, the row numbers are as they were, but the files have changed places.
    assert "a.csv and " in refusal(replace(table, frame=table.frame.sort_values("age")), 1)


def test_a_faulty_policy_is_named_with_its_own_file(joined):
    header = "policy_id,birth_date,sex,issue_date,exit_date,exit_reason\n"
    source = joined(f"{header}1,1950-01-01,F,2000-01-01,,\n", f"{header}2,2001-01-01,F,2000-01-01,,\n")
    with pytest.raises(InputError, match=r"birth after issue: 1 record \(row 2\) of \S*b\.csv"):
        read_census(source)
