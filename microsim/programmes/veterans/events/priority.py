"""Moves between priority levels."""

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.engine.rates import Transitions

RECENT = Column("recent", np.bool_, False)


class PriorityTransition(Process):
    """Long-term moves at the start of each year, after a one-time shock for the base year's new enrollees."""

    separable = True
    columns = (RECENT,)
    long_term: Transitions | None = None
    #: By the column `recent` among others. Those who are not recent must stay.
    shock: Transitions | None = None

    def step(self, model: Model) -> None:
        if self.shock and model.year_index == 1:
            model.stream("priority shock").move(self.shock, model.people)
        if self.long_term:
            model.stream("priority").move(self.long_term, model.people)
