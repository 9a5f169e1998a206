"""The package as a whole: its public names, and the shape of its imports."""

import graphlib
import subprocess
import sys

import grimp
import pytest

import microsim


def test_every_public_name_loads():
    assert {"run", "estimate", "Source", "InputError"} <= set(microsim.__all__) <= set(dir(microsim))
    for name in microsim.__all__:
        assert getattr(microsim, name).__name__.rpartition(".")[2] == name
    with pytest.raises(AttributeError, match="no attribute 'rnu'"):
        _ = microsim.rnu


def test_the_command_line_starts_without_numpy():
    subprocess.run([sys.executable, "-c", "import sys, microsim.cli; assert 'numpy' not in sys.modules"], check=True)


def test_no_files_import_each_other_in_a_circle():
    graph = grimp.build_graph("microsim", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) - {module} for module in graph.modules}
    assert "microsim.errors" in imports["microsim.files.write"]
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as circle:
        pytest.fail(" imports ".join(reversed(circle.args[1])))
