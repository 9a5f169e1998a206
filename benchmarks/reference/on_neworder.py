"""neworder, with the people in a pandas DataFrame.

Its `df.transition` takes one matrix, and a call for each age is many times slower than the look-up used here.
"""

import neworder
import numpy as np
import pandas as pd

from benchmarks.reference import workload


class Country(neworder.Model):
    def __init__(self, seed):
        super().__init__(neworder.LinearTimeline(0, workload.YEARS, workload.YEARS), lambda: seed)
        self.people = pd.DataFrame(
            {"age": workload.AGE, "sex": workload.SEX, "care": workload.CARE, "income": workload.INCOME}
        )

    def step(self):
        people = self.people
        q = workload.MORTALITY[people["sex"], people["age"]] * np.where(people["care"] > 0, workload.CARE_MULTIPLIER, 1)
        people = self.people = people[self.mc.hazard(np.minimum(q, 1)) == 0].copy()
        people["age"] += 1
        cumulative = workload.CUMULATIVE[people["age"], people["care"]]
        people["care"] = (self.mc.ustream(len(people))[:, None] < cumulative).argmax(axis=1)
        people["income"] *= workload.GROWTH
        self.taxes, self.benefits = people["income"].sum() * workload.TAX_RATE, workload.PAYOUTS[people["care"]].sum()


def path(number):
    model = Country(number)
    neworder.run(model)
    return len(model.people), model.taxes, model.benefits


if __name__ == "__main__":
    workload.time_paths(path)
