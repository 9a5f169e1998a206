import numpy as np
import pandas as pd
import pytest

from microsim.errors import InputError, collect_notes, doubts_in
from microsim.files.shipped import DATA
from microsim.programmes.ltc_block.tables import lifetime_rates
from microsim.scenario.loading import load_scenario


def rates_of(ages=range(35, 89), **changes):
    """By default the study's rates as they are, without the shipped ultimate rules."""
    changes = {"ultimate_mortality": None, "claim_selection": "as given"} | changes
    overrides = {f"rates.{key.replace('__', '.')}": value for key, value in changes.items()}
    with collect_notes() as notes:
        return lifetime_rates(load_scenario("ltc-block", overrides).rates, ages), notes


def test_later_years_move_down_the_last_column_and_then_grow():
    rates, _ = rates_of()
    female_claims = rates[0, ..., 0]
    assert female_claims[60, [0, 7, 12, 35]].tolist() == [0.00108, 0.00088, 0.00348, 0.05805]
    assert female_claims[60, 37] == female_claims[88, 9] == pytest.approx(0.05805 * 1.05**2)


def test_later_years_can_stay_level():
    assert rates_of(later_years="level")[0][0, 60, 40, 0] == 0.00088


def test_young_issue_ages_take_the_first_row_with_a_note():
    rates, notes = rates_of(range(30, 40))
    assert rates[0, 30, [0, 7, 17], 0].tolist() == [0.00024, 0.00083, 0.00052]
    assert "under 35" in notes[0]


def test_an_open_ended_last_year_still_ages(csv):
    file = csv("claims.csv", issue_age=[60, 60, 61, 61], policy_year=["1", "2+"] * 2, rate=[0.1, 0.2, 0.3, 0.4])
    assert rates_of(range(60, 62), claim__file=file)[0][1, 60, :4, 0] == pytest.approx([0.1, 0.2, 0.4, 0.42])


def test_select_and_ultimate(csv):
    file = csv(
        "deaths.csv", issue_age=[60, None, None], duration=[1, None, None], age=[None, 61, 62], q=[0.1, 0.2, 0.3]
    )
    # A table with ultimate rates of its own is not graded into another.
    rates, _ = rates_of(
        range(60, 61), death__file=file, ultimate_mortality__file=DATA / "ltc_block/ultimate_mortality.csv"
    )
    assert rates[0, 60, :4, 1] == pytest.approx([0.1, 0.2, 0.3, 0.336])


def test_tables_with_one_axis(csv):
    by_age = csv("deaths.csv", attained_age=[60, 62], graduated=[0.1, 0.3])
    by_year = csv("lapses.csv", policy_year=[1, 2], graduated=[0.05, 0.01])
    rates, notes = rates_of(range(60, 62), death__file=by_age, lapse__file=by_year)
    assert rates[0, 60, :4, 1] == pytest.approx([0.1, 0.2, 0.3, 0.336])
    assert rates[1, 61, [0, 1, 30], 2].tolist() == [0.05, 0.01, 0.01]
    assert "1 cell has no rate, the first at age 61" in " ".join(notes)


def test_one_table_for_all_must_name_its_decrements(csv):
    with pytest.raises(InputError, match="no column 'decrement'"):
        rates_of(table__file=csv("rates.csv", age=[60], rate=0.1))
    with pytest.raises(InputError, match="no death rates"):
        rates_of(table__file=csv("claims.csv", decrement="claim", age=[60], rate=0.1))


def test_mortality_grades_into_the_ultimate_table(csv):
    file = csv("ultimate.csv", age=range(60, 120), rate=np.arange(60, 120) / 1000)
    deaths = rates_of(range(60, 61), ultimate_mortality__file=file, grading_years=4)[0][0, 60, :, 1]
    at_68 = pd.read_csv(DATA / "ltc_block/rates.csv").query("decrement == 'death' and sex == 'F' and policy_year == 8")
    at_68 = at_68.set_index("issue_age").rate[61]
    assert deaths[[7, 8, 11, 40]] == pytest.approx([0.0031, 0.75 * at_68 + 0.25 * 0.068, 0.071, 0.1])


def test_selection_wears_off_and_never_runs_backwards():
    claims = rates_of(range(60, 89), claim_selection="wears off")[0][..., 0]
    issue_age, duration = np.indices((28, 30)) + np.array([60, 1])[:, None, None]
    assert (claims[:, issue_age, duration] >= claims[:, issue_age + 1, duration - 1]).all()
    # At 92, the highest is that of issue age 89 in its fourth year, whether or not the block has that age.
    assert claims[0, 60, 32] == rates_of(range(60, 61), claim_selection="wears off")[0][0, 60, 32, 0] == 0.066 * 1.05


def test_the_old_rules_are_doubted_and_the_shipped_ones_are_not():
    doubts = " ".join(doubts_in(rates_of()[1]))
    assert "die at 2.8% a year at age 90" in doubts and "selection runs backwards" in doubts
    with collect_notes() as notes:
        lifetime_rates(load_scenario("ltc-block").rates, range(35, 89))
    assert not doubts_in(notes) and "raises the claim rates" in notes[0]


def test_the_applicants_add_up_to_the_studys_table_1():
    applicants = pd.read_csv(DATA / "ltc_block/applicants.csv")
    bands = pd.cut(applicants["issue_age"], [0, 49, 64, 79, 120])
    counts = applicants.groupby([bands, "sex"], observed=True)["insureds"].sum().unstack()
    assert counts["M"].tolist() == [15_143, 39_705, 21_344, 1_217]
    assert counts["F"].tolist() == [26_065, 56_761, 27_401, 2_114]
