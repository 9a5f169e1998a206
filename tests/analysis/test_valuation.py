"""Valuation measures and lifetimes, against figures worked by hand."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import InputError, Output, Process
from microsim.analysis.lifetimes.tables import tables_of
from microsim.analysis.target import parse_target
from validation.valuation import trustees

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
#: In the small country, each year: 500,000 taxed at 1% and 1,300,000 at 2%; ten people paid 1,200 and ten 12,000.
BASE, BENEFITS = 1_800_000, 132_000
FLAT = {"policy.tax_rate_with_children": 0.05, "policy.tax_rate_without_children": 0.05, "policy.eligibility_age": 66}


def means(run):
    return run.risk.query("measure == 'mean'").set_index("metric")["value"]


def test_the_trustees_actuarial_balance(public):
    ours = trustees(pd.read_csv(public / "us/trustees_2026_intermediate.csv"))
    assert ours["actuarial_balance"] == pytest.approx(-0.0442, abs=0.0002)
    assert ours["summarised_cost_rate"] == pytest.approx(0.1810, abs=0.0002)


def test_a_fund_that_runs_out(country):
    run = microsim.run(country(FLAT | {"accounts.opening_reserve": 50_000, "policy.interest": 0.1}))
    annuity, gap = (1 - 1.1**-5) / 0.1, BENEFITS - 0.05 * BASE
    found, yearly = means(run), run.summary.pivot(index="year", columns="metric", values="mean")
    assert found["unfunded_obligation"] == pytest.approx(gap * annuity - 50_000)
    assert found["actuarial_balance"] == pytest.approx((50_000 - gap * annuity - BENEFITS / 1.1**5) / (BASE * annuity))
    assert found["payable_at_exhaustion"] == pytest.approx(90_000 / BENEFITS)
    assert yearly.loc[2031, ["cost_rate", "income_rate"]].tolist() == pytest.approx([BENEFITS / BASE, 0.05])
    assert (yearly.loc[2031:2032, "fund_ratio"] * BENEFITS).tolist() == pytest.approx([50_000, 13_000])
    assert (yearly.loc[2031:2033, "payable_share"] * BENEFITS).tolist() == pytest.approx([BENEFITS, 104_300, 90_000])


def test_revenue_that_a_process_takes_away_raises_the_balancing_rate(country):
    class Refunds(Process):
        def step(self, model):
            model.record("revenue", -18_000)

    found = means(microsim.run(country(FLAT), processes=[Refunds()]))
    assert found["balancing_tax_rate"] == pytest.approx((BENEFITS + 18_000) / BASE)
    assert found["charged_tax_rate"] == pytest.approx(0.05)


def test_money_in_real_terms_and_beside_gdp(country):
    keys = FLAT | {"economy.inflation": 0.1, "policy.payouts_follow": "prices"}
    assert microsim.run(country(keys)).metric("real_expenses").loc[0].tolist() == pytest.approx([BENEFITS] * 6)
    with pytest.raises(InputError, match="grows with the wage bill"):
        microsim.run(country(keys | {"accounts.gdp": 4e6}))
    run = microsim.run(country(keys | {"accounts.gdp": 4e6, "life_course": "full", "calibration.copies": 1}))
    wages, expenses, share = (run.metric(name).loc[0] for name in ("wage_bill", "expenses", "expenses_to_gdp"))
    assert share[2031] == pytest.approx(expenses[2031] / (4e6 * wages[2031] / wages[2030]))
    in_millions = microsim.check(country(keys | {"accounts.gdp": 4, "life_course": "full", "calibration.copies": 1}))
    assert [any("accounts.gdp is" in each for each in said) for said in (run.doubts, in_millions)] == [False, True]


def test_a_target_on_the_whole_horizon():
    years, ones = range(2030, 2034), np.ones((2, 4))
    metrics = {"revenue": ones, "expenses": ones * [[1], [3]], "tax_base": ones * [[10], [30]], "discount_factor": ones}
    outputs = {name: Output(name) for name in metrics}
    # Over two years, the paths are short of 1 in 20 and of 7 in 60, with their closing funds.
    for text, margin in (("on average", -8 / 80), ("on 50% of paths", -1 / 20), ("on all paths", -7 / 60)):
        target = parse_target(f"actuarial balance >= 0 through 2032 {text}", outputs, years)
        assert target.margin(target.values(metrics, years), years) == pytest.approx(margin)
    with pytest.raises(InputError, match="covers every year from 2031"):
        parse_target("mean unfunded obligation < 0 from 2032", outputs, years)


def long_run(country, keys, **tables):
    """Forty years in which everyone dies on reaching 86."""
    keys = FLAT | {"final_year": 2070, "accept": ["life_course"], "economy.hold": True} | keys
    mortality = lambda table: table.assign(q=(table["age"] >= 85).astype(float))  # noqa: E731
    return country(keys | {"policy.payouts_follow": "prices"}, mortality=mortality, **tables)


def test_lifetimes_by_hand(country):
    run = microsim.run(long_run(country, {"policy.interest": 0.1}))
    money, care = (run.tables[name].query("grouping == 'everyone'") for name in ("lifetimes.csv", "care_lifetimes.csv"))
    money, annuity = money.set_index("first_born"), lambda years: (1 - 1.1**-years) / 0.1
    assert money.loc[1950, ["paid", "received"]].tolist() == pytest.approx([500 * annuity(5), 12_000 * annuity(5)])
    # The man of 60 is paid from 66 to 85. The woman of 40 outlives the horizon.
    assert money.loc[1970, "received"] == pytest.approx(1200 * (annuity(25) - annuity(5)))
    assert money.loc[[1970, 1990], ["from_age", "alive_at_end"]].to_numpy().tolist() == [[60, 0], [40, 1]]
    old = care.query("counted == 'from 65'").set_index("first_born")
    assert old[["ever_in_care", "mean_years", "mean_cost"]].T.to_dict("list") == {
        1970: [1, 21, 20 * 1200],
        1990: [0, 0, 0],
    }


def test_emigrants_do_not_shorten_the_lives_of_those_who_stay(country):
    people = pd.DataFrame({"household_id": range(2000), "age": 50, "sex": "F", "income": 1000, "care": "well"})
    mortality = pd.DataFrame([(sex, age, 0.05) for sex in "FM" for age in range(111)], columns=["sex", "age", "q"])
    keys = {"final_year": 2060, "accept": ["life_course"], "economy.hold": True, "policy.payouts_follow": "prices"}
    keys |= {"migration": {"emigration_rate": 0.04, "oldest_age": 100}}
    run = microsim.run(country(FLAT | keys, people=people.assign(credits=0), mortality=mortality))
    cohort = run.tables["lifetimes.csv"].iloc[0]
    assert cohort["lives"] < 1400
    assert cohort["paid"] == pytest.approx(50 * (0.95 ** np.arange(1, 31)).sum(), abs=3 * cohort["net_se"])
    assert cohort["net_se"] < 25


def test_fifths_of_income_and_percentiles_are_weighted():
    lives = pd.DataFrame({"income": [9.0, 1, 2, 3], "weight": [2.0, 2, 4, 2], "care_years": [10.0, 0, 0, 1]})
    same = dict.fromkeys(["sex", "first_age", "alive", "paid", "care_cost", "old_care_years", "old_care_cost"], 0)
    tables = tables_of(lives.assign(**same, born=2000, last_age=70, income_years=1, received=lives["income"]))
    incomes = tables["lifetimes.csv"].query("grouping == 'income'")
    assert dict(zip(incomes["group"], incomes["received"], strict=True)) == {
        "1 (lowest)": 1,
        "3": 2,
        "4": 3,
        "5 (highest)": 9,
    }
    everyone = tables["care_lifetimes.csv"].iloc[0]
    assert everyone[["ever_in_care", "five_years_or_more", "years_p75", "years_p90"]].tolist() == [0.4, 0.2, 1, 10]


def test_a_long_comparison_leads_with_the_balance_and_its_lifetimes_add_up_to_the_accounts(country, tmp_path):
    reform = {"name": "Steady", "policy.stabiliser": "contributions"}
    compared = microsim.compare(long_run(country, {"policy.interest": 0.1}), reform, out=tmp_path / "out")
    assert compared.verdict.startswith("The actuarial balance to 2070 is ")
    assert "Summarised cost rate to 2070" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    run = microsim.open_comparison(tmp_path / "out").runs["Steady"]
    assert run.metric("contribution_factor").loc[0].max() > 1.1
    cohorts = run.tables["lifetimes.csv"].query("grouping == 'everyone'")
    for column, metric in (("paid", "contributions"), ("received", "benefits")):
        present_value = (run.metric(metric) * run.metric("discount_factor")).loc[0, 2031:].sum()
        assert 10 * cohorts["lives"] @ cohorts[column] == pytest.approx(present_value)
