import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from pydantic import ValidationError
from scipy.signal import lfilter

from microsim.calibration.macro import MacroPaths
from microsim.calibration.macro_history import _read, estimate_risk
from microsim.calibration.risk_settings import Risk, RiskHistory
from microsim.errors import InputError, collect_notes
from microsim.files.tables.source import Source

YEARS = range(2020, 2061)
NAMES = ("wages", "prices", "interest", "fertility", "migration", "care_costs")
pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


def made_history(count=500):
    normal = np.random.default_rng(1).standard_normal((6, count))
    prices = lfilter([0.01], [1, -0.7], normal[0])
    columns = {
        "inflation": 0.02 + prices,
        "real_wage_growth": lfilter([0.02], [1, -0.3], -0.6 * normal[0] + 0.8 * normal[1]),
        "interest": 0.04 + prices + lfilter([0.005], [1, -0.5], normal[2]),
        "fertility": 2 * np.exp(lfilter([0.03], [1, -0.8], normal[3])),
        "net_migration": 1000 + 600 * normal[4],
        "care_costs": np.exp(np.cumsum(0.01 + 0.015 * normal[5])),
    }
    return pd.DataFrame({"year": range(1800, 1800 + count), **columns})


@pytest.fixture
def saved(tmp_path):
    def save(frame):
        frame.to_csv(tmp_path / "past.csv", index=False)
        return tmp_path / "past.csv"

    return save


def test_the_sizes_that_made_a_history_are_found_again(saved):
    found, error = estimate_risk(RiskHistory(file=saved(made_history())), NAMES), 4 / np.sqrt(500)
    truth = {"prices": (0.01, 0.7), "wages": (0.02, 0.3), "interest": (0.005, 0.5), "fertility": (0.03, 0.8)}
    for name, (sd, persistence) in (truth | {"migration": (np.sqrt(np.log(1.36)), 0)}).items():
        source = found.sources[name]
        assert source.sd == pytest.approx(sd, rel=error / np.sqrt(2)) and source.real == (name == "interest")
        assert source.persistence == pytest.approx(persistence, abs=error * np.sqrt(1 - persistence**2))
        assert source.mean_sd == pytest.approx(source.sd / (1 - source.persistence) / np.sqrt(500), rel=0.02)
    costs = found.sources["care_costs"]
    assert costs.persistence == 1 and costs.drift_sd == pytest.approx(0.015 / np.sqrt(499), rel=error)
    assert found.correlations["wages", "prices"] == pytest.approx(-0.6, abs=error * 0.64)


def test_persistence_is_least_squares_with_kendalls_correction_over_the_years_asked_for(saved):
    past = made_history(60)
    history = RiskHistory(file=saved(past), since=1810, until=1840, sources=["prices"], uncertain_means=False)
    values = past["inflation"].to_numpy()[10:41]
    slope = np.polyfit(values[:-1], values[1:], 1)[0]
    (source,) = estimate_risk(history, NAMES).sources.values()
    assert source.persistence == pytest.approx(slope + (1 + 3 * slope) / 30) and source.mean_sd == 0


def test_estimates_replace_what_was_assumed_and_are_stated(saved):
    sources = {"prices": {"sd": 0.5}, "care_incidence": {"sd": 0.1}}
    risk = Risk(sources=sources, correlations={"prices": {"wages": 0.9}}, history={"file": saved(made_history())})
    with collect_notes() as notes:
        macro = MacroPaths(risk, ["wages", "prices", "care_incidence", "unemployment"], YEARS)
    first = pd.DataFrame([{name: each[1] for name, each in macro.departures(1, path).items()} for path in range(300)])
    assert macro.sized == ["wages", "prices", "care_incidence"] and first["prices"].std() < 0.012
    assert first.corr().loc["wages", "prices"] < -0.4
    assert "prices (1800 to 2299): sd = 0.0" in notes[0] and "wages and prices -0." in notes[1]


def test_each_path_has_its_own_long_run_mean_and_drift():
    sources = {
        "prices": {"sd": 0, "persistence": 0.5, "mean_sd": 0.01},
        "interest": {"sd": 0, "real": True},
        "costs": {"sd": 0.05, "persistence": 1, "drift_sd": 0.015},
    }
    macro, count = MacroPaths(Risk(sources=sources), list(sources), YEARS), 3000
    draws = [macro.departures(1, path) for path in range(count)]
    prices, interest, costs = (np.array([path[name] for path in draws]) for name in sources)
    assert np.allclose(prices[:, 1], prices[:, -1] / 2) and np.array_equal(interest, prices)
    assert prices[:, -1].std() == pytest.approx(0.01, rel=4 / np.sqrt(2 * count))
    assert costs[:, -1].std() == pytest.approx(np.sqrt(40 * 0.05**2 + 0.6**2), rel=4 / np.sqrt(2 * count))
    factors = np.array([macro.factor(path, "costs", 0)[-1] for path in draws])
    assert factors.mean() == pytest.approx(1, abs=4 * factors.std() / np.sqrt(count))


def test_keys_that_cannot_act_are_refused():
    with pytest.raises(ValidationError, match="Give drift_sd"):
        Risk(sources={"wages": {"sd": 0.1, "persistence": 1, "mean_sd": 0.1}})
    with pytest.raises(InputError, match="only interest can be real"):
        MacroPaths(Risk(sources={"interest": {"sd": 0.01, "real": True}}), ["interest"], YEARS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda past: past.head(8), "needs 10"),
        (lambda past: past[::5], "0 changes from one year to the next"),
        (lambda past: past.assign(fertility=2.0), "same in every year"),
        (lambda past: past.assign(net_migration=past["net_migration"] - 1000), "too near 0"),
        (lambda past: past.assign(real_wage_growth=past["inflation"]), "one column repeats"),
        (lambda past: past.assign(inflation=100 * past["inflation"]), "inflation"),
        (lambda past: past[["year"]].assign(cpi=0.02), "no column to estimate from"),
    ],
)
def test_a_history_that_cannot_give_estimates_is_refused(saved, change, message):
    with pytest.raises(InputError, match=message):
        estimate_risk(RiskHistory(file=saved(change(made_history(60)))), NAMES)


@pytest.fixture
def trustees(tmp_path):
    book = Workbook()
    sheets = {
        "V.B1": [
            [None, "Average annual wage", None, "Consumer"],
            ["Calendar year", "Nominal", "Real", "Price Index"],
            ["Historical data:"],
            [2001, 3, "b", 3],
            ["2002a", 4, "f-1.5", "—"],
            ["Intermediate:"],
            [2003, 4, 1, 3],
        ],
        "V.A1": [["Calendar year", "Total fertility rate"], ["Historical data:"], [2000, 2.1], [2001, 2], [2002, 1.9]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in ([f"Table {name}, OASDI Trustees Report"], *rows):
            sheet.append(row)
    book.save(tmp_path / "tables.xlsx")
    return tmp_path / "tables.xlsx"


def test_the_trustees_layout_gives_its_past_years_alone(trustees):
    expected = pd.DataFrame(
        {"wages": [np.nan, 0, -0.015], "prices": [np.nan, 0.03, np.nan], "fertility": [2.1, 2, 1.9]},
        pd.Index([2000, 2001, 2002], name="year"),
    )
    pd.testing.assert_frame_equal(_read(RiskHistory(file=trustees), NAMES)[0], expected)
    one_sheet = _read(RiskHistory(file=trustees, sheet="V.B1"), NAMES)[0]
    pd.testing.assert_frame_equal(one_sheet, expected.loc[2001:, ["wages", "prices"]])


def test_the_settings_of_a_file_apply_to_the_trustees_workbook(trustees, saved):
    later = saved(pd.DataFrame({"year": [2002], "real_wage_growth": 0.01, "inflation": 0.02, "fertility": 3}))
    also = [Source(file=later, where={"year": "2002"})]
    history = RiskHistory(file=trustees, where={"year": "2001"}, scale={"fertility": 0.5}, also=also)
    assert _read(history, NAMES)[0].to_numpy().tolist() == [[0, 0.03, 1], [0.01, 0.02, 1.5]]
    with pytest.raises(InputError, match="the setting scale has 'fertilty'"):
        _read(RiskHistory(file=trustees, scale={"fertilty": 2}), NAMES)
