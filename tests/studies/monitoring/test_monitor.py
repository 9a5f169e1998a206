import json
from itertools import product

import numpy as np
import openpyxl
import pandas as pd
import pytest

from data.monitoring.make_example import make_example, make_lives, simulate, true_ratio
from microsim import InputError, InputNote, Source, monitor
from microsim.files.publishers import ilec
from microsim.files.shipped import DATA
from microsim.files.tables.table import Table, read_table
from microsim.running.folder import claim

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")

OLDER_NAMES = {
    "Sex": "Gender",
    "SOA_Post_Lvl_Ind": "SOA_Post_level_Term_Indicator",
    "Death_Count": "Number_Of_Deaths",
    "ExpDth_VBT2015_Cnt": "Expected_Death_QX2015VBT_by_Policy",
    "ExpDth_VBT2015_Amt": "Expected_Death_QX2015VBT_by_Amount",
    "ExpDth_VBT2015wMI_Cnt": "ExpDeathQx2015VBTwMI_byPol",
    "ExpDth_VBT2015wMI_Amt": "ExpDeathQx2015VBTwMI_byAmt",
    **{f"Cen{n}wMI_Amt": f"Cen{n}wMI_byAmt" for n in ("2MomP1", "2MomP2", "3MomP1", "3MomP2", "3MomP3")},
}
CENSUS = """policy_id,birth_date,sex,issue_date,exit_date,exit_reason,amount,smoker
a,1960-01-01,M,2017-01-01,,,100,N
b,1960-01-01,M,2017-01-01,2019-03-01,death,200,N
c,1960-01-01,M,2017-01-01,2018-03-15,lapse,500,N
d,1960-01-01,M,2010-01-01,2012-01-01,death,100,N
e,2005-01-01,M,2017-01-01,,,100,N
f,1960-01-01,M,2017-01-01,2018-06-01,death,100,
"""
TABLE = pd.DataFrame({"age": [58, 59], "q": [0.1, 0.2]})


@pytest.fixture(scope="module")
def records():
    return make_example()


@pytest.fixture(scope="module")
def example(records):
    return monitor(records)


@pytest.fixture
def census(tmp_path):
    (tmp_path / "census.csv").write_text(CENSUS)
    return tmp_path / "census.csv"


def overall(found):
    return found.groups[found.groups["by"] == "all"].set_index(["measure", "improved"])


def test_a_table_10_percent_too_high_is_caught_and_its_factors_hold_in_later_years(tmp_path):
    random = np.random.default_rng(2)
    found = monitor(simulate(make_lives(), 1 / 1.1, random), out=tmp_path)
    assert found.breached and found.triggers["chance_this_bad"].max() < 1e-9
    assert (found.cells.query("credibility == 1")["position"] == "Above").mean() > 0.9
    np.testing.assert_allclose(found.factors["factor"], 1 / 1.1, atol=0.02)
    later = monitor(simulate(make_lives((2020, 2021)), 1 / 1.1, random), factors=tmp_path / "factors.csv")
    assert overall(later)["ratio"].to_dict()["amount", True] == pytest.approx(1, abs=0.01)
    assert later.triggers["share"][0] > 0.88
    np.testing.assert_allclose(later.factors["factor"], 1 / 1.1, atol=0.03)


def test_classes_too_small_alone_share_a_level(records):
    # Each class is 2 standard deviations low, and the four together are 4.
    classes = records.query("Duration == 5").drop_duplicates(["Sex", "Smoker_Status"]).filter(regex="^(?!Cen)")
    small = classes.assign(Issue_Age=30, Policies_Exposed=1e6, ExpDth_VBT2015wMI_Cnt=400, Death_Count=360)
    weight = np.sqrt(4 * 360) * 0.05 / 1.96
    assert monitor(small).factors["factor"].tolist() == pytest.approx([1 - 0.1 * weight] * 4, abs=1e-4)


def test_factors_recover_a_slope_and_a_bad_area(example):
    factors = example.factors
    lives = pd.DataFrame({"Sex": factors["sex"], "Duration": factors["duration"]}).assign(
        Smoker_Status=np.where(factors["smoker"] == "SM", "S", "NS"),
        Attained_Age=factors["age_band"].astype(str).str[:2].astype(int),
    )
    np.testing.assert_allclose(factors["factor"], true_ratio(lives), atol=0.03)
    failing = example.retest.query("trigger == 'cells'")["failing_cells"]
    assert failing.is_monotonic_decreasing and failing.iloc[-1] < failing.iloc[0] / 5
    assert example.details["difference"].abs().is_monotonic_decreasing


def test_the_shipped_example_is_its_generator_s(records):
    shipped = pd.read_csv(DATA / "monitoring/example.csv")
    np.testing.assert_allclose(shipped["ExpDth_VBT2015wMI_Amt"], records["ExpDth_VBT2015wMI_Amt"], rtol=1e-5)


def test_the_older_naming_and_codes_give_the_same_cells(records, example, tmp_path):
    codes = {"F": "Female", "M": "Male", "NS": "NonSmoker", "S": "Smoker"}
    codes |= {"PLT": "Post Level Term", "WLT": "N/A (Not Term)"}
    records.replace(codes).rename(columns=OLDER_NAMES).to_csv(tmp_path / "older.txt", sep="\t", index=False)
    pd.testing.assert_frame_equal(monitor(tmp_path / "older.txt").cells, example.cells)


def test_reading_in_parts_changes_nothing(records, example, monkeypatch):
    def in_parts(source, fields):
        whole = read_table(source, fields)
        return (Table(whole.frame[first : first + 80], whole.place) for first in range(0, len(whole.frame), 80))

    monkeypatch.setattr(ilec, "read_chunks", in_parts)
    found = monitor(records)
    for name in ("cells", "groups", "exclusions"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(example, name))


def test_every_record_is_used_or_counted_under_one_reason(records):
    records = records.head(6).assign(
        SOA_Post_Lvl_Ind=["PLT", "PLT", "WLT", "N/A", "WLT", None],
        Duration=[40, 1, 37, 36, 1, 36],
        Smoker_Status=["U", "NS", "NS", "U", "NS", "NS"],
        Issue_Age=[17, 30, 30, 30, 17, 18],
        Death_Count=[1, 2, 4, 8, 16, 32],
    )
    with pytest.warns(InputNote, match="5 of 6 records are left out"):
        found = monitor(records)
    assert found.exclusions.to_numpy().tolist() == [
        ["post-level term", 2, 3, "1, 2"],
        ["duration over 36", 1, 4, "3"],
        ["smoker status unknown", 1, 8, "4"],
        ["issue age under 18", 1, 16, "5"],
    ]
    kept = monitor(records, keep_post_level=True, keep_unknown_smoker=True, max_duration=40, min_issue_age=0)
    assert kept.details["deaths"].sum() == 63
    with pytest.raises(InputError, match=r"Every record is excluded \(outside the years, 6"):
        monitor(records, start=2030)


def test_the_publisher_s_sample(public):
    path = public / "ilec/ilec_sample_100.xlsx"
    found, rows = monitor(path), pd.read_excel(path, engine="openpyxl").query("SOA_Post_Lvl_Ind != 'PLT'")
    actual, expected, first, second = rows.filter(regex="Claim_Amount|2015wMI_Amt|Cen2").sum()
    m = actual / expected
    assert found.cells[["ratio", "sd"]].iloc[0].tolist() == pytest.approx(
        [m, (m * first - m**2 * second) ** 0.5 / expected]
    )
    assert found.breached is None and "cannot be tested" in found.verdict
    # The publisher's own higher moments agree with those that we derive where a file has none.
    derived = monitor(rows.drop(columns=rows.filter(regex="MomP[23]").columns))
    pd.testing.assert_frame_equal(derived.cells, found.cells, rtol=1e-6)


def test_a_census_worked_by_hand(census):
    found = monitor(census, table=TABLE, start=2018, end="2019-12-31", improvement=0.1, base_year=2018)
    # a and b have both years, since a death is exposed to its anniversary. c has 73 days, a fifth of a year.
    first_year = 0.1 * (100 + 200 + 500 / 5)
    assert overall(found)["expected"].to_dict() == pytest.approx(
        {
            ("amount", True): first_year + 0.18 * 300,
            ("amount", False): first_year + 0.2 * 300,
            ("count", True): 0.22 + 0.36,
            ("count", False): 0.22 + 0.4,
        }
    )
    assert overall(found)["actual"].tolist() == [200, 200, 1, 1]
    assert found.exclusions.query("records > 0")[["reason", "records", "first_rows"]].to_numpy().tolist() == [
        ["smoker status unknown", 1, "7"],
        ["issue age under 18", 2, "6"],
        ["policy not in force between the dates", 1, "5"],
    ]
    lapses = monitor(census, table=TABLE, start=2018, end=2018, decrement="lapse", measure="count")
    assert lapses.cells[["actual", "expected"]].iloc[0].tolist() == pytest.approx([1, 0.3])


def test_a_census_and_its_ilec_summary_agree_on_all_four_bases(census):
    rows = []
    for duration, q, f, b, died in [
        (2, 0.1, 1, 100, 0),
        (2, 0.1, 1, 200, 0),
        (2, 0.1, 0.2, 500, 0),
        (3, 0.2, 1, 100, 0),
        (3, 0.2, 1, 200, 1),
    ]:
        improved = q * 0.9 ** (duration - 2)
        row = {"Duration": duration, "Amount_Exposed": f * b, "Policies_Exposed": f, "Death_Count": died}
        for (mi, rate), (by, size) in product([("", q), ("wMI", improved)], [("Amt", b), ("Cnt", 1)]):
            row[f"ExpDth_VBT2015{mi}_{by}"] = f * size * rate
        rows.append(
            row | {"Death_Claim_Amount": died * b} | {f"Cen{n}MomP1wMI_Amt": f * b**n * improved for n in (2, 3)}
        )
    summary = (
        pd.DataFrame(rows).groupby("Duration", as_index=False).sum().assign(Sex="M", Smoker_Status="N", Issue_Age=57)
    )
    policies = monitor(census, table=TABLE, start=2018, end=2019, improvement="10%", base_year=2018)
    pd.testing.assert_frame_equal(overall(monitor(summary)), overall(policies))


def test_simulated_policies_with_lapses_cover_95_in_100():
    random, size = np.random.default_rng(3), 60_000
    issued = pd.Timestamp("2000-01-01") + pd.to_timedelta(random.integers(0, 3650, size), "D")
    # A flat rate, with deaths in continuous time, so nothing here shares the exposure routine's conventions.
    death, lapse = random.exponential(-1 / np.log(0.97), size), random.exponential(12, size)
    policies = pd.DataFrame({"policy_id": range(size), "sex": "F", "issue_date": issued}).assign(
        birth_date=issued - pd.Timedelta(days=15_000),
        exit_date=issued + pd.to_timedelta(np.floor(np.minimum(death, lapse).clip(max=60) * 365.25), "D"),
        exit_reason=np.where(death < lapse, "death", "lapse"),
        amount=random.lognormal(11, 0.6, size),
        plan=random.integers(0, 150, size),
    )
    found = monitor(policies, table=pd.DataFrame({"age": ["0+"], "q": [0.03]}), start="2005-07-01", end="2015-03-31")
    assert (abs(overall(found)["ratio"] - 1) < 3 * overall(found)["sd"]).all()
    plans = found.groups.query("by == 'plan' and measure == 'amount'")
    assert (plans["table_is"] == "consistent").mean() == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 150))


def test_one_unlucky_death_proposes_no_factor(census):
    found = monitor(census, table=TABLE.assign(q=0.001), start=2018, end=2019)
    assert (found.factors["factor"] == 1).all() and "the interval is rough" in found.verdict


def test_a_scale_by_age_and_a_claim_that_the_table_rules_out(census):
    scale = pd.DataFrame({"age": [58, 59], "improvement": [-0.1, 0.1]})
    with pytest.warns(InputNote, match="claims where the table expects none"):
        found = monitor(census, table=TABLE.assign(q=[0.1, 0]), start=2018, end=2019, improvement=scale, base_year=2016)
    assert found.cells["expected"].sum() == pytest.approx(0.1 * 1.1**2 * 400)


def test_faulty_policies_are_refused_or_counted(census):
    census.write_text(CENSUS + "g,1960-01-01,M,2017-01-01,2016-01-01,death,100,N\n")
    with pytest.raises(InputError, match=r"exit before issue: 1 record \(row 8\)"):
        monitor(census, table=TABLE, start=2018, end=2019)
    found = monitor(census, table=TABLE, start=2018, end=2019, skip_bad=True)
    assert found.exclusions.iloc[0][["reason", "records", "first_rows"]].tolist() == ["exit before issue", 1, "8"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"end": 2020}, "no rate for 1 cell"),
        ({"end": None}, "needs --start and --end"),
        ({"end": 2017}, "before --start"),
        ({"improvement": 0.01}, "Give both, or neither"),
        ({"improvement": 1.5, "base_year": 2015}, "too large"),
        ({"treshold": 0.9}, "Did you mean 'threshold'"),
        ({"table": None, "start": None, "end": None}, "--table"),
    ],
)
def test_bad_options_for_a_census(census, options, message):
    with pytest.raises(InputError, match=message):
        monitor(census, **{"table": TABLE, "start": 2018, "end": 2019} | options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.assign(Smoker_Status="pipe"), "not a smoker status"),
        (lambda rows: rows.assign(SOA_Post_Lvl_Ind="later"), "not a post-level-term code"),
        (lambda rows: rows.assign(Death_Claim_Amount=-1), "Death_Claim_Amount"),
        (lambda rows: rows.assign(Amount_Exposed=1), "more than Amount_Exposed"),
        (lambda rows: rows.filter(regex="^(?!ExpDth)"), "no expected deaths"),
        (lambda rows: rows.filter(regex="^(?!Cen)"), "can only be tested by count"),
    ],
)
def test_bad_ilec_records(records, change, message):
    with pytest.raises(InputError, match=message):
        monitor(change(records.head(5)), measure="amount")


def test_the_command_writes_cells_a_page_and_a_workbook(command, tmp_path):
    printed = " ".join(command("monitor", "example", "--out", tmp_path).split())
    assert "The trigger for action is breached" in printed and "A correct table would breach it" in printed
    cells = pd.read_csv(tmp_path / "cells.csv")
    assert ",".join(cells) == (
        "cell,sex,smoker,age_band,first_duration,last_duration,"
        "actual,expected,ratio,sd,credibility,low,high,gamma_low,gamma_high,position"
    )
    assert f"Table too high ({(cells['position'] == 'Above').sum()})" in (tmp_path / "report.html").read_text("utf-8")
    values = [value for row in openpyxl.load_workbook(tmp_path / "report.xlsx")["Cells"].values for value in row]
    assert cells["actual"].isin(values).all()

    assert "already holds" in command("monitor", "example", "--out", tmp_path, status=2)
    command("monitor", tmp_path / "absent.csv", "--out", tmp_path, "--overwrite", status=2)
    assert json.loads((tmp_path / "manifest.json").read_text())["finished"]


def test_the_command_on_a_census_with_no_claims(command, census, tmp_path):
    census.write_text(CENSUS.replace("smoker", "plan").replace(",N", ",<b>=1+1"))
    (tmp_path / "q.csv").write_text("Alter,q\n58,10\n59,20\n")
    options = ["--read", "table.columns.age=Alter", "--read", "table.percent=q", "--decrement", "claim", "--all-cells"]
    period = ["--start", "2018", "--end", "2019", "--improvement", "1%", "--base-year", "2018"]
    printed = command(
        "monitor", census, "--table", f"M={tmp_path / 'q.csv'}", *period, *options, "--out", tmp_path / "out"
    )
    assert "not breached" in printed
    assert "<b>=1+1" not in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize("share", [0, 1e-6])
def test_moments_that_would_make_the_intervals_too_narrow_are_refused(records, share):
    with pytest.raises(InputError, match="Part 1 of the second moment"):
        monitor(records.assign(Cen2MomP1wMI_Amt=share * records["Cen2MomP1wMI_Amt"]))


def test_overwriting_a_folder_spares_the_census_in_it(census, tmp_path):
    with claim(tmp_path / "history", "run") as folder:
        folder.write_table("census.csv", pd.read_csv(census))
    monitor(folder.path / "census.csv", table=TABLE, start=2018, end=2019, out=folder.path, overwrite=True)
    assert (folder.path / "census.csv").is_file()


def joined(folder, first, second):
    first.to_csv(folder / "first.csv", index=False)
    second.to_csv(folder / "second.csv", index=False)
    return Source(file=folder / "first.csv", also=[Source(file=folder / "second.csv")])


def test_ilec_files_with_different_bases_are_not_added_up(records, tmp_path):
    some = records.head(50)
    with pytest.raises(InputError, match="do not have the same columns of expected deaths"):
        monitor(joined(tmp_path, some, some.drop(columns=some.filter(like="_Amt"))))


def test_a_census_of_two_files_accounts_for_every_policy(census, tmp_path):
    policies, options = pd.read_csv(census), {"table": TABLE, "start": 2018, "end": 2019}
    whole, split = (monitor(each, **options) for each in (census, joined(tmp_path, policies[:3], policies[3:])))
    assert split.exclusions["records"].tolist() == whole.exclusions["records"].tolist()
