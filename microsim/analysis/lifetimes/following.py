"""Following each person through the horizon. It is done after the run, so that paths pay nothing for it."""

from contextlib import closing
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from microsim.actuarial.ratios import ratio
from microsim.engine.ledger import Ledger
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.life.care.prevalence import HEALTHY
from microsim.life.mortality import Mortality
from microsim.programmes.programme import Macro
from microsim.running.job import settle
from microsim.running.plan import Plan

#: Blocks are followed until they hold this many people in the base year, or until there have been so many.
_PEOPLE, _MOST_BLOCKS = 100_000, 5
#: Income counts from this age, by which most have finished their education.
_EARNING_AGE = 25
#: Studies of lifetime need for care count from this age.
OLD_AGE = 65
_SUMS = ("paid", "received", "income", "income_years", "care_years", "care_cost", "old_care_years", "old_care_cost")


@runtime_checkable
class _Paying(Protocol):
    def paid(self, model: Model) -> tuple[Any, ...]: ...


@runtime_checkable
class _Receiving(Protocol):
    def received(self, model: Model) -> tuple[np.ndarray, np.ndarray]: ...


def lives_of(plan: Plan) -> pd.DataFrame:
    """A row for each life, on the central assumptions. Its `weight` is 0 if it was lost from sight."""
    assert plan.population is not None
    seed, blocks = plan.scenario.seed, len(plan.population.blocks)
    macro, frames, seen = plan.programme.macro(seed, None), [], 0
    with closing(plan.new_model()) as model:
        accounts = _accounts(plan, model, macro)
        for turn in range(min(_MOST_BLOCKS, plan.scenario.paths * blocks)):
            plan.begin(model, seed, turn // blocks, macro, turn % blocks)
            seen += len(model.people)
            frames.append(follow(model, accounts))
            if seen >= _PEOPLE:
                break
    return pd.concat(frames, ignore_index=True)


def _accounts(plan: Plan, model: Model, macro: Macro) -> Ledger:
    """For the discount factors, and for what a stabiliser does, which alone depends on everyone."""
    assert plan.population is not None
    ledger = plan.ledger()
    for block in range(len(plan.population.blocks) if "benefit_factor" in ledger else 1):
        plan.begin(model, plan.scenario.seed, 0, macro, block)
        ledger.add(model.run())
    settle(plan, plan.scenario.seed, range(1), ledger.flat[None], [macro])
    return ledger


class _Survivors(Process):
    """Notes who has outlived the year's deaths, which tells those who died from those who left."""

    def step(self, model: Model) -> None:
        self.ids = model.people.id.copy()


def follow(model: Model, accounts: Ledger) -> pd.DataFrame:
    """Those of the base year, and those born later. Immigrants' earlier lives are unknown, so they are left out."""
    survivors, lives = _Survivors(), _Lives(model, accounts)
    place = next(at for at, process in enumerate(model.processes) if isinstance(process, Mortality))
    model.processes.insert(place + 1, survivors)
    while model.running:
        model.advance()
        lives.close_year(survivors.ids)
    return pd.DataFrame(lives.values)


class _Lives:
    def __init__(self, model: Model, accounts: Ledger) -> None:
        self.model, self.accounts, self.values = model, accounts, dict[str, np.ndarray]()
        self.paying = next(each for each in model.processes if isinstance(each, _Paying))
        self.receiving = next(each for each in model.processes if isinstance(each, _Receiving))
        #: For those who are being followed and are still present: their ids, and their places in `values`.
        self.ids, self.places = np.empty(0, np.int64), np.empty(0, np.int64)
        self._add_year(self._enter(np.arange(len(model.people))))

    def close_year(self, survivors: np.ndarray) -> None:
        people = self.model.people
        rows = pd.Index(people.id).get_indexer(self.ids)
        gone, staying = rows < 0, rows[rows >= 0]
        self.values["alive"][self.places[gone]] = False
        leavers = self.places[gone][np.isin(self.ids[gone], survivors)]
        self.ids, self.places = self.ids[~gone], self.places[~gone]
        self._replace(leavers)
        self._add_year(np.concatenate([staying, self._enter(np.setdiff1d(np.flatnonzero(people.age == 0), staying))]))

    def _enter(self, rows: np.ndarray) -> np.ndarray:
        people, count = self.model.people, len(self.values.get("weight", ()))
        age = people.age[rows].astype(int)
        new = {"born": self.model.year - age, "sex": people.sex[rows], "weight": people.weight[rows]}
        new |= {"first_age": age, "last_age": age, "alive": np.ones(len(rows), bool)}
        new |= {name: np.zeros(len(rows)) for name in _SUMS}
        self.values = {name: np.concatenate([self.values.get(name, each[:0]), each]) for name, each in new.items()}
        self.ids = np.concatenate([self.ids, people.id[rows]])
        self.places = np.concatenate([self.places, count + np.arange(len(rows))])
        return rows

    def _replace(self, leavers: np.ndarray) -> None:
        """Those of the same sex and age who stay take on the leavers' weight, as in Kaplan and Meier's estimate.

        Merely dropping the leavers would leave too many short lives, which had less time in which to leave.
        """
        values, weight = self.values, self.values["weight"]
        cells = 2 * (values["born"] - values["born"].min()) + values["sex"]
        left, stayed = (np.bincount(cells[each], weight[each], cells.max() + 1) for each in (leavers, self.places))
        weight[self.places] *= 1 + ratio(left, stayed)[cells[self.places]]
        weight[leavers] = 0

    def _add_year(self, rows: np.ndarray) -> None:
        model, accounts, people, year = self.model, self.accounts, self.model.people, self.model.year_index
        received = np.bincount(*self.receiving.received(model), len(people))[rows]
        paid = model.measure(*self.paying.paid(model))[rows]
        if "benefit_factor" in accounts:
            paid, received = paid * accounts["contribution_factor"][year], received * accounts["benefit_factor"][year]
        age, income, weight = people.age[rows], people.income[rows], people.weight[rows]
        in_care, is_old = people.care[rows] != HEALTHY, age >= OLD_AGE
        # Beside others of the same age, so that a long retirement does not pass for a poor life.
        usual = ratio(np.bincount(age, income * weight), np.bincount(age, weight))[age]
        counts = (age >= _EARNING_AGE) & (usual > 0)
        # The base year's flows are history, and are not in the valuation either.
        discount, cost = (
            accounts["discount_factor"][year] * (year > 0),
            in_care * received / accounts["price_index"][year],
        )
        amounts = (paid * discount, received * discount, ratio(income, usual) * counts, counts)
        for name, each in zip(_SUMS, (*amounts, in_care, cost, in_care & is_old, cost * is_old), strict=True):
            self.values[name][self.places] += each
        self.values["last_age"][self.places] = age
