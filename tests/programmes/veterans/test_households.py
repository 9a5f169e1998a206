from copy import copy
from itertools import islice, pairwise

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from microsim.engine.process import Process
from microsim.errors import doubts_in
from microsim.life.columns import EMPLOYED, RETIRED
from microsim.programmes.veterans.events.rules import NOT_VETERAN, POOL
from microsim.programmes.veterans.households.levels import Levels
from microsim.programmes.veterans.households.programme import VeteranHouseholds
from microsim.running.simulation import Workers, simulate

LEVEL_4, LEVEL_5 = 4, 5
CARE = "from,to,probability\nwell,well,0.994\nwell,frail,0.006\nfrail,well,0.01\nfrail,frail,0.99\n"
ECONOMY = {"real_wage_growth": 0.02, "inflation": 0.1, "unemployment": 0.05, "fertility": 2}
#: Partners die at level 6's rates, which are these at every age.
PARTNERS_Q = 1 - (1 - 0.003) ** 12


@pytest.fixture(scope="module")
def plan_with(shared_planner):
    keys = {
        "programme": "veteran_households",
        "life_course": "full",
        "households": {"partnered": {20: 0.4, 40: 0.7}, "mean_income": 30_000, "low_income": 12_000},
        "care.states": ["well", "frail"],
        "care.transitions.file": shared_planner.write("care", CARE),
        "care.mortality_multiplier": 3,
        "economy": ECONOMY,
        "breakdowns": [["priority"], ["region", "priority"]],
        "breakdown_measures": ["enrolled_end", "enrolled_average", "enrollee_deaths", "veterans"],
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(VeteranHouseholds, "copies", 7)
        yield lambda changes=None, **options: shared_planner.plan(keys | (changes or {}), **options)


@pytest.fixture(scope="module")
def plan(plan_with):
    return plan_with()


def means_of(plan, paths=10):
    results = simulate(plan, Workers(1), paths=paths)
    means = {name: values.mean(axis=0) for name, values in results.metrics.items()}
    return means | {name: moments[0] for name, moments in results.moments.items()}


@pytest.fixture(scope="module")
def usual(plan):
    return means_of(plan)


def people_by_year(plan):
    years = []
    for model in plan.follow(0):
        people = pd.DataFrame({name: np.array(model.people[name]) for name in model.people.columns})
        people["age"], people["veteran"] = people["age"].astype(int), people["standing"] != NOT_VETERAN
        if "partner_row" in people:
            people["partner"] = np.where(people["partner_row"] < 0, 0, people["id"].to_numpy()[people["partner_row"]])
        years.append(people.set_index("id"))
    return years


@pytest.fixture(scope="module")
def years(plan):
    return people_by_year(plan)


def test_the_totals_by_level_and_region_are_the_recursions(shared_planner, plan, usual):
    keys = {"breakdowns": [["priority"], ["region", "priority"]], "breakdown_measures": ["enrolled_end", "veterans"]}
    expected = {name: moments[0] for name, moments in shared_planner.expected(keys).moments.items()}
    assert not doubts_in(plan.notes)
    assert usual["enrolled_end_by_priority"][0] == approx(expected["enrolled_end_by_priority"][0])
    # By region, only what the means tests decide is aligned: levels 5, 7 and 8.
    means_tested = np.array([[0] * 5 + [1, 0, 0, 0, 0, 0], [0] * 7 + [1, 1, 0, 0], [0] * 9 + [1, 1]]).T
    for name, sums in (("enrolled_end_by_priority", np.eye(11)), ("veterans_by_region_and_priority", means_tested)):
        ours, wanted = usual[name] @ sums, expected[name] @ sums
        # An agent stands for 17 veterans. The errors are those of 10 paths and of alignment's 7.
        assert (abs(ours - wanted) <= 3.5 * np.sqrt(17 * wanted * (1 / 10 + 1 / 7))).all(), name
    assert usual["veterans"] == approx(100_000 * 0.98 ** np.arange(5), rel=0.005)


def test_a_recession_raises_enrollment_in_level_5_a_year_later(plan_with, usual):
    slump = means_of(plan_with({"stress.unemployment": {2004: 0.1}}))
    assert slump["unemployed"][2] > 2.5 * usual["unemployed"][2]
    change = slump["enrolled_end_by_priority"] / usual["enrolled_end_by_priority"].clip(1) - 1
    assert change[2, LEVEL_5] == 0
    assert change[3:, LEVEL_5].min() > 0.02
    assert change[3:, -1].max() < -0.02
    assert slump["enrolled_end"][-1] > usual["enrolled_end"][-1]


def test_level_4_is_mostly_in_care_and_follows_it(plan_with, usual):
    assert (usual["level_4_in_care"] / usual["enrolled_end_by_priority"][:, LEVEL_4].clip(1))[1:].min() > 0.7
    assert (usual["enrollees_in_care"] / usual["enrolled_end"]).max() < 0.25
    frailer = means_of(plan_with({"stress.care_incidence": 5}))
    assert frailer["veterans_by_priority"][-1, LEVEL_4] > 1.2 * usual["veterans_by_priority"][-1, LEVEL_4]


class Impoverish(Process):
    def step(self, model):
        if model.year == 2003:
            model.people.income /= 10


@pytest.mark.parametrize("how", ["on its own", "as a reform", "by a process"])
def test_dividing_every_income_by_ten_changes_enrollment(plan_with, plan, usual, how):
    tenth = {"households.mean_income": 3000, "households.low_income": 1200}
    poor = {
        "on its own": lambda: plan_with(tenth),
        "as a reform": lambda: plan_with(tenth, baseline=plan),
        "by a process": lambda: plan_with(processes=[Impoverish()]),
    }[how]()
    assert [each.name for each in doubts_in(poor.notes)].count("households.income_limits") == (how == "on its own")
    means = means_of(poor, paths=2)
    assert means["enrolled_end_by_priority"][2, LEVEL_5] > 1.5 * usual["enrolled_end_by_priority"][2, LEVEL_5]
    assert means["enrolled_end"][-1] > 1.03 * usual["enrolled_end"][-1]
    assert means["veterans"][1] == approx(usual["veterans"][1], rel=0.02)


def test_the_means_test_is_on_last_years_household_income_and_size(plan, years):
    for before, after in ((years[0], years[0]), (years[2], years[3])):
        homes = before.groupby("household")["income"]
        limits = np.array([24_300, 29_200, 30_800, 32_400])[homes.transform("size").clip(upper=4) - 1]
        tested = after.assign(means=homes.transform("sum") / limits).query("veteran & priority > 4 & priority != 6")
        tested = tested.query("sex == 1 & 45 <= age < 85").dropna(subset="means")
        # Within a cell that has one cut-off, everyone in level 5 is poorer than everyone in 7, and they than 8.
        cell = [tested["age"]] if before is after else [tested["age"] // 5, tested["region"]]
        if before is not after:
            tested = tested[before["standing"].reindex(tested.index) != POOL]
        for _, group in tested.groupby(cell):
            assert ((group.sort_values("means")["priority"] - 3) // 2).is_monotonic_increasing
    factors = [row.adjustment for row in plan.calibration.alignment if row.step == "means test"]
    # The limits follow prices, which rise by 10% a year, so alignment has only the 2% of real growth to make up.
    assert factors[-1] / factors[0] == approx(1.02**3, rel=0.08)


@pytest.fixture
def model(plan):
    """At the end of 2004."""
    return next(islice(plan.follow(0), 2, None))


def step_of(model, name):
    return next(process for process in model.processes if process.name == name)


def test_unscaled_limits_are_those_of_last_years_prices(plan, model):
    people = model.people
    rows = np.flatnonzero((people.standing != NOT_VETERAN) & (people.priority >= LEVEL_4))
    # In 2003 the limit is 11,000, and in 2004 it is 12,100.
    people.income[:] = 0
    people.income[rows] = np.where(rows % 2, 10_990, 11_010)
    Levels([10_000], 2, plan.calibration.adjustments).step(model)
    assert ((people.priority[rows] == LEVEL_5) == rows % 2).all()


def test_level_4_keeps_its_own_before_it_takes_others_in_care(plan, model):
    people, levels = model.people, Levels([10_000], 2, plan.calibration.adjustments)
    veteran = people.standing != NOT_VETERAN
    kept = veteran & (people.priority == LEVEL_4) & (people.care > 0)
    levels.adjustments["cut_offs"][:, 0] = 1
    levels.step(model)
    assert kept.any() and ((veteran & (people.priority == LEVEL_4)) == kept).all()


def test_a_mortality_stress_reaches_partners(plan_with, plan):
    stressed = plan_with({"stress.mortality": 2}, baseline=plan)
    assert stressed.programme.macro(0, None)["mortality"][1:, :, 60] == approx(2 * PARTNERS_Q)


@pytest.mark.parametrize("life_course", ["simple", "full"])
def test_partners_die_at_the_tables_rates(plan_with, life_course):
    plan = plan_with({"life_course": life_course})
    means = means_of(plan)
    veterans_deaths = -np.diff(means["veterans"]) + (means["separations"] - means["exits"])[1:]
    families = (means["population"] - means["veterans"])[:-1]
    # About 5,000 agents die, and the families of new veterans add a few per cent to those at risk.
    assert (means["deaths"][1:] - veterans_deaths).sum() / families.sum() == approx(1.03 * PARTNERS_Q, rel=0.07)


def test_each_level_dies_at_its_own_rate_though_care_raises_it(plan_with, usual, years):
    monthly = usual["enrollee_deaths_by_priority"][1:].sum(axis=0) / usual["enrolled_average_by_priority"][1:].sum(
        axis=0
    )
    assert monthly[[3, LEVEL_4, LEVEL_5]] / 12 == approx([0.004, 0.01, 0.006], rel=0.13)
    opening = pd.concat(now.assign(gone=~now.index.isin(then.index)) for now, then in pairwise(years))
    gone = opening.query("veteran & priority <= 3 & standing == 0").groupby("care")["gone"].mean()
    assert gone[1] > 2 * gone[0]


def test_every_household_has_one_veteran_and_its_links_hold(years):
    for people in years:
        assert people.index.is_unique
        homes = people.groupby("household")
        assert (homes["veteran"].sum() == 1).all()
        assert (homes[["region", "weight"]].nunique() == 1).all().all()
        coupled = people.query("partner != 0")
        theirs = people.loc[coupled["partner"]]
        assert (theirs["partner"].to_numpy() == coupled.index).all()
        assert (theirs["household"].to_numpy() == coupled["household"]).all()
        assert (theirs["sex"].to_numpy() != coupled["sex"]).all()
        children = people.query("age < 18 & ~veteran")
        assert (people.loc[children["parent_id"], "household"].to_numpy() == children["household"]).all()
        assert people.query("~veteran & partner == 0")["age"].max() <= 29


def test_households_move_between_regions(years, usual):
    both = years[1].join(years[2].add_suffix("_next"), how="inner").query("region == 0 & ~veteran")
    # 8% leave the North, and 70% of them go South.
    assert both["region_next"].mean() == approx(0.056, abs=0.015)
    north, south = usual["veterans_by_region_and_priority"][1].sum(axis=1)
    assert usual["movers"][2] == approx(0.056 * north + 0.006 * south, rel=0.08)


def test_couples_part_and_form_and_people_work_retire_and_have_children(years, usual):
    both = pd.concat(now.join(then.add_suffix("_next"), how="inner") for now, then in pairwise(years))
    young = both.query("veteran & sex == 0 & 28 <= age < 36 & partner != 0")
    assert (young["partner_next"] == 0).mean() > PARTNERS_Q
    assert usual["couples_separated"][1:].min() > 0.01 * usual["in_couples"][0] / 2
    wed = both.query("veteran & sex == 1 & age > 30 & partner == 0 & partner_next != 0")
    ages = pd.concat(years)["age"].groupby("id").min()
    assert (wed["age_next"].to_numpy() - ages[wed["partner_next"]]).mean() == approx(3, abs=0.6)
    for people in (years[0], years[-1]):
        assert (people.query("veteran & age >= 40")["partner"] != 0).mean() == approx(0.7, abs=0.03)
    retiring = both.query(f"work == {EMPLOYED} & work_next == {RETIRED} & age > 55")
    assert len(retiring) > 100
    assert (retiring["earnings_next"] == 0).all() and (retiring["pension_next"] > 0).all()
    children = usual["children_at_home"] / usual["veterans"]
    assert children[-1] == approx(children[0], rel=0.12)
    assert usual["births"][1:].mean() == approx(usual["children_at_home"][0] / 18, rel=0.3)


def test_couples_separate_at_the_rate_for_the_womans_age(model):
    women, men = step_of(model, "couples").separation
    assert women[[30, 45]] == approx([0.035, 0.02]) and men[[33, 48]] == approx([0.035, 0.02])


def test_grown_children_leave_home_at_the_given_rate(years):
    opening = pd.concat(now.assign(gone=~now.index.isin(then.index)) for now, then in pairwise(years))
    grown = opening.query("~veteran & partner == 0 & 17 <= age < 28")
    # A fifth leave, and about a tenth of the rest die, lose the veteran, or go with a parent who separates.
    assert grown["gone"].mean() == approx(0.28, abs=0.04)


def test_those_who_join_a_household_bring_last_years_incomes(model):
    people, couples = model.people, copy(step_of(model, "couples"))
    couples.adjustments = {"chances": np.zeros_like(couples.adjustments["chances"])}
    couples.adjustments["chances"][:, 0, :, 70] = 1
    known = people.id.copy()
    couples.step(model)
    # Each is a copy of someone in the base year, and wages grew by 12.2% in 2003.
    pensions = people.pension[~np.isin(people.id, known)] / 1.122
    assert pensions.any() and np.isclose(pensions[:, None], model.block.values["pension"], rtol=1e-6).any(axis=1).all()


def test_aligning_incomes_moves_pensions_with_them_and_leaves_earnings(model):
    people, incomes = model.people, copy(step_of(model, "incomes"))
    people.income[:], people.earnings[:], people.pension[:] = 100, 60, 30
    incomes.adjustments = {"factors": np.full_like(incomes.adjustments["factors"], 2)}
    incomes.step(model)
    assert (people.income == 140).all() and (people.earnings == 60).all() and (people.pension == 60).all()


def test_incomes_are_aligned(plan, usual, years):
    adults = years[0].query("veteran | age >= 18")
    low = adults["priority"].isin([LEVEL_4, LEVEL_5])
    assert usual["mean_income"][0] == approx(np.average(np.where(low, 12_000, 30_000), weights=adults["weight"]))
    rows = pd.DataFrame(plan.calibration.alignment).query("step == 'income'")
    assert rows["achieved"].to_numpy() == approx(rows["target"].to_numpy(), rel=1e-4)
    assert (rows["before"] / rows["target"] - 1).abs().max() > 0.005
    for ages in ("30 <= age < 55", "age >= 70"):
        first, last = (people.query(ages)["income"].mean() for people in (years[0], years[-1]))
        assert last / first == approx((1.1 * 1.02) ** 4, rel=0.03)


def test_pensions_with_rules_of_their_own_are_not_aligned(plan_with):
    plan = plan_with({"pensions.follow": "nothing", "final_year": 2003})
    assert "income" not in {row.step for row in plan.calibration.alignment}


def test_the_simple_life_course_says_what_it_leaves_out(plan_with):
    plan = plan_with({"life_course": "simple", "work.job_loss_rate": 0.1, "households.income_limits": [20_000]})
    said = " ".join(plan.notes)
    assert "follow neither income nor care" in said
    assert "no effect: households.income_limits, work." in said
    first, *_, last = people_by_year(plan)
    assert last.groupby("household")["region"].nunique().max() == 1
    assert set(last.groupby("household")["veteran"].sum()) == {0, 1}
    assert (last["income"] / first["income"]).dropna().to_numpy() == approx((1.1 * 1.02) ** 4)
    entrants = last[~last.index.isin(first.index)].query("veteran & priority != 4 & priority != 5")
    assert entrants["income"].mean() == approx(30_000 * (1.1 * 1.02) ** 4, rel=0.08)
