import json
import pickle
from typing import Annotated

import numpy as np
import openpyxl
import pytest
import typer

import microsim
from microsim import InputDoubt, InputError
from microsim.calibration.frozen import Calibration
from microsim.cli import app
from microsim.errors import apart, collect_notes, doubt, doubts_in, note
from microsim.programmes.scenario import Scenario
from microsim.running.calibration_cache import cached_calibration
from microsim.scenario.doubts import doubt_keys
from microsim.settings import Fraction, Number, Plausible, Schedule, Settings

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
KEY = "risk.sources.wages.sd"
SAID = "0.9 is 90%; for 0.9% write 0.009"


class Band(Settings):
    rate: Schedule[Annotated[Fraction, Plausible(0, 0.1)]] = 0.0
    multiple: Annotated[Number | None, Plausible(0.5, 2)] = 1.0


class Made(Scenario):
    one: Band = Band()
    named: dict[str, Band] = {}
    listed: list[Band] = []
    by_state: dict[str, Annotated[Number, Plausible(1, 5)]] = {}
    cap: Annotated[Number, Plausible(1, 5)] = 1e15


@pytest.mark.parametrize(
    ("values", "name", "said"),
    [
        ({"one": {"rate": 0.9}}, "one.rate", SAID),
        ({"one": {"rate": {2020: 0.1, 2021: 0.9, 2022: 1}}}, "one.rate", "one.rate.2021 = 0.9.*as is one more"),
        ({"named": {"a b": {"multiple": 110}}}, "named.a-b.multiple", "for 110% write 1.1"),
        ({"listed": [{}, {"multiple": 0.1}]}, "listed.1.multiple", "for 10% more write 1.1"),
        ({"by_state": {"home": 2, "ward": 0.03}}, "by_state", "by_state.ward = 0.03.*1 to 5.. Was 3 meant"),
    ],
)
def test_a_range_holds_wherever_its_key_is(values, name, said):
    scenario = Made(programme="made", name="made", base_year=2020, final_year=2025, **values)
    with pytest.warns(InputDoubt, match=said) as caught:
        doubt_keys(scenario)
    assert [each.name for each in doubts_in(str(warning.message) for warning in caught)] == [name]


def test_a_doubt_outlives_a_prefix_and_the_cache_but_its_acceptance_does_not(tmp_path, monkeypatch):
    def solve():
        with collect_notes() as notes:
            doubt("C:\\my data\\a b.csv, column 'q', 2 rows: odd.")
            note("Routine.")
        return Calibration({"a": np.ones(1)}, notes=tuple(notes))

    monkeypatch.setenv("MICROSIM_CACHE", str(tmp_path))
    for accept, doubts in ((["a-b.csv:q"], 0), ([], 1)):
        with microsim.accepting(*accept), collect_notes() as notes:
            for message in cached_calibration("key", solve if accept else None).notes:
                note(f"Reform: {message}")
        assert [len(kept) for kept in apart(pickle.loads(pickle.dumps(notes))).values()] == [2 - doubts, doubts]


def test_every_command_that_reads_input_takes_strict_and_accept():
    def lacking(command):
        for name, inner in command.commands.items():
            if hasattr(inner, "commands"):
                yield from lacking(inner)
            elif not {"strict", "accept"} <= {parameter.name for parameter in inner.params}:
                yield name

    assert sorted(lacking(typer.main.get_command(app))) == ["init", "list", "report"]


@pytest.fixture
def doubtful(country):
    return country({KEY: 0.9, "risk.sources.prices.sd": 0.8, "final_year": 2031})


def test_doubts_stand_above_the_verdict_everywhere(doubtful, command, tmp_path):
    out = tmp_path / "out"
    terminal = " ".join(command("run", doubtful, "--out", out, "--jobs", 1).split())
    run, manifest = microsim.open_run(out), json.loads((out / "manifest.json").read_text())
    assert run.doubts == manifest["doubts"] and len(run.doubts) == 2
    assert run.doubts[0].startswith(f"{doubtful}: {KEY} = 0.9") and SAID not in str(manifest["notes"])
    command("report", out)
    cells = str(list(openpyxl.load_workbook(out / "report.xlsx").worksheets[0].values))
    for shown in (terminal, repr(run), run._repr_html_(), (out / "report.html").read_text(encoding="utf-8"), cells):
        assert shown.index(SAID) < shown.index(run.verdict[:20])
    assert "first see the doubts" in command("check", doubtful)


def test_the_analyses_keep_doubts_apart(country):
    scenario, options = country({"final_year": 2031}), {"paths": 2, "jobs": 1}
    compared = microsim.compare(scenario, {"name": "Wild", KEY: 0.9}, **options)
    assert compared.doubts[0].startswith("Wild: ") and not compared.runs["country"].doubts
    options["overrides"] = {KEY: 0.9}
    solved = microsim.solve(scenario, lever="policy.eligibility_age", target="mean surplus > 0 in 2031", **options)
    for found in (compared, solved, microsim.sensitivity(scenario, **options)):
        assert len(found.doubts) == 1 and SAID in repr(found) and SAID in found._repr_html_()
        assert SAID not in str(getattr(found, "notes", ""))


@pytest.mark.parametrize("name", ["run", "check", "compare", "sensitivity", "solve"])
def test_strict_stops_at_all_doubts_before_anything_is_replaced(name, doubtful, command, tmp_path):
    out = tmp_path / "old"
    out.mkdir()
    manifest = {"program": "actuarial-microsim", "format_version": 1, "kind": "run", "files": ["summary.csv"]}
    (out / "manifest.json").write_text(json.dumps(manifest))
    (out / "summary.csv").write_text("precious")
    further = {"check": [], "solve": ["--lever", "policy.interest", "--target", "mean surplus > 0 in 2031"]}
    further = further.get(name, ["--out", out, "--overwrite", "--paths", 2, *[doubtful] * (name == "compare")])
    said = command(name, doubtful, *further, "--strict", status=2)
    assert "2 doubts" in said and SAID in said
    assert (out / "summary.csv").read_text() == "precious"


def test_a_doubt_is_accepted_by_name_and_stays_on_record(doubtful, command, tmp_path):
    assert "a doubt" in command("check", doubtful, "--strict", "--accept", KEY, status=2)
    (tmp_path / "one.toml").write_text(f'extends = "country.toml"\naccept = ["{KEY}"]')
    (tmp_path / "both.toml").write_text('extends = "one.toml"\naccept = ["risk.sources.prices.sd"]')
    with microsim.strict():
        assert sum(note.startswith("Accepted") for note in microsim.run(tmp_path / "both.toml", jobs=1).notes) == 2
        with pytest.raises(InputError, match="prices"):
            microsim.run(tmp_path / "one.toml")
        with microsim.accepting("risk.sources.prices.sd"):
            compared = microsim.compare(tmp_path / "one.toml", {"policy.interest": 0.01}, jobs=1)
    assert not compared.doubts and not any(run.doubts for run in compared.runs.values())
