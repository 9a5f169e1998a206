import shutil
import subprocess
import sys

SCRIPT = """
import numpy as np
from microsim.engine.stream import Stream
print(Stream(1).happens(0.5, np.arange(40)).tolist())
"""


def test_a_change_to_the_draws_reaches_cached_kernels_in_other_files(root, tmp_path):
    shutil.copytree(root / "microsim", tmp_path / "microsim", ignore=shutil.ignore_patterns("__pycache__"))

    def drawn():
        return subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, text=True)

    before, draws = drawn(), tmp_path / "microsim/engine/draws.py"
    assert list((tmp_path / "microsim/engine/__pycache__").glob("stream.*.nbi"))
    draws.write_text(draws.read_text().replace("0x94D049BB133111EB", "0x84D049BB133111ED"))
    assert drawn() != before
