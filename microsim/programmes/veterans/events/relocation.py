"""Veterans' moves between regions."""

import numpy as np

from microsim.engine.compiled import kernel
from microsim.engine.draws import uniform
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.engine.rates import Rates
from microsim.programmes.veterans.events.rules import NOT_VETERAN


@kernel
def _resettle(rows: np.ndarray, people: tuple, key: int, running_shares: np.ndarray) -> None:
    ids, region, sex, age = people
    for row in rows:
        shares = running_shares[sex[row], min(age[row], running_shares.shape[1] - 1)]
        region[row] = np.searchsorted(shares[:-1], uniform(ids[row], key))


class Relocation(Process):
    """A veteran leaves at the region's rate, for a destination that does not depend on it. The household follows.

    `emigration` and `destinations` are by region, sex and age.
    """

    separable = True
    outputs = (Output("movers", "people", "Veterans who moved to another region"),)

    def __init__(self, emigration: np.ndarray, destinations: np.ndarray) -> None:
        self.rates = Rates(emigration, ("region", "sex", "age"))
        self.running_shares = np.ascontiguousarray(np.moveaxis(destinations.cumsum(axis=0), 0, -1))

    def step(self, model: Model) -> None:
        people = model.people
        rows = model.stream("relocation").happens(self.rates, people)
        rows = rows[people.standing[rows] != NOT_VETERAN]
        columns = (people.id, people.region, people.sex, people.age)
        origins = people.region[rows]
        _resettle(rows, columns, model.stream("destination").key, self.running_shares)
        rows = rows[people.region[rows] != origins]
        model.record("movers", people.weight_of(rows))
        rows = rows[people.households.size[people.household[rows]] > 1]
        if len(rows):
            destination = np.full(len(people.households), -1, np.int32)
            destination[people.household[rows]] = people.region[rows]
            following = destination[people.household]
            people.region[following >= 0] = following[following >= 0]
