import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import AlignedEvent, InputError

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
PEOPLE = pd.DataFrame({"household_id": range(4000), "age": [30, 70] * 2000, "sex": "F", "income": 1, "care": "well"})
CODE = """
import numpy as np
from microsim import AlignedEvent

class Falls(AlignedEvent):
    odds: float = 1 / 9

    def chance(self, model):
        return np.where(model.people.age > 65, self.odds / (1 + self.odds), 0)
"""


class Leaving(AlignedEvent):
    separable = True

    def chance(self, model):
        return np.where(model.people.age > 65, 0.1, 0)

    def happen(self, model, rows):
        model.people.remove(rows, "leaving")


def test_counts_meet_their_targets_and_later_years_keep_the_last_shift(country):
    event = Leaving(targets={2032: 900})
    run = microsim.run(country(people=PEOPLE), processes=[event], paths=10, jobs=1)
    # A tenth of 2,000 go before any target, then half of those left each year.
    expected = np.array([0, 200, 900, 450, 225, 112.5])
    assert (np.abs(run.metric("leaving").mean() - expected) <= 4 * np.sqrt(expected / 10)).all()
    row = run.alignment.query("step == 'leaving'").squeeze()
    assert [row.before, row.achieved, row.adjustment] == pytest.approx([180, 900, np.log(9)], rel=0.03)
    assert not event._shifts


def test_a_reform_keeps_the_baseline_s_shift(country, tmp_path):
    (tmp_path / "falls.py").write_text(CODE)
    base = {"file": str(tmp_path / "falls.py"), "use": "Falls", "parameters": {"targets": {"2031": 400}}}
    reform = base | {"parameters": base["parameters"] | {"odds": 4 / 9}}
    scenario = country({"processes": [base]}, people=PEOPLE)
    compared = microsim.compare(scenario, {"processes": [reform]}, allow_code=True, paths=4, jobs=1)
    falls = compared.differences.query("metric == 'falls' and year > 2030")[["base", "reform"]].mean()
    assert falls.tolist() == pytest.approx([400, 1000], abs=4 * np.sqrt(500 / 20))


def test_targets_that_do_not_fit(country):
    scenario = country(people=PEOPLE)
    with pytest.raises(InputError, match="with 2,000 people at risk"):
        microsim.run(scenario, processes=[Leaving(targets={2031: 3000})])
    with pytest.raises(InputError, match="no target lies in 2031 to 2035"):
        microsim.run(scenario, processes=[Leaving(targets={2020: 1})])
    assert "thousands" in microsim.run(scenario, processes=[Leaving(targets={2031: 0.2})]).doubts[-1]
