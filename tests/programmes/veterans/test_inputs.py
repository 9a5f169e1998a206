import numpy as np
import pytest
from pytest import approx

from microsim.errors import InputError

MIGRATION = "region,emigration_rate,destination_share\n"
MOVES = "from_priority,to_priority,rate\n"


def basis_of(planner, changes=None):
    return planner.plan({"mode": "expected", "final_year": 2004, **(changes or {})}).programme.basis


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"final_year": 2008}, "no veterans for 2007, 2008. It covers 2002 to 2006"),
        ({"policy.status.8": {"2002-09": "suspended"}}, "policy.status.8: 2002-09 is outside .* 2002-10 to 2006-09"),
        ({"policy.status.8": {"2006-10": "open"}}, "2006-10 is outside the run"),
        ({"policy.status.8": {"January": "open"}}, "'January' is not a month"),
        ({"policy.status.9": {"2003-01": "open"}}, "'9' is not a priority level"),
        ({"cost.per_enrollee": {"1": 5, "7": 1}}, "no cost for level.* 2, 3, 4, 5, 6, 8a, 8c"),
        ({"mortality.basis": "study"}, "mortality.study.file is needed"),
        ({"breakdown_measures": ["enroled_end"]}, "Did you mean 'enrolled_end'"),
    ],
)
def test_bad_settings_are_refused_by_name(shared_planner, changes, message):
    with pytest.raises(InputError, match=message):
        shared_planner.plan(changes)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "migration",
            MIGRATION + "North,0.1,0.5\nWest,0.1,0.5\n",
            "Not in VetPop: West. In VetPop but not here: South",
        ),
        ("migration", MIGRATION + "North,0.1,0.5\nSouth,0.1,0.4\n", "destination shares sum to 0.900"),
        ("rates", "priority,monthly_rate\n1,0.1\n", "no monthly_rate for .*priority 2"),
        ("means_test", "age_band,priority_7_share\n0-44,0.5\n65+,0.5\n", "no priority_7_share for .*age 45"),
        ("means_test", "age_band,priority_7_share\n0-50,0.5\n45+,0.5\n", "a second value"),
        ("long_term", MOVES + "5,4,0.6\n5,7c,0.6\n", "from level 5 sum to 1.200"),
        ("shock", MOVES + "5,5,0.8\n5,7c,0.1\n", "from level 5 sum to 0.900"),
        ("enrollees", "priority,enrollees,recent\n5,10,11\n", "more than the row's enrollees"),
        ("enrollees", "priority,enrollees\n5,200000\n", "VetPop has only 100,000"),
        ("disability", "year,percent_disabled,share\n2002,10,0.1\n", "no shares for 2003, 2004, 2005, 2006"),
        (
            "vetpop",
            "year,sex,age_band,veterans\n" + "".join(f"{y},M,17-44,1\n{y},M,65+,1\n" for y in range(2002, 2007)),
            "17-44 and 65\\+ do not meet",
        ),
        ("vetpop", "year,veterans\n2002,5\n", "Add vetpop_profile.file"),
    ],
)
def test_bad_files_are_refused_by_name(planner, name, text, message):
    planner.write(name, text)
    with pytest.raises(InputError, match=f"(?s){name}.csv.*{message}"):
        planner.plan()


def test_counts_are_spread_like_vetpop_and_split_by_the_means_test(shared_planner):
    enrollees = basis_of(shared_planner).enrollees
    by_region = enrollees.sum(axis=(1, 2, 4))
    assert by_region[:, [8, 10]] == approx(12_000 * np.array([[0.6 * 0.5, 0.6 * 0.5], [0.4 * 0.2, 0.4 * 0.8]]))
    assert by_region.sum(axis=0)[:2] == approx([1800, 1200])
    assert enrollees[:, 0, 85:].sum() == approx(31_000 * 0.2 * 0.06)


def test_enrollees_with_level_8_keep_their_levels_and_ages(planner):
    planner.write("enrollees", "region,sex,age,priority,enrollees\nnorth,M,104,7c,5\nSouth,F,40,8c,7\n")
    enrollees = basis_of(planner).enrollees
    assert (enrollees[0, 1, 100, 8, 1], enrollees[1, 0, 40, 10, 1], enrollees.sum()) == approx((5, 7, 12))


def test_mortality_options(planner):
    changes = {
        "mortality.basis": "study",
        "mortality.study.file": planner.write(
            "study", "priority,monthly_q\n" + "".join(f"{level},0.002\n" for level in (*"123456", "7a", "7c"))
        ),
        "mortality.improvement.file": planner.write("improvement", "improvement\n0.1\n"),
        "mortality.regional_factors.file": planner.write("factors", "region,factor\nNorth,1.5\nSouth,1\n"),
    }
    q = basis_of(planner, changes).q_by_region(2)[:, 1, 70, :, 0]
    assert q == approx(np.outer([1.5, 1], [0.002] * 5 + [0.002 * 0.81] * 6))


def test_known_veterans_are_floors_of_the_base_year(planner):
    changes = {"proxy.known.file": planner.write("known", "region,priority,veterans\nNorth,2,5000\nSouth,2,0\n")}
    pool = basis_of(planner, changes).opening_pool().sum(axis=(1, 2))
    assert pool[0, 2] == approx(5000)
    assert pool.sum() == approx(69_000)


def test_county_totals_take_a_national_profile_and_add_up_to_sectors(planner):
    years = range(2002, 2005)
    header = 'FIPS,"County, St",' + ",".join(f"9/30/{year}" for year in years)
    rows = "".join(f'{code},"A,B"' + ',"20,000"' * 3 + "\n" for code in (1001, 1003, 48001))
    changes = {
        "vetpop.file": planner.write("counties", f"{header}\n{rows}"),
        "vetpop_profile.file": planner.folder / "vetpop.csv",
        "sectors.file": planner.write("sectors", "county,region\n01001,North\n1003,North\n48001,South\n"),
    }
    veterans = basis_of(planner, changes).veterans
    assert veterans.sum(axis=(2, 3)) == approx(np.tile([40_000, 20_000], (3, 1)))
    assert veterans[0, 1, 0, 85:].sum() == approx(20_000 * 0.2 * 0.06)
    planner.write("sectors", "county,region\n01001,North\n")
    with pytest.raises(InputError, match="no region for VetPop's 01003, 48001"):
        basis_of(planner, changes)


def test_a_profile_shapes_wide_bands(planner):
    rows = (f"{year},{sex},{band},1000\n" for year in range(2002, 2005) for sex in "FM" for band in ("17-64", "65+"))
    changes = {
        "vetpop.file": planner.write("wide", "year,sex,age_band,veterans\n" + "".join(rows)),
        "vetpop_profile.file": planner.folder / "vetpop.csv",
        "enrollees.file": planner.write("few", "priority,enrollees\n5,10\n"),
        "migration": "unset",
        "means_test": "unset",
    }
    men = basis_of(planner, changes).veterans[0, 0, 1]
    assert (men[:45].sum(), men[65:].sum()) == approx((1000 * 30 / 66, 1000))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policy.status.8": {"2003-01": "suspended"}, "means_test": "unset"}, "Nobody new is placed in level 8"),
        ({"policy.pent_up_share": 0.5}, "pent_up_share has no effect"),
    ],
)
def test_a_lever_with_nothing_to_act_on_is_pointed_out(shared_planner, changes, message):
    assert message in " ".join(shared_planner.plan({"mode": "expected", "final_year": 2003, **changes}).notes)


def test_enrollees_of_two_years_are_not_added_up(planner, tmp_path):
    (file := tmp_path / "two.csv").write_text("year,priority,enrollees\n2001,5,10\n2002,5,11\n")
    with pytest.raises(InputError, match="Keep only the base year's rows"):
        basis_of(planner, {"enrollees.file": file})


ECONOMY = "year,real_wage_growth,inflation,unemployment,fertility\n" + "".join(
    f"{year},0.02,0.1,0.05,0\n" for year in range(2002, 2007)
)


@pytest.mark.parametrize("mode", ["expected", "agents"])
def test_the_fee_and_the_cost_follow_their_indices(planner, mode):
    changes = {"economy.file": planner.write("economy", ECONOMY), "policy.fee": 100, "policy.fee_levels": [*"12345678"]}
    changes |= {"policy.fee_index": "prices", "cost.index": "wages", "cost.growth": 0.01}
    metrics = getattr(planner, mode)(changes).metrics
    enrolled, years = metrics["enrolled_average"][0, 1:], np.arange(1, 5)
    assert metrics["fee_revenue"][0, 1:] == approx(100 * enrolled * 1.1**years)
    assert metrics["spending"][0, 1:] == approx(1000 * enrolled * (1.1 * 1.02 * 1.01) ** years)


def test_an_index_needs_an_economy_and_doubts_growth_that_repeats_it(planner):
    with pytest.raises(InputError, match=r"cost\.index is 'prices', so economy\.file is needed"):
        planner.plan({"cost.index": "prices"})
    changes = {"economy.file": planner.write("economy", ECONOMY), "cost.index": "prices", "cost.growth": 0.04}
    assert "includes inflation already" in " ".join(planner.plan({"mode": "expected", **changes}).notes)


def test_moves_that_empty_a_level_are_doubted(planner):
    planner.write("long_term", MOVES + "7c,5,0.9\n")
    assert "most of level 7c leave it" in " ".join(planner.plan({"mode": "expected", "final_year": 2003}).notes)
