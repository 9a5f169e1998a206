import pandas as pd
import pytest

from microsim.api.run import run
from microsim.errors import collect_notes, note
from microsim.programmes.ltc_block import programme
from microsim.scenario.fingerprint import by_content

_READ = {}


def policy(**columns):
    """The columns of an in-force file: by default one woman, issued at 70 in 2020."""
    given = {"policy_id": ["A1"], "birth_date": "1950-01-01", "sex": "F", "issue_date": "2020-01-01"}
    return given | {"premium": 1000} | columns


def final(run, metric):
    return run.metric(metric).iloc[:, -1].mean()


@pytest.fixture(autouse=True)
def _read_each_table_once(monkeypatch):
    """Reading the same shipped tables is half the cost of a small run. Their notes are said again each time."""

    def remembered(read):
        def again(settings, *more):
            key = (read.__name__, str(by_content(settings.model_dump())), more)
            if key not in _READ:
                with collect_notes() as notes:
                    _READ[key] = read(settings, *more), notes
            for message in _READ[key][1]:
                note(message)
            return _READ[key][0]

        return again

    monkeypatch.setattr(programme, "lifetime_rates", remembered(programme.lifetime_rates))
    monkeypatch.setattr(programme.RiskClasses, "read", remembered(programme.RiskClasses.read))


@pytest.fixture(scope="session")
def run_block():
    """One path of a small block with no macro risk. Keywords are scenario keys, with `__` for the dot."""

    def simulate(paths=1, out=None, **changes):
        overrides = {"risk.macro": False} | {key.replace("__", "."): value for key, value in changes.items()}
        if "block.in_force.file" not in overrides:
            overrides.setdefault("block.policies", 2000)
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


@pytest.fixture
def flat(csv):
    """Keys for rates that are the same at every age, and for so many like policies."""

    def keys(count=1, claim=0.0, death=0.0, lapse=0.0, **columns):
        return {
            "rates__table__file": csv("flat.csv", decrement=["claim", "death", "lapse"], rate=[claim, death, lapse]),
            "block__in_force__file": csv("in_force.csv", **policy(**{"policy_id": range(count)} | columns)),
        }

    return keys
