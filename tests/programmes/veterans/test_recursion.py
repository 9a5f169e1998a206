import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from microsim.programmes.veterans.basis import level_shares
from microsim.programmes.veterans.events import rules
from microsim.programmes.veterans.events.rules import CLOSED, OPEN, POST, PRE, SUSPENDED
from microsim.programmes.veterans.recursion import move, older, pass_year, project

LEVEL_7C, LEVEL_8C = 8, 10


def one_year(policy, *, veterans=(1000, 1000), enrolled=200, pent_up=0, rate=0.1, q=0.0, share=1.0, in_7=0.0):
    """One cell of level 7c or 8c, whose enrollees are of the type pre. Returns its counts and people, by type."""
    people = np.zeros((1, 1, 1, 11, 2, 3))
    people[0, 0, 0, LEVEL_8C, PRE, :2] = enrolled, pent_up
    proxy = tuple(np.eye(9)[LEVEL_7C].reshape(1, 1, 1, 9) * float(count) for count in veterans)
    status = np.zeros((11, 12), np.uint8)
    status[LEVEL_8C] = policy
    tables = (np.full((1, 1, 1, 9), rate), level_shares(np.full((1, 1, 1), in_7)), np.full((1, 1, 1, 11, 2), q), status)
    counted = (np.zeros((1, 11, rules.COUNTS)), np.zeros((1, 1, 1, 11, 2, rules.COUNTS)), np.zeros(1, np.uint8))
    pass_year(people, proxy, tables, share, counted, (np.zeros((1, 1, 1, 11)), np.zeros((1, 1, 11, 12))))
    return counted[0][0], people[0, 0, 0]


def one_month(policy, **cell):
    """VetPop falls to nothing after October, so that only October has a pool."""
    return one_year(policy, veterans=(1000, 0), q=0.01, **cell)


def test_an_open_month():
    # The pool is 800, so 80 enroll. Then 1% of the 280 die each month.
    counts, people = one_month(OPEN)
    assert counts[LEVEL_8C, [rules.START, rules.NEW, rules.DIED]] == approx([200, 80, 280 * (1 - 0.99**12)])
    assert people[LEVEL_8C, :, rules.ENROLLED] == approx([200 * 0.99**12, 80 * 0.99**12])
    assert counts[LEVEL_8C, rules.AVERAGE] == approx(280 * (1 - 0.99**12) / 0.01 / 12)


def test_a_suspended_month():
    # The pool is 1000 - 200 - 50 = 750, so 75 more are turned away.
    counts, people = one_month(SUSPENDED, pent_up=50)
    assert counts[LEVEL_8C, [rules.START, rules.NEW, rules.DIED]] == approx([200, 0, 200 * (1 - 0.99**12)])
    assert people[LEVEL_8C, :, rules.PENT_UP] == approx([50 * 0.99**12, 75 * 0.99**12])


def test_a_disenrolled_month():
    counts, people = one_month([OPEN, *[CLOSED] * 11])
    # November removes October's 280, less their 2.8 deaths.
    assert counts[LEVEL_8C, [rules.DIED, rules.DISENROLLED, rules.AVERAGE]] == approx([2.8, 277.2, 280 / 12])
    assert people[LEVEL_8C, :, rules.ENROLLED].sum() == 0
    assert people[LEVEL_8C, :, rules.PENT_UP].sum() == approx(280 * 0.99**12)


def test_the_year_starts_after_disenrollment_on_its_first_day():
    counts, _ = one_month(CLOSED)
    assert counts[LEVEL_8C, [rules.START, rules.DISENROLLED, rules.DISENROLLED_AT_START]] == approx([0, 0, 200])


def test_a_reopened_month_keeps_enrollee_types():
    counts, people = one_month(OPEN, pent_up=50)
    assert counts[LEVEL_8C, rules.NEW] == approx(75 + 50)
    assert people[LEVEL_8C, [PRE, POST], rules.ENROLLED] == approx([250 * 0.99**12, 75 * 0.99**12])
    assert not people[..., rules.PENT_UP].any()


def test_those_who_do_not_return_at_once_apply_at_the_ordinary_rate():
    counts, people = one_year(OPEN, veterans=(100, 100), enrolled=0, pent_up=100, share=0.4)
    assert people[LEVEL_8C, PRE, rules.DEFERRED] == approx(60 * 0.9**11)
    assert counts[LEVEL_8C, rules.NEW] == approx(100 - 60 * 0.9**11)


def test_nobody_enrolls_from_a_negative_pool():
    counts, people = one_year(OPEN, veterans=(150, 150), q=0.01)
    assert counts[:, rules.NEW].sum() == 0
    assert people.sum() == approx(200 * 0.99**12)


def test_levels_7_and_8_share_a_pool():
    counts, people = one_year(SUSPENDED, in_7=0.25)
    applied = 800 * (1 - 0.9**12)
    assert counts[LEVEL_7C, rules.NEW] == approx(0.25 * applied)
    assert people[LEVEL_8C, POST, rules.PENT_UP] == approx(0.75 * applied)


@given(st.lists(st.sampled_from([OPEN, SUSPENDED, CLOSED]), min_size=12, max_size=12), st.integers(100, 2000))
def test_any_year_follows_the_printed_formulas(policy, closing):
    enrolled, suspended, deaths = 200.0, 30.0, 0.0
    for month, status in enumerate(policy):
        if status == CLOSED:
            enrolled, suspended = 0.0, enrolled + suspended
        applying = 0.1 * max(1000 ** (1 - month / 12) * closing ** (month / 12) - enrolled - suspended, 0)
        if status == OPEN:
            enrolled, suspended = enrolled + applying + suspended, 0.0
        else:
            suspended += applying
        deaths, enrolled, suspended = deaths + 0.02 * enrolled, 0.98 * enrolled, 0.98 * suspended
    counts, people = one_year(policy, veterans=(1000, closing), pent_up=30, q=0.02)
    assert (*people[LEVEL_8C].sum(axis=0)[:2], counts[LEVEL_8C, rules.DIED]) == approx((enrolled, suspended, deaths))


def test_ageing_transitions_and_migration_conserve_people(shared_planner):
    basis = shared_planner.plan({"mode": "expected"}).programme.basis
    moved = move(basis, older(basis.enrollees))
    assert moved.sum(axis=(0, 3)) == approx(older(basis.enrollees).sum(axis=(0, 3)))
    assert moved.sum() == approx(31_000)
    # North has 18,600 and South 12,400. Of 1,488 + 248 emigrants, 30% go north.
    assert moved.sum(axis=(1, 2, 3, 4)) == approx([18_600 - 1488 + 0.3 * 1736, 12_400 - 248 + 0.7 * 1736])
    assert moved[:, :, :, 4].sum() == approx(0.02 * 12_000)


def test_the_shock_moves_recent_enrollees_once(shared_planner):
    changes = {"transitions.long_term": "unset", "breakdowns": [["priority"]]}
    by_level = shared_planner.expected(changes).moments
    start, end = (by_level[f"enrolled_{when}_by_priority"][0] for when in ("start", "end"))
    assert start[1, 3] == approx(4000 + 0.2 * 5000)
    # The move from 7c to 7a keeps each person's side of the means test: 0.6 x 0.5 + 0.4 x 0.2 are in level 7.
    assert start[1, [7, 9]] == approx([500 * 0.38, 500 * 0.62])
    assert start[2] == approx(end[1])


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_mortality_stress_moves_veterans_as_well_as_enrollees(shared_planner, factor):
    programme = shared_planner.plan({"mode": "expected"}).programme
    *_, last = project(programme.basis, programme.policy, programme.reporting, mortality=factor)
    veterans = last.counts[0][..., [rules.END, rules.OTHERS]].sum()
    # About 5% die each year, for four years.
    assert veterans / programme.basis.veterans[-1].sum() == approx(0.95 ** (4 * (factor - 1)), rel=0.04)
