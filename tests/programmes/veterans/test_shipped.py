import pandas as pd
import pytest
from pytest import approx

import microsim
from microsim.programmes.veterans.policy import Policy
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
