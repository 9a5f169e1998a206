import re

import numpy as np
import pytest
from scipy import stats

import microsim
from microsim.analysis.dial import Dial
from microsim.analysis.goal_seek import GoalSeek
from microsim.analysis.target import parse_target
from microsim.engine.ledger import Output
from microsim.scenario.loading import changed, load_scenario

METRICS = {name: Output(name, unit) for name, unit in (("reserve", "money"), ("loss_ratio", "rate"))}
YEARS = range(2017, 2029)
TAXES = ["policy.tax_rate_with_children", "policy.tax_rate_without_children"]


@pytest.fixture(scope="module")
def bellagos():
    return load_scenario("bellagos")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("the reserve stays above zero through 2028 on 95% of paths", ("reserve", ">", 0, 2018, 2028, 0.95)),
        ("reserve>=-1.5bn on 99.5% of paths in 2025", ("reserve", ">=", -1.5e9, 2025, 2025, 0.995)),
        ("Mean loss ratio is at most 60% from 2020 to 2022.", ("loss_ratio", "<=", 0.6, 2020, 2022, None)),
        ("reserve < 1,000,000 on all paths", ("reserve", "<", 1e6, 2018, 2028, 1)),
        ("reserve > 2e9 from 2026 on average", ("reserve", ">", 2e9, 2026, 2028, None)),
    ],
)
def test_targets_are_read(text, expected):
    it = parse_target(text, METRICS, YEARS)
    assert (it.metric.name, it.relation, it.threshold, it.years[0], it.years[-1], it.share) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("print('hello')", "not a target"),
        ("reserve > 1,5", "not a target"),
        ("resrve > 0", "Did you mean 'reserve'"),
        ("reserve > 0 and reserve < 5", "cannot read 'and reserve < 5'"),
        ("reserve > 0 in 2020 in 2021", "cannot read 'in 2021'"),
        ("reserve > 0 through 2040", "2018 to 2028"),
        ("reserve > 0 in 2017", "2018 to 2028"),
        ("reserve > 0 on 120% of paths", "at most 100%"),
        ("mean reserve > 0 on 95% of paths", "Leave one out"),
        ("reserve > 5%", "not a rate"),
    ],
)
def test_a_doubtful_target_is_refused(text, message):
    with pytest.raises(microsim.InputError, match=message):
        parse_target(text, METRICS, YEARS)


def test_a_target_with_no_share_says_that_it_is_the_mean():
    with pytest.warns(microsim.InputNote, match="applies to the mean"):
        assert parse_target("reserve > 0", METRICS, YEARS).share is None


def test_a_schedule_is_shifted_and_the_base_year_is_kept(bellagos):
    phased = changed(bellagos, {"policy.eligibility_age": {2024: 67}, "stress.mortality": {2020: 1.3, 2021: 1}})
    dial = Dial(phased, ["policy.eligibility_age"], None)
    assert changed(phased, dial.overrides(2)).policy.eligibility_age == {2017: 65, 2018: 67, 2024: 69}
    shifted = Dial(phased, ["stress.mortality"], None).overrides(0.1)
    assert shifted == {"stress.mortality": {2018: 1.1, 2020: 1.4, 2021: 1.1}}


@pytest.mark.parametrize(
    "keys", [TAXES, ["policy.credits_required"], ["policy.caregiver_take_up"], ["care.mortality_multiplier"]]
)
def test_the_usual_range_is_allowed_by_the_schema(bellagos, keys):
    dial = Dial(bellagos, keys, None)
    assert dial.low <= dial.current < dial.high
    assert changed(bellagos, dial.overrides(dial.low)) != changed(bellagos, dial.overrides(dial.high))


@pytest.mark.parametrize(
    ("keys", "between", "message"),
    [
        (["eligibility_age"], None, "Did you mean 'policy.eligibility_age'"),
        (["policy.payouts_follow"], None, "not a number"),
        (["seed"], None, "not a number"),
        (["policy.income_cap"], None, "--between"),
        (["policy.income_floor"], None, "--between"),
        (["policy.interest", "policy.eligibility_age"], None, "different units"),
        (TAXES[:1], (1, 3), "Write 5% as 0.05"),
        (TAXES[:1], (0.02, 0.01), "the lower first"),
        (["policy.eligibility_age"], (65.2, 65.8), "no room"),
    ],
)
def test_a_bad_lever_or_range_is_refused(bellagos, keys, between, message):
    with pytest.raises(microsim.InputError, match=message):
        Dial(bellagos, keys, between)


def seek(scenario, reserve, target, key="policy.payout_level", between=(0, 10)):
    """Solve with `reserve(setting, z)` in place of a simulation, where z is a normal draw for each path."""

    def simulate(setting, seed):
        z = np.random.default_rng(seed).normal(size=(scenario.paths, 1))
        return np.broadcast_to(reserve(setting, z), (scenario.paths, len(YEARS)))

    return GoalSeek(scenario, Dial(scenario, [key], between), parse_target(target, METRICS, YEARS), simulate).solve()


@pytest.mark.parametrize(
    ("target", "truth"), [("reserve > 0 on 95% of paths", 2 + stats.norm.ppf(0.95) / 2), ("mean reserve > 0", 2)]
)
def test_answers_and_their_errors_match_a_closed_form(bellagos, target, truth):
    def reserve(setting, z):
        # On a good path an early year's small reserve is the lowest, which puts a kink in the margin.
        return np.where(np.array(YEARS) < 2028, 0.1, 2 * (setting - 2) + z)

    found = [seek(bellagos.model_copy(update={"seed": 2 * seed, "paths": 400}), reserve, target) for seed in range(40)]
    values = np.array([each.value for each in found])
    assert values.mean() == pytest.approx(truth, abs=3 * values.std() / np.sqrt(40) + 0.001)
    assert np.mean([each.se for each in found]) == pytest.approx(values.std(), rel=0.35)
    assert sum(each.confirmed for each in found) >= 36
    assert np.median([len(each.trials) for each in found]) <= 9


def test_a_whole_number_is_the_first_that_passes(bellagos):
    for target, age in (("mean reserve > 0", 72), ("mean reserve >= 0", 71), ("mean reserve < 0", 70)):
        found = seek(bellagos, lambda age, z: (age - 71) ** 3, target, "policy.eligibility_age", None)
        assert found.value == age and found.overrides == {"policy.eligibility_age": {2018: age}}


def test_a_jump_is_found(bellagos):
    assert seek(bellagos, lambda setting, z: 1e6 if setting > 7.7775 else -1, "mean reserve > 0").value == 7.778


def test_none_or_all_is_said_plainly(bellagos):
    none = seek(bellagos, lambda setting, z: setting - 12, "mean reserve > 0")
    assert (none.status, none.value, none.overrides) == ("none", None, {})
    assert none.verdict.startswith("No value") and "closest, 1000% gives a mean of -2" in none.verdict
    assert seek(bellagos, lambda setting, z: setting + 1, "mean reserve > 0").status == "all"
    assert "does not move" in seek(bellagos, lambda setting, z: -1, "mean reserve > 0").verdict


def test_a_hump_between_failing_ends_is_found(bellagos):
    with pytest.warns(microsim.InputNote, match="also crosses the target near 600%"):
        assert seek(bellagos, lambda setting, z: 1 - (setting - 5) ** 2, "mean reserve >= 0").value == 4


def test_the_crossing_nearest_the_present_value_is_the_answer(bellagos):
    # Like a loss ratio, which reads 0 when there are no premiums.
    with pytest.warns(microsim.InputNote, match="also crosses"):
        assert seek(bellagos, lambda level, z: level and 0.6 / level, "mean reserve <= 0.5").value == 1.2


def test_an_answer_that_fresh_paths_reject_is_not_confirmed(bellagos):
    first = np.random.default_rng(bellagos.seed).normal()
    found = seek(bellagos, lambda setting, z: setting + z - (2 if z[0] == first else 3), "reserve > 0 on 90% of paths")
    assert not found.confirmed and "misses it by more than Monte Carlo error" in found.verdict


def test_the_solved_tax_meets_its_target_on_another_seed(small, command):
    levers = [word for key in TAXES for word in ("--lever", key)]
    printed = command("solve", small, *levers, "--target", "reserve > 0 through 2022 on 80% of paths", "--paths", 50)
    overrides = {key: {2018: float(rate)} for key, rate in re.findall(r'--set "(\S+)=\{2018 = (\S+)\}"', printed)}
    assert overrides[TAXES[1]][2018] - overrides[TAXES[0]][2018] == pytest.approx(0.0015)

    def passing(seed, paths):
        reserve = microsim.run(small, overrides=overrides, seed=seed, paths=paths).metric("reserve")
        return (reserve.loc[:, 2018:] > 0).all(axis=1).mean()

    assert passing(1, 50) == 0.8
    assert passing(77, 150) == pytest.approx(0.8, abs=2.5 * np.sqrt(0.16 / 50 + 0.16 / 150))
