import pandas as pd
import pytest

from microsim.api.run import run
from microsim.errors import collect_notes


@pytest.fixture(scope="session")
def run_block():
    """One path of a small block with no macro risk. Keywords are scenario keys, with `__` for the dot."""

    def simulate(paths=1, out=None, **changes):
        overrides = {"risk.macro": False} | {key.replace("__", "."): value for key, value in changes.items()}
        if "block.in_force.file" not in overrides:
            overrides.setdefault("block.policies", 5000)
        with collect_notes():
            return run("ltc-block", paths=paths, jobs=1, overrides=overrides, out=out)

    return simulate


@pytest.fixture
def csv(tmp_path):
    """Write columns to a file."""

    def write(name, **columns):
        pd.DataFrame(columns).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write
