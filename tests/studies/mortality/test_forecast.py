import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.studies.mortality import summary

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


@pytest.fixture(autouse=True)
def few_paths(monkeypatch):
    monkeypatch.setattr(summary, "PATHS", 40)


def history(years=range(2000, 2016), ages=range(60, 90), sexes="FM"):
    frame = pd.MultiIndex.from_product([years, list(sexes), ages], names=["year", "sex", "age"]).to_frame(index=False)
    return frame.assign(q=0.01 * np.exp(0.1 * (frame["age"] - 60) - 0.02 * (frame["year"] - 2000)))


@pytest.mark.parametrize("method", ["lee-carter", "random-walk"])
def test_an_age_with_no_trend_has_a_range_like_its_history(method):
    table = history(range(1990, 2020), range(4), "M")
    past = 0.05 * np.random.default_rng(2).lognormal(0, 0.06, 30)
    table.loc[table["age"] == 3, "q"] = past
    paths = microsim.forecast_mortality(table, to=2039, paths=300, method=method)
    low, high = paths.query("year == 2039 and age == 3")["q"].quantile([0.05, 0.95])
    assert low < 0.05 < high and 0.8 < (high - low) / (2 * 1.645 * past.std()) < 2


def test_only_the_chosen_years_and_ages_are_fitted():
    table = history()
    table.loc[~(table["year"].between(2003, 2010) & table["age"].between(65, 80)), "q"] = 0.5
    rates = microsim.forecast_mortality(table, to=2015, since=2003, until=2010, ages="65-80")
    pd.testing.assert_frame_equal(rates, history(range(2011, 2016), range(65, 81)), check_dtype=False)


def test_auto_chooses_the_cohort_model_where_generations_differ():
    table = history(range(2000, 2020), sexes="F")
    # The random walk must miss: where both hold, its narrower ranges win.
    table["q"] *= np.exp(0.4 * np.sin((table["year"] - table["age"]) / 3))
    study = microsim.study_mortality(table, to=2025, method="auto")
    assert study.method == "cohort" == study.scores["method"][0] and "chose the method cohort" in study.notes[0]
    pd.testing.assert_frame_equal(study.rates, microsim.forecast_mortality(table, to=2025, method="cohort"))


def test_a_back_test_does_not_see_the_years_that_it_is_scored_on():
    table = history(range(2000, 2011), sexes="F")
    table.loc[table["year"] == 2010, "q"] *= 1.5
    study = microsim.study_mortality(table, to=2011, back_test=True)
    trial = study.tables["back_test"].set_index("method").loc["lee-carter"]
    alive = np.cumprod(1 - history([2010], range(65, 90), "F")["q"].to_numpy())
    assert trial["forecast"] == pytest.approx(np.trapezoid([1, *alive])) and trial["actual"] < trial["low"]
    assert "0% of the time, so take these as too narrow" in study.verdict


def test_the_command_writes_rates_life_expectancies_and_a_page_that_can_be_rebuilt(tmp_path, command):
    history().to_csv(tmp_path / "past.csv", index=False)
    folder = tmp_path / "report"
    said = command(
        "forecast-mortality", tmp_path / "past.csv", "--to", 2020, "--report", folder, "--out", tmp_path / "q.csv"
    )
    assert "Expected years of life from age 65 to 90" in said and len(pd.read_csv(tmp_path / "q.csv")) == 5 * 2 * 30
    lives = pd.read_csv(folder / "life_expectancy.csv").query("year == 2020 and age == 65 and sex == 'M'")
    for basis, yearly in (("period", 0.1), ("cohort", 0.08)):
        alive = np.cumprod(1 - 0.01 * np.exp(0.5 - 0.4 + yearly * np.arange(25)))
        row = lives.set_index("basis").loc[basis]
        assert row["central"] == pytest.approx(np.trapezoid([1, *alive])) and row["p05"] < row["central"] < row["p95"]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert microsim.write_report(folder).read_text(encoding="utf-8") == page


def test_a_line_that_is_far_from_the_last_rates_is_a_doubt():
    table = history()
    table["q"] *= np.where(table["age"].between(70, 72), 1.8, 1)
    assert "--jump-off observed" in microsim.study_mortality(table, to=2020, method="cbd").doubts[0]
    assert not microsim.study_mortality(table, to=2020, method="cbd", jump_off="observed").doubts


def test_a_pandemic_at_the_end_and_sexes_that_cross_are_noted():
    table = history(range(2005, 2021))
    table["q"] *= np.where(table["sex"] == "M", 1.5 * np.exp(-0.02 * (table["year"] - 2005)), 1)
    table.loc[table["year"] == 2020, "q"] *= 1.15
    notes = " ".join(microsim.study_mortality(table, to=2050).notes)
    assert "fit until 2019" in notes and "women's rates above men's" in notes
    assert microsim.study_mortality(table, to=2050, until=2019, method="random-walk").notes == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "leecarter"}, "Did you mean 'lee-carter'"),
        ({"ages": "80"}, "first and the last"),
        ({"ages": (80, 70)}, "first and the last"),
        ({"ages": "50-80"}, "has ages 60 to 89"),
        ({"ages": "60-61", "method": "cbd"}, "at least 3 ages"),
        ({"until": 2000}, "at least two years"),
        ({"since": 2010, "back_test": True}, "a back-test needs"),
        ({"method": "cbd", "uncertainty": "index"}, "is for --method lee-carter"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(microsim.InputError, match=message):
        microsim.study_mortality(history(), **options)
