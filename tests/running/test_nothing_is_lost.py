"""Files that are open in Excel, line ends from Windows, and too little memory."""

import hashlib
import json
import os
import shutil
import sys
from pathlib import Path

import psutil
import pytest

import microsim
from microsim import InputError, memory
from microsim.files.write import write_text
from microsim.running.folder import claim
from microsim.running.job import Job
from microsim.scenario.fingerprint import code_hash, file_hash

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


@pytest.fixture
def hold_open(monkeypatch):
    """Treat a file as Windows does while a program has it. Excel forbids writing too, and others need not."""

    def hold(held, *, excel=True):
        def guard(owner, name, is_barred=lambda *_, **__: True):
            real = getattr(owner, name)

            def guarded(*arguments, **named):
                if str(held) in map(str, arguments[:2]) and is_barred(*arguments, **named):
                    raise PermissionError(13, "used by another process", arguments[0], None, *arguments[1:2])
                return real(*arguments, **named)

            monkeypatch.setattr(owner, name, guarded)

        for name in ("unlink", "rename", "replace"):
            guard(os, name)
        guard(Path, "open", lambda _, mode="r", *__, **___: excel and mode not in ("r", "rb"))

    return hold


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"}


@pytest.fixture
def stored(root, tmp_path):
    return shutil.copytree(root / "tests/formats/1/comparison", tmp_path / "out")


@pytest.mark.parametrize("excel", [True, False])
@pytest.mark.parametrize("how", ["overwrite", "resume"])
def test_an_open_file_anywhere_in_a_folder_is_found_before_any_is_deleted(stored, hold_open, how, excel):
    before = contents(stored)
    hold_open(stored / "reform/summary.csv", excel=excel)
    with pytest.raises(InputError, match=r"summary.csv is open.*close it"), claim(stored, "comparison", **{how: True}):
        pass
    assert contents(stored) == before


def test_each_command_that_overwrites_says_close_it(country, tmp_path, command, hold_open):
    out, scenario = tmp_path / "out", country()
    command("run", scenario, "--out", out)
    (out / "report.html").write_text("as it was")
    (tmp_path / "in.csv").write_text("age,actual,exposure\n60,1,100\n61,2,100\n62,3,100\n63,4,100\n")
    before = contents(tmp_path)
    hold_open(out / "report.xlsx")
    for arguments in (
        ["run", scenario, "--out", out, "--overwrite"],
        ["report", out],
        ["graduate", tmp_path / "in.csv", "--lambda", 1, "--out", out / "report.xlsx", "--overwrite"],
    ):
        assert "close it, and give the command again. Nothing has been changed." in command(*arguments, status=2)
    assert contents(tmp_path) == before


def test_a_file_opened_during_the_work_is_kept_whole(tmp_path, hold_open):
    write_text("old", tmp_path / "a.csv")
    hold_open(tmp_path / "a.csv")
    with pytest.raises(InputError, match="close it"):
        write_text("new", tmp_path / "a.csv")
    assert contents(tmp_path) == {tmp_path / "a.csv": b"old"}


def test_a_checkout_with_windows_line_ends_is_the_same_version(root, tmp_path):
    for path in (root / "microsim").rglob("*.py"):
        copy = tmp_path / path.relative_to(root / "microsim")
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert code_hash.__wrapped__(tmp_path) == code_hash()
    (tmp_path / "settings.py").write_text("changed = True")
    assert code_hash.__wrapped__(tmp_path) != code_hash()


def test_an_input_s_line_ends_do_not_stop_a_resume_but_a_binary_file_s_bytes_count(country, tmp_path):
    scenario, people = country({"paths": 2}), tmp_path / "people.csv"
    microsim.run(scenario, out=tmp_path / "out")
    people.write_bytes(people.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    microsim.run(scenario, out=tmp_path / "out", resume=True, paths=3)
    recorded = json.loads((tmp_path / "out/manifest.json").read_text())["inputs"]["population.file"]
    assert recorded == hashlib.sha256(people.read_bytes()).hexdigest()
    (tmp_path / "a").write_bytes(b"\0\r\n")
    (tmp_path / "b").write_bytes(b"\0\n")
    assert file_hash(tmp_path / "a") != file_hash(tmp_path / "b")


@pytest.mark.skipif(sys.platform != "linux", reason="sets a limit on the process")
def test_a_limit_on_the_process_refuses_a_run_before_the_old_results_go(country, stored):
    import resource

    scenario, before, usual = country(), contents(stored), resource.getrlimit(resource.RLIMIT_AS)
    microsim.check(scenario)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 300_000_000, usual[1]))
    try:
        with pytest.raises(InputError, match=r"100,000 paths would need about .* \(ulimit\) leaves"):
            microsim.run(scenario, paths=100_000, out=stored, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, usual)
    assert contents(stored) == before


@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
def test_the_limit_of_a_container_or_of_the_job_around_it(tmp_path, monkeypatch):
    (tmp_path / "job/step").mkdir(parents=True)
    for name, text in {"own": "0::/job/step\n", "job/memory.max": "2000000\n", "job/step/memory.max": "max\n"}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    memory.check_memory(1e6, "It", "Use less.")
    with pytest.raises(InputError, match="3 MB of memory, and this container or job is limited to 2 MB"):
        memory.check_memory(3e6, "It", "Use less.")


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("can't start new thread")])
def test_running_out_midway_is_a_refusal(country, monkeypatch, command, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(Job, "run", fail)
    with pytest.raises(InputError, match="not enough memory"):
        microsim.run(country())
    monkeypatch.setattr("microsim.api.examples.shipped_scenarios", fail)
    assert "not enough memory" in command("list", status=2)


def test_other_errors_are_not_taken_for_a_lack_of_memory():
    with pytest.raises(RuntimeError), memory.refusing_what_does_not_fit():
        raise RuntimeError("a fault in a user's process")
