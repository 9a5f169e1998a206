from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from microsim.errors import InputError
from microsim.studies.monitoring.cells import describe_clusters, judge_cells, number_cells, number_clusters, triggers
from microsim.studies.monitoring.moments import (
    SUMS,
    Rules,
    gamma_interval,
    moment_sums,
    position,
    statistics,
    uncapped_credibility,
)


def figures(exposure, q, amount, events):
    sums = pd.DataFrame(moment_sums(*(np.array(each, float) for each in (exposure, q, amount, events))))
    return statistics(sums.sum().to_frame().T, Rules()).iloc[0]


def groups(*rows):
    """From (age band, duration, expected deaths, actual deaths), at a rate so low that deaths are Poisson."""
    frame = pd.DataFrame(rows, columns=["age_band", "duration", "mean", "deaths"]).assign(sex="M", smoker="NS")
    frame = frame.assign(**moment_sums(frame["mean"] * 1e9, 1e-9, 1.0, frame["deaths"]))
    return frame.assign(cell=number_cells(frame, Rules()))


def test_appendix_c_credibility_and_positions(root):
    printed = pd.read_csv(root / "tests/published/vbt/published_cells.csv")
    ratio, sd = printed["actual_amount"] / printed["expected_amount"], printed["std_dev"]
    np.testing.assert_allclose(ratio, printed["ratio"], atol=0.00051)
    # The standard deviation is printed to three places and Z to two, so Z must lie in the range that this allows.
    least, most = (uncapped_credibility(ratio, sd + error, Rules()) for error in (0.0005, -0.0005))
    assert printed["uncapped_credibility"].between(least - 0.005, most + 0.005).all()
    ours = position(ratio - 1.96 * sd, ratio + 1.96 * sd, uncapped_credibility(ratio, sd, Rules()))
    assert list(ours) == list(printed["position"])


def test_moments_equal_those_of_every_outcome_of_five_lives():
    q, amount = np.array([0.1, 0.2, 0.05, 0.3, 0.15]), np.array([10, 20, 50, 5, 30])
    found = figures([1] * 5, q, amount, [0, 1, 0, 1, 0])
    outcomes, true = np.array(list(product([0, 1], repeat=5))), q * 25 / (q @ amount)
    chances = np.where(outcomes, true, 1 - true).prod(axis=1)
    deviations = (outcomes @ amount - 25) / (q @ amount)
    assert found["variance"] == pytest.approx(chances @ deviations**2)
    assert found["skewness"] == pytest.approx(chances @ deviations**3 / found["sd"] ** 3)
    assert found["high"] - found["ratio"] == pytest.approx(1.96 * found["sd"])


def test_splitting_a_policy_year_changes_nothing():
    whole = figures([1, 1], [0.1, 0.2], [10, 5], [0, 1])
    split = figures([0.3, 0.7, 1], [0.1, 0.1, 0.2], [10, 10, 5], [0, 0, 1])
    assert split[["sd", "skewness"]].tolist() == pytest.approx(whole[["sd", "skewness"]].tolist())


def test_the_gamma_interval_is_the_report_s():
    m, variance, third = 1.1, 0.04, 0.006
    shape, rate, shift = 4 * variance**3 / third**2, 2 * variance / third, m - 2 * variance**2 / third
    wanted = stats.gamma.ppf([0.025, 0.975], shape, shift, 1 / rate)
    assert gamma_interval(m, 0.2, 0.75, 0.95) == pytest.approx(wanted)
    assert gamma_interval(m, 0.2, -0.75, 0.95) == pytest.approx(2 * m - wanted[::-1])
    assert gamma_interval(m, 0.2, 0.0, 0.95) == pytest.approx(stats.norm.interval(0.95, m, 0.2), abs=1e-6)


def test_no_deaths_do_not_condemn_the_table():
    found = figures([200], [0.01], [1000], [0])
    assert found[["low", "high", "gamma_high"]].tolist() == pytest.approx([0, -np.log(0.025) / 2, -np.log(0.025) / 2])
    assert (found["credibility"], found["table_is"]) == (0, "consistent")


@pytest.mark.parametrize("exposure", [1, 0.999, 0.2])
def test_one_life_that_died_is_not_credible(exposure):
    assert figures([exposure], [0.01], [1000], [1])["credibility"] == pytest.approx(0.05 / 1.96)


def test_durations_gather_until_credible_and_the_last_join_the_cell_before():
    # Full credibility takes (1.96 / 0.05)^2 = 1,536.6 deaths.
    deaths = {"50-59": [800, 736, 1, 1537, 900, 700, 1500], "60-69": [100, 100], "70-79": [2000]}
    frame = groups(*((band, at, count, count) for band in deaths for at, count in enumerate(deaths[band], 1)))
    assert frame["cell"].tolist() == [1, 1, 1, 2, 3, 3, 3, 4, 4, 5]
    assert judge_cells(frame, Rules())["position"].tolist() == ["In CI"] * 3 + ["Not Cred.", "In CI"]


def test_a_correct_table_breaches_104_cells_42_times_in_100():
    cells = pd.DataFrame({"tested": True, "fails": np.arange(104) < 9}).assign(**dict.fromkeys(SUMS, 1.0))
    found = triggers(cells, Rules()).iloc[0]
    assert round(found["false_alarm_chance"], 2) == 0.42
    assert found["chance_this_bad"] == pytest.approx(stats.binom.sf(8, 104, 0.05))


def test_each_trigger_weighs_cells_its_own_way():
    cells = pd.DataFrame({"tested": True, "fails": np.arange(20) == 0, "exposure": 1.0, "actual": 1.0, "expected": 1.0})
    cells.loc[0, ["exposure", "actual", "expected"]] = 0.1, 2, 981
    found = triggers(cells, Rules()).set_index("trigger")
    assert found["share"].tolist() == pytest.approx([0.95, 19 / 19.1, 19 / 21, 0.019])
    assert found["breached"].tolist() == [False, False, True, True]
    # By expected claims only the one large cell can breach it.
    assert found.loc["expected", "false_alarm_chance"] == pytest.approx(0.05)


def test_clusters_join_neighbours_that_fail_the_same_way():
    ratios = {"40-49": [0.8, 0.8, 1.2, 1], "50-59": [1, 0.8, 1, 1.2], "70-79": [1, 0.8, 1.5, 1.5]}
    frame = groups(*((band, at, 3000, 3000 * m) for band in ratios for at, m in enumerate(ratios[band], 1)))
    cells = judge_cells(frame, Rules())
    cells["cluster"] = number_clusters(cells)
    assert cells["cluster"].fillna(0).tolist() == [2, 2, 0, 0, 0, 2, 0, 0, 0, 0, 1, 1]
    clusters = describe_clusters(cells, Rules())
    assert clusters["table_is"].tolist() == ["too low", "too high"]
    # There are 13 pairs of neighbours, and each fails together with chance 2 x 0.025^2.
    assert clusters["chance"][0] == pytest.approx(13 * 2 * 0.025**2, abs=3 * np.sqrt(0.016 / 2000))


@pytest.mark.parametrize("rule", [{"level": 95}, {"tolerance": 0}, {"trigger": "cell"}, {"threshold": float("nan")}])
def test_bad_rules_are_refused(rule):
    with pytest.raises(InputError, match=f"--{next(iter(rule))}"):
        Rules(**rule)
