import io
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from microsim import InputError, InputNote, Source, estimate
from microsim.errors import InputDoubt
from validation._made_panel import MOVES, errors_in_standard_errors, made_panel

pytestmark = pytest.mark.filterwarnings("ignore::microsim.InputNote")
SMALL = "1,70,well 1,72,home 1,73.5,well 1,74,dead 2,80,well 2,81,well 2,83,home 2,85,home 2,85.5,dead"


def rows(text):
    return pd.read_csv(io.StringIO("person_id,age,care\n" + text.replace(" ", "\n")), keep_default_na=False)


@pytest.fixture(scope="module")
def fitted():
    panel = made_panel(1500, 1)
    return panel, estimate.care(panel, moves=MOVES)


def test_msms_published_fit(public):
    columns = {"person_id": "PTNUM", "age": "years", "care": "state"}
    source = Source(file=public / "panel/cav.csv", columns=columns, codes={"care": {"4": "dead"}})
    done = estimate.care(source, moves="neighbours", covariates="none")
    assert -2 * done.log_likelihood == pytest.approx(3968.798, abs=0.01)
    found = done["intensities"]
    published = [0.12787, 0.04250, 0.22512, 0.34261, 0.04021, 0.13062, 0.30648]
    assert found["intensity"].tolist() == pytest.approx(published, rel=0.01)
    assert found["low"].tolist() == pytest.approx([0.11135, 0.03412, 0.16755, 0.27317, 0.01129, 0.07952, 0.23822], 0.01)


def test_known_intensities_are_recovered(fitted):
    errors = errors_in_standard_errors(fitted[1])
    assert len(errors) == 18
    assert np.abs(errors).max() < 3.5
    assert 0.5 < np.sqrt(np.mean(errors**2)) < 1.5
    counts = fitted[1]["fit"].groupby(["from", "to"])[["observed", "expected"]].sum()
    assert (np.abs(counts["observed"] - counts["expected"]) <= 3 * np.sqrt(counts["expected"]) + 1e-6).all()


def generator_of(done, age, sex):
    """From the reported intensities and hazard ratios alone."""
    names, matrix = ["well", "home", "facility", "dead"], np.zeros((4, 4))
    ratios = done["effects"].query("covariate == 'age'")["hazard_ratio"].to_numpy()
    at_80 = done["intensities"].query("age == 80 and sex == @sex")
    rates = at_80["intensity"].to_numpy() * ratios ** (age + 0.5 - 80)
    matrix[at_80["from"].map(names.index), at_80["to"].map(names.index)] = rates
    return matrix - np.diag(matrix.sum(axis=1))


def test_the_yearly_tables_multiply_back_to_the_models_own_year(fitted):
    done = fitted[1]
    moves, multipliers, base = (
        done[name].query("age == 85 and sex == 'M'").iloc[:, -1].to_numpy()
        for name in ("care_transitions", "care_mortality", "mortality_without_care")
    )
    q = base * multipliers
    year = np.column_stack([moves.reshape(3, 3) * (1 - q[:, None]), q])
    np.testing.assert_allclose(year, expm(generator_of(done, 85, "M"))[:3], atol=1e-10)


def test_nothing_runs_away_outside_the_ages_seen(fitted):
    moves = fitted[1]["care_transitions"].query("sex == 'F'").set_index(["from", "to", "age"]).sort_index()
    assert moves.loc[("well", "home", 20), "probability"] < 0.001
    assert moves.loc[("home", "well", 20), "probability"] < 1.3 * moves.loc[("home", "well", 66), "probability"]
    assert fitted[1]["care_mortality"].query("age <= 60").groupby(["sex", "care"])["multiplier"].nunique().max() == 1


def test_years_ahead_match_the_closed_form_for_constant_intensities():
    done = estimate.care(made_panel(200, 2), moves=MOVES, covariates="none")
    rates = done["intensities"].set_index(["from", "to"])["intensity"].unstack(fill_value=0)
    living = ["well", "home", "facility"]
    inner = rates.loc[living, living] - np.diag(rates.loc[living].sum(axis=1))
    span = 121 - done["years"]["age"].iloc[0]
    years = np.linalg.solve(inner, expm(inner.to_numpy() * span) - np.eye(3))[0]
    assert done["years"]["years"].tolist() == pytest.approx([*years, years[1:].sum(), years.sum()])


@pytest.mark.parametrize("deaths", ["exact", "interval"])
def test_the_likelihood_of_each_kind_of_ending(deaths):
    text = f"{SMALL} 3,70,home 3,71,alive 3,72,NA 3,73,home 3,77,alive"
    done = estimate.care(
        rows(text).sample(frac=1, random_state=0), covariates="none", deaths=deaths, states="well,home"
    )
    a, b, c, d = done["intensities"]["intensity"]

    def likelihood(a, b, c, d):
        def after(years):
            return expm(np.array([[-a - b, a, b], [c, -c - d, d], [0, 0, 0]]) * years)

        ending = after(0.5)[:2] @ ([b, d, 0] if deaths == "exact" else [0, 0, 1])
        alive = after(2)[0, 1] ** 2 * after(1.5)[1, 0] * after(1)[0, 0] * after(2)[1, 1] * after(3)[1, 1]
        return np.log(alive * ending.prod() * after(4)[1, :2].sum())

    assert done.log_likelihood == pytest.approx(likelihood(a, b, c, d))
    for step in np.vstack([np.eye(4), -np.eye(4)]):
        assert likelihood(*[a, b, c, d] * (1 + 0.05 * step)) < done.log_likelihood + 1e-3


def test_a_weight_counts_as_repeats_in_the_estimate_but_not_in_its_interval():
    panel, options = made_panel(400, 3), {"moves": MOVES, "covariates": "none"}
    heavy = panel["person_id"] < 100
    copies = pd.concat([panel, *(panel[heavy].assign(person_id=panel["person_id"] + 1000 * n) for n in (1, 2, 3))])
    weighted = estimate.care(panel.assign(weight=np.where(heavy, 4000, 1000)), **options)["intensities"]
    repeated, plain = (estimate.care(each, **options)["intensities"] for each in (copies, panel))
    np.testing.assert_allclose(weighted["intensity"], repeated["intensity"], rtol=1e-3)
    widths = [np.log(each["high"] / each["low"]).mean() for each in (weighted, plain)]
    assert widths[0] / widths[1] == pytest.approx(np.sqrt(19 / 4) / 1.75, abs=0.15)  # Kish's design effect.


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ("1,75,well", {}, "seen alive after the age of death"),
        ("2,81,home", {}, "two states for one person at one age"),
        ("3,70,well 3,71,died", {}, "codes.care.died=dead"),
        ("", {"moves": "forward", "states": "well,home"}, r"row 3\), which no chain .* Add home:well"),
        ("", {"moves": "well:hom"}, "Did you mean 'home'"),
        ("", {"states": "well"}, "lacks 'home'"),
        ("", {"covariates": "sex"}, "no column 'sex'"),
        ("3,840,well", {}, "120"),
    ],
)
def test_bad_input_is_refused(more, options, message):
    with pytest.raises(InputError, match=message):
        estimate.care(rows(f"{SMALL} {more}"), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{SMALL} 1,76,dead", "--deaths interval"),
        (SMALL.replace("dead", "alive"), "has no deaths"),
    ],
)
def test_doubts(text, message):
    with pytest.warns(InputDoubt, match=message):
        estimate.care(rows(text), covariates="none")


def test_time_since_joining_is_not_taken_for_age_in_silence():
    panel = made_panel(100, 4).drop(columns="sex")
    with pytest.warns(InputNote) as caught:
        estimate.care(panel.assign(age=panel["age"] - panel.groupby("person_id")["age"].transform("min")))
    said = " ".join(str(each.message) for each in caught)
    for words in ("time since joining", "order well, home, facility", "hardly determine"):
        assert words in said


def test_the_folder(command, tmp_path):
    panel, out = tmp_path / "panel.csv", tmp_path / "out"
    made_panel(300, 5).replace({"care": {"home": "<b>=x"}}).to_csv(panel, index=False)
    printed = command("estimate", "care", panel, "--moves", "neighbours", "--covariates", "age", "--out", out)
    assert "years in care" in printed
    assert tomllib.loads((out / "care.toml").read_text())["care"]["states"] == ["well", "<b>=x", "facility"]
    assert list(pd.read_csv(out / "care_transitions.csv")) == ["age", "sex", "from", "to", "probability"]
    assert list(pd.read_csv(out / "care_mortality.csv")) == ["age", "sex", "care", "multiplier"]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<b>=x" not in page
    (out / "report.html").unlink()
    command("report", out)
    assert (out / "report.html").read_text(encoding="utf-8") == page


def test_a_panel_may_come_in_several_files(tmp_path):
    panel = rows(f"{SMALL} 2,84,")
    panel[::2].to_csv(tmp_path / "odd.csv", index=False)
    panel[1::2].to_csv(tmp_path / "even.csv", index=False)
    waves = Source(file=tmp_path / "odd.csv", also=[Source(file=tmp_path / "even.csv")])
    whole, joined = (estimate.care(each, covariates="none") for each in (panel, waves))
    assert joined.log_likelihood == pytest.approx(whole.log_likelihood)
