"""No shipped value raises a doubt, and none can be a hundred times as large in silence. Nothing is calibrated here."""

import pytest
from pydantic import ValidationError

from microsim import InputError
from microsim.errors import apart, collect_notes
from microsim.programmes.registry import PROGRAMMES, programme_class
from microsim.scenario.doubts import doubt_amounts, doubt_keys, numbers_in
from microsim.scenario.fingerprint import by_content
from microsim.scenario.loading import changed, load_scenario, shipped_scenarios
from microsim.settings import NO_LIMIT

NO_NATURAL_SCALE = {
    # How hard to work, and with which draws.
    *("paths", "agents", "population.synthetic.size", "population.synthetic.samples"),
    *("seed", "population.synthetic.seed"),
    # Only their proportions count.
    "care.shares",
    # A fund may hold a month's outgo, or thirty years'.
    "accounts.opening_reserve",
}


@pytest.fixture(scope="module")
def shipped():
    def small(scenario):
        has_sample = getattr(getattr(scenario, "population", None), "synthetic", None)
        keys = {"population.synthetic.size": 2000, "population.synthetic.samples": 1}
        return changed(scenario, keys) if has_sample else scenario

    return [small(load_scenario(name)) for name in shipped_scenarios()]


def doubts_of(scenario):
    """As `prepare` finds them, but it stops at the first stage that has any."""
    with collect_notes() as notes:
        doubt_keys(scenario)
        if not apart(notes)["doubts"]:
            programme = programme_class(scenario.programme)(scenario)
            if hasattr(scenario, "population"):
                doubt_amounts(scenario, programme.make_population())
    return apart(notes)["doubts"]


def test_no_shipped_scenario_has_a_doubt_or_accepts_one(shipped):
    read = []
    for scenario in shipped:
        assert not scenario.accept
        # Reading veterans' files is slow, and their reforms have the same ones.
        inputs = by_content(scenario.baseline().model_dump())
        if hasattr(scenario, "vetpop") and inputs in read:
            with collect_notes() as notes:
                doubt_keys(scenario)
            assert not notes, scenario.name
        else:
            assert not doubts_of(scenario), scenario.name
        read.append(inputs)


def test_a_hundred_times_any_shipped_value_is_refused_or_doubted(shipped):
    cases = {
        (scenario.programme, number.path, number.value): (scenario, number)
        for scenario in reversed(shipped)
        for number in numbers_in(scenario)
        if number.value and number.value != NO_LIMIT
    }
    assert {programme for programme, *_ in cases} == set(PROGRAMMES)
    assert {number.key for _, number in cases.values()} >= NO_NATURAL_SCALE
    for scenario in shipped:  # Or else every case would be refused.
        assert type(scenario).model_validate(scenario.model_dump()).model_dump() == scenario.model_dump()
    silent = []
    for scenario, number in cases.values():
        if number.key in NO_NATURAL_SCALE:
            continue
        values = scenario.model_dump()
        *tables, last = number.path.split(".")
        holder = values
        for name in tables:
            holder = holder[name if name in holder else int(name)]
        holder[last if last in holder else int(last)] *= 100
        try:
            if not doubts_of(type(scenario).model_validate(values)):
                silent.append(f"{scenario.name}: {number.path}")
        except (InputError, ValidationError):
            pass
    assert not silent
