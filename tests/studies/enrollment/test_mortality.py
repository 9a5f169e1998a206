"""The mortality study, against the exhibits of the VA report and against deaths that follow a known table."""

import numpy as np
import pandas as pd
import pytest

from microsim.api import estimate
from microsim.errors import InputError
from microsim.studies.enrollment.mortality.custom_table import RISING_FROM, five_point_average, rising_and_convex

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")

KEYS = ["priority", "enrollee_type", "sex", "age"]
STATUS = {"1": 2, "2": 2, "3": 2, "4": 4, "5": 1, "6": 1, "7a": 1, "7c": 1}


@pytest.fixture(scope="module")
def months(root):
    return pd.read_csv(root / "tests/published/va/monthly_experience.csv", dtype={"priority": str})


@pytest.fixture(scope="module")
def cells(root):
    """Every level, type, sex and age, with the enlisted rates of each status as monthly `q1` to `q4`."""
    table = pd.read_csv(root / "data/veterans/vetpop_mortality.csv").query("rank == 'enlisted' and 17 <= age <= 100")
    rates = 1 - (1 - table.pivot(index=["sex", "age"], columns="disability_status", values="q")) ** (1 / 12)
    levels = pd.DataFrame([(level, kind) for level in STATUS for kind in ("pre", "post")], columns=KEYS[:2])
    cells = levels.merge(rates.add_prefix("q").reset_index(), how="cross")
    own = np.choose(cells["priority"].map(STATUS) - 1, [cells[f"q{status}"] for status in (1, 2, 3, 4)])
    exposed = 1e6 * np.where(cells["priority"] == "5", cells["age"] / 20, 1) * cells["age"].between(19, 98)
    return cells.assign(
        own=own, exposed=exposed, deaths=exposed * own * np.where(cells["enrollee_type"] == "pre", 0.8, 0.5)
    )


def studied(cells, table="study", **settings):
    done = estimate.mortality(cells, officer_share=0, **settings)
    return cells.merge(done[table].astype({"priority": str}), on=KEYS), done


def test_the_reports_fit_example(root, command, tmp_path):
    command("estimate", "mortality", root / "tests/published/va/fit_example.csv", "--youngest", 1, "--out", tmp_path)
    fit = pd.read_csv(tmp_path / "fits.csv").set_index("table").loc["table_q"]
    assert (round(fit["factor_pre"], 5), round(fit["factor_post"], 5), round(fit["fit"], 4)) == (
        0.86819,
        0.60794,
        0.6626,
    )


def test_the_reports_relative_rates_and_its_bad_month(months):
    ours = estimate.mortality(months)["months"].merge(months, on=["month", "priority"])
    assert len(ours) == 48 * 8
    assert (ours["relative_rate"] - ours["published_relative_rate"]).abs().max() < 0.006
    assert set(ours.query("flagged")["month"]) == set(ours.query("not used")["month"]) == {"2001-04"}


def test_the_user_has_the_last_word_on_months(months):
    ours = estimate.mortality(months, keep_months=["2001-04"], drop_months=["1998-10"])["months"]
    assert set(ours.query("not used")["month"]) == {"1998-10"}


def test_smoothing_the_reports_raw_p5_rates_gives_nearly_its_table(root):
    men = pd.read_csv(root / "tests/published/va/p5_actual_and_model.csv").query(
        "enrollee_type == 'pre' and sex == 'M'"
    )
    smoothed, older = five_point_average(men["actual_monthly_q"].to_numpy()), (men["age"] >= RISING_FROM).to_numpy()
    ours = rising_and_convex(smoothed[older], 1 / smoothed[older] ** 2)
    errors = abs(ours / men["model_monthly_q"][older] - 1)
    # The report also pooled in women and post enrollees, whose exposure it does not print.
    assert errors.median() < 0.05


def test_tables_are_scaled_by_type_and_blended_into_the_reference_from_90(cells):
    ours, _ = studied(cells, adjust={"1": {}, "4": {}}, use={"5": "status-1"})
    factor = np.where(ours["enrollee_type"] == "pre", 0.8, 0.5)
    toward_1 = (ours["age"] - 90).clip(lower=0) / 10
    assert ours["monthly_q"].to_numpy() == pytest.approx((ours["own"] * (factor + (1 - factor) * toward_1)).to_numpy())


def test_level_1_has_the_reports_slope(cells):
    ours, _ = studied(cells)
    men = ours.query("priority == '1' and enrollee_type == 'pre' and sex == 'M'").set_index("age")
    factor = men["monthly_q"] / men["own"]
    assert factor[19] / factor[84] == pytest.approx(2 / 0.75)
    assert factor[88] == pytest.approx(factor[84])


def test_candidates_are_ranked_and_the_best_can_be_used(cells):
    steep = pd.DataFrame({"age": range(19, 101)}).assign(q=lambda table: 1e-4 * 1.09 ** table["age"] / 2)
    monthly = 1 - (1 - cells["age"].map(steep.set_index("age")["q"]).fillna(0)) ** (1 / 12)
    cells = cells.assign(deaths=cells["deaths"].mask(cells["priority"] == "6", cells["exposed"] * monthly * 1.5))
    _, done = studied(cells, tables={"steep": steep}, use={"6": "best"})
    best = done["fits"].query("rank == 1").set_index("priority")
    assert best["table"][["2", "6", "7c"]].tolist() == ["status-2", "steep", "status-1"]
    assert best.loc["6", ["fit", "factor"]].tolist() == pytest.approx([1, 1.5])
    assert "Level 6: steep" in done.account and "from age 19" in done.account


def test_the_final_basis(cells):
    ours, done = studied(cells, "final")
    ours["modelled"] = ours["exposed"] * ours["monthly_q"]
    level = dict(list(ours.groupby("priority")))
    disabled = ours[ours["priority"] <= "3"]
    assert disabled["modelled"].sum() == pytest.approx(disabled["exposed"] @ disabled["q2"])
    assert np.ptp((done["final"]["monthly_q"] / done["study"]["monthly_q"])[disabled.index]) < 1e-12
    for name, rates in (("4", level["4"]["q3"]), ("6", level["6"]["q1"]), ("5", 2 * level["7a"]["monthly_q"])):
        assert level[name]["monthly_q"].to_numpy() == pytest.approx(rates.to_numpy())
    mixed = ours[ours["priority"].isin(["5", "7a", "7c"])].assign(status_1=ours["exposed"] * ours["q1"]).groupby("age")
    assert mixed["modelled"].sum().to_numpy() == pytest.approx(mixed["status_1"].sum().to_numpy())


def test_a_level_with_no_deaths_still_dies(cells):
    few = cells["priority"].isin(["5", "6"])
    ours, done = studied(cells.assign(exposed=cells["exposed"].mask(few, 1), deaths=cells["deaths"].mask(few, 0)))
    assert (ours["monthly_q"] > 0).all()
    assert "Level 5 has no deaths" in done.account and "under 30 deaths" in done.account


def test_visns_in_a_group_share_a_factor(cells):
    exposure = pd.concat(
        cells.assign(visn=visn, deaths=cells["deaths"] * x) for visn, x in (("1", 1.3), ("2", 0.9), ("3", 0.8))
    )
    sectors = pd.DataFrame({"county": list("abc"), "region": list("ABC"), "visn": list("123")})
    done = estimate.mortality(exposure, oldest=88, sectors=sectors, visn_groups={"East": ["1", "2"]})
    factors = done["regional_factors"].groupby("region", observed=True)["factor"].agg(["min", "max"])
    assert factors.to_numpy() == pytest.approx(np.array([[1.1, 1.1], [1.1, 1.1], [0.8, 0.8]]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"use": {"5": "bets"}}, "Did you mean 'best'"),
        ({"use": {"9": "best"}}, "not studied for a level '9'"),
        ({"adjust": {"1": {19: 0}}}, "above 0"),
        ({"drop_months": ["2001-04"]}, "no month 2001-04"),
        ({"youngest": 99, "oldest": 100}, "no deaths at ages 99 to 100"),
    ],
)
def test_bad_settings_are_refused(cells, settings, message):
    with pytest.raises(InputError, match=message):
        estimate.mortality(cells, **settings)
