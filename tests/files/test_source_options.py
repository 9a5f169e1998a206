from pathlib import Path

import pytest

from microsim.cli.source_options import source_of, sources_of
from microsim.errors import InputError
from microsim.files.tables.source import Source


def test_settings_become_a_source():
    read = ["sheet=Data", "columns.age=Alter", "codes.sex.1=M", "codes.income.-9.5=", "percent=q,r", "decimal=,"]
    assert source_of("a.csv", [*read, "date-order=day-first", "last_year=2030"]) == Source(
        file=Path("a.csv"),
        sheet="Data",
        columns={"age": "Alter"},
        codes={"sex": {"1": "M"}, "income": {"-9.5": ""}},
        percent=["q", "r"],
        decimal=",",
        date_order="day-first",
        last_year=2030,
    ).scoped("")


def test_each_file_gets_its_own_settings_and_advice():
    deaths, exposures, absent = sources_of(["sheet=A", "exposures.sheet=B"], file="d", exposures="e", other=None)
    assert (deaths.sheet, exposures.sheet, absent) == ("A", "B", None)
    assert deaths.advice("percent", "q") == 'percent = ["q"] (on the command line, --read percent=q)'
    assert exposures.advice("sheet", "B 2").endswith('--read "exposures.sheet=B 2")')


@pytest.mark.parametrize(
    ("read", "why"),
    [
        (["sheet"], "KEY=VALUE"),
        (["shet=A"], "Did you mean 'sheet'"),
        (["exposure.sheet=A"], "Did you mean 'exposures'"),
        (["exposures.sheet=A"], "Give --exposures too"),
        (["codes.sex=M"], r"codes\.sex\.1=M"),
        (["sheet=A", "sheet=B"], "given twice"),
        (["date_order=dmy"], "day-first"),
    ],
)
def test_a_wrong_setting_is_explained(read, why):
    with pytest.raises(InputError, match=why):
        sources_of(read, file="d", exposures=None)
