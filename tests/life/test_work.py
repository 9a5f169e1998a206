"""Work, earnings and pensions."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.life.columns import EMPLOYED, RETIRED, UNEMPLOYED
from microsim.running.plan import prepare
from microsim.running.simulation import Workers, simulate
from microsim.scenario.loading import changed
from validation._steady import years_of

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


@pytest.fixture(scope="module")
def plan(lives):
    return lives(10)


def means(plan, changes=None, **options):
    variant = prepare(changed(plan.scenario, changes or {}), baseline=plan, **options)
    return pd.DataFrame(
        {name: each.mean(axis=0) for name, each in simulate(variant, Workers(1), paths=2).metrics.items()}
    )


def panel(plan, name, path=0):
    return pd.DataFrame(
        {model.year_index: pd.Series(model.people[name].copy(), model.people.id.copy()) for model in plan.follow(path)}
    )


def test_log_earnings_have_the_variance_and_autocorrelation_of_their_closed_forms(lives):
    persistence, shock, transitory = 0.8, 0.09, 0.1
    keys = {"persistence": persistence, "shock_variance": shock, "transitory_variance": transitory}
    plan = lives(14, {"earnings": keys, "population.synthetic.size": 20_000, "calibration.copies": 2})
    earnings, age, sex = (panel(plan, name) for name in ("earnings", "age", "sex"))
    logs = np.log(earnings.where((earnings > 0) & (age > 20) & (age < 60)))
    residuals = pd.DataFrame(
        {year: logs[year] - logs[year].groupby([age[year], sex[year]]).transform("mean") for year in (10, 11, 14)}
    )
    persistent, count = shock / (1 - persistence**2), residuals.dropna().shape[0]
    assert residuals[14].var() == pytest.approx(persistent + transitory, rel=3 * np.sqrt(2 / count))
    for lag in (1, 4):
        closed_form = persistence**lag * persistent / (persistent + transitory)
        assert residuals[10].corr(residuals[10 + lag]) == pytest.approx(closed_form, abs=3 / np.sqrt(count))


def test_people_move_among_states_of_work_and_only_the_employed_earn(plan):
    work, earnings, worked = (panel(plan, name).dropna() for name in ("work", "earnings", "years_worked"))
    assert ((earnings > 0) == (work == EMPLOYED)).all(axis=None)
    assert (worked[10] - worked[0] == (work.loc[:, 1:] == EMPLOYED).sum(axis=1)).all()
    moves = pd.crosstab(work.loc[:, :9].to_numpy().ravel(), work.loc[:, 1:].to_numpy().ravel(), normalize="index")
    assert moves.loc[RETIRED, RETIRED] == 1 and 0.015 < moves.loc[EMPLOYED, UNEMPLOYED] < 0.04
    assert 0.35 < moves.loc[UNEMPLOYED, EMPLOYED] < 0.55
    credits, age = (panel(plan, name).loc[work.index] for name in ("credits", "age"))
    counted = (work == EMPLOYED) & (age >= 18) & (age <= 64)
    assert (credits[10] - credits[0] == counted.loc[:, 1:].sum(axis=1)).all()


@pytest.mark.parametrize(("follow", "growth"), [("prices", 1.02), ("wages", 1.01 * 1.02), ("nothing", 1)])
def test_a_pension_replaces_the_careers_mean_earnings_and_follows_its_index(lives, follow, growth):
    plan = lives(3, {"pensions": {"replacement_rate": 0.6, "follow": follow}, "calibration.copies": 1})
    pension, career, worked, earnings, age = (
        panel(plan, name).dropna() for name in ("pension", "_career", "years_worked", "earnings", "age")
    )
    new, wages = (pension[1] == 0) & (pension[2] > 0), (1.01 * 1.02) ** 2
    mean = (career[1] * wages + earnings[2]) / np.maximum(worked[2], 35)
    assert new.sum() > 30 and np.allclose(pension[2][new], 0.6 * mean[new], rtol=1e-5)
    assert (
        np.allclose(pension[3][new], pension[2][new] * growth)
        and (pension[3][(age[3] == 65) & (worked[3] > 0)] > 0).all()
    )


def test_employment_and_the_wage_bill_meet_their_targets(lives, table):
    employment = table("work", age=["15-24", "25-54", "55-64", "65+"], employed=[0.4, 0.85, 0.55, 0.03])
    wages = table("wages", year=range(2018, 2022), wage_bill=[2.6e12, 2.9e12, 2.7e12, 3e12])
    plan = lives(
        4, {"calibration.employment.file": employment, "calibration.earnings.file": wages, "calibration.copies": 30}
    )
    assert means(plan)["wage_bill"][1:].tolist() == pytest.approx([2.6e12, 2.9e12, 2.7e12, 3e12], rel=0.001)
    shares = [
        np.average(people.work == EMPLOYED, weights=(people.age >= 25) & (people.age <= 54))
        for people in (model.people for model in years_of(plan, 10) if model.year_index)
    ]
    assert np.mean(shares) == pytest.approx(0.85, abs=0.005)


def test_in_a_recession_particular_people_lose_jobs_and_calibration_leaves_it(plan):
    stress = {"stress.unemployment": {2020: 0.05, 2022: 0.0}}
    alone = prepare(changed(plan.scenario, stress))
    totals = means(alone)
    rate = totals["unemployed"] / (totals["unemployed"] + totals["employed"])
    assert rate[[2, 3, 4, 5, 9]].tolist() == pytest.approx([0.05, 0.1, 0.1, 0.05, 0.05], abs=0.012)
    before, after = (panel(each, "earnings")[3].dropna() for each in (plan, alone))
    assert ((after == before) | (after == 0)).all() and 0.035 < (after[before > 0] == 0).mean() < 0.07


def test_a_later_retirement_age_raises_employment_and_revenue(plan):
    base, later, earlier = (means(plan, {"policy.retirement_age": {2020: age}}) for age in (65, 68, 63))
    assert base.equals(means(plan)) and later.loc[:2].equals(base.loc[:2])
    # Three more years of work, of about 36 in a life.
    assert (
        1.05 < later["employed"][10] / base["employed"][10] < 1.11
        and later["revenue"][10] > 1.015 * base["revenue"][10]
    )
    assert 0.92 < earlier["employed"][10] / base["employed"][10] < 0.97 and earlier["retired"][10] > base["retired"][10]


def test_a_tax_reform_leaves_every_life_event_as_it_was(plan):
    reform = prepare(changed(plan.scenario, {"policy.tax_rate_with_children": 0.05, "policy.eligibility_age": 70}))
    *_, (first, second) = zip(plan.follow(1), reform.follow(1), strict=True)
    assert [name for name in first.people.columns if not np.array_equal(first.people[name], second.people[name])] == [
        "claiming"
    ]


def test_what_a_custom_process_does_to_income_lasts_and_reaches_its_parts(plan):
    class Cut(microsim.Process):
        separable = True

        def step(self, model):
            if model.year == 2019:
                model.people.income *= 0.5

    base, cut = means(plan), means(plan, processes=[Cut()])
    for name in ("wage_bill", "revenue"):
        assert (cut[name] / base[name])[1:3].tolist() == pytest.approx([1, 0.5])
        assert 0.5 <= (cut[name] / base[name])[3] < 0.53


def test_a_file_with_incomes_alone_gets_work_earnings_and_pensions_with_a_note(lives, survey, tmp_path):
    people = pd.read_csv(survey["population.file"]).drop(
        columns=["work", "earnings", "pension", "partner_id", "children"]
    )
    people.to_csv(tmp_path / "incomes.csv", index=False)
    plan = lives(1, survey | {"population.file": str(tmp_path / "incomes.csv"), "calibration.copies": 1})
    given = (
        pd.read_csv(survey["population.file"], dtype={"partner_id": "Int64"})
        .set_index("person_id")
        .loc[plan.population["id"]]
    )
    assert np.allclose(plan.population["earnings"] + plan.population["pension"], given["income"], atol=0.02)
    assert ((plan.population["work"] == EMPLOYED) == (given["work"] == "employed")).mean() > 0.9
    assert (plan.population["partner_id"] == given["partner_id"].fillna(given.index.to_series())).mean() > 0.95
    assert any("These are imputed: partners" in note for note in plan.notes)


def test_the_simple_life_course_says_when_it_misleads(country):
    long_run = {"final_year": 2060, "economy.hold": True, "policy.payouts_follow": "prices"}
    assert "nobody finds a partner" in microsim.run(country(long_run)).doubts[0]
    with pytest.raises(microsim.InputError, match=r'policy.retirement_age needs .* life_course = "full"'):
        microsim.check(country({"policy.retirement_age": 67}))
