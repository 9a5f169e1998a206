import pandas as pd
import pytest

from microsim.errors import collect_notes, doubts_in
from microsim.life.survey.people import read_people
from microsim.life.survey.source import SurveySource


@pytest.fixture
def family():
    rows = [(1, 44, "F", 31_000, 1000), (1, 9, "M", 0, 1000), (2, 50, "M", 42_000, 1000), (3, 85, "F", 14_000, 100)]
    return pd.DataFrame(rows, columns=["household_id", "age", "sex", "income", "weight"])


@pytest.fixture
def read(tmp_path):
    """Read a frame or a file as the people of 2017. What was said is in `attrs`."""

    def read(people, whole_lives=True, **settings):
        if isinstance(people, pd.DataFrame):
            people.to_csv(tmp_path / "people.csv", index=False)
            people = tmp_path / "people.csv"
        with collect_notes() as notes:
            values, _ = read_people(SurveySource(file=people, **settings), ["well"], 18, 2017, whole_lives=whole_lives)
        found = pd.DataFrame(values)
        found.attrs = {"said": "\n".join(notes), "doubts": [each.name for each in doubts_in(notes)]}
        return found

    return read
