"""Recovery, the pool of money, claim lengths, and the answer to a rate increase."""

import numpy as np
import pytest

from microsim.errors import InputError, collect_notes
from microsim.files.tables.source import Source
from microsim.programmes.ltc_block.continuance import Continuance
from tests.programmes.ltc_block.conftest import final


def near(count, expected):
    return count == pytest.approx(expected, abs=4 * np.sqrt(expected))


@pytest.mark.parametrize(("limit", "years"), [("pool", [1, 1, 1, 0]), ("period", [1, 0.5, 0, 0])])
def test_a_pool_lasts_until_its_money_is_spent(run_block, csv, flat, limit, years):
    run = run_block(
        **flat(claim_date="2025-01-01", elimination_days=365.25, benefit_years=2, benefit_years_used=0.5),
        rates__continuance__file=csv("continuance.csv", month=[600], continuing=1),
        rates__utilisation=0.5,
        policy__benefit_limit=limit,
        economy__interest=0,
        final_year=2030,
    )
    paid = 0.5 * 36_525 * np.array(years)
    assert run.metric("benefits").loc[0, 2026:2029].tolist() == pytest.approx(paid)
    assert run.metric("claim_reserve").loc[0, 2025] == pytest.approx(paid.sum())
    assert run.metric("claims_exhausted").sum(axis=None) == run.metric("claims_ended").sum(axis=None) == 1


def test_those_who_recover_pay_again_and_share_one_pool_among_their_claims(run_block, csv, flat):
    # Every claim is a recovery after half a year, of which a quarter is paid. So the fifth spends the pool.
    curve = csv("continuance.csv", month=[6, 6.0001], continuing=[1, 0], recovering=1)
    keys = flat(300, claim=0.9, elimination_days=365.25 / 4, benefit_years=0.9)
    run = run_block(**keys, rates__continuance__file=curve, final_year=2045, history__until=2045)
    total = {name: run.metric(name).sum(axis=None) for name in run.summary["metric"].unique()}
    assert total["benefits"] == pytest.approx(300 * 0.9 * 36_525)
    assert (total["new_claims"], total["recoveries"], total["claims_exhausted"]) == (1500, 1200, 300)
    claims = run.tables["claims.csv"]
    assert claims["outcome"].value_counts().to_dict() == {"recovered": 1200, "exhausted": 300}
    # Premiums are due for all the time from 2026 to each policy's end that is not spent on claim.
    lifetimes = (claims.query("outcome == 'exhausted'")["end_date"].astype("M8[s]") - np.datetime64("2026")).dt.days
    assert total["revenue"] / 1000 == pytest.approx((lifetimes + 0.5).sum() / 365.25 - claims["years"].sum(), rel=2e-3)
    assert (run.metric("in_force") + run.metric("on_claim")).equals(run.metric("population"))
    assert (
        run.tables["census.csv"]["exit_date"].tolist()
        == claims.groupby("policy_id").min()["claim_date"][run.tables["census.csv"]["policy_id"]].tolist()
    )


@pytest.mark.parametrize(
    ("columns", "returns", "share"), [({}, True, 0.25), ({"recovering": 0.6}, True, 0.6), ({"recovering": 1}, False, 0)]
)
def test_which_claims_return_to_force(run_block, csv, flat, columns, returns, share):
    curve = csv("continuance.csv", month=[12], continuing=0, **columns)
    keys = flat(2000, claim=0.3, elimination_days=365.25 / 4, issue_date="2026-01-01")
    changes = {"policy__return_to_force": returns, "stress__claims": {2026: 1, 2029: 0}, "final_year": 2031}
    run = run_block(**keys, rates__continuance__file=curve, **changes)
    assert near(run.metric("recoveries").sum(axis=None), share * run.metric("new_claims").sum(axis=None))
    assert run.metric("issued").sum(axis=None) == 2000
    earned = (run.metric("revenue") * run.metric("discount_factor")).sum(axis=None)
    expected = run.metric("future_premiums").loc[0, 2025]
    assert earned + final(run, "future_premiums") / 1.04**6 == pytest.approx(expected, rel=0.08)


def test_later_claims_meet_fresh_luck_and_the_curve_of_their_age(run_block, csv, flat):
    curve = csv("continuance.csv", from_age=[60, 80], month=[12, 3], continuing=0, recovering=1)
    keys = flat(400, claim=0.5, benefit_years=100)
    run = run_block(**keys, rates__continuance__file=curve, final_year=2034, history__until=2034)
    claims = run.tables["claims.csv"].query("outcome != 'open' and claim_date < '2034'")
    assert claims.groupby(claims["age"] >= 80)["years"].mean().tolist() == pytest.approx([1 / 2, 1 / 8], rel=0.06)
    young = claims.query("age < 80").groupby("policy_id")["years"]
    assert (young.nunique() == young.size()).all()
    # Under Balducci's hypothesis the force of claiming is 1 / (1 + t), which averages log 2 over a year.
    waits = run.metric("policy_years").sum(axis=None) / run.metric("new_claims").sum(axis=None)
    assert waits == pytest.approx(1 / np.log(2), rel=0.08)


def test_a_rate_increase_brings_lapses_and_cuts_among_those_who_pay(run_block, csv, flat):
    keys = flat(
        8000,
        benefit_years=100,
        issue_date=["2020-01-01"] * 6000 + ["2027-01-01"] * 2000,
        claim_date=["2025-01-01"] * 2000 + [""] * 6000,
    )
    run = run_block(
        **keys,
        rates__continuance__file=csv("continuance.csv", month=[600], continuing=1),
        policy__premium_level={2026: 1, 2028: 0.5, 2029: 1},
        policy__rate_increase=3,
        policy__rate_increase_year=2027,
        response={"lapse": 0.5, "reduce_benefit": 1},
        final_year=2029,
    )
    lapsed, cut = (run.metric(name).loc[0] for name in ("shock_lapses", "benefit_reductions"))
    assert near(lapsed[2027], 2000) and near(cut[2027], 1500)
    assert lapsed.sum() == lapsed[2027] == run.metric("lapses").sum(axis=None)
    assert final(run, "on_claim") == 2000
    revenue = run.metric("revenue").loc[0]
    assert revenue[2026] == 4000 * 1000
    assert revenue[2027] == revenue[2029] == 1000 * cut[2027] + 4000 * (6000 - lapsed[2027] - cut[2027])


def test_claim_lengths_invert_the_table(csv):
    table = Continuance.read(Source(file=csv("continuance.csv", month=[36, 0, 12], continuing=[0, 1, 0.5])))
    lengths, _ = table.ends(np.array([0.75, 0.25, 0.5, 0.5]), np.array([0, 1, 0, 0]), np.array([0, 0, 2.0, 4.0]))
    assert lengths == pytest.approx([0.5, 2, 2.5, 4])


def test_claims_that_outlast_the_table_do_not_recover(csv):
    with collect_notes() as notes:
        table = Continuance.read(Source(file=csv("continuance.csv", month=[12], continuing=0.5, recovering=0.4)))
    lengths, recovering = table.ends(np.array([0.75, 0.25, 0.9]), np.zeros(3, int), np.array([0, 0, 2.0]))
    assert (lengths.tolist(), recovering.tolist()) == ([0.5, 1, 2], [0.4, 0, 0])
    assert "50.0% of claims still open" in notes[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"continuing": [0.5, 0.6]}, "(?s)above an earlier month.*row 3"),
        ({"sex": "F"}, "no months after 0 for sex M"),
        ({"month": [12, 0], "continuing": [0, 1], "from_age": [0, 80]}, "for sex F from age 80"),
    ],
)
def test_a_bad_continuance_table_is_refused(csv, columns, message):
    with pytest.raises(InputError, match=message):
        Continuance.read(Source(file=csv("continuance.csv", **{"month": [12, 36], "continuing": [0.5, 0]} | columns)))
