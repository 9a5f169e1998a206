import numpy as np
import pandas as pd
import pytest

from microsim.errors import collect_notes
from microsim.running.plan import prepare
from microsim.running.simulation import Workers, simulate
from microsim.scenario.loading import load_scenario

SCENARIO = """
programme = "va_enrollment"
base_year = 2002
final_year = 2006
agents = 6000
vetpop.file = "vetpop.csv"
enrollees.file = "enrollees.csv"
enrollment_rates.file = "rates.csv"
means_test.file = "means_test.csv"
migration.file = "migration.csv"
transitions.long_term.file = "long_term.csv"
transitions.shock.file = "shock.csv"
mortality.final.file = "mortality.csv"
proxy.disability.file = "disability.csv"
proxy.low_income.file = "low_income.csv"
cost.per_enrollee = 1000
"""
# Rates are far above the real ones, so that a fault in any step is large enough to see.
FILES = {
    "enrollees": "priority,enrollee_type,enrollees,recent\n1,pre,3000,0\n3,post,4000,1000\n5,pre,9000,0\n"
    "5,post,3000,2000\n7c,pre,4000,0\n7c,post,8000,5000\n",
    "rates": "priority,monthly_rate\n1,0.03\n2,0.03\n3,0.02\n4,0.01\n5,0.02\n6,0.001\n7a,0.001\n7c,0.01\n",
    "means_test": "region,priority_7_share\nNorth,0.5\nSouth,0.2\n",
    "migration": "region,emigration_rate,destination_share\nNorth,0.08,0.3\nSouth,0.02,0.7\n",
    "long_term": "from_priority,to_priority,rate\n5,7c,0.05\n7c,5,0.1\n7c,4,0.02\n",
    "shock": "from_priority,to_priority,rate\n7c,3,0.2\n7c,7a,0.1\n7c,7c,0.7\n",
    "mortality": "priority,monthly_q\n1,0.005\n2,0.004\n3,0.004\n4,0.01\n5,0.006\n6,0.003\n7a,0.003\n7c,0.003\n",
    "disability": "percent_disabled,share\n10,0.09\n30,0.03\n50,0.02\n100,0.03\n",
    "low_income": "share\n0.35\n",
}


class Planner:
    """A small scenario in a folder: 100,000 veterans in two regions, for four years."""

    def __init__(self, folder):
        self.folder, self.file = folder, folder / "small.toml"
        self.file.write_text(SCENARIO)
        for name, text in FILES.items():
            self.write(name, text)
        cells = pd.MultiIndex.from_product(
            [range(2002, 2007), ["North", "South"], ["F", "M"], ["17-44", "45-64", "65-84", "85+"]],
            names=["year", "region", "sex", "age_band"],
        )
        counts = np.einsum("y,r,s,a->yrsa", 0.98 ** np.arange(5), [0.6, 0.4], [0.2, 0.8], [3e4, 3.6e4, 2.8e4, 6e3])
        self.vetpop = pd.Series(counts.ravel(), cells, name="veterans")
        self.vetpop.to_csv(folder / "vetpop.csv")

    def write(self, name, text):
        (self.folder / f"{name}.csv").write_text(text)
        return self.folder / f"{name}.csv"

    def plan(self, changes=None, **options):
        with collect_notes():
            return prepare(load_scenario(self.file, changes or {}), **options)

    def expected(self, changes=None):
        return simulate(self.plan({"mode": "expected", **(changes or {})}), Workers(1), paths=1)

    def agents(self, changes=None, paths=1, **options):
        return simulate(self.plan(changes, **options), Workers(1), paths=paths)


@pytest.fixture
def planner(tmp_path):
    return Planner(tmp_path)


@pytest.fixture(scope="session")
def shared_planner(tmp_path_factory):
    """For tests that change no file."""
    return Planner(tmp_path_factory.mktemp("veterans"))
