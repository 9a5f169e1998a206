import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from microsim.calibration.risk_settings import Risk
from microsim.errors import collect_notes
from microsim.life.mortality_basis import MortalityBasis, MortalitySettings

YEARS = range(2020, 2041)
ONES = np.ones(len(YEARS))


def table(years, shocks=0.0):
    frame = pd.MultiIndex.from_product([years, ["F", "M"], range(101)], names=["year", "sex", "age"]).to_frame()
    level = np.repeat(shocks - 0.02 * (np.array(years) - 2020), 202)
    return frame.assign(q=np.where(frame["age"] == 100, 1, 5e-5 * np.exp(0.085 * frame["age"] + level)))


@pytest.fixture
def basis(tmp_path):
    def make(frame, risk=None, **keys):
        frame.to_csv(tmp_path / "q.csv", index=False)
        with collect_notes() as notes:
            made = MortalityBasis(MortalitySettings(file=tmp_path / "q.csv", **keys), risk or Risk(), YEARS)
        return made, " ".join(notes)

    return make


def spread(made, paths=200):
    """Of the log rate at age 60 in the last year."""
    return np.std([np.log(made.rates(1, path, ONES)[-1, 0, 60]) for path in range(paths)])


@pytest.mark.parametrize("method", ["lee-carter", "random-walk", "cbd", "cohort", "auto"])
def test_every_method_gives_a_scenario_rates_and_risk(basis, method):
    made, notes = basis(table(range(2012, 2020)), method=method, uncertainty="full")
    assert made.central.shape == (21, 2, 111) and made.risk_sources == ["mortality"] and "too narrow" not in notes
    assert made.central[-1, 0, 70] == pytest.approx(table([2040])["q"].iloc[70], rel=0.05)
    path = made.rates(1, 3, ONES / 2)
    assert (path[:, :, 100:] == 1).all() and np.array_equal(path, made.rates(1, 3, ONES / 2))
    assert not np.allclose(path, made.rates(2, 3, ONES / 2)) and spread(made, 30) > 0.1
    assert np.array_equal(made.rates(1, None, ONES), made.central)


def test_an_old_file_keeps_its_narrow_ranges_and_is_told(basis):
    past = table(range(2010, 2020), np.random.default_rng(1).normal(0, 0.005, 10))
    (old, told), (chosen, quiet) = basis(past), basis(past, uncertainty="index")
    assert "too narrow" in told and "too narrow" not in quiet
    assert np.array_equal(old.rates(1, 0, ONES), chosen.rates(1, 0, ONES)) and 0 < spread(old, 30) < 0.06
    assert np.array_equal(basis(past, uncertainty="full")[0].central, old.central)
    fixed, told = basis(table(YEARS), method="table")
    assert fixed.risk_sources == [] and spread(fixed, 3) < 1e-12 and "the same on every path" in told


def test_risk_around_a_table_has_the_assumed_size_and_can_be_switched_off(basis):
    keys = {"method": "table", "uncertainty": "full", "shock_sd": 0, "swing_sd": 0, "trend_sd": 0.005}
    made, _ = basis(table(YEARS), **keys)
    assert spread(made) == pytest.approx(20 * 0.005, rel=4 / np.sqrt(400))
    assert spread(basis(table(YEARS), Risk(off=["mortality"]), **keys)[0], 3) < 1e-12


def test_risk_around_a_table_follows_its_history_and_not_its_projected_years(basis, tmp_path):
    shocks = np.random.default_rng(2).normal(0, 0.1, 51).cumsum()
    spreads = []
    for past in (shocks * (np.arange(51) > 30), shocks):
        table(range(1990, 2041), past).query("age >= 50").to_csv(tmp_path / "past.csv", index=False)
        made, _ = basis(table(YEARS), method="table", history={"file": tmp_path / "past.csv"}, swing_sd=0)
        spreads.append(spread(made, 60))
    assert spreads[0] < 0.15 and spreads[1] > 0.25


def test_improvement_carries_a_table_on(basis, tmp_path):
    one_year = table([2020]).drop(columns="year")
    flat, _ = basis(one_year, method="table", improvement_rate=0.01, table_year=2015)
    assert flat.central[-1, 0, 60] == pytest.approx(one_year["q"].iloc[60] * 0.99**25) and flat.central[-1, 0, 100] == 1
    scale = table([2024, 2025]).assign(q=lambda rows: (rows["year"] - 2023) * np.where(rows["sex"] == "F", 0.01, 0.02))
    scale.to_csv(tmp_path / "scale.csv", index=False)
    made, notes = basis(table(range(2021, 2024)), method="table", improvement={"file": tmp_path / "scale.csv"})
    assert np.allclose(made.central[1:4, :, :101].ravel(), table(range(2021, 2024))["q"]) and "that of 2023" in notes
    assert made.central[-1, :, 60] / made.central[3, :, 60] == pytest.approx([0.99 * 0.98**16, 0.98 * 0.96**16])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"improvement_rate": 0.01}, "is for a table"),
        ({"history": {"file": "past.csv"}}, "is for a table"),
        ({"method": "table", "table_year": 2010}, "no effect"),
        ({"method": "table", "improvement_rate": 0.01, "improvement": {"file": "scale.csv"}}, "not both"),
        ({"method": "cbd", "uncertainty": "index"}, "is for method"),
    ],
)
def test_a_key_that_would_do_nothing_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        MortalitySettings(file="q.csv", **keys)
