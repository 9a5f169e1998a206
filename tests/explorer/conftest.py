import pytest

from microsim.explorer.server import make_app
from microsim.explorer.session import Session


@pytest.fixture
def risky(country):
    """The small country, with deaths and a risk to wages, so that paths differ."""
    keys = {"name": "<script>alert(1)</script>", "currency": "crowns", "paths": 8, "risk.sources.wages.sd": 0.01}
    keys |= {"risk.population_scale": True, "population.total": 10_000_000}
    return country(keys, mortality=lambda table: table.assign(q=0.05))


@pytest.fixture
def client(risky):
    return make_app(Session(risky)).test_client()
