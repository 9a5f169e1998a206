"""One rule at a time, each against a figure worked by hand."""

import numpy as np
import pytest
from pytest import approx

from microsim.programmes.veterans.policy import Policy
from microsim.programmes.veterans.recursion import _proxy

STILL = {"transitions": "unset", "migration": "unset", "final_year": 2003}


def by(results, name):
    return results.moments[name][0]


@pytest.mark.parametrize("mode", ["expected", "agents"])
def test_death_rates_differ_by_sex_age_type_region_and_year(planner, mode):
    rows = "".join(
        f"{level},{sex},{band},{kind},{0.002 * by_sex * by_age * by_kind}\n"
        for level in (*"123456", "7a", "7c")
        for sex, by_sex in (("F", 1), ("M", 2))
        for band, by_age in (("0-65", 1), ("66+", 3))
        for kind, by_kind in (("pre", 2), ("post", 1))
    )
    planner.write("mortality", "priority,sex,age_band,enrollee_type,monthly_q\n" + rows)
    planner.write(
        "enrollees", "region,sex,age,priority,enrollee_type,enrollees\nNorth,M,70,5,pre,500\nSouth,F,30,5,pre,100\n"
    )
    changes = STILL | {
        "final_year": 2004,
        "mortality.improvement.file": planner.write("improvement", "improvement\n0.2\n"),
        "mortality.regional_factors.file": planner.write("factors", "region,factor\nNorth,1.5\nSouth,1\n"),
        "breakdowns": [["region", "enrollee_type"]],
    }
    results = planner.expected(changes) if mode == "expected" else planner.agents(changes, paths=100)
    q = np.array([0.002 * 2 * 3 * 2 * 1.5, 0.002 * 2])
    alive = [500, 100] * (1 - 0.8 * q) ** 12 * (1 - 0.64 * q) ** 12
    # The 30 agents in the North give a standard error of 4.6 over 100 paths.
    assert by(results, "enrolled_end_by_region_and_enrollee_type")[2, :, 0] == approx(alive, abs=16)


@pytest.mark.parametrize("mode", ["expected", "agents"])
def test_the_pent_up_return_in_that_years_share_and_the_rest_at_the_stressed_rate(shared_planner, mode):
    changes = STILL | {
        "policy.status.5": {"2002-10": "disenrolled", "2002-11": "open"},
        "policy.pent_up_share": {2003: 0.1},
        "stress.enrollment": 2,
        "breakdowns": [["priority", "enrollee_type"]],
    }
    results = shared_planner.expected(changes) if mode == "expected" else shared_planner.agents(changes, paths=100)
    # Of the 9,000 of the type pre, 10% return in November, and 4% of the rest in each of the ten months after it.
    returned = 9000 * 0.994**12 * (1 - 0.9 * 0.96**10)
    assert by(results, "enrolled_end_by_priority_and_enrollee_type")[1, 5, 0] == approx(returned, rel=0.02)


def test_agents_start_from_the_exact_counts_move_and_are_joined_by_the_type_post(shared_planner):
    changes = {"breakdowns": [["priority"], ["enrollee_type"], ["region"]], "breakdown_measures": ["veterans"]}
    expected, agents = shared_planner.expected(changes), shared_planner.agents(changes, paths=20)
    assert by(agents, "veterans_by_priority")[0] == approx(by(expected, "veterans_by_priority")[0])
    assert by(agents, "veterans_by_enrollee_type") == approx(by(expected, "veterans_by_enrollee_type"), rel=0.015)
    # 8% leave the North and 2% the South, but 30% and 70% of them land where they were.
    assert agents.metrics["movers"][:, 1].mean() == approx(60_000 * 0.08 * 0.7 + 40_000 * 0.02 * 0.3, rel=0.05)


def test_a_fee_starts_after_the_base_year_and_its_payers_are_known(shared_planner):
    free, charged = (shared_planner.expected(each) for each in ({}, {"policy.fee": 250, "policy.fee_factor": 0.7}))
    assert charged.metrics["fee_revenue"][0, 0] == 0
    assert charged.metrics["deterred_by_fee"] == approx(free.metrics["enrolled_end"] - charged.metrics["enrolled_end"])
    people, paid, received = charged.values["by_priority"][0].sum(axis=1).T
    for total, name in ((people, "veterans"), (paid, "fee_revenue"), (received, "spending")):
        assert total == approx(charged.metrics[name][0])


def test_a_levels_own_entry_wins_over_its_groups(shared_planner):
    changes = {
        "mode": "expected",
        "policy.status": {"8a": {"2003-01": "suspended"}, "8": {"2003-01": "disenrolled"}},
        "cost.per_enrollee": {"1a": 9, **dict.fromkeys("12345678", 1)},
    }
    programme = shared_planner.plan(STILL | changes).programme
    assert Policy.of(programme.scenario).status[1, -2:, -1].tolist() == [1, 2]
    assert programme.reporting.cost[0, :2].tolist() == [9, 1]


def test_ages_fall_in_the_bands_of_their_labels(planner):
    planner.write("enrollees", "age,priority,enrollees\n24,5,1\n25,5,2\n84,5,4\n85,5,8\n")
    assert by(planner.expected(STILL), "enrolled_end_by_age_band")[0] == approx([1, 2, *[0] * 10, 4, 8])


def test_levels_6_and_7_enroll_from_one_pool_in_proportion_to_their_rates(shared_planner):
    results = shared_planner.expected(STILL | {"breakdown_measures": ["new_enrollees"]})
    new = by(results, "new_enrollees_by_priority")[1]
    assert [new[7] + new[9], new[8] + new[10]] == approx([new[6], 10 * new[6]], rel=0.05)


def test_deaths_make_no_room_in_a_level_that_is_over_its_share(planner):
    planner.write("enrollees", "priority,enrollees\n4,20000\n")
    new = by(planner.expected(STILL | {"breakdown_measures": ["new_enrollees"]}), "new_enrollees_by_priority")[1]
    assert new[4] < 1 < new[5]


def test_a_negative_pool_scales_the_proxy_down_to_vetpop(shared_planner):
    basis = shared_planner.plan({"mode": "expected"}).programme.basis
    held = basis.veterans[0][..., None] * np.array([0, 0, 0, 0.5, 0, 1.5, 0, 0, 0])
    assert _proxy(basis, 1, basis.veterans[0], held, basis.edges) == approx(held / 2)


def test_the_shock_takes_new_enrollees_rates_and_keeps_their_side_of_the_means_test(planner):
    planner.write("enrollees", "priority,enrollees,recent\n8c,1000,1000\n")
    planner.write("shock", "from_priority,to_priority,rate,tenure\n7c,7a,0.3,new\n7c,7a,0.1,established\n")
    results = planner.expected({"transitions.long_term": "unset", "final_year": 2003})
    assert by(results, "enrolled_start_by_priority")[1, 7:] == approx([0, 0, 300, 700])


def test_the_proxy_takes_regional_factors_and_each_age_bands_extra_low_income(planner):
    planner.write("enrollees", "priority,enrollees\n5,10000\n")
    changes = {
        "proxy.regional_factors.file": planner.write("factors", "region,factor\nNorth,1.2\nSouth,0.7\n"),
        "proxy.extra_low_income": {18: 0, 65: 1},
        "proxy.level_4_share": 0.03,
        "proxy.level_4_oldest_share": 0.03,
        "breakdowns": [["region", "priority", "age_band"]],
        "breakdown_measures": ["veterans"],
    }
    north, south = by(planner.expected(STILL | changes), "veterans_by_region_and_priority_and_age_band")[0]
    assert [north[:4].sum() / 60_000, south[:4].sum() / 40_000] == approx([0.17 * 1.2, 0.17 * 0.7])
    # Formula (2), enrollees included: 35% are poor, of whom some are in level 4 and some in levels 1 to 3.
    for ages, disabled_poor in ((slice(9), 0.35), (slice(9, None), 2 * 0.35 / 1.204)):
        level_5 = 0.35 - 0.03 * 0.796 - disabled_poor * 0.204
        assert north[5, ages].sum() / north[:, ages].sum() == approx(level_5, rel=1e-3)
