"""A run that is interrupted in any way finishes with the numbers of an unbroken one."""

import errno
import json
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import InputError
from microsim.running.folder import locked

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


@pytest.fixture
def scenario(country):
    return country({"paths": 70}, mortality=lambda table: table.assign(q=0.1))


def assert_same(first, second):
    assert first.tables.keys() == second.tables.keys()
    for name in ("paths.parquet", "summary.csv", "risk.csv", "breakdowns/pyramid.csv"):
        pd.testing.assert_frame_equal(first.tables[name], second.tables[name], check_exact=True, check_dtype=False)


def test_a_folder_reads_back_exactly_and_runs_again_wherever_it_is_moved(scenario, tmp_path):
    run = microsim.run(scenario, out=tmp_path / "out")
    moved = shutil.move(tmp_path / "out", tmp_path / "elsewhere/run")
    (tmp_path / "people.csv").unlink()
    assert_same(microsim.open_run(moved), run)
    assert_same(microsim.run(moved / "scenario.toml"), run)
    assert list(run.summary) == "year metric mean sd se min p01 p05 p25 p50 p75 p95 p99 max".split()  # noqa: SIM905
    assert list(run.paths) == ["path", "year", "metric", "value"] and run.verdict in run._repr_html_()
    pyramid = run.breakdown("pyramid").query("year == 2035 and sex == 'F' and age == 45").iloc[0]
    alive = pyramid["mean"] / 10
    assert pyramid["sd"] == pytest.approx(10 * np.sqrt(alive * (1 - alive) * 70 / 69))


@pytest.mark.skipif(sys.platform != "linux", reason="forks, and sends POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_run_killed_midway_resumes(country, tmp_path, stop):
    (tmp_path / "wait.py").write_text(
        "import os, time, microsim\nclass Wait(microsim.Process):\n    separable = True\n"
        "    def step(self, model):\n"
        "        if model.path == 55 and os.environ.get('WAIT'): time.sleep(60)\n"
    )
    keys = {"paths": 70, "processes": [{"file": "wait.py", "use": "Wait"}]}
    scenario, out = country(keys, mortality=lambda table: table.assign(q=0.1)), tmp_path / "out"
    # A shell that runs tests in the background would otherwise have the child ignore Ctrl-C.
    code = "import os, signal; os.environ.update(WAIT='1', MICROSIM_WORKERS='forks')\n"
    code += "signal.signal(2, signal.default_int_handler)\n"
    code += "from microsim.cli import main; main()"
    arguments = ["run", scenario, "--out", out, "--allow-code", "--jobs", "2"]
    with subprocess.Popen([sys.executable, "-c", code, *arguments], stderr=subprocess.PIPE, text=True) as child:
        while len(list(out.glob("batches/paths-*"))) < 2:
            assert child.poll() is None, child.stderr.read()
            time.sleep(0.05)
        with pytest.raises(InputError, match="Another run is using"):
            microsim.run(scenario, out=out, resume=True, allow_code=True)
        child.send_signal(getattr(signal, stop))
        said = child.stderr.read()
    assert "Traceback" not in said and ("--resume" in said) == (stop == "SIGINT")
    with pytest.raises(InputError, match="unfinished"):
        microsim.open_run(out)
    told = []
    resumed = microsim.run(scenario, out=out, resume=True, allow_code=True, progress=lambda *step: told.append(step[1]))
    assert told == [50, 70]
    assert_same(resumed, microsim.run(scenario, allow_code=True))


def test_a_full_disk_and_a_damaged_batch_lose_nothing(scenario, tmp_path, monkeypatch):
    out, save = tmp_path / "out", np.savez

    def fill_up(file, **arrays):
        if "0000050" in file.name:
            file.write(b"PK")
            raise OSError(errno.ENOSPC, "No space left on device")
        save(file, **arrays)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(np, "savez", fill_up)
        microsim.run(scenario, out=out)
    first, _ = sorted((out / "batches").iterdir())
    first.write_bytes(first.read_bytes()[:100])
    assert_same(microsim.run(scenario, out=out, resume=True), microsim.run(scenario))


def test_more_paths_extend_a_finished_run(scenario, tmp_path):
    microsim.run(scenario, out=tmp_path / "out", paths=30, seed=5)
    assert_same(
        microsim.run(scenario, out=tmp_path / "out", paths=80, resume=True), microsim.run(scenario, paths=80, seed=5)
    )
    assert microsim.run(scenario, out=tmp_path / "out", resume=True).manifest["paths"] == 80


def test_resume_refuses_what_changed(scenario, tmp_path):
    out = tmp_path / "out"
    microsim.run(scenario, out=out)
    for options, message in (
        ({"seed": 2}, "seed"),
        ({"overrides": {"policy.interest": 0.1}}, "policy.interest"),
        ({"paths": 9}, "shrink"),
    ):
        with pytest.raises(InputError, match=message):
            microsim.run(scenario, out=out, resume=True, **options)
    (tmp_path / "people.csv").write_text((tmp_path / "people.csv").read_text().replace("50000", "50001"))
    with pytest.raises(InputError, match=r"population\.file"):
        microsim.run(scenario, out=out, resume=True)
    assert microsim.open_run(out).manifest["finished"]


def test_out_replaces_only_our_files_and_only_when_told(scenario, tmp_path):
    out = tmp_path / "out"
    microsim.run(scenario, out=out, overrides={"people_output.paths": [0]})
    theirs = [out / "notes.txt", out / "breakdowns/mine.csv", out / "batches/mine.npz", tmp_path / "outside.txt"]
    for file in theirs:
        file.write_text("mine")
    manifest = json.loads((out / "manifest.json").read_text())
    (out / "manifest.json").write_text(json.dumps(manifest | {"files": [*manifest["files"], "../outside.txt"]}))
    with pytest.raises(InputError, match="already holds a run"):
        microsim.run(scenario, out=out)
    assert microsim.run(scenario, out=out, paths=3, overwrite=True).manifest["paths"] == 3
    assert all(file.read_text() == "mine" for file in theirs) and not (out / "people.parquet").exists()
    # The folder's own scenario and inputs survive being run into that folder.
    assert_same(microsim.run(out, out=out, overwrite=True), microsim.run(scenario, paths=3))


@pytest.mark.parametrize("name", ["summary.csv", "manifest.json", "scenario.toml"])
def test_a_users_file_of_the_same_name_is_left_alone(scenario, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="not microsim's"):
        microsim.run(scenario, out=tmp_path, overwrite=True)
    assert (tmp_path / name).read_text() == "mine"


def test_a_folder_in_use_is_refused(scenario, tmp_path):
    with locked(tmp_path / "out"), pytest.raises(InputError, match="Another run"):
        microsim.run(scenario, out=tmp_path / "out")
