"""microsim: ordinary processes on the public engine, with no kernel of their own."""

import numpy as np

from benchmarks.reference import workload
from microsim import Column, Model, Output, Population, Process, Rates, Transitions

MULTIPLIERS = np.array([1, *[workload.CARE_MULTIPLIER] * (workload.STATES - 1)])


class Mortality(Process):
    separable = True
    rates = Rates(np.minimum(MULTIPLIERS[:, None, None] * workload.MORTALITY, 1), ("care", "sex", "age"))

    def step(self, model):
        model.people.remove(model.stream("mortality").happens(self.rates, model.people), "deaths")


class Ageing(Process):
    separable = True

    def step(self, model):
        model.people.age += 1


class Care(Process):
    separable = True
    transitions = Transitions(workload.MATRIX.swapaxes(0, 1), "care", by=["age"])

    def step(self, model):
        model.stream("care").move(self.transitions, model.people)


class Income(Process):
    separable = True

    def step(self, model):
        model.people.income *= workload.GROWTH


class Accounts(Process):
    separable = True
    outputs = (Output("taxes", "money"), Output("benefits", "money"))

    def step(self, model):
        people = model.people
        model.record("taxes", people.total(people.income) * workload.TAX_RATE)
        model.record("benefits", people.tally(["care"], [workload.STATES]) @ workload.PAYOUTS)


POPULATION = Population.of(
    {"age": workload.AGE, "sex": workload.SEX, "care": workload.CARE, "income": workload.INCOME},
    [Column("care", np.uint8), Column("income")],
)
MODEL = Model(POPULATION, [Mortality(), Ageing(), Care(), Income(), Accounts()], range(workload.YEARS + 1))


def path(number):
    MODEL.restart(seed=1, path=number)
    ledger = MODEL.run()
    return [ledger[name][-1] for name in workload.TOTALS]


if __name__ == "__main__":
    workload.time_paths(path)
