"""Plain NumPy: an array for each column."""

import numpy as np

from benchmarks.reference import workload


def path(number):
    random = np.random.default_rng(number)
    age, sex, care, income = workload.AGE, workload.SEX, workload.CARE, workload.INCOME
    for _ in range(workload.YEARS):
        q = workload.MORTALITY[sex, age] * np.where(care > 0, workload.CARE_MULTIPLIER, 1)
        alive = random.random(len(age)) >= q
        age, sex, care, income = age[alive] + 1, sex[alive], care[alive], income[alive] * workload.GROWTH
        care = (random.random(len(age))[:, None] < workload.CUMULATIVE[age, care]).argmax(axis=1)
        taxes, benefits = income.sum() * workload.TAX_RATE, workload.PAYOUTS[care].sum()
    return len(age), taxes, benefits


if __name__ == "__main__":
    workload.time_paths(path)
