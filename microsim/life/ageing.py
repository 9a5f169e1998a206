"""Everyone has a birthday."""

import numpy as np

from microsim.engine.columns import OLDEST_AGE
from microsim.engine.compiled import kernel
from microsim.engine.model import Model
from microsim.engine.process import Process


@kernel
def _add_a_year(age: np.ndarray) -> None:
    for row in range(len(age)):
        age[row] += np.uint8(age[row] < np.uint8(OLDEST_AGE))


class Ageing(Process):
    separable = True

    def step(self, model: Model) -> None:
        _add_a_year(model.people.age)
