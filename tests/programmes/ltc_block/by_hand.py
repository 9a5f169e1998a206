"""A policy's expected values by plain quadrature, from the shipped files, with none of the programme's code."""

from functools import cache

import numpy as np
import pandas as pd

from microsim.files.shipped import DATA

STEPS = 100
GROWTH = {"claim": 0.05, "death": 0.12, "lapse": 0.0}


@cache
def _table():
    return pd.read_csv(DATA / "ltc_block/rates.csv").set_index(["decrement", "sex", "issue_age", "policy_year"]).rate


def table_rate(decrement, sex, issue_age, policy_year):
    row = issue_age + max(policy_year - 8, 0)
    rate = _table()[decrement, sex, min(row, 88), min(policy_year, 8)]
    return min(rate * (1 + GROWTH[decrement]) ** max(row - 88, 0), 1)


@cache
def claim_value(sex, interest=0.04):
    """At its start, of a claim for 100 a day, after 90 days, for 3 years at most."""
    table = pd.read_csv(DATA / "ltc_block/continuance.csv").query("sex == @sex")
    times = 90 / 365.25 + 3 * (np.arange(3000) + 0.5) / 3000
    still_open = np.interp(times, [0, *table.month / 12], [1, *table.continuing])
    return 36_525 * 3 * np.mean(still_open / (1 + interest) ** times)


def present_values(sex, issue_age, interest=0.04):
    """At issue: a premium of 1 a year, and the benefits."""
    edges = np.linspace(0, 1, STEPS + 1)
    active, annuity, benefits = 1.0, 0.0, 0.0
    for year in range(120 - issue_age):
        rates = [table_rate(decrement, sex, issue_age, year + 1) for decrement in GROWTH]
        claim, death, lapse = ((1 - q) / (1 - (1 - edges) * q) if q < 1 else 0 * edges for q in rates)
        discount = (1 + interest) ** -(year + _middles(edges))
        annuity += active * np.mean(_middles(claim * death * lapse) * discount)
        benefits += active * np.sum(-np.diff(claim) * _middles(death * lapse) * discount) * claim_value(sex, interest)
        active *= claim[-1] * death[-1] * lapse[-1]
    return annuity, benefits


def _middles(values):
    return (values[1:] + values[:-1]) / 2
