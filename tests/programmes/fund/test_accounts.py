"""Interest, prices and income deciles, worked by hand. The small country is 101,000 short in 2031, then 96,000."""

import numpy as np
import pandas as pd
import pytest

import microsim

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


def test_the_reserve_earns_each_years_own_interest_whatever_the_discount_rate(country):
    keys = {"accounts.opening_reserve": 1e6, "policy.interest": {"2033": 0.1}, "accounts.discount_rate": 0.05}
    run = microsim.run(country(keys))
    assert run.metric("reserve").loc[0, 2031:2033].tolist() == pytest.approx([899_000, 803_000, 883_300 - 96_000])
    assert run.metric("discount_factor").loc[0].tolist() == pytest.approx(1.05 ** -np.arange(6))


def test_the_reserve_earns_its_paths_own_interest(country):
    keys = {"accounts.opening_reserve": 1e6, "risk.sources.interest.sd": 0.02, "paths": 50, "final_year": 2031}
    earned = (microsim.run(country(keys)).metric("reserve")[2031] - 899_000) / 1e6
    assert earned.std() == pytest.approx(0.02, abs=3 * 0.02 / np.sqrt(2 * 50))


def test_real_amounts_keep_the_real_growth_of_wages(country):
    run = microsim.run(country({"economy.inflation": 0.1, "economy.real_wage_growth": 0.05}))
    assert run.metric("real_revenue").loc[0, 2031] == pytest.approx(31_000 * 1.05)


def test_deciles_allow_for_household_size_and_grow_with_incomes(country):
    """Four who share 40,000 are as well off as one with 20,000."""
    people = pd.DataFrame(
        {"household_id": [1, 2, 3, 4, 4, 4, 4, 5, 6, 7], "income": [15_000] * 3 + [10_000] * 4 + [25_000] * 3}
    ).assign(age=40, sex="F", care="well", credits=0)
    compared = microsim.compare(country({"economy.inflation": 0.02}, people=people), {"policy.payout_level": 2})
    groups = compared.runs["country"].breakdown("by_income_decile").query("measure == 'people'")
    assert groups["mean"].tolist() == [3, 0, 0, 4, 0, 0, 0, 3, 0, 0] * 6
