"""What a newcomer sees first: the help, the list of scenarios and the wait for the compiler."""

import os
import re
import subprocess
import sys

import typer

import microsim
from microsim.cli import app


def groups(printed):
    found = re.findall(r"^(\S.*):\n((?:  .*\n)+)", printed, re.M)
    return {heading: re.findall(r"^  (\S+)", rows, re.M) for heading, rows in found}


def test_the_help_gives_each_command_a_job_and_a_whole_sentence(command):
    printed = command("--help")
    jobs = groups(printed)
    del jobs["Options"]
    assert "Other" not in jobs, "add the command to JOBS in cli/help.py"
    assert sorted(name for names in jobs.values() for name in names) == sorted(typer.main.get_command(app).commands)
    assert "run" in jobs["Start"] and "..." not in printed.split("\n", 1)[1]


def test_the_list_has_a_group_for_each_programme(command):
    listed = groups(command("list"))
    assert sorted(listed.values()) == sorted(microsim.list_scenarios().groupby("programme")["name"].agg(list))
    assert next(iter(listed.values()))[0] == "bellagos"


def test_only_a_run_that_compiles_says_so(tmp_path, root):
    (tmp_path / "tiny.py").write_text(
        "from microsim.cli import app, main\n"
        "from microsim.engine.compiled import kernel\n"
        "@kernel\n"
        "def double(x): return 2 * x\n"
        "app.command('double')(lambda: print(double(1), double(1.5)))\n"
        "main()\n"
    )
    arguments, environment = [sys.executable, tmp_path / "tiny.py", "double"], os.environ | {"PYTHONPATH": str(root)}
    first, second = (subprocess.run(arguments, env=environment, capture_output=True, text=True) for _ in range(2))
    assert first.stdout == second.stdout == "2 3.0\n"
    assert (first.stderr.count("Compiling"), second.stderr) == (1, "")
