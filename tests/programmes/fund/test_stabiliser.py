"""The stabiliser, worked by hand on a fund that takes 36,000 a year and pays 36,000."""

import pandas as pd
import pytest

import microsim


@pytest.fixture
def fund(country):
    def run(reserve, keys, processes=()):
        one = pd.DataFrame(
            [(1, 70, "F", 1_800_000, "home", 9)], columns=["household_id", "age", "sex", "income", "care", "credits"]
        )
        rules = {"payout_level": 3, "stabiliser_years": 10, "stabiliser_step": 0.5} | keys.pop("policy")
        scenario = country({"accounts.opening_reserve": reserve, "policy": rules} | keys, people=one)
        result = microsim.run(scenario, processes=processes)
        return lambda metric: result.metric(metric).loc[0].tolist()

    return run


@pytest.mark.parametrize("reserve", [18_000, 54_000])
def test_nothing_moves_inside_the_band(fund, reserve):
    assert fund(reserve, {"policy": {"stabiliser": "contributions"}})("reserve") == [reserve] * 6


def test_an_empty_fund_raises_the_rate_once_and_keeps_it(fund):
    metric = fund(0, {"policy": {"stabiliser": "contributions"}})
    assert metric("contribution_factor") == pytest.approx([1] + [1.1] * 5)
    assert metric("reserve") == pytest.approx([0, 3600, 7200, 10_800, 14_400, 18_000])
    assert metric("income_rate")[1] == pytest.approx(0.022)


def test_a_full_fund_lowers_the_rate_or_raises_benefits(fund):
    assert fund(72_000, {"policy": {"stabiliser": "contributions"}})("contributions")[1:] == pytest.approx([32_400] * 5)
    assert fund(72_000, {"policy": {"stabiliser": "benefits"}})("benefits")[1:] == pytest.approx([39_600] * 5)


@pytest.mark.parametrize(
    ("moves", "reserve", "step"),
    [("contributions", 0, 1.02), ("benefits", 0, 0.98), ("contributions", 1e6, 0.98), ("benefits", 1e6, 1.02)],
)
def test_no_move_is_larger_than_the_step(fund, moves, reserve, step):
    metric = fund(reserve, {"policy": {"stabiliser": {"2032": moves, "2034": "nothing"}, "stabiliser_step": 0.02}})
    assert metric(moves) == pytest.approx([36_000 * step**power for power in (0, 0, 1, 2, 2, 2)])


def test_it_allows_for_interest_the_grant_and_administration(fund):
    accounts = {"accounts.administration_share": 0.25, "accounts.administration_fixed": 5000}
    metric = fund(10_000, accounts | {"policy": {"stabiliser": "benefits", "interest": 0.1, "state_grant": 8000}})
    # Of 50,000 the fund should gain 4,000, and would lose 5,000. So 9,000 comes off benefits and their administration.
    assert metric("benefits")[1:] == pytest.approx([28_800] * 5)
    assert metric("reserve")[1:3] == pytest.approx([14_000, 18_400])


def test_it_allows_for_costs_that_a_process_adds(fund):
    class Costs(microsim.Process):
        def step(self, model):
            model.record("expenses", 3000)
            model.record("administration", 1000)

    # Of 40,000 the fund should gain 4,000, and would lose as much.
    assert fund(0, {"policy": {"stabiliser": "contributions"}}, [Costs()])("contributions")[1] == pytest.approx(44_000)


def test_it_waits_for_benefits_to_start(fund):
    metric = fund(
        0, {"accounts.administration_fixed": 1, "policy": {"stabiliser": "contributions", "benefits_from": 2034}}
    )
    factors = metric("contribution_factor")
    assert factors[:4] == [1] * 4 and factors[4] == pytest.approx(0.8, abs=1e-3)


def test_a_fund_on_its_way_back_is_left_alone(fund):
    metric = fund(0, {"policy": {"stabiliser": "contributions", "state_grant": 5000}})
    assert metric("contribution_factor") == [1] * 6


def test_the_grant_does_not_move_and_fixed_costs_grow_with_wages(fund):
    keys = {"accounts.administration_fixed": 10_000, "economy.real_wage_growth": 0.05}
    metric = fund(0, keys | {"policy": {"stabiliser": "contributions", "state_grant": 1000}})
    assert metric("revenue")[1] - metric("contributions")[1] == pytest.approx(1000)
    assert metric("reserve")[1] == pytest.approx(46_500 / 10)


def test_interest_alone_can_take_the_fund_out_of_the_band(fund):
    metric = fund(50_000, {"policy": {"stabiliser": "contributions", "interest": 0.1}})
    # At 55,000 it should shed 1,900 a year, and it earns 5,500.
    assert metric("contributions")[1:3] == pytest.approx([36_000, 28_600])


def test_no_answer_hides_what_it_did(country):
    rules = {"policy.stabiliser": "benefits", "policy.stabiliser_step": 0.02}
    compared = microsim.compare(country(), rules)
    said = f"the stabiliser, which takes benefits to {0.98**5:.2f} times those set by 2035."
    assert said in compared.runs["Reform 1"].verdict and f"Reform 1: These figures are after {said}" in compared.verdict
    assert any("every figure is after those moves" in note for note in compared.notes)
