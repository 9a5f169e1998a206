import textwrap

import pytest

from microsim.calibration.yearly_tables import YearlySource
from microsim.errors import collect_notes


@pytest.fixture
def file(tmp_path):
    """Write some text, and return it as a source with these settings."""

    def write(text, name="table.csv", encoding="utf-8", **settings):
        (tmp_path / name).write_text(textwrap.dedent(text).lstrip("\n"), encoding=encoding)
        return YearlySource(file=tmp_path / name, **settings)

    return write


@pytest.fixture(autouse=True)
def notes():
    with collect_notes() as said:
        yield said
