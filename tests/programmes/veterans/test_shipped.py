import numpy as np
import pandas as pd
import pytest
from pytest import approx

import microsim
from microsim.calibration import central_path
from microsim.programmes.veterans.events.rules import NOT_VETERAN
from microsim.programmes.veterans.policy import Policy
from microsim.running.plan import prepare
from microsim.running.simulation import Workers, simulate
from microsim.scenario.loading import load_scenario

pytestmark = pytest.mark.filterwarnings("error::microsim.errors.InputNote")


def by_printed_level(run, year):
    table = run.breakdown("enrolled_end_by_priority").query("year == @year")
    levels = table["priority"].astype(str).replace({"1a": "1", "1b": "1", "8a": "7a", "8c": "7c"})
    return table["mean"].groupby(levels).sum()


@pytest.fixture(scope="module")
def september_2002(root):
    table = pd.read_csv(root / "data/veterans/monthly_experience.csv", dtype={"priority": str})
    month = table[table["month"] == "2002-09"].set_index("priority")
    return month["exposed"] - month["deaths"]


def test_the_run_starts_from_the_printed_enrollees_and_follows_the_headline_figures(september_2002):
    run = microsim.run("veterans-reopen-8", overrides={"mode": "expected"})
    assert run.manifest["paths"] == 1
    assert by_printed_level(run, 2002).to_dict() == approx(september_2002.to_dict())
    assert september_2002["1"] == 619_160  # As section II-1 has it.
    means = run.summary.pivot(index="year", columns="metric", values="mean")
    assert means.loc[[2002, 2023], "veterans"].tolist() == approx([25_734_829, 18_266_973], rel=1e-5)
    assert means.index[means["pent_up"] > 0].tolist() == list(range(2003, 2009))


@pytest.mark.parametrize(("name", "last"), [("suspend", 1), ("reopen", 0), ("disenroll", 2)])
def test_level_8_closes_in_january_2003(name, last):
    status = Policy.of(load_scenario(f"veterans-{name}-8")).status
    assert status[1, 9:].tolist() == [[0] * 3 + [1] * 9] * 2
    assert status[-1, :, -1].tolist() == [0] * 9 + [last] * 2


def test_the_state_workbook_swaps_in(public):
    swap = {"vetpop.file": public / "vetpop/6L_VetPop2018_State.xlsx", "base_year": 2018, "final_year": 2021}
    with pytest.warns(microsim.InputNote, match="enrollees of 2002, but they stand here for those of 2018"):
        run = microsim.run("veterans", paths=1, overrides=swap)
    veterans = run.summary.query("metric == 'veterans'")["mean"]
    assert veterans.tolist() == approx([20_333_894, 19_928_795, 19_541_961, 19_162_515], rel=0.005)
    assert run.breakdown("enrolled_end_by_region")["region"].nunique() == 53


def test_households_move_together_and_veterans_stay_on_vetpop(monkeypatch, tmp_path):
    monkeypatch.setattr(central_path, "PEOPLE", 200_000)
    monkeypatch.setenv("MICROSIM_CACHE", str(tmp_path))
    plan = prepare(load_scenario("veteran-households", {"final_year": 2007, "agents": 12_000, "risk.macro": False}))
    *_, model = plan.follow(0)
    people = model.people
    homes = pd.DataFrame({"home": people.household, "region": people.region, "veteran": people.standing != NOT_VETERAN})
    assert homes.groupby("home")["region"].nunique().max() == 1
    assert set(homes.groupby("home")["veteran"].sum()) == {0, 1}
    means = {name: values.mean(axis=0) for name, values in simulate(plan, Workers(1), paths=12).metrics.items()}
    assert means["veterans"] == approx(plan.programme.basis.veterans.sum(axis=(1, 2, 3)), rel=0.005)
    assert means["mean_income"] / means["mean_income"][0] == approx((1.01 * 1.025) ** np.arange(6), rel=0.02)
    assert 0.015 < means["movers"][-1] / means["veterans"][-2] < 0.025
    assert 0 < means["enrollees_in_care"][-1] < means["in_care"][-1]
