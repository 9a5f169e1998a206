"""A scenario file of release 0.1.0 keeps its cash flows, and is told where its rules mislead."""

import shutil
from pathlib import Path

import pytest

import microsim
from microsim.errors import collect_notes
from microsim.files.shipped import DATA

STORED = Path(__file__).parents[2] / "formats/1/scenarios/ltc-block.toml"
#: Totals over all years, as that release gave them.
RELEASED = {
    "revenue": 51833890.4768,
    "benefits": 88713286.1293,
    "reserve": -1457492393.1441,
    "in_force": 55310.0,
    "on_claim": 1448.0,
    "new_claims": 883.0,
    "claims_ended": 883.0,
    "deaths": 873.0,
    "lapses": 244.0,
}


def test_a_stored_scenario_keeps_its_cash_flows(tmp_path, csv):
    shutil.copytree(DATA / "ltc_block", tmp_path, dirs_exist_ok=True)
    csv("continuance.csv", month=[6, 24, 120], continuing=[0.7, 0.4, 0])
    csv("premiums.csv", issue_age=range(35, 89), premium=800)
    overrides = {"block.policies": 2000, "policy.premium_level": {2040: 1.3}, "policy.benefit_growth": 0.02}
    with collect_notes():
        run = microsim.run(shutil.copy(STORED, tmp_path), paths=1, jobs=1, overrides=overrides)
    totals = {name: run.metric(name).to_numpy().sum() for name in RELEASED}
    assert totals == pytest.approx(RELEASED, rel=1e-9)
    said = " ".join([*run.doubts, *run.notes])
    for key in (
        "rates.ultimate_mortality",
        "rates.claim_selection",
        "response.lapse",
        "return_to_force",
        "costs.growth",
    ):
        assert key in said
