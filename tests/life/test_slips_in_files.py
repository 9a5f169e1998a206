"""Ordinary slips in a real country's files, each of which once passed in silence."""

import numpy as np
import pandas as pd
import pytest

from microsim.errors import InputError, collect_notes, doubts_in
from microsim.life.care.basis import CareBasis
from microsim.life.columns import EMPLOYED
from microsim.life.migration import propensities
from microsim.life.survey.lives import doubt_lives
from microsim.programmes.social_ltc.programme import SocialLtc
from microsim.scenario.doubts import doubt_keys
from microsim.scenario.loading import changed, input_files, load_scenario

PEOPLE = {"weight": np.array([83e6]), "work": np.array([EMPLOYED]), "earnings": np.array([44_000.0])}
ECONOMY = "year,real_wage_growth,inflation,unemployment,fertility\n2024,0,0.07,0,1\n2025,0,0.07,0,1\n2026,0,0.07,0,1"


@pytest.fixture(scope="module")
def germany():
    return load_scenario("germany", {"final_year": 2026})


@pytest.fixture
def read(germany, tmp_path):
    """The programme and what was said of it, with one file replaced by a text or by an edit of Germany's."""

    def with_file(key, contents, keys=None):
        if callable(contents):
            contents = contents(pd.read_csv(input_files(germany)[f"{key}.file"])).to_csv(index=False)
        (tmp_path / "mine.csv").write_text(contents)
        scenario = changed(germany, {f"{key}.file": tmp_path / "mine.csv", **(keys or {})})
        with collect_notes() as notes:
            doubt_keys(scenario)
            programme = SocialLtc(scenario)
            programme.life.targets.doubt_beside(PEOPLE)
        return programme, notes

    return with_file


def times(column, factor, rows="index >= 0"):
    return lambda table: table.assign(**{column: table[column] * np.where(table.eval(rows), factor, 1)})


@pytest.mark.parametrize(
    ("key", "contents", "said"),
    [
        ("population.synthetic.ages", lambda table: table.query("age < 80"), "nobody is older than 79"),
        ("population.synthetic.ages", times("population", 0.001, "sex == 'M'"), "women and 41,291 men"),
        ("population.synthetic.ages", times("population", 10, "sex == 'M' and age == 80"), "are aged 80"),
        ("mortality", times("q", 0.01, "sex == 'M'"), "for sex M, unlike"),
        ("mortality", times("q", 0, "age >= 80"), "about 0 at ages 95"),
        ("mortality", times("q", 100, "age == 50"), "at age 50 for sex F"),
        ("migration.net", "year,net_migration\n2024,250", "scale.net_migration = 1000"),
        ("migration.net", "year,net_migration\n2024,9000000", "about 9,000,000 people a year"),
        ("calibration.earnings", "year,mean_earnings\n2024,3700\n2025,3800\n2026,3900", "from 44,000"),
        ("calibration.employment", "age,employed\n15+,0.6", "around 90 are employed"),
        ("care.prevalence", times("prevalence", 0.01), "aged 85 to 99 need care"),
        ("care.transitions", lambda table: table[::-1], "adjusted to meet care.prevalence"),
        ("accounts.cash_payouts", times("monthly_cash", 12), "times the payout in kind"),
        ("accounts.payouts", times("monthly_payout", 12, "year == 2025"), "from 125 a month to 1,500 in 2025"),
    ],
)
def test_a_slip_is_one_doubt(read, key, contents, said):
    (found,) = doubts_in(read(key, contents)[1])
    assert said in found


def test_a_population_target_in_thousands_is_a_doubt(read):
    target = "year,population\n2024,83500\n2025,83600\n2026,83700"
    assert "target of 83,500" in doubts_in(read("calibration.population", target, {"migration.net": "unset"})[1])[0]


def test_an_economy_file_behind_inherited_keys_is_a_doubt_whose_advice_works(read):
    assert 'economy.inflation = "unset"' in doubts_in(read("economy", ECONOMY)[1])[0]
    programme, notes = read("economy", ECONOMY, {"economy.inflation": "unset"})
    assert programme.life.economy.central["inflation"][-1] == 0.07 and not doubts_in(notes)


def test_payouts_that_an_inherited_index_overrides_are_a_doubt_whose_advice_works(read):
    def with_a_rise(table):
        return pd.concat([table, table.query("year == 2025").eval("year = 2026\nmonthly_payout = 2 * monthly_payout")])

    assert '{2024 = "care_costs", 2027 = "wages"}' in doubts_in(read("accounts.payouts", with_a_rise)[1])[0]
    keys = {"policy.payouts_follow": {"2024": "care_costs", "2027": "wages"}, "accounts.cash_payouts.hold": True}
    programme, notes = read("accounts.payouts", with_a_rise, keys)
    assert programme.macro(0, None)["yearly_payout"][-1, -1] == pytest.approx(2 * 2096 * 12 * 1.33)
    assert not doubts_in(notes)


def test_moves_of_the_old_at_every_age_are_a_doubt(germany):
    care = changed(germany, {"care.prevalence": "unset", "care.shares": "unset"}).care
    with collect_notes() as notes:
        assert CareBasis(care, np.zeros((2, 2, 111)), range(2023, 2025)).opening[0, 40, 0] < 0.75
    assert "aged 20 to 49 in care" in doubts_in(notes)[0]


def test_prevalence_by_state_comes_before_inherited_shares(read, germany):
    rows = "".join(f"\n0+,{state},0.01" for state in germany.care.states[1:])
    programme, notes = read("care.prevalence", f"age,care,prevalence{rows}")
    assert programme.life.care.opening[0, 80, 1:] == pytest.approx(0.01)
    assert any(note.startswith("care.shares has no effect") for note in notes)


@pytest.mark.parametrize("change", [{"mortality.until": 2019}, {"care.recovery_rate": 0.2}])
def test_a_key_with_no_effect_is_a_doubt(germany, change):
    with collect_notes() as notes:
        doubt_keys(changed(germany, change))
    assert [found.name for found in doubts_in(notes)] == list(change)


def test_a_stress_on_care_costs_says_when_payouts_do_not_follow_them(germany):
    with collect_notes() as notes:
        SocialLtc(changed(germany, {"stress.care_cost_inflation": 0.01}))
    assert any("has no effect in 2026" in note for note in notes) and not doubts_in(notes)


def test_migrants_ages_may_not_overlap(germany, tmp_path):
    (tmp_path / "ages.csv").write_text("age,migrants\n0-19,20\n20-54,80\n0+,100")
    with pytest.raises(InputError, match=r"band 0\+ overlaps"):
        propensities(changed(germany, {"migration.ages.file": tmp_path / "ages.csv"}).migration, {})


@pytest.mark.parametrize(
    ("column", "factor", "said"),
    [
        ("pension", 1 / 12, "scale.pension = 12"),
        ("earnings", 1 / 12, "scale.earnings = 12"),
        ("credits", 4, "quarters"),
    ],
)
def test_a_survey_column_for_part_of_a_year_is_a_doubt(column, factor, said):
    age = np.arange(900) % 90
    people = {"age": age, "earnings": 40_000 * (age >= 20) * (age < 65), "pension": 18_000 * (age >= 65)}
    people["credits"] = np.clip(age - 20, 0, 10)
    with collect_notes() as notes:
        doubt_lives("people.csv", people, 255)
        doubt_lives("people.csv", people | {column: people[column] * factor}, 255)
    assert len(notes) == 1 and said in notes[0]
