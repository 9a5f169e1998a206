"""The rules of real schemes, each on a few people worked by hand. Nobody dies, and weights are 10."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.programmes.social_ltc.credits import impute_credits
from microsim.programmes.social_ltc.scenario import CreditSettings

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
GROWING = {"economy.inflation": 0.1, "economy.real_wage_growth": 0.2}
STATES = ("well", "frail", "home")
FULL = {"life_course": "full", "final_year": 2031, "calibration.copies": 1}
KEEP_PEOPLE = {"people_output.paths": [0]}


def by_year(scenario, metric):
    return microsim.run(scenario).metric(metric).loc[0].tolist()


def people(*rows, columns=("age", "income", "care", "credits")):
    """Women who live alone."""
    return pd.DataFrame(rows, columns=columns).assign(
        household_id=lambda table: table.index + 1, person_id=lambda table: table.index + 1, sex="F", weight=10
    )


def each(scenario, column):
    """A row for each person, and in it a value for each year."""
    return microsim.run(scenario, overrides=KEEP_PEOPLE).people.pivot(index="person_id", columns="year")[column].values


# The usual five: 50,000 at 40 with a child of 16, 20,000 at 66 (frail), 10,000 at 80 (home), 100,000 at 60 (frail).
@pytest.mark.parametrize(
    ("keys", "metric", "expected"),
    [
        ({"first_contribution_age": 42}, "tax_base", [1.3e6] * 2 + [1.8e6] * 4),
        ({"last_contribution_age": 66}, "tax_base", [1.7e6] + [1.5e6] * 5),
        ({"exempt_income": 20_000}, "tax_base", [1.5e6] * 6),
        ({"exempt_income": 19_999, "income_floor": 5000}, "tax_base", [1.55e6] * 6),
        ({"insured_share": {"2035": 0.5}}, "tax_base", [1.8e6] * 5 + [0.9e6]),
        ({"insured_share": 0.5}, "tax_base_with_children", [250_000] * 2 + [0] * 4),
        ({"insured_share": 0.5}, "revenue", [15_500] * 2 + [18_000] * 4),
        ({"insured_share": 0.5}, "beneficiaries", [10] * 5 + [15]),
        ({"insured_share": 0.5}, "benefits", [66_000] * 5 + [72_000]),
        ({"state_grant": {"2032": 700}}, "revenue", [31_000] * 2 + [36_700] * 4),
        ({"state_grant": {"2032": 700}}, "contributions", [31_000] * 2 + [36_000] * 4),
        ({"state_grant": 700, "insured_share": 0.5}, "revenue", [16_200] * 2 + [18_700] * 4),
        ({"benefits_from": 2032.75}, "benefits", [0, 0, 33_000, 132_000, 132_000, 144_000]),
        ({"benefits_from": 2033, "protect_beneficiaries": True}, "beneficiaries", [0, 0, 0, 20, 20, 30]),
        ({"copayment_share": 0.1}, "benefits", [118_800] * 5 + [129_600]),
        # She in the home bears 500 of her 1,200; the frail bear all their 120.
        ({"copayment_share": 0.1, "copayment_cap": 0.05}, "benefits", [125_800] * 5 + [136_600]),
        # Half of the frail take 600 in cash, on which nothing is due.
        ({"copayment_share": 0.1, "caregiver_take_up": 0.5}, "benefits", [116_400] * 5 + [124_800]),
        ({"credits_required": 10, "part_benefit_born_before": 1951}, "benefits", [48_000] * 5 + [60_000]),
        ({"credits_required": 10, "part_benefit_born_before": 1950}, "benefits", [12_000] * 5 + [24_000]),
        ({"lifetime_limit": 30_000}, "benefits", [132_000, 132_000, 72_000, 12_000, 12_000, 24_000]),
        ({"lifetime_limit": 30_000}, "beneficiaries", [20, 20, 20, 10, 10, 20]),
        ({"lifetime_limit": {"2032": 30_000}}, "benefits", [132_000, 132_000, 72_000, 12_000, 12_000, 24_000]),
        # Her three credits earn 9,000 of the limit, which she draws at the full payout.
        (
            {"lifetime_limit": 30_000, "credits_required": 10, "part_benefit_born_before": 1968},
            "benefits",
            [102_000] + [12_000] * 4 + [24_000],
        ),
        (
            {"eligibility_age": {"2030": 65, "2031": 90}, "protect_beneficiaries": True, "credits_required": 10}
            | {"part_benefit_born_before": 1968},
            "benefits",
            [48_000] * 6,
        ),
    ],
)
def test_a_rule(country, keys, metric, expected):
    assert by_year(country({"policy": keys}), metric) == pytest.approx(expected)


@pytest.mark.parametrize(("index", "growth"), [("none", 1), ("prices", 1.1), ("wages", 1.32)])
def test_the_ceiling_the_floor_and_the_exemption_follow_their_indices(country, index, growth):
    keys = {"income_cap": 60_000, "income_cap_index": index}
    incomes = np.array([50_000, 20_000, 10_000, 100_000]) * 1.32**2
    expected = 10 * np.minimum(incomes, 60_000 * growth**2).sum()
    assert by_year(country(GROWING | {"policy": keys}), "tax_base")[2] == pytest.approx(expected)
    keys = {"income_floor": 1000, "exempt_income": 15_000, "income_floor_index": index}
    expected = 10 * (incomes[incomes > 15_000 * growth**2] - 1000 * growth**2).sum()
    assert by_year(country(GROWING | {"policy": keys}), "tax_base")[2] == pytest.approx(expected)


def test_a_grant_is_indexed_only_in_the_years_that_say_so(country):
    keys = {"state_grant": 100, "state_grant_follows": {"2032": "prices", "2033": "wages", "2034": "nothing"}}
    run = microsim.run(country(GROWING | {"policy": keys}))
    grant = (run.metric("revenue") - run.metric("contributions")).loc[0]
    assert grant.tolist() == pytest.approx([100, 100, 110, 145.2, 145.2, 145.2])


def test_what_is_left_of_a_limit_grows_with_its_index(country):
    keys = GROWING | {"policy": {"lifetime_limit": 30_000, "lifetime_limit_follows": "prices"}}
    # 18,000 is left, then (19,800 - 12,000), and that is 8,580 a year later.
    assert each(country(keys), "benefit")[3] == pytest.approx([12_000, 12_000, 8580, 0, 0, 0])


def test_cash_and_benefits_in_kind_by_grade(country):
    cash = pd.DataFrame({"year": range(2030, 2036), "care": "frail", "monthly_cash": [20, 30, 40, 40, 40, 40]})
    keys = {"accounts.cash_payouts.file": "cash.csv", "policy.caregiver_take_up": 0.75}
    assert by_year(country(keys, cash=cash), "benefits")[:3] == pytest.approx([124_800, 125_700, 126_600])
    keys |= {"accounts.other_benefits_share": 0.5, "policy.payouts_follow": {"2032": "nothing"}}
    assert by_year(country(keys, cash=cash), "benefits")[:3] == pytest.approx([187_200, 188_550, 188_550])


def test_three_credits_of_the_last_six_years_vest_a_claim_for_as_long_as_it_lasts(country):
    """Credits stop at 64, and claims start at 68 or later."""
    rows = people((63, 100, "frail", 1), (62, 100, "frail", 1), (66, 100, "frail", 3), (68, 100, "frail", 9))
    rules = {"credits_required": 10, "recent_credits": 3, "eligibility_age": 67}
    assert each(country({"policy": rules}, people=rows), "claiming").astype(int).tolist() == [
        [0, 0, 0, 0, 0, 0],  # She earned only two.
        [0, 0, 0, 0, 0, 1],  # Earned at 62, 63 and 64, which at 67 are within six years.
        [0, 1, 1, 1, 1, 1],  # The same, and she keeps the claim when they no longer are.
        [0, 0, 0, 0, 0, 0],  # At 68 only two of her nine are recent.
    ]


def test_recent_credits_do_not_outlast_a_recovery(country):
    moves = pd.DataFrame(
        [(ages, was, now, 1) for ages, now in (("0-68", "frail"), ("69", "well"), ("70+", "frail")) for was in STATES],
        columns=["age", "from", "to", "probability"],
    )
    keys = {"policy": {"credits_required": 10, "recent_credits": 3}}
    scenario = country(keys, people=people((66, 100, "frail", 5)), moves=moves)
    assert by_year(scenario, "beneficiaries") == [10, 10, 10, 0, 0, 0]


def test_an_immigrant_has_used_none_of_the_limit_and_has_no_recent_credits(country):
    keys = {"migration.immigrants": 10, "policy": {"lifetime_limit": 9000, "eligibility_age": 0}}
    keys["policy"] |= {"credits_required": 10, "recent_credits": 3}
    moves = pd.DataFrame({"from": STATES, "to": "frail", "probability": 1})
    run = microsim.run(country(keys | KEEP_PEOPLE, people=people((30, 100, "frail", 10)), moves=moves))
    arrivals = run.people[run.people["person_id"].isin(run.people.query("year == 2031 and credits == 1")["person_id"])]
    assert arrivals.groupby("year")["limit_used"].mean().tolist() == [0, 0, 1200, 2400, 3600]


@pytest.fixture
def families(country):
    """Germany's rules on women who each earn 1,000. A household's number says how many children live in it."""
    rows = [(10, 22, 0), (11, 23, 0), (12, 90, 0), (13, 91, 0), (14, 70, 2), (1, 40, 1), (2, 45, 2), (6, 45, 6)]
    adults = pd.DataFrame(rows, columns=["household_id", "age", "children"]).assign(earnings=1000, work="employed")
    homes = {1: [5], 2: [17, 24], 6: [1, 3, 5, 7, 9, 11]}
    young = pd.DataFrame([(home, age) for home, ages in homes.items() for age in ages], columns=["household_id", "age"])
    everyone = pd.concat([adults, young.assign(children=0, earnings=0, work="inactive")]).assign(sex="F", pension=0)
    rules = {"tax_rate_with_children": 0.034, "tax_rate_without_children": 0.034, "tax_on": "earnings"}
    rules |= {"childless_surcharge": 0.006, "surcharge_age": 23, "surcharge_born_from": 1940}
    rules |= {"child_discount": 0.0025, "discount_age": 25, "first_discounted_child": 2, "last_discounted_child": 5}

    def write(**changes):
        keys = FULL | {"policy": rules | changes}
        return country(keys, people=lambda _: everyone.assign(care="well", credits=0, weight=10))

    return write


@pytest.mark.parametrize(
    ("changes", "surcharges", "discounts"),
    [
        ({}, 2, 1 + 4),  # The childless of 23 and 90, but not the mother of 70 whose children have left.
        ({"surcharge_age": 22}, 3, 5),
        ({"surcharge_born_from": 1939}, 3, 5),
        ({"discount_age": 24}, 2, 4),
        ({"first_discounted_child": 1}, 2, 1 + 2 + 5),
        ({"last_discounted_child": 10}, 2, 1 + 5),
        ({"childless_surcharge": 0}, 0, 5),
        ({"child_discount": 0}, 2, 0),
    ],
)
def test_the_surcharge_for_the_childless_and_discounts_by_child(families, changes, surcharges, discounts):
    expected = 10 * (8 * 34 + surcharges * 6 - discounts * 2.5)
    assert by_year(families(**changes), "revenue")[0] == pytest.approx(expected)


def test_only_the_insured_pay_the_surcharge_or_have_discounts(families):
    assert by_year(families(insured_share=0.5, surcharge_age=22), "revenue")[0] == pytest.approx(5 * (272 + 18 - 12.5))


def test_only_earnings_or_pensions_are_taxed_where_the_rule_says_so(country):
    rows = people((40, 1000, 700, 0), (70, 500, 0, 300), columns=("age", "income", "earnings", "pension"))
    for tax_on, expected in (("earnings", 7000), ("pensions", 3000), ("both", 10_000), ("income", 15_000)):
        assert by_year(country(FULL | {"policy.tax_on": tax_on}, people=rows), "tax_base")[0] == expected


def test_the_surcharge_spares_a_cohort_and_not_an_age(country):
    rows = people((90, 1000, "retired", 0), (91, 100, "retired", 0), columns=("age", "income", "work", "children"))
    rules = {"tax_rate_without_children": 0, "childless_surcharge": 0.01, "surcharge_born_from": 1940}
    assert by_year(country(FULL | {"policy": rules}, people=rows), "revenue") == pytest.approx([100, 100])


def test_a_credit_needs_more_than_a_minimum_that_grows_with_wages(country):
    rows = people((30, 1000, "well", 0), (30, 1001, "well", 0), (63, 2000, "well", 0), (16, 2000, "well", 0))
    credits = each(country({"credits.minimum_income": 1000.5, "economy.inflation": 0.1}, people=rows), "credits")
    assert credits[:, -1].tolist() == [0, 5, 1, 4]


def test_real_wage_growth_lifts_no_earner_over_the_minimum(country):
    rows = people((30, 1000, "employed", 0), columns=("age", "income", "work", "credits"))
    keys = FULL | KEEP_PEOPLE | {"credits.minimum_income": 1040, "economy.real_wage_growth": 0.1}
    after = microsim.run(country(keys, people=rows)).people.iloc[-1]
    assert after[["earnings", "credits"]].tolist() == pytest.approx([1100, 0])


def test_a_pension_earns_no_credit(country):
    rows = people((70, 1000, "retired", 0), columns=("age", "income", "work", "credits"))
    assert each(country(FULL | {"credits.last_age": 99}, people=rows), "credits").tolist() == [[0, 0]]


def test_imputed_credits_follow_the_years_in_force_and_the_career():
    everyone = {"age": np.array([20, 57, 57, 70, 80]), "years_worked": np.array([3, 40, 20, 47, 47])}
    assert impute_credits(everyone, CreditSettings()).tolist() == [3, 40, 20, 47, 47]
    assert impute_credits(everyone, CreditSettings(years_in_force=10)).tolist() == [3, 10, 5, 4, 0]
    # Without a career, three quarters of the 40 years on average, and 30% of that with no income now.
    unknown = {"id": np.arange(4000), "age": np.full(4000, 57), "income": np.arange(4000) % 2}
    means = impute_credits(unknown, CreditSettings()).reshape(-1, 2).mean(axis=0)
    assert means == pytest.approx([9, 30], rel=0.025)


def test_someone_out_of_work_has_no_credit_of_the_base_year(country):
    rows = people((50, 100, "frail", 9), (50, 0, "frail", 9), (50, 0, "frail", 10))
    rules = {"credits_required": 10, "recent_credits": 6, "eligibility_age": 0}
    assert each(country({"policy": rules}, people=rows), "claiming")[:, 0].tolist() == [True, False, True]


def test_a_claim_that_rests_on_other_credits_ends_when_the_rule_tightens(country):
    rules = {"credits_required": {"2030": 2, "2032": 10}, "recent_credits": 3}
    assert by_year(country({"policy": rules}), "beneficiaries") == [20, 20, 10, 10, 10, 20]


def test_part_benefits_go_by_year_of_birth_and_protection_ends_with_the_stay(country):
    rows = people((66, 0, "frail", 5), (65, 0, "frail", 5))
    moves = pd.DataFrame(
        [(ages, was, now, 1) for ages, now in (("0-67", "frail"), ("68", "well"), ("69+", "frail")) for was in STATES],
        columns=["age", "from", "to", "probability"],
    )
    rules = {"credits_required": 10, "part_benefit_born_before": 1965, "protect_beneficiaries": True}
    rules["eligibility_age"] = {"2030": 65, "2031": 90}
    assert each(country({"policy": rules}, people=rows, moves=moves), "benefit")[0].tolist() == [600, 600, 0, 0, 0, 0]
    rules["eligibility_age"] = 65
    assert not each(country({"policy": rules}, people=rows, moves=moves), "benefit")[1].any()


def test_rounding_leaves_no_claim_once_the_limit_is_used(country):
    rows = people(*((70, 0, "home", credits) for credits in range(1, 20)))
    rules = {"credits_required": 19, "part_benefit_born_before": 1968, "benefits_from": 2033}
    rules |= {"lifetime_limit": 7001, "lifetime_limit_follows": "prices"}
    keys = {"economy.inflation": 0.13, "policy": rules}
    assert by_year(country(keys, people=rows), "beneficiaries") == [0, 0, 0, 190, 0, 0]


def test_someone_with_a_loss_bears_nothing_under_a_cap(country):
    rules = {"copayment_share": 0.1, "copayment_cap": 0.05}
    assert by_year(country({"policy": rules}, people=people((70, -1000, "frail", 0))), "benefits")[0] == 12_000


def test_payouts_move_with_surprises_in_prices_and_care_costs(country):
    assert by_year(country({"stress.inflation": 0.1}), "benefits")[2] == pytest.approx(132_000 * 1.21)
    keys = {"economy.inflation": 0.1, "accounts.payouts_inflation.file": "economy.csv"}
    assert by_year(country(keys), "benefits")[2] == pytest.approx(132_000 * 1.21)
    run = microsim.run(country({"risk.sources.care_costs.sd": 0.1, "paths": 50}))
    assert np.log(run.metric("benefits")[2031]).std() == pytest.approx(0.1, abs=3 * 0.1 / np.sqrt(2 * 50))


def test_only_those_paid_under_stated_rules_are_protected_in_the_base_year(country):
    keys = {"policy.eligibility_age": 70, "policy.protect_beneficiaries": True}
    assert by_year(country(keys), "beneficiaries")[0] == 10
    assert by_year(country(keys | {"calibration.eligibility_age": 65}), "beneficiaries")[0] == 20


def _adds_up(reform, baseline):
    """What the groups pay and receive under the reform is what the fund collects and pays."""
    run = list(microsim.compare(baseline, reform).runs.values())[-1]
    groups = run.breakdown("by_age_band").groupby(["measure", "year"])["mean"].sum()
    assert groups["paid"].tolist() == pytest.approx(run.metric("contributions").loc[0].tolist())
    assert groups["received"].tolist() == pytest.approx(run.metric("benefits").loc[0].tolist())


def test_each_persons_tax_adds_up_to_the_total(families):
    scenario = families(income_floor=100, income_cap=900, insured_share=0.9)
    _adds_up({"policy.last_contribution_age": 80}, scenario)


@pytest.mark.parametrize(
    "rules",
    [
        {"insured_share": 0.9, "stabiliser": "contributions"},
        {"insured_share": 0.9, "lifetime_limit": 30_000, "copayment_share": 0.2, "stabiliser": "benefits"},
    ],
)
def test_each_persons_benefit_adds_up_to_the_total(country, rules):
    _adds_up({f"policy.{key}": value for key, value in rules.items()}, country())


def test_the_blend_scales_the_total_and_each_persons_benefit(country):
    counts = [(year, care, people) for year in range(2030, 2036) for care, people in (("frail", 10), ("home", 20))]
    rules = {"beneficiaries.file": "trend.csv", "eligibility_age": 65, "credits_required": 0, "align_care": False}
    keys = {f"calibration.{key}": value for key, value in (rules | {"copies": 1}).items()}
    scenario = country(keys, trend=pd.DataFrame(counts, columns=["year", "care", "beneficiaries"]))
    assert by_year(scenario, "benefits")[1] == pytest.approx((132_000 + 252_000) / 2)
    _adds_up({"policy.payout_level": 2}, scenario)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"childless_surcharge": 0.01}, "needs to know who is a parent"),
        ({"tax_on": "earnings"}, "needs earnings and pensions"),
        ({"first_contribution_age": {"2033": 60}, "last_contribution_age": 55}, "last_contribution_age in 2033"),
        ({"recent_credits": 7}, "recent_credits is above policy.recent_years"),
        ({"income_floor": 5, "income_cap": 5}, "income_cap is not above"),
        ({"stabiliser": "benefits", "fund_ratio_floor": 2}, "fund_ratio_ceiling is below"),
    ],
)
def test_rules_that_cannot_hold_are_refused(country, keys, said):
    with pytest.raises(microsim.InputError, match=said):
        microsim.run(country({"policy": keys}))


def test_a_discount_cannot_pass_the_rate(families):
    with pytest.raises(microsim.InputError, match="rate below zero"):
        microsim.run(families(child_discount=0.009))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"copayment_cap": 0.1}, "no effect without policy.copayment_share"),
        ({"fund_ratio_floor": 0.1}, "no effect until policy.stabiliser"),
        ({"benefits_from": 2036}, "nothing is paid"),
        ({"lifetime_limit": 9000, "lifetime_limit_follows": "prices"}, "start with all of it"),
        ({"lifetime_limit": 9000}, "lifetime_limit stays at 9,000"),
        ({"income_cap": 9000}, "income_cap stays at 9,000"),
    ],
)
def test_a_rule_that_may_mislead_is_pointed_out(country, keys, said):
    with pytest.warns(Warning, match=said):
        microsim.run(country(GROWING | {"policy": keys}))
