import numpy as np
import pytest
from scipy import stats

from microsim.analysis import estimates
from microsim.analysis.risk import risk_table
from microsim.programmes.programme import Presentation


def table(**metrics):
    metrics = {name: np.array(values, float) for name, values in metrics.items()}
    first = next(iter(metrics))
    years = range(2020, 2020 + metrics[first].shape[1])
    return risk_table(metrics, years, Presentation([first], first), dict.fromkeys(metrics, "money"))


def row(frame, measure, metric, year=None, level=None):
    rows = frame[(frame.measure == measure) & (frame.metric == metric) & (frame.year == (year or frame.year.max()))]
    (found,) = (rows if level is None else rows[rows.level == level]).itertuples()
    return found


@pytest.mark.parametrize("level", [0.95, 0.99])
def test_normal_deficits_match_their_closed_forms(level):
    surplus = np.random.default_rng(1).normal(1, 2, (40_000, 4))
    surplus[:, 0] = -1e9
    factors = 1.1 ** -np.arange(4)
    frame = table(surplus=surplus, discount_factor=np.tile(factors, (len(surplus), 1)))
    z = stats.norm.ppf(level)
    for metric, mean, sd in (
        ("deficit", -1, 2),
        ("present_value_deficit", -factors[1:].sum(), 2 * np.linalg.norm(factors[1:])),
    ):
        var, tvar = (row(frame, measure, metric, level=level) for measure in ("var", "tvar"))
        assert var.value == pytest.approx(mean + sd * z, abs=3 * var.se)
        assert var.se == pytest.approx(sd * np.sqrt(level * (1 - level) / 40_000) / stats.norm.pdf(z), rel=0.3)
        assert tvar.value == pytest.approx(mean + sd * stats.norm.pdf(z) / (1 - level), abs=3 * tvar.se)
        chance = row(frame, "chance", metric)
        assert chance.value == pytest.approx(stats.norm.cdf(mean / sd), abs=3 * chance.se)
    ever = row(frame, "chance", "any_deficit")
    assert ever.value == pytest.approx(1 - stats.norm.cdf(0.5) ** 3, abs=3 * ever.se)
    quantile = row(frame, "quantile", "surplus", level=level)
    assert quantile.value == pytest.approx(1 + 2 * z, abs=3 * quantile.se)


def test_errors_match_the_spread_of_repeated_samples():
    # Each column is a run of 1,000 exponential deficits, whose VaR is -log(1 - level) and whose TVaR is 1 more.
    samples = np.random.default_rng(2).exponential(size=(1000, 600))
    for found, truth in (
        (estimates.quantile(samples, 0.95), -np.log(0.05)),
        (estimates.tail_mean(samples, 0.95), 1 - np.log(0.05)),
        (estimates.chance(samples > 2), np.exp(-2)),
        (estimates.ratio(samples**2, samples), 2),
    ):
        assert found.value.mean() == pytest.approx(truth, abs=found.value.std() / 4)
        assert found.se.mean() == pytest.approx(found.value.std(), rel=0.1)


def test_exhaustion_counts_from_the_first_bad_year_even_after_recovery():
    frame = table(reserve=[[-5, 1, 1, 1], [5, -1, 1, 1], [5, 1, 0, -1], [5, 0, -1, -1]])
    assert [row(frame, "chance", "exhaustion", year).value for year in (2021, 2022, 2023)] == [0.25, 0.5, 0.75]
    assert row(frame, "mean", "exhaustion_year").value == 2022
    assert row(frame, "quantile", "exhaustion_year", level=0.5).value == 2022


def test_no_median_year_is_given_when_most_paths_last():
    frame = table(reserve=[[1, 1], [1, 1], [1, -1]])
    assert list(frame.query("measure == 'quantile' and metric == 'exhaustion_year'").level) == [0.05]


def test_the_balancing_rate_spends_the_reserve_down_to_zero():
    base, expenses = np.array([[1, 1000, 1200, 1500]]), np.array([[999, 20, 40, 70]])
    frame = table(
        expenses=expenses,
        tax_base=base,
        revenue=0.01 * base,
        reserve=[[30, 0, 0, 0]],
        discount_factor=[1.05 ** -np.arange(4)],
    )
    rate, reserve = row(frame, "mean", "balancing_tax_rate").value, 30
    for year in (1, 2, 3):
        reserve = 1.05 * reserve + rate * base[0, year] - expenses[0, year]
    assert reserve == pytest.approx(0, abs=1e-10)
    assert row(frame, "mean", "charged_tax_rate").value == pytest.approx(0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_chance_of_none_or_all_still_has_an_error(sign):
    found = row(table(surplus=np.full((1000, 2), sign)), "chance", "deficit")
    assert found.value == (sign < 0)
    # The rule of three: with none in 1,000, the chance may still be 3 in 1,000.
    assert 1.96 * found.se == pytest.approx(0.003, rel=0.1)


def test_a_tail_that_the_paths_do_not_reach_has_no_error():
    surplus = np.random.default_rng(3).normal(size=(100, 2))
    frame = table(surplus=surplus)
    for measure in ("var", "tvar"):
        assert row(frame, measure, "deficit", level=0.95).se > 0
        assert np.isnan(row(frame, measure, "deficit", level=0.99).se)
    assert row(frame, "tvar", "deficit", level=0.95).value == pytest.approx(np.sort(-surplus[:, 1])[-5:].mean())
    assert table(surplus=surplus[:1]).se.isna().all()


def test_a_programme_without_money_gets_its_quantiles():
    frame = table(enrolled=np.arange(202).reshape(101, 2))
    assert list(frame.value) == pytest.approx([3, 11, 101, 191, 199])
