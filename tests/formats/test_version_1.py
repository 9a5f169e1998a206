"""What users stored in format 1 must open in every release. Never regenerate the files beside this one."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import microsim
from microsim.scenario.keys import flatten
from microsim.scenario.loading import load_scenario, read_toml, to_values

STORED = Path(__file__).parent / "1"


def test_a_run_opens_whole():
    run = microsim.open_run(STORED / "comparison/base")
    assert run.metric("reserve")[2032].tolist() == pytest.approx(
        [-7208.757717, -22274.338555, -1082.843211, -22194.542218]
    )
    assert set(run.breakdown("population_by_region")["region"]) == {"01", "=1+1", "NA"}
    assert len(run.people.query("year == 2030")) == 4 and "2032" in run.verdict
    stored = {
        path.relative_to(run.folder).as_posix() for path in run.folder.rglob("*") if path.suffix in (".csv", ".parquet")
    }
    assert set(run.tables) == {name for name in stored if not name.startswith("inputs/")}


def test_a_comparison_opens_and_its_pages_are_rebuilt(tmp_path):
    folder = shutil.copytree(STORED / "comparison", tmp_path / "comparison")
    assert microsim.open_comparison(folder).changes["key"].tolist() == ["policy.eligibility_age"]
    for each in (folder, folder / "base"):
        assert "2032" in microsim.write_report(each).read_text(encoding="utf-8")


def test_a_stored_scenario_gives_the_stored_numbers():
    folder = STORED / "comparison/reform"
    stored, again = microsim.open_run(folder), microsim.run(folder / "scenario.toml")
    for metric in ("population", "beneficiaries", "reserve"):
        pd.testing.assert_frame_equal(again.metric(metric), stored.metric(metric))


@pytest.mark.parametrize("path", sorted((STORED / "scenarios").glob("*.toml")), ids=lambda path: path.stem)
def test_every_key_of_each_programme_still_loads(path):
    loaded = dict(flatten(to_values(load_scenario(path), lambda file: file.name)))
    assert all(loaded[key] == value for key, value in flatten(read_toml(path)))
