import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from microsim.cli import main

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def pytest_configure(config):
    # Workers inherit the variable, so the whole test run shares one fresh calibration cache.
    if not hasattr(config, "workerinput"):
        cache = tempfile.TemporaryDirectory()
        config.add_cleanup(cache.cleanup)
        os.environ["MICROSIM_CACHE"] = cache.name


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def public():
    """Publishers' own files, which we may read but not ship."""
    folder = ROOT.parent / "shared" / "public"
    if not folder.is_dir():
        pytest.skip("the publishers' files are not in ../shared/public")
    return folder


@pytest.fixture
def command(capsys):
    """Run the command line in this process, check its exit status, and return all that it printed."""

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed.out + printed.err

    return run
