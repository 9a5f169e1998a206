import numpy as np
import pytest
from pytest import approx

from microsim.engine import population
from microsim.running.simulation import Workers, simulate

EVERY_AXIS = ["region", "priority", "age_band", "sex", "enrollee_type"]
FLOWS = ["new_enrollees", "enrollee_deaths", "disenrolled"]
POLICIES = {
    "open": {},
    "suspended": {"policy.status.8": {"2003-01": "suspended"}},
    "reopened": {"policy.status.8": {"2003-01": "suspended", "2004-06": "open"}, "policy.pent_up_share": 0.6},
    "disenrolled": {"policy.status.8": {"2003-03": "disenrolled", "2005-02": "open", "2005-10": "disenrolled"}},
    "fee": {"policy.fee": 250, "policy.fee_factor": {2004: 0.7}, "policy.status.7c": {"2004-12": "suspended"}},
}


def assert_agree(agents, expected, names):
    """Within 4.5 standard errors, as there are some thousands of comparisons."""
    for name in names:
        if name in agents.values:
            mean, sd, wanted = (
                agents.values[name].mean(axis=0),
                agents.values[name].std(axis=0),
                expected.values[name][0],
            )
        else:
            mean, sd, wanted = (
                agents.moments[name][0],
                np.sqrt(agents.moments[name][1] / agents.count),
                expected.moments[name][0],
            )
        # The base year's sample is the same on every path, and can be out by an agent in any one cell.
        one_agent = 100_000 / 6000 * (1000 if name == "spending" else 250 if name == "fee_revenue" else 1)
        assert (abs(mean - wanted) <= 4.5 * sd / np.sqrt(agents.count) + one_agent).all(), name


@pytest.mark.parametrize("policy", POLICIES)
def test_the_agents_mean_agrees_with_the_recursion(shared_planner, policy):
    changes = POLICIES[policy] | {"breakdowns": [["region"], ["priority"]]}
    expected = shared_planner.expected(changes)
    names = [name for name in expected.outputs if not name.startswith("by_")]
    assert_agree(shared_planner.agents(changes, paths=60), expected, names)


@pytest.mark.parametrize("mode", ["expected", "agents"])
@pytest.mark.parametrize("policy", POLICIES)
def test_the_books_balance_in_every_year_and_cell(shared_planner, policy, mode):
    measures = ["enrolled_start", "enrolled_unique", "enrolled_end", *FLOWS]
    changes = POLICIES[policy] | {"breakdowns": [EVERY_AXIS], "breakdown_measures": measures}
    results = getattr(shared_planner, mode)(changes)
    start, unique, end, new, deaths, disenrolled = (
        results.moments[f"{name}_by_{'_and_'.join(EVERY_AXIS)}"][0] for name in measures
    )
    np.testing.assert_allclose(unique, start + new, atol=1e-8)
    np.testing.assert_allclose(unique, end + deaths + disenrolled, atol=1e-8)
    assert min(each.min() for each in (start, end, new, deaths, disenrolled)) >= 0
    totals = {name: values[0] for name, values in results.metrics.items()}
    assert end.reshape(5, -1).sum(axis=1) == approx(totals["enrolled_end"])
    assert disenrolled.any() == (policy == "disenrolled")
    if policy != "fee":
        # Transitions and migration lose nobody between one year and the next.
        assert (totals["enrolled_start"] + totals["disenrolled_at_start"])[1:] == approx(totals["enrolled_end"][:-1])


def test_veterans_follow_vetpop_whatever_the_policy(shared_planner):
    vetpop = shared_planner.vetpop.groupby(level=["year", "region"]).sum().to_numpy().reshape(5, 2)
    changes = POLICIES["disenrolled"] | {"breakdown_measures": ["veterans"]}
    assert shared_planner.expected(changes).moments["veterans_by_region"][0] == approx(vetpop, rel=0.005)
    assert shared_planner.agents(changes, paths=30).moments["veterans_by_region"][0] == approx(vetpop, rel=0.005)


def test_policies_meet_the_same_luck(shared_planner):
    always, reopened = (
        shared_planner.agents(changes, paths=2).metrics
        for changes in ({}, POLICIES["reopened"] | {"policy.pent_up_share": 1})
    )
    assert reopened["pent_up"][:, 1].all()
    assert reopened["enrolled_end"] + reopened["pent_up"] == approx(always["enrolled_end"])
    assert reopened["deaths"] == approx(always["deaths"])


def test_a_fee_reduces_every_estimate_of_its_levels_alike(shared_planner):
    free, charged = (
        shared_planner.expected(changes) for changes in ({}, {"policy.fee": 250, "policy.fee_factor": {2004: 0.7}})
    )
    factors = np.ones((5, 11))
    factors[2:, 7:] = 0.7
    for name in ("start", "end", "unique", "average"):
        before, after = (each.moments[f"enrolled_{name}_by_priority"][0] for each in (free, charged))
        assert after == approx(before * factors)
    assert charged.metrics["fee_revenue"][0, 1:] == approx(250 * after[1:, 7:].sum(axis=1))
    assert charged.metrics["spending"][0] == approx(1000 * after.sum(axis=1))


def test_blocks_share_the_entrants(shared_planner, monkeypatch):
    monkeypatch.setattr(population, "BLOCK_SIZE", 2000)
    plan = shared_planner.plan()
    assert len(plan.population.blocks) > 2
    ids = np.concatenate([model.people.id.copy() for model in plan.follow(0) if not model.running])
    assert len(np.unique(ids)) == len(ids)
    assert_agree(simulate(plan, Workers(1), paths=20), shared_planner.expected(), ["veterans", "enrolled_end"])


def test_alignment_leaves_stresses_and_macro_risk_in(shared_planner):
    calm = shared_planner.agents(paths=20).metrics
    for key in ("stress.mortality", "stress.enrollment"):
        stressed, expected = shared_planner.agents({key: 1.2}, paths=20), shared_planner.expected({key: 1.2})
        for name in ("veterans", "enrolled_end"):
            assert stressed.metrics[name].mean(axis=0) == approx(expected.metrics[name][0], rel=0.01)
        assert abs(stressed.metrics["enrolled_end"][:, -1].mean() / calm["enrolled_end"][:, -1].mean() - 1) > 0.02
    risky = shared_planner.agents({"risk.sources.enrollment": {"sd": 0.3, "persistence": 0.9}}, paths=20).metrics
    assert risky["enrolled_end"][:, -1].std() > 4 * calm["enrolled_end"][:, -1].std()


def test_a_reform_with_other_rates_is_not_hidden_by_its_baselines_alignment(planner):
    rates = "priority,monthly_rate\n" + "".join(f"{level},0.001\n" for level in ("1", *"23456", "7a", "7c"))
    changes = {"enrollment_rates.file": planner.write("slow", rates)}
    plan = planner.plan(changes, baseline=planner.plan())
    assert any("aligned to VetPop on its own inputs" in note for note in plan.notes)
    assert_agree(simulate(plan, Workers(1), paths=20), planner.expected(changes), ["new_enrollees"])


def test_too_many_enrollees_for_vetpop_are_reported(planner):
    crowded = planner.write("crowded", "priority,age_band,enrollees\n5,85+,20000\n")
    changes = {"mode": "expected", "enrollees.file": crowded, "breakdown_measures": ["new_enrollees"]}
    assert any("enrollees outnumber VetPop" in note for note in planner.plan(changes).notes)
    new = planner.expected(changes).moments["new_enrollees_by_age_band"][0]
    assert new[1, -2] > 0
    # Only those who have just turned 85 come from a band that had a pool.
    assert 0.002 * new[1, -2] < new[1, -1] < 0.2 * new[1, -2]
