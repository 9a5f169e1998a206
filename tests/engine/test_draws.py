"""Statistical tests of the keyed draws. Each bound is 4.5 standard errors, or a p-value of 1 in 100,000."""

import numpy as np
import pytest
from scipy import stats

from microsim import Model
from microsim.engine.draws import derived_ids, key_of
from microsim.engine.population import Population

SIZE = 400_000
IDS = np.arange(1, SIZE + 1)


def draws(seed=1, path=0, stream="mortality", years=0, ids=IDS):
    model = Model(Population.of({"age": [0], "sex": [0]}), [], range(2020, 2030))
    model.restart(seed, path)
    for _ in range(years):
        model.advance()
    return model.stream(stream).uniform(ids)


def assert_independent(first, second):
    assert abs(np.corrcoef(first, second)[0, 1]) < 4.5 / np.sqrt(len(first))
    counts = np.histogram2d(first, second, bins=32, range=[[0, 1], [0, 1]])[0]
    assert stats.chisquare(counts.ravel()).pvalue > 1e-5
    rare, expected = np.sum((first < 0.02) & (second < 0.02)), len(first) * 0.02**2
    assert abs(rare - expected) < 4.5 * np.sqrt(expected)


@pytest.mark.parametrize("ids", [IDS, IDS * 1000, IDS << 32, derived_ids(IDS, key_of("births"))])
def test_uniform_whatever_the_pattern_of_ids(ids):
    values = draws(ids=ids)
    assert values.min() > 0 and values.max() < 1
    assert stats.kstest(values, "uniform").pvalue > 1e-5
    low_bits = (values * 2**31).astype(np.int64) % 256
    assert stats.chisquare(np.bincount(low_bits)).pvalue > 1e-5


@pytest.mark.parametrize("lag", [1, 2, 16, 1000, 65536])
def test_independent_across_people(lag):
    values = draws()
    assert_independent(values[:-lag], values[lag:])


@pytest.mark.parametrize("change", [{"seed": 2}, {"path": 1}, {"stream": "care"}, {"years": 1}])
def test_independent_across_seeds_paths_processes_and_years(change):
    assert_independent(draws(), draws(**change))


def test_adjacent_seeds_share_no_path():
    firsts = {tuple(draws(seed, path, ids=IDS[:3])) for seed in range(1, 6) for path in range(40)}
    assert len(firsts) == 200


def test_counts_of_events_vary_between_paths_as_the_binomial_does():
    counts = np.array([np.sum(draws(path=path, ids=IDS[:5000]) < 0.1) for path in range(600)])
    assert abs(counts.var(ddof=1) / (5000 * 0.09) - 1) < 4.5 * np.sqrt(2 / 599)


def test_entrants_ids_are_distinct_and_clash_with_no_numbered_id():
    ids = np.concatenate([derived_ids(IDS, key_of("births", year)) for year in (2020, 2021)])
    assert len(np.unique(ids)) == 2 * SIZE and ids.max() < 0
