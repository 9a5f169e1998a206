import numpy as np
import pytest

from microsim.engine.model import Model
from microsim.engine.population import Population
from microsim.programmes.ltc_block.decrements import (
    CLAIM,
    DEATH,
    LAPSE,
    LAST_AGE,
    POLICY_COLUMNS,
    Decrements,
    Terminations,
    balducci_time,
)

SIZE = 60_000
RATES = (0.2, 0.35, 0.5)


def model_of(issue_time, issue_age=60, processes=()):
    values = {"age": 60, "sex": 0, "issue_time": issue_time, "issue_age": issue_age}
    population = Population.of({name: np.full(SIZE, value) for name, value in values.items()}, POLICY_COLUMNS)
    decrements = Decrements(rates=np.tile(RATES, (2, LAST_AGE, LAST_AGE, 1)))
    model = Model(population, [decrements, *processes], range(2025, 2028))
    model.restart(macro={"decrement_factors": np.ones((3, 3))})
    return model


@pytest.mark.parametrize(("gone", "time"), [(0, 0.25), (0, 0.9), (0.4, 0.7)])
def test_times_follow_balducci(gone, time):
    # The chance of lasting from `gone` to the year's end is 1 - (1 - gone) q, and likewise from `time`.
    luck = 1 - (1 - (1 - gone) * 0.3) / (1 - (1 - time) * 0.3)
    assert balducci_time(luck, 0.3, gone) == pytest.approx(time)


@pytest.mark.parametrize("issue_time", [2026.0, 2025.25])
def test_the_studys_exposure_recovers_rates_so_high_that_they_compete(issue_time):
    model = model_of(issue_time)
    if issue_time >= 2026:
        model.advance()
    people, anniversary = model.people, issue_time + 1
    for reason, rate in zip((CLAIM, DEATH, LAPSE), RATES, strict=True):
        left = people.exit_reason == reason
        exposure = np.where(left, anniversary, np.minimum(people.exit_time, anniversary)) - 2026
        assert left.sum() / exposure.sum() == pytest.approx(rate, abs=4 * rate / np.sqrt(left.sum()))


def test_those_who_stay_are_the_product_of_the_independent_rates():
    model = model_of(2026.0)
    model.advance()
    staying = np.prod(1 - np.array(RATES))
    assert np.isinf(model.people.exit_time).mean() == pytest.approx(staying, abs=4 * np.sqrt(staying / SIZE))


def test_a_policy_is_not_at_risk_before_issue():
    model = model_of(2027.5, processes=[Terminations()])
    ledger = model.run()
    assert ledger["lapses"][1] == 0 < ledger["lapses"][2]
    assert model.people.exit_time.min() >= 2027.5


def test_nobody_outlives_the_last_age():
    model = model_of(2026.5, issue_age=LAST_AGE - 1, processes=[Terminations()])
    model.run()
    assert set(model.people.exit_reason) == {CLAIM}
