"""The shipped scenario against the Bellagos report."""

import runpy

import numpy as np
import pandas as pd
import pytest

import microsim

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
QUICK = {"population.synthetic.samples": 1, "calibration.copies": 5}
#: On the central trends and with the agents' own luck, so that results can be counted from the people.
PLAIN = QUICK | {"risk.macro": False, "risk.population_scale": False}
PATHS = 8


@pytest.fixture(scope="module")
def bellagos():
    people = {"people_output.paths": list(range(PATHS)), "people_output.years": [2017, 2018, 2028]}
    return microsim.run("bellagos", overrides=PLAIN | people, paths=PATHS, jobs=1)


@pytest.fixture(scope="module")
def effect(bellagos):
    """A shipped variant's mean over the baseline's. It is run alone, and calibration must not undo it."""

    def ratio(name, metric, year=2028):
        run = microsim.run(f"bellagos-{name}", overrides=PLAIN, paths=PATHS, jobs=1)
        pd.testing.assert_frame_equal(run.alignment, bellagos.alignment)
        return run.metric(metric)[year].mean() / bellagos.metric(metric)[year].mean()

    return ratio


def test_2017_accounts_come_from_the_agents(bellagos):
    run = bellagos
    assert run.metric("revenue").loc[0, 2017] == pytest.approx(33_339_595_574, rel=1e-9)
    assert run.metric("expenses").loc[0, 2017] == pytest.approx(26_724_918_047, rel=1e-6)
    people = run.people.query("path == 0 and year == 2017")
    with_children = people.groupby("household_id")["age"].transform("min") < 18
    assert len(people) == 20_797 and people["income"][with_children].sum() == pytest.approx(198_347_069)
    assert people["care"][people["claiming"]].value_counts(sort=False).tolist() == [0, 244, 139, 45, 24, 2, 5, 22, 191]
    assert (people.groupby("household_id").size() > 6).mean() < 0.005


def test_means_follow_the_printed_trends_and_2028_is_in_deficit(root):
    bellagos = microsim.run("bellagos", overrides=QUICK | {"risk.macro": False}, paths=5, jobs=1)
    population = pd.read_csv(root / "data/bellagos/population_trend.csv", index_col="year")["total"]
    beneficiaries = pd.read_csv(root / "data/bellagos/care_trend.csv").groupby("year")["beneficiaries"].sum()
    assert np.allclose(bellagos.metric("population").mean()[1:], population, rtol=0.002)
    assert np.allclose(bellagos.metric("beneficiaries").mean(), beneficiaries, rtol=0.02)
    assert bellagos.metric("expenses")[2028].mean() == pytest.approx(72.67e9, rel=0.05)
    assert (bellagos.metric("surplus")[2028] < 0).all()
    assert not bellagos.doubts


def test_each_kind_of_randomness_can_be_switched_off():
    def spreads(**switches):
        overrides = {f"risk.{name}": value for name, value in switches.items()} | {"final_year": 2020}
        run = microsim.run("bellagos-as-reported", overrides=overrides | {"calibration.copies": 2}, paths=4, jobs=1)
        return run.paths.query("year == 2020").groupby("metric", observed=True)["value"].agg(np.ptp)

    assert not spreads(sampling=False, macro=False).any()
    luck = spreads(macro=False)
    assert luck["inflation"] == 0 < luck["deaths"]
    assert spreads(sampling=False)["expenses"] > 0
    assert spreads(sampling=False, off=["mortality", "pandemic", "care_incidence"])["deaths"] == 0


@pytest.mark.parametrize(("name", "rule"), [("age-69", "age >= 69"), ("credits-10", "credits >= 10")])
def test_a_stricter_rule_removes_exactly_the_beneficiaries_who_fail_it(bellagos, effect, name, rule):
    paid = bellagos.people.query("year == 2028 and claiming")
    kept = paid.query(rule)["weight"].sum() / paid["weight"].sum()
    assert effect(name, "beneficiaries") == pytest.approx(kept) and kept < 1


def test_higher_rates_are_charged_on_the_same_incomes(bellagos, effect):
    every, some, revenue = (
        bellagos.metric(name)[2028].mean() for name in ("tax_base", "tax_base_with_children", "revenue")
    )
    assert effect("tax-up", "revenue") == pytest.approx((0.012 * some + 0.0135 * (every - some)) / revenue)


def test_half_of_home_care_at_half_price_saves_a_quarter_of_it(bellagos, effect, root):
    payouts = pd.read_csv(root / "data/bellagos/care_trend.csv").query("year == 2028").set_index("care")
    costs = bellagos.people.query("year == 2028 and claiming")["care"].value_counts() * payouts["monthly_payout"]
    assert effect("caregiver", "benefits") == pytest.approx(1 - costs.filter(like="home").sum() / costs.sum() / 4)


def test_a_recession_lowers_all_incomes_with_wages_and_earnings_with_jobs(bellagos, effect):
    mean = bellagos.summary.pivot(index="year", columns="metric", values="mean")
    wages, then = (1 - 0.035 / (1 + mean.loc[2020:2021, "real_wage_growth"])).prod(), mean.loc[2021]
    jobs = 1 - 0.04 / (1 - then["unemployment"]) * then["wage_bill"] / then["tax_base"]
    # About 400 agents a path lose their jobs.
    assert effect("recession", "revenue", 2021) == pytest.approx(wages * jobs, abs=0.003)


def test_stresses_of_mortality_and_costs_have_their_stated_size(effect):
    # A path has about 230 deaths, and the pandemic adds 30% to them.
    assert effect("pandemic", "deaths", 2020) == pytest.approx(1.3, abs=3 * np.sqrt(0.3 / (230 * PATHS)))
    assert effect("cost-inflation", "benefits") == pytest.approx(1.02**11)
    # Rates are 15% lower by then, but some of those who were spared die later.
    assert 0.985**11 < effect("longevity", "deaths") < 0.93


@pytest.mark.parametrize(("name", "change"), [("incidence-up", 0.15), ("incidence-down", -0.15)])
def test_a_stress_of_incidence_changes_the_first_years_entries_in_proportion(bellagos, effect, name, change):
    in_care = bellagos.people.assign(care=lambda rows: rows["care"] != "healthy")
    in_care = in_care.pivot(index=["path", "person_id"], columns="year", values="care").eq(True)
    entries, total = (in_care[2018] & ~in_care[2017]).sum(), in_care[2018].sum()
    error = np.sqrt(0.15 * entries) / total
    assert effect(name, "in_care", 2018) == pytest.approx(1 + change * entries / total, abs=3 * error)


def test_the_blend_is_half_simulated_and_half_trend():
    overrides = {"calibration.align_care": False, "calibration.copies": 5, "risk.macro": False}
    run = microsim.run("bellagos", overrides=QUICK | overrides, paths=5, jobs=1)
    simulated, blended = run.metric("simulated_benefits")[2028].mean(), run.metric("benefits")[2028].mean()
    assert abs(simulated / 67.29e9 - 1) > 0.02 and blended == pytest.approx((simulated + 67.29e9) / 2, rel=0.001)


def test_the_shipped_pyramid_and_matrix_are_what_their_script_derives(root):
    for name, table in runpy.run_path(root / "data/bellagos/derive.py")["derive"]().items():
        pd.testing.assert_frame_equal(table, pd.read_csv(root / "data/bellagos" / name), atol=5e-6, rtol=1e-4)


def test_a_large_sample_keeps_the_totals_and_any_number_of_jobs_gives_the_same_numbers():
    overrides = PLAIN | {"population.synthetic.size": 600_000, "calibration.copies": 1, "final_year": 2019}
    one, two = (microsim.run("bellagos", overrides=overrides, paths=2, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.paths, two.paths, check_exact=True)
    assert one.metric("revenue").loc[0, 2017] == pytest.approx(33_339_595_574, rel=1e-9)
    assert one.metric("expenses").loc[0, 2017] == pytest.approx(26_724_918_047, rel=1e-3)
    assert one.metric("population").loc[0, 2019] == pytest.approx(80.66e6, rel=2e-3)
