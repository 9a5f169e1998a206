import numpy as np
import pandas as pd
import pytest
from scipy import stats

from microsim.actuarial.actual_expected import actual_to_expected, exact_interval, p_value
from microsim.studies.experience.diagnoses import rating_class
from validation.ltc_study import comparable, misses


@pytest.fixture(scope="module")
def printed(root):
    return pd.read_csv(root / "tests/published/ltc_study/diagnosis_experience.csv", dtype={"table": str})


def test_the_printed_ratios_and_p_values_are_reproduced_but_for_misprints(printed):
    rows = comparable(printed)
    assert len(rows) == 487
    assert misses(rows, "ratio", 0.005) == ["14f High", "6f Low"]
    assert misses(rows, "extra_per_1000", 0.005) == ["18c Low"]
    assert misses(rows, "p_value", 0.0005) == ["20c High", "20c Medium", "22c With mobility limitation", "6f High"]


def test_with_no_events_the_interval_still_reaches_up():
    low, high = exact_interval([0], [2.0])
    assert (low[0], high[0]) == (0, pytest.approx(-np.log(0.025) / 2))


def test_the_interval_ends_are_where_the_poisson_tails_are_exact():
    events = np.array([1, 7, 300])
    low, high = exact_interval(events, 1.0, level=0.9)
    assert stats.poisson.sf(events - 1, low) == pytest.approx(0.05)
    assert stats.poisson.cdf(events, high) == pytest.approx(0.05)


def test_nothing_expected_gives_no_ratio_and_no_warning(recwarn):
    found = actual_to_expected([0, 1], [0.0, 0.0], [5.0, 0.0])
    assert np.isnan([found[name] for name in ("ratio", "low", "high", "p_value")]).all()
    assert not recwarn.list


def test_central_exposure_has_the_poisson_variance():
    assert actual_to_expected(60, 50, 100, central=True)["p_value"] == pytest.approx(stats.norm.cdf(10 / 50**0.5))
    assert p_value(60, 50, 100) == pytest.approx(stats.norm.cdf(2))


def test_conditions_fall_in_the_classes_of_the_studys_summary(printed):
    whole = printed.query("decrement == 'claim' and split == 'attained age' and group == 'all'")
    classes = whole.groupby(rating_class((whole["actual"] / whole["expected"]).to_numpy()))["condition"].agg(set)
    assert classes.to_dict() == {
        "up to 110%": {
            *("Sexual Deviations", "Acute Reaction to Stress", "Osteoarthritis"),
            *("Prostate Cancer", "Arthritis - All Forms"),
        },
        "110% to 125%": {"Hypertension", "Breast Cancer", "Osteoporosis"},
        "125% to 150%": {"Coronary Artery Disease", "Alcohol Dependence", "Anxiety States", "Rheumatoid Arthritis"},
        "150% to 200%": {"Depressive Disorder", "Cerebrovascular Disease", "Congestive Heart Failure", "Diabetes"},
        "over 200%": {"Obsessive-Compulsive Disorders", "Affective Psychoses", "Drug Dependence"},
    }
    assert rating_class(np.array([11 / 10, 1.1001, np.nan])).tolist() == ["up to 110%", "110% to 125%", None]
