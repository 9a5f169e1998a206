"""Making what a user's process does to incomes reach their parts, and last."""

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.engine.columns import Column
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.life.columns import EMPLOYED, INACTIVE

_AMOUNTS = ("income", "earnings", "pension")


class KeepingIncomesWhole(Process):
    """In the full life course, income is worked out afresh each year, so a change to it alone would be lost.

    A changed income changes earnings and pension in proportion. A changed part, or a lost job, changes the income.
    """

    def __init__(self, process: Process) -> None:
        self.process, self.name, self.separable, self.outputs = (
            process,
            process.name,
            process.separable,
            process.outputs,
        )
        # As columns, the values from before follow their people when rows move. Entrants have none.
        before = [Column(f"_{name}_before", default=np.nan) for name in _AMOUNTS]
        self.columns = (*process.columns, *before, Column("_work_before", np.uint8, INACTIVE))

    def start(self, model: Model) -> None:
        self._remember(model)
        self.process.start(model)
        self._reconcile(model)

    def step(self, model: Model) -> None:
        self._remember(model)
        self.process.step(model)
        self._reconcile(model)

    def _remember(self, model: Model) -> None:
        for name in (*_AMOUNTS, "work"):
            model.people[f"_{name}_before"][:] = model.people[name]

    def _reconcile(self, model: Model) -> None:
        people = model.people
        stopped = (people._work_before == EMPLOYED) & (people.work != EMPLOYED)
        differs = [np.abs(people[name] - people[f"_{name}_before"]) > 0 for name in _AMOUNTS]
        rows = np.flatnonzero(stopped | differs[0] | differs[1] | differs[2])
        (income, earnings, pension), before = (
            [people[form.format(name)][rows] for name in _AMOUNTS] for form in ("{}", "_{}_before")
        )
        only_income = ~(differs[1] | differs[2])[rows]
        scale = np.where(only_income, np.maximum(ratio(income, before[0], 1), 0), 1)
        earnings, pension = earnings * scale, pension * scale
        people._earnings_factor[rows] *= np.where(stopped[rows], 1, ratio(earnings, before[1], 1))
        earnings[stopped[rows]] = 0
        people.earnings[rows], people.pension[rows] = earnings, pension
        people.income[rows] = np.where(differs[0][rows], income, income + earnings - before[1] + pension - before[2])
