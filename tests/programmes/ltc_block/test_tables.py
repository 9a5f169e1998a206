import numpy as np
import pandas as pd
import pytest

from microsim.errors import InputError, collect_notes
from microsim.files.shipped import DATA
from microsim.files.tables.source import Source
from microsim.programmes.ltc_block.tables import Continuance, lifetime_rates
from microsim.scenario.loading import load_scenario


def rates_of(ages=range(35, 89), **changes):
    overrides = {f"rates.{key.replace('__', '.')}": value for key, value in changes.items()}
    with collect_notes() as notes:
        return lifetime_rates(load_scenario("ltc-block", overrides).rates, ages), notes


def test_later_years_move_down_the_last_column_and_then_grow():
    rates, notes = rates_of()
    female_claims = rates[0, ..., 0]
    assert female_claims[60, [0, 7, 12, 35]].tolist() == [0.00108, 0.00088, 0.00348, 0.05805]
    assert female_claims[60, 37] == female_claims[88, 9] == pytest.approx(0.05805 * 1.05**2)
    assert not notes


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
    assert rates_of(range(60, 61), death__file=file)[0][0, 60, :4, 1] == pytest.approx([0.1, 0.2, 0.3, 0.336])


def test_tables_with_one_axis(csv):
    by_age = csv("deaths.csv", attained_age=[60, 62], graduated=[0.1, 0.3])
    by_year = csv("lapses.csv", policy_year=[1, 2], graduated=[0.05, 0.01])
    rates, notes = rates_of(range(60, 62), death__file=by_age, lapse__file=by_year)
    assert rates[0, 60, :4, 1] == pytest.approx([0.1, 0.2, 0.3, 0.336])
    assert rates[1, 61, [0, 1, 30], 2].tolist() == [0.05, 0.01, 0.01]
    assert "1 cell(s) have no rate, the first at age 61" in notes[0]


def test_one_table_for_all_must_name_its_decrements(csv):
    with pytest.raises(InputError, match="no column 'decrement'"):
        rates_of(table__file=csv("rates.csv", age=[60], rate=0.1))
    with pytest.raises(InputError, match="no death rates"):
        rates_of(table__file=csv("claims.csv", decrement="claim", age=[60], rate=0.1))


def test_claim_lengths_invert_the_table(csv):
    table = Continuance.read(Source(file=csv("continuance.csv", month=[12, 36], continuing=[0.5, 0])))
    lengths = table.lengths(np.array([0.75, 0.25, 0.5]), np.array([0, 1, 0]), np.array([0, 0, 2.0]))
    assert lengths == pytest.approx([0.5, 2, 2.5])


def test_continuance_may_not_rise(csv):
    with pytest.raises(InputError, match="above an earlier month"):
        Continuance.read(Source(file=csv("continuance.csv", month=[12, 36], continuing=[0.5, 0.6])))


def test_the_applicants_add_up_to_the_studys_table_1():
    applicants = pd.read_csv(DATA / "ltc_block/applicants.csv")
    bands = pd.cut(applicants["issue_age"], [0, 49, 64, 79, 120])
    counts = applicants.groupby([bands, "sex"], observed=True)["insureds"].sum().unstack()
    assert counts["M"].tolist() == [15_143, 39_705, 21_344, 1_217]
    assert counts["F"].tolist() == [26_065, 56_761, 27_401, 2_114]
