"""Vivarium: one component over its state table. Look-ups are done in NumPy, which is quicker than its own."""

import numpy as np
import pandas as pd
from vivarium import Component, InteractiveContext

from benchmarks.reference import workload

COLUMNS = {"age": workload.AGE, "sex": workload.SEX, "care": workload.CARE, "income": workload.INCOME, "alive": True}


class Country(Component):
    def setup(self, builder):
        self.deaths, self.moves = builder.randomness.get_stream("deaths"), builder.randomness.get_stream("moves")
        builder.population.register_initializer(self.initialize, columns=list(COLUMNS), required_resources=[])

    def initialize(self, newcomers):
        self.population_view.initialize(pd.DataFrame(COLUMNS, index=newcomers.index))

    def on_time_step(self, event):
        people = self.population_view.get(event.index, list(COLUMNS))
        people = people[people["alive"]].copy()
        q = workload.MORTALITY[people["sex"], people["age"]] * np.where(people["care"] > 0, workload.CARE_MULTIPLIER, 1)
        people["alive"] = self.deaths.get_draw(people.index) >= q
        people["age"] += people["alive"]
        cumulative = workload.CUMULATIVE[people["age"], people["care"]]
        people["care"] = (self.moves.get_draw(people.index).to_numpy()[:, None] < cumulative).argmax(axis=1)
        people["income"] *= workload.GROWTH
        self.population_view.update(list(COLUMNS), lambda _: people)
        living = people[people["alive"]]
        self.totals = len(living), living["income"].sum() * workload.TAX_RATE, workload.PAYOUTS[living["care"]].sum()


def path(number):
    country = Country()
    configuration = {
        "population": {"population_size": workload.PEOPLE},
        "randomness": {"random_seed": number, "map_size": workload.PEOPLE * 10},
        "time": {"start": {"year": 2017}, "end": {"year": 2029}, "step_size": 365},
    }
    simulation = InteractiveContext(components=[country], configuration=configuration, logging_verbosity=0)
    simulation.take_steps(workload.YEARS, with_logging=False)
    return country.totals


if __name__ == "__main__":
    workload.time_paths(path)
