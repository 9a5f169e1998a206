import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from microsim import InputError, InputNote, study

pytestmark = pytest.mark.filterwarnings("ignore::microsim.InputNote")

HEADER = "policy_id,birth_date,sex,issue_date,exit_date,exit_reason,plan\n"
CENSUS = HEADER + (
    "a,1940-06-01,F,2001-01-01,2001-03-01,claim,gold\n"
    "b,1940-06-01,F,2001-01-01,NA,NA,\n"
    "c,1950-01-01,M,2001-01-01,2002-01-02,Death,gold\n"
    "d,1950-01-01,M,2001-01-01,2004-05-05,lapse,=1+1\n"
)
BAD = CENSUS + (
    "e,1950-01-01,M,2001-01-01,2000-12-31,lapse,\n"  # row 6
    "b,1940-06-01,F,2001-01-01,NA,NA,\n"
    "f,1950-01-01,M,2001-01-01,2002-01-01,surrender,\n"
    "g,1950-01-01,M,2001-01-01,,,\n"
    "g,1951-01-01,M,2001-01-01,,,\n"  # row 10
    "h,1950-01-01,M,2001-01-01,2002-01-01,,\n"
    "i,1950-01-01,M,2001-01-01,,death,\n"
    "j,2050-01-01,M,2001-01-01,,,\n"
    "k,1850-01-01,M,2001-01-01,,,\n"
)
PERIOD = {"start": "2001-01-01", "end": "2002-12-31"}
OPTIONS = ("--start", "2001-01-01", "--end", "2002-12-31")


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="census.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def test_a_hand_worked_census():
    found = study(frame(CENSUS), **PERIOD).experience.set_index("decrement")
    assert found["actual"].to_dict() == {"claim": 1, "death": 1, "lapse": 0}
    assert found["exposure"].to_dict() == pytest.approx(
        {"claim": 1 + 2 + 366 / 365 + 2, "death": 59 / 365 + 2 + 2 + 2, "lapse": 59 / 365 + 2 + 366 / 365 + 2}
    )
    assert found.loc["lapse", "rate_high"] == pytest.approx(3.68888 / found.loc["lapse", "exposure"])
    central = study(frame(CENSUS), **PERIOD, exposure="central").experience
    assert central["exposure"].tolist() == pytest.approx([found.loc["lapse", "exposure"]] * 3)


def test_rates_run_by_sex_issue_age_policy_year_and_attained_age():
    cells = ["sex", "issue_age", "policy_year", "attained_age"]
    deaths = study(frame(CENSUS), **PERIOD).rates.query("decrement == 'death' and actual > 0")
    assert deaths[[*cells, "rate"]].to_numpy().tolist() == [["M", 51, 2, 52, 0.5]]
    assert set(study(frame(CENSUS), **PERIOD, age_basis="nearest").rates["issue_age"]) == {61, 51}


def test_groups_take_their_expected_events_from_the_whole_and_blanks_are_a_group():
    found = study(frame(CENSUS), **PERIOD, by="plan").experience.query("decrement == 'claim'").set_index("plan")
    assert found["expected"].to_dict() == pytest.approx({"gold": 0.5, "(blank)": 0.5, "=1+1": 0})
    assert found.loc["gold", ["ratio", "extra_per_1000"]].tolist() == pytest.approx([2, 500 / (1 + 366 / 365)])


def simulated(count, seed):
    """Constant forces, so that the yearly probabilities are known: 2% claims (4% for plan b), 3% deaths, 8% lapses."""
    random = np.random.default_rng(seed)
    plan = random.choice(["a", "b"], count)
    q = np.array([np.where(plan == "b", 0.04, 0.02), np.full(count, 0.03), np.full(count, 0.08)])
    days = random.exponential(365.25 / -np.log1p(-q))
    issue = np.datetime64("1995-01-01") + random.integers(0, 3650, count)
    return pd.DataFrame(
        {
            "policy_id": np.arange(count),
            "birth_date": issue - random.integers(50 * 365, 70 * 365, count),
            "sex": random.choice(["F", "M"], count),
            "issue_date": issue,
            "exit_date": issue + days.min(axis=0).astype(int),
            "exit_reason": np.array(["claim", "death", "lapse"])[days.argmin(axis=0)],
            "plan": plan,
        }
    )


@pytest.mark.parametrize("exposure", ["balducci", "central"])
def test_known_rates_are_recovered_against_a_table(exposure):
    table = pd.DataFrame({"decrement": ["claim", "death", "lapse"], "q": [0.02, 0.03, 0.08]})
    found = study(
        simulated(120_000, 1), start="1998-01-01", end="2007-12-31", by="plan", table=table, exposure=exposure
    )
    found = found.experience
    doubled = 2 if exposure == "balducci" else np.log(0.96) / np.log(0.98)
    truth = np.where((found["plan"] == "b") & (found["decrement"] == "claim"), doubled, 1)
    assert (np.abs(found["ratio"] / truth - 1) < 3 / np.sqrt(found["actual"])).all()


def test_any_grouping_and_any_order_of_rows_conserves_the_totals():
    census = simulated(3000, 2)
    whole = study(census, **PERIOD).experience.set_index("decrement")[["exposure", "actual"]]
    for by in ("plan,issue_year", ["attained_age_band", "duration_band"], "policy_id"):
        parts = study(census[::-1], **PERIOD, by=by).experience.groupby("decrement", observed=True)
        np.testing.assert_allclose(parts[["exposure", "actual"]].sum(), whole)
        np.testing.assert_allclose(parts["expected"].sum(), whole["actual"])


def test_a_table_serves_only_its_own_decrement(saved, command, tmp_path):
    table = saved("Alter;q\n" + "".join(f"{age};10\n" for age in range(50, 70)), "deaths.csv")
    settings = ("--read", "table.columns.age=Alter", "--read", "table.percent=q")
    command("study", saved(CENSUS), *OPTIONS, "--table", f"death={table}", *settings, "--out", tmp_path / "out")
    expected = pd.read_csv(tmp_path / "out/experience.csv")["expected"]
    assert expected.tolist() == pytest.approx([1, 0.1 * (6 + 59 / 365), 0])
    with pytest.raises(InputError, match="which decrement"):
        study(frame(CENSUS), **PERIOD, table=pd.DataFrame({"age": [60], "q": [0.1]}))
    with pytest.raises(InputError, match="no rate for 3 cell"):
        study(frame(CENSUS), **PERIOD, table={"death": pd.DataFrame({"age": [60], "q": [0.1]})})


def test_every_fault_is_reported_with_its_count_and_rows(saved, command, tmp_path):
    printed = command("study", saved(BAD), *OPTIONS, "--out", tmp_path / "out", status=2)
    for line in (
        "exit before issue: 1 record (row 6)",
        "a copy of an earlier row: 1 record (row 7)",
        "unknown exit reason: 1 record (row 8). Change 'surrender'",
        "details that differ: 2 records (rows 9, 10)",
        "exit_date without exit_reason: 1 record (row 11)",
        "exit_reason without exit_date: 1 record (row 12)",
        "birth after issue: 1 record (row 13)",
        "issue age over 120: 1 record (row 14)",
    ):
        assert line in printed
    assert not (tmp_path / "out").exists()


def test_skipped_records_are_listed_and_the_rest_studied(saved, command, tmp_path):
    printed = command("study", saved(BAD), *OPTIONS, "--skip-bad", "--out", tmp_path / "out")
    assert "left out for exit before issue: 1 record (row 6)" in printed
    assert pd.read_csv(tmp_path / "out/rejected.csv")["row"].tolist() == list(range(6, 15))
    exposure = pd.read_csv(tmp_path / "out/experience.csv")["exposure"]
    assert exposure.tolist() == pytest.approx(study(frame(CENSUS), **PERIOD).experience["exposure"].tolist())


def test_policies_outside_the_period_are_accounted_for():
    with pytest.warns(InputNote) as caught:
        study(frame(CENSUS + "e,1950-01-01,M,2005-01-01,,,\n"), start="2002-01-01", end="2002-12-31")
    said = " ".join(str(each.message) for each in caught)
    for words in ("(row 1) left before 2002-01-01", "(row 5) issued after 2002-12-31", "(row 4) left after"):
        assert words in said


def test_a_period_that_the_exits_do_not_cover_is_questioned():
    census = simulated(2000, 3)
    known = census["exit_date"] < "2005-01-01"
    stale = census.assign(exit_date=census["exit_date"].where(known), exit_reason=census["exit_reason"].where(known))
    with pytest.warns(InputNote, match="every rate is too low: give an earlier --end"):
        study(stale, start="1995-01-01", end="2009-12-31")
    with pytest.warns(InputNote, match="give a later --start"):
        study(stale[~(stale["exit_date"] < "2000-01-01")], start="1995-01-01", end="2004-12-31")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": "01/02/2001"}, "--start 01/02/2001: not a date"),
        ({"end": "2000-12-31"}, "before --start"),
        ({"start": "1990-01-01", "end": "1990-12-31"}, "no policy in force"),
        ({"by": "plna"}, "Did you mean 'plan'"),
        ({"by": "attained_ag"}, "Did you mean 'attained_age'"),
        ({"end": "9999-12-31"}, "over 140 years of age"),
        ({"by": "rate"}, "results have a column"),
        ({"exposure": "centre"}, "Did you mean 'central'"),
        ({"level": 95}, "such as 0.95"),
        ({"rules": "rules.csv"}, "Give --underwriting"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        study(frame(CENSUS), **PERIOD | changes)


def test_the_folder_has_a_page_and_a_workbook_and_feeds_graduate(command, tmp_path):
    census, out = tmp_path / "census.csv", tmp_path / "out"
    simulated(3000, 4).replace({"plan": {"a": "=cmd()", "b": "<b>x"}}).to_csv(census, index=False)
    arguments = ("study", census, "--start", "1995-01-01", "--end", "2004-12-31", "--by", "plan,attained_age")
    command(*arguments, "--out", out)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Claim rate, women" in page
    assert "<b>x" not in page
    sheet = openpyxl.load_workbook(out / "report.xlsx")["Experience"]
    assert {(cell.value, cell.data_type) for cell in sheet["A"][1:]} == {("=cmd()", "s"), ("<b>x", "s")}

    command("graduate", out / "experience.csv", "--lambda", "1000", "--out", tmp_path / "smooth.csv")
    smooth = pd.read_csv(tmp_path / "smooth.csv")
    assert list(smooth) == ["plan", "decrement", "attained_age", "exposure", "actual", "graduated", "rate_type"]
    command("graduate", out / "rates.csv", "--lambda", "5e5", "--lambda", "1000", "--out", tmp_path / "select.csv")

    assert "already holds a study" in command(*arguments, "--out", out, status=2)
    command(*arguments, "--by", "nothing", "--out", out, "--overwrite", status=2)
    assert (out / "report.html").read_text(encoding="utf-8") == page
    (out / "report.html").unlink()
    command("report", out)
    assert (out / "report.html").read_text(encoding="utf-8") == page
