"""Five people of weight 10, worked by hand. Nobody dies or moves unless a test says so."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.programmes.fund.accounts import reserve_path


def by_year(scenario, metric, **options):
    return microsim.run(scenario, **options).metric(metric).loc[0].tolist()


def test_a_household_loses_its_lower_rate_when_its_child_turns_18(country):
    with_child, without = 10 * (500 + 0.02 * 130_000), 10 * 0.02 * 180_000
    assert by_year(country(), "revenue") == pytest.approx([with_child] * 2 + [without] * 4)


def test_benefits_start_at_the_eligibility_age_and_feed_the_reserve(country):
    keys = {"accounts.administration_share": 0.1, "accounts.administration_fixed": 500, "policy.interest": 0.5}
    run = microsim.run(country(keys | {"accounts.opening_reserve": 1000}))
    assert run.metric("beneficiaries").loc[0].tolist() == [20] * 5 + [30]
    assert run.metric("expenses").loc[0, 2031] == pytest.approx(132_000 * 1.1 + 500)
    assert run.metric("reserve").loc[0, 2031] == pytest.approx(1500 + 31_000 - 145_700)
    assert run.metric("discount_factor").loc[0, 2032] == pytest.approx(1 / 2.25)
    assert "The first deficit comes in 2031" in run.verdict and "runs out by 2035 on 100% of paths" in run.verdict


@pytest.mark.parametrize(
    ("keys", "metric", "expected"),
    [
        ({"policy.income_floor": 15_000, "policy.income_cap": 60_000}, "tax_base", [850_000] * 6),
        ({"policy.income_cap": {"2034": 20_000}}, "tax_base", [1_800_000] * 4 + [700_000] * 2),
        ({"policy.eligibility_age": {"2031": 69}}, "beneficiaries", [20, 10, 10, 20, 20, 20]),
        ({"policy.eligibility_age": {"2031": 69}, "policy.protect_beneficiaries": True}, "beneficiaries", [20] * 6),
        ({"policy.credits_required": 5}, "beneficiaries", [10] * 5 + [20]),
        ({"policy.credits_required": 5, "credits.last_age": 99}, "beneficiaries", [10, 10, 20, 20, 20, 30]),
        ({"policy.payout_level": {"2033": 0.5}}, "benefits", [132_000] * 3 + [66_000, 66_000, 72_000]),
        ({"policy.caregiver_take_up": 0.5, "policy.caregiver_share": 0.4}, "benefits", [128_400] * 5 + [136_800]),
        ({"policy.extra_indexation": {"2034": 0.1}}, "benefits", [132_000] * 4 + [145_200, 144_000 * 1.21]),
        ({"stress.care_cost_inflation": {"2035": 0.1}}, "benefits", [132_000] * 5 + [158_400]),
        ({"stress.unemployment": {"2032": 0.1, "2033": 0}}, "tax_base", [1.8e6, 1.8e6, 1.62e6, 1.8e6, 1.8e6, 1.8e6]),
    ],
)
def test_levers_and_stresses(country, keys, metric, expected):
    assert by_year(country(keys), metric) == pytest.approx(expected)


@pytest.mark.parametrize(("follow", "growth"), [("care_costs", 2), ("prices", 1.1), ("wages", 1.32), ("nothing", 1)])
def test_incomes_and_payouts_follow_their_indices(country, follow, growth):
    scenario = country(
        {"policy.payouts_follow": {"2032": follow}},
        economy=lambda table: table.assign(real_wage_growth=0.2, inflation=0.1, unemployment=[0, 0.5, 0.5, 0, 0, 0]),
        payouts=lambda table: table.assign(monthly_payout=table["monthly_payout"] * 2 ** (table["year"] - 2030)),
    )
    run = microsim.run(scenario)
    assert run.metric("tax_base").loc[0, 2032] == pytest.approx(1.8e6 * 1.32**2 * 0.5)
    assert run.metric("benefits").loc[0, 2033] == pytest.approx(132_000 * 2 * growth**2)


def test_a_young_adult_leaves_home_with_the_income_of_their_cohort(country):
    def with_a_peer(people):
        return pd.concat([people, pd.DataFrame([(4, 6, 18, "F", 8000, "well", 0, 10)], columns=people.columns)])

    keys = {"households.leaving_home_rate": 1, "people_output.paths": [0]}
    people = microsim.run(country(keys, people=with_a_peer)).people
    son = people[people["person_id"] == 2].set_index("year")
    assert (son["household_id"] == 1).tolist() == [True, True, False, False, False, False]
    assert son.loc[2031, "income"] == 0 and 4000 < son.loc[2032, "income"] < 12_000
    assert son["credits"].tolist() == [0, 0, 1, 2, 3, 4]


def test_a_household_dissolves_with_its_last_member(country):
    scenario = country(mortality=lambda table: table.assign(q=(table["age"] == 67).astype(float)))
    run = microsim.run(scenario)
    assert run.metric("deaths").loc[0].tolist() == [0, 0, 10, 0, 0, 0]
    assert run.breakdown("households").groupby("year")["mean"].sum().tolist() == [30, 20]


def test_a_trend_carries_a_short_table_on_and_says_so(country):
    def short(table):
        return table[table["year"] <= 2032].assign(monthly_payout=lambda rows: 100 * (rows["year"] - 2029))

    with pytest.warns(microsim.InputNote, match="from 2033 on is a line"):
        benefits = by_year(country({"accounts.payouts.trend": 5}, payouts=short), "benefits")
    assert benefits[4] == pytest.approx(20 * 12 * 500)


def test_the_printed_reserve_follows_from_the_printed_cash_flows(root):
    printed = pd.read_csv(root / "tests/published/bellagos/published_recommended_path.csv")
    surplus = np.array([0, *(printed["revenue"] - printed["expenses"]), 41_149_647_776 - 43_135_843_015], float)
    reserve = reserve_path(0, surplus, np.full(12, 0.03))
    # Each year's two printed flows are rounded to the unit.
    assert (np.abs(reserve[1:-1] - printed["reserve"]) <= np.arange(1, 11)).all()
    assert reserve[-1] - 73_418_301_127 == pytest.approx(50_000, abs=11)
