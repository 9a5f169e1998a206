"""Threads, forks, spawned processes and a Dask cluster on this machine all give the same numbers."""

import os
import socket
import subprocess
import sys

import pandas as pd
import pytest

import microsim

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


class KillsItsWorkerOnce(microsim.Process):
    separable = True
    parent: int
    flag: str

    def step(self, model):
        if model.path == 60 and os.getpid() != self.parent and not os.path.exists(self.flag):  # noqa: PTH110
            os.mkdir(self.flag)  # noqa: PTH102
            os._exit(9)


@pytest.fixture
def run_with_a_death(tmp_path):
    # Workers cannot import this file, so the class is loaded as a scenario's own code is, and sent by value.
    parameters = {"parent": os.getpid(), "flag": str(tmp_path / "killed")}
    overrides = {
        "final_year": 2019,
        "population.synthetic.samples": 2,
        "calibration.copies": 2,
        "processes": [{"file": __file__, "use": "KillsItsWorkerOnce", "parameters": parameters}],
    }

    def check(**options):
        alone = microsim.run("bellagos", paths=150, overrides=overrides, allow_code=True, jobs=1)
        shared = microsim.run("bellagos", paths=150, overrides=overrides, allow_code=True, **options)
        for name, table in alone.tables.items():
            pd.testing.assert_frame_equal(shared.tables[name], table, check_exact=True)
        return (tmp_path / "killed").exists()

    return check


def test_threads(run_with_a_death, monkeypatch):
    monkeypatch.setenv("MICROSIM_WORKERS", "threads")
    assert not run_with_a_death(jobs=3)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_forks_one_of_which_dies(run_with_a_death, monkeypatch):
    monkeypatch.setenv("MICROSIM_WORKERS", "forks")
    assert run_with_a_death(jobs=2)


def test_spawned_processes_one_of_which_dies(run_with_a_death, monkeypatch):
    # Loky starts fresh interpreters on every system, as the spawn method does on Windows and macOS.
    monkeypatch.setenv("MICROSIM_WORKERS", "processes")
    assert run_with_a_death(jobs=2)


def test_a_cluster_one_of_whose_workers_dies(run_with_a_death):
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": 60,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:
        assert run_with_a_death(scheduler=cluster.scheduler_address)


def test_a_scheduler_that_does_not_answer(country, command, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("microsim.running.workers._CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        said = command("run", country(), "--scheduler", address, "--out", tmp_path / "out", status=2)
    assert f"--scheduler {address}: no Dask scheduler answers" in said


def test_a_name_that_the_terminal_cannot_show(country, tmp_path):
    arguments = [sys.executable, "-m", "microsim", "run", country({"name": "Réforme"}), "--out", tmp_path / "out"]
    printed = subprocess.run(arguments, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}, check=True)
    assert printed.stdout.startswith(b"R?forme: one path")


def test_help_loads_no_heavy_library():
    code = "import sys, microsim.cli; print({'numpy', 'pandas', 'numba', 'mesa', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"
