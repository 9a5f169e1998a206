import gc
import os
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest
import tomli_w
from hypothesis import settings

from microsim.cli import main
from microsim.scenario import loading
from microsim.scenario.keys import flatten, merge, nest

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
#: The most that a scenario may ask for under `small_samples`. A smaller figure stands.
CAPS = {
    "paths": 4,
    "population.synthetic.size": 2000,
    "population.synthetic.samples": 1,
    "block.policies": 1000,
    "agents": 5000,
}


def pytest_configure(config):
    gc.set_threshold(100_000)  # As the command line does, and for the same reason.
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


@pytest.fixture(scope="module")
def browser():
    # Playwright keeps an event loop running, so it is stopped after each module, before other tests need theirs.
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield launched
        launched.close()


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


@pytest.fixture
def small_samples(monkeypatch):
    """Returns the caps, which a test may raise."""
    caps = dict(CAPS)

    def validate(values, *rest, whole=loading.validate):
        given = dict(flatten(values))
        smaller = {key: min(given[key], most) for key, most in caps.items() if key in given}
        if "population.synthetic.size" in given:
            smaller["calibration.copies"] = 2
        for key, value in smaller.items():
            values = merge(values, nest(key, value), None)
        return whole(values, *rest)

    monkeypatch.setattr(loading, "validate", validate)
    return caps


@pytest.fixture
def country(tmp_path):
    """Write a small country that has nothing to do with Bellagos. Tables and keys can be replaced."""

    def write(keys=None, **tables):
        years = range(2030, 2036)
        defaults = {
            "people": pd.DataFrame(
                [
                    (1, 1, 40, "F", 50_000, "well", 10),
                    (1, 2, 16, "M", 0, "well", 0),
                    (2, 3, 66, "M", 20_000, "frail", 30),
                    (3, 4, 80, "F", 10_000, "home", 3),
                    (3, 5, 60, "M", 100_000, "frail", 30),
                ],
                columns=["household_id", "person_id", "age", "sex", "income", "care", "credits"],
            ).assign(weight=10),
            "mortality": pd.DataFrame(
                [(sex, age, 0.0) for sex in "FM" for age in range(111)], columns=["sex", "age", "q"]
            ),
            "moves": pd.DataFrame(
                {"from": ["well", "frail", "home"], "to": ["well", "frail", "home"], "probability": 1}
            ),
            "economy": pd.DataFrame({"year": years}).assign(
                real_wage_growth=0, inflation=0, unemployment=0, fertility=0
            ),
            "payouts": pd.DataFrame(
                [(year, care, payout) for year in years for care, payout in (("frail", 100), ("home", 1000))],
                columns=["year", "care", "monthly_payout"],
            ),
        }
        for name, table in (defaults | tables).items():
            (table(defaults[name]) if callable(table) else table).to_csv(tmp_path / f"{name}.csv", index=False)
        values = {
            "programme": "social_ltc",
            "base_year": 2030,
            "final_year": 2035,
            "paths": 1,
            "population": {"file": "people.csv"},
            "mortality": {"file": "mortality.csv", "method": "table"},
            "care": {
                "states": ["well", "frail", "home"],
                "home_states": ["frail"],
                "transitions": {"file": "moves.csv"},
            },
            "economy": {"file": "economy.csv"},
            "households": {"leaving_home_rate": 0},
            "accounts": {"payouts": {"file": "payouts.csv"}},
            "policy": {"tax_rate_with_children": 0.01, "tax_rate_without_children": 0.02, "eligibility_age": 65},
        }
        for key, value in (keys or {}).items():
            values = merge(values, nest(key, value), 2030)
        (tmp_path / "country.toml").write_text(tomli_w.dumps(values))
        return tmp_path / "country.toml"

    return write
