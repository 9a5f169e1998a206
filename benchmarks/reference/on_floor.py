"""The floor: two keyed draws a person and one pass over each column a year, with nothing looked up or decided."""

import numpy as np

from benchmarks.reference import workload
from microsim.engine.compiled import summing_kernel
from microsim.engine.draws import fill_draws

IDS, DRAWS = np.arange(workload.PEOPLE), np.empty(workload.PEOPLE, np.uint32)
AGE, SEX, CARE = (column.astype(np.uint8) for column in (workload.AGE, workload.SEX, workload.CARE))


@summing_kernel
def touch(age, sex, care, income):
    total = 0.0
    for row in range(len(age)):
        age[row] += sex[row] & care[row]
        income[row] *= workload.GROWTH
        total += income[row]
    return total


def path(number):
    age, income = AGE.copy(), workload.INCOME.copy()
    for year in range(workload.YEARS):
        fill_draws(IDS, 2 * year, DRAWS)
        fill_draws(IDS, 2 * year + 1, DRAWS)
        touch(age, SEX, CARE, income)
    return []


if __name__ == "__main__":
    workload.time_paths(path)
