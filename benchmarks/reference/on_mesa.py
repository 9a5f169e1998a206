"""Plain Mesa: an object for each person. The tables are Python lists, which index faster than arrays here."""

from bisect import bisect

import mesa

from benchmarks.reference import workload

MORTALITY, CUMULATIVE, PAYOUTS = workload.MORTALITY.tolist(), workload.CUMULATIVE.tolist(), workload.PAYOUTS.tolist()
COLUMNS = [column.tolist() for column in (workload.AGE, workload.SEX, workload.CARE, workload.INCOME)]


class Person(mesa.Agent):
    def __init__(self, model, age, sex, care, income):
        super().__init__(model)
        self.age, self.sex, self.care, self.income = age, sex, care, income

    def step(self):
        q = MORTALITY[self.sex][self.age] * (workload.CARE_MULTIPLIER if self.care else 1)
        if self.random.random() < q:
            self.remove()
            return
        self.age += 1
        self.care = bisect(CUMULATIVE[self.age][self.care], self.random.random())
        self.income *= workload.GROWTH
        self.model.taxes += self.income * workload.TAX_RATE
        self.model.benefits += PAYOUTS[self.care]


class Country(mesa.Model):
    def __init__(self, seed):
        super().__init__(rng=seed)
        for values in zip(*COLUMNS, strict=True):
            Person(self, *values)

    def step(self):
        self.taxes = self.benefits = 0.0
        self.agents.do("step")


def path(number):
    model = Country(number)
    for _ in range(workload.YEARS):
        model.step()
    return len(model.agents), model.taxes, model.benefits


if __name__ == "__main__":
    workload.time_paths(path)
