import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit

from microsim import InputError
from microsim.calibration.alignment import select_by_sorting, shift_logits, solve_logit_shifts
from microsim.calibration.macro import MacroPaths, Risk
from microsim.calibration.reweighting import rake

YEARS = range(2020, 2026)


def test_a_binary_shift_agrees_with_a_root_finder():
    p, weights = np.array([0.01, 0.2, 0.7]), np.array([500.0, 30, 10])
    expected = brentq(lambda shift: weights @ expit(logit(p) + shift) - 60, -9, 9)
    assert solve_logit_shifts(np.stack([1 - p, p], axis=1), weights, np.array([60.0])) == pytest.approx([expected])


def test_multinomial_shifts_meet_every_target_and_keep_odds_ratios():
    random = np.random.default_rng(1)
    p, weights, targets = random.dirichlet([20, 2, 1, 0.5], 200), random.uniform(1, 9, 200), np.array([300, 5, 80.0])
    aligned = shift_logits(p, solve_logit_shifts(p, weights, targets))
    assert np.allclose(weights @ aligned[:, 1:], targets) and np.allclose(aligned.sum(axis=1), 1)
    assert np.allclose(np.ptp(np.log(aligned / aligned[:, :1]) - np.log(p / p[:, :1]), axis=0), 0)


def test_sorting_gives_an_exact_count_and_chooses_low_risks_as_often_as_it_should():
    p = np.repeat([0.01, 0.5], 50_000)
    chosen = select_by_sorting(p, np.random.default_rng(1).random(len(p)), np.ones(len(p)), p.sum())
    assert chosen.sum() == 25_500
    assert chosen[:50_000].sum() == pytest.approx(500, abs=4 * np.sqrt(495))


def test_raking_single_people_is_iterative_proportional_fitting():
    row, column = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    table = np.array([[10.0, 20], [30, 40]])
    raked = rake(
        table.ravel(), np.arange(4), [row == 0, row == 1, column == 0, column == 1], np.array([50, 50, 70, 30.0])
    )
    for _ in range(100):
        table *= 50 / table.sum(axis=1, keepdims=True)
        table *= np.array([70, 30]) / table.sum(axis=0)
    assert np.allclose(raked, table.ravel())


def test_macro_paths_have_the_spread_persistence_and_correlation_asked_for():
    sources = {"a": {"sd": 0.1, "persistence": 0.5}, "b": {"sd": 0.2, "persistence": 1}}
    macro, count = MacroPaths(Risk(sources=sources, correlations={"a": {"b": -0.6}}), ["a", "b"], YEARS), 4000
    draws = [macro.departures(1, path) for path in range(count)]
    a, b = (np.array([path[name] for path in draws]) for name in "ab")
    assert not a[:, 0].any()
    assert a[:, 2].std() == pytest.approx(0.1 * np.sqrt(1.25), rel=4 / np.sqrt(2 * count))
    assert b[:, 4].std() == pytest.approx(0.4, rel=4 / np.sqrt(2 * count))
    assert np.polyfit(a[:, 1], a[:, 2], 1)[0] == pytest.approx(0.5, abs=4 / np.sqrt(count))
    assert np.corrcoef(a[:, 1], b[:, 1])[0, 1] == pytest.approx(-0.6, abs=4 * 0.64 / np.sqrt(count))
    factors = np.array([macro.factor(path, "b", 0)[-1] for path in draws])
    assert factors.mean() == pytest.approx(1, abs=4 * factors.std() / np.sqrt(count))
    alone = MacroPaths(Risk(sources=sources, correlations={"a": {"b": -0.6}}, off=["a"]), ["a", "b"], YEARS).departures(
        1, 7
    )
    assert not alone["a"].any() and np.array_equal(alone["b"], b[7])


def test_impossible_correlations_are_refused():
    with pytest.raises(InputError, match="cannot all hold"):
        MacroPaths(Risk(correlations={"a": {"b": 0.9, "c": 0.9}, "b": {"c": -0.9}}), ["a", "b", "c"], YEARS)
