import numpy as np
import pandas as pd
import pytest

from microsim.errors import collect_notes
from microsim.programmes.social_ltc.programme import SocialLtc
from microsim.scenario.loading import load_scenario
from validation._steady import steady

SMALL = {"population.synthetic.size": 5000, "population.synthetic.samples": 1, "calibration.copies": 8}


@pytest.fixture(scope="session")
def lives(tmp_path_factory):
    """A plan for a small country on constant inputs."""
    return lambda years, keys=None: steady(tmp_path_factory.mktemp("lives"), years, SMALL | (keys or {}))


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """The keys for a file of people with unequal weights, also within a household, and three regions."""
    with collect_notes():
        people = SocialLtc(load_scenario("bellagos", SMALL)).examples()["people.csv"]
    people["weight"] = 1000 * np.random.default_rng(1).lognormal(0, 0.5, len(people))
    people["region"] = np.array(["north", "south", "south", "west"])[pd.factorize(people["household_id"])[0] % 4]
    file = tmp_path_factory.mktemp("survey") / "people.csv"
    people.to_csv(file, index=False)
    return {"population.file": str(file), "population.total": "unset"}


@pytest.fixture
def table(tmp_path):
    def write(name, **columns):
        pd.DataFrame(columns).to_csv(tmp_path / f"{name}.csv", index=False)
        return str(tmp_path / f"{name}.csv")

    return write
