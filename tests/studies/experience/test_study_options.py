"""Censuses as companies keep them, amounts, shorter and calendar periods, several tables, and credibility."""

import io
import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2

from microsim import InputError, graduate, monitor, study
from microsim.errors import InputDoubt
from microsim.studies.policy_records import exposure_records

pytestmark = pytest.mark.filterwarnings("ignore::microsim.InputNote")

OWN = pd.read_csv(
    io.StringIO(
        "pol_num,status,issue_date,term_date,issue_age,sex,face\n"
        "1,Active,2001-07-01,9999-12-31,60,F,100\n"
        "2,Full Surrender,2001-07-01,2002-03-01,60,F,300\n"
        "3,Death,2001-01-01,2002-01-16,70,M,200\n"
    )
)
PERIOD = {"start": "2001-01-01", "end": "2002-12-31"}
SUMS = ["exposure", "actual"]


def flat(q):
    return pd.DataFrame({"age": range(121), "q": q})


def of(table, decrement="full_surrender"):
    return table[table["decrement"] == decrement]


def test_a_census_with_issue_ages_and_statuses_of_its_own():
    done = study(OWN, **PERIOD)
    assert done.totals["decrement"].tolist() == ["death", "full_surrender"]
    assert done.totals["exposure"].tolist() == pytest.approx([549 / 365 + 243 / 365 + 2, 549 / 365 + 1 + 380 / 365])
    assert of(done.rates, "death").query("actual > 0")["attained_age"].tolist() == [71]
    chosen = study(OWN.rename(columns={"status": "exit_reason"}).drop(columns="sex"), **PERIOD, decrements="Death")
    assert chosen.totals["exposure"].tolist() == pytest.approx(done.totals["exposure"][:1].tolist())
    assert "sex" not in chosen.rates


def test_birth_dates_outrank_a_column_of_issue_ages():
    assert set(study(OWN.assign(birth_date="1950-01-01", issue_age="?"), **PERIOD).rates["issue_age"]) == {51}


@pytest.mark.parametrize(
    ("census", "options", "message"),
    [
        (OWN.drop(columns="issue_age"), {}, "'birth_date' or 'issue_age'"),
        (OWN.assign(issue_age=[60, 60.5, 70]), {}, "whole number"),
        (OWN.assign(issue_age=[60, 999, 70]), {}, "issue age over 120"),
        (OWN.replace("Active", "Paying").assign(term_date=[None, *OWN["term_date"][1:]]), {}, "map it to active"),
        (OWN, {"decrements": "ful_surrender"}, "Did you mean 'full_surrender'"),
        (OWN, {"table": {"deth": flat(0.1)}}, "Did you mean 'death'"),
        (OWN, {"weight": "fase"}, "no column 'fase'"),
        (OWN.assign(face=0), {"weight": "face"}, "every face is 0"),
        (OWN, {"by": "policy_month", "period": "year"}, "shorter than --period"),
        (OWN, {"improvement": 0.01, "base_year": 2000}, "Give --table"),
        (OWN, {"underwriting": OWN}, "which is the claim"),
    ],
)
def test_refusals(census, options, message):
    with pytest.raises(InputError, match=message):
        study(census, **PERIOD, **options)


@pytest.mark.parametrize(
    ("census", "message"),
    [
        (OWN.assign(status=["Active", "Deaths", "Death"]), "may be one"),
        (OWN.assign(face=[100, 0, 0]), "cleared on exit"),
        (OWN.iloc[[0] * 100].assign(pol_num=range(100), face=[9_999_999] + [100] * 99), "row 1 has 100%"),
    ],
)
def test_doubts(census, message):
    with pytest.warns(InputDoubt, match=message):
        study(census, **PERIOD, weight="face")


def test_calendar_years_by_amount_worked_by_hand():
    found = of(study(OWN, **PERIOD, by="calendar_year", weight="face").experience)
    assert found["calendar_year"].tolist() == [2001, 2002]
    # The surrender is exposed to its anniversary, 181 days into 2002.
    assert found["exposure"].tolist() == pytest.approx([400 * 184 / 365 + 200, 100 + (300 * 181 + 200 * 15) / 365])
    assert found[["actual", "policy_events"]].to_numpy().tolist() == [[0, 0], [300, 1]]


def test_months_and_quarters_have_rates_of_their_own_length():
    options = PERIOD | {"decrements": "death", "table": flat(1 - 0.99**12)}
    months = study(OWN, **options, by="policy_month").experience.set_index("policy_month")
    assert months.loc[[1, 9, 13, 14], "exposure"].tolist() == [3, 2, 2, 1]
    assert months.loc[13, ["rate", "expected", "rate_type"]].tolist() == [
        0.5,
        pytest.approx(0.02),
        "monthly probability",
    ]
    quarters = study(OWN, **options, by="calendar_quarter,policy_year", exposure="central").experience
    first = quarters.query("calendar_quarter == '2002-Q1'")
    assert first["policy_year"].tolist() == [1, 2]
    assert first["exposure"].tolist() == pytest.approx([1 + 59 / 90, 15 / 90])
    assert first["expected"].sum() == pytest.approx((1 + 74 / 90) * -3 * np.log(0.99))


DATES = st.dates(date(1999, 1, 1), date(2001, 12, 31)) | st.sampled_from([date(2000, 2, 29), date(2000, 1, 31)])


@settings(max_examples=12)
@given(
    st.lists(st.tuples(DATES, st.integers(0, 900), st.sampled_from(["death", "lapse"])), min_size=1, max_size=12),
    DATES,
    st.integers(0, 700),
    st.sampled_from([1, 3, 12]),
    st.sampled_from([1, 3, 12]),
    st.sampled_from(["balducci", "central"]),
)
def test_splitting_conserves_each_policys_exposure_and_events(lives, start, length, months, calendar_months, method):
    rows = [(issue, issue + timedelta(stay), reason) for issue, stay, reason in lives]
    policies, end = pd.DataFrame(rows, columns=["issue_date", "exit_date", "exit_reason"]), start + timedelta(length)

    def sums(calendar_months):
        found = np.zeros((2, len(policies), 70))
        for records in exposure_records(policies, start, end, months=months, calendar_months=calendar_months):
            for total, each in zip(found, records.experience("death", method), strict=True):
                np.add.at(total, (records.spans.policy, records.spans.period), each)
        return found

    np.testing.assert_allclose(sums(calendar_months), sums(None), atol=1e-12)
    assert sums(None)[1].sum() == sum(start <= leaves <= end and why == "death" for _, leaves, why in rows)


def test_records_cover_each_day_once_and_add_up_to_the_study():
    options = {"by": "policy_month,calendar_year", "weight": "face", "table": {"death": flat(0.1)}}
    done = study(OWN.assign(issue_date=["2001-07-31", "2001-07-10", "2001-01-01"]), **PERIOD, **options, records=True)
    records = of(done.records)
    assert (records["to"] - records["from"]).dt.days.groupby(records["policy_id"]).sum().tolist() == [519, 234, 380]
    same = records["policy_id"] == records["policy_id"].shift()
    assert (records["from"] == records["to"].shift())[same].all()
    columns = [*SUMS, "expected", "policy_exposure"]
    np.testing.assert_allclose(done.records.groupby("decrement", observed=True)[columns].sum(), done.totals[columns])


def cohort(faces, deaths, age=60):
    """Issued on one day, and the first few die within the year."""
    dead = np.arange(len(faces)) < deaths
    census = pd.DataFrame({"policy_id": range(len(faces)), "issue_age": age, "sex": "F", "issue_date": "2001-01-01"})
    return census.assign(face=faces, exit_date=np.where(dead, "2001-06-01", ""), status=np.where(dead, "death", ""))


YEAR = {"start": "2001-01-01", "end": "2001-12-31", "decrements": "death"}


def test_intervals_by_amount_are_those_of_events_of_the_typical_size():
    shown = ["rate", "rate_low", "rate_high", "ratio", "low", "high", "p_value", "credibility", "credible_rate"]
    equal, counted = (study(cohort([500] * 50, 5), **YEAR, table=flat(0.05), weight=w).totals for w in ("face", None))
    np.testing.assert_allclose(equal[shown], counted[shown])
    # Sizes go by who is expected to die: (0.1 x 10 x 9 + 0.01 x 100) / (0.1 x 10 x 3 + 0.01 x 100) = 2.5.
    census = cohort([3] * 10 + [1] * 100, 5, age=[61] * 10 + [60] * 100)
    table = pd.DataFrame({"age": [60, 61], "q": [0.01, 0.1]})
    found = study(census, **YEAR, table=table, weight="face").totals.iloc[0]
    assert found[["actual", "expected", "event_size"]].tolist() == pytest.approx([15, 4, 2.5])
    assert found[["low", "high"]].tolist() == pytest.approx(chi2.ppf([0.025, 0.975], [12, 14]) / 2 / 1.6)


def test_credibility_and_further_tables():
    further = {"low": flat(0.02), "other": {"death": flat(0.2)}}
    found = study(cohort([1] * 1000, 100), **YEAR, table=flat(0.05), expected=further).totals.iloc[0]
    weight = np.sqrt(100 / (0.9 * (1.959964 / 0.05) ** 2))
    assert found[["credibility", "credible_rate"]].tolist() == pytest.approx([weight, 0.05 + weight * 0.05])
    assert found[["ratio", "ratio_low", "ratio_other"]].tolist() == pytest.approx([2, 5, 0.5])
    assert found["credible_rate_other"] == pytest.approx(0.2 - weight * 0.1)
    assert study(cohort([1] * 1000, 100), **YEAR, tolerance=0.2).totals["credibility"].tolist() == [1]


def test_improvement_is_for_deaths_and_agrees_with_monitor():
    options = PERIOD | {"improvement": 0.1, "base_year": 2000, "weight": "face"}
    found = study(OWN, **options, table={"death": flat(0.1), "full surrender": flat(0.2)}).totals
    deaths = 0.09 * (400 * 184 / 365 + 200) + 0.081 * (100 + 300 * 59 / 365 + 200)
    assert found["expected"].tolist() == pytest.approx([deaths, 0.2 * found["exposure"][1]])
    assert monitor(OWN, **options, table=flat(0.1)).cells["expected"].sum() == pytest.approx(deaths)
    assert monitor(OWN, **options, table=flat(0.1), decrement="Full Surrender").cells["actual"].sum() == 300


def test_the_subtotal_gives_every_policy_year_the_same_ages():
    def group(size, deaths, age, issued):
        return cohort([1] * size, deaths, age).assign(issue_date=f"{issued}-01-01")

    # The rate is 10% at 60 and 30% at 61 in year 1, and twice that in year 2. Only year 2 has age 62.
    groups = [(90, 9, 60, 2001), (10, 3, 61, 2001), (10, 2, 59, 2000), (40, 24, 60, 2000), (10, 9, 61, 2000)]
    census = pd.concat(group(*each) for each in groups).assign(policy_id=range(160))
    found = study(census, **YEAR).durations
    assert found[["ages", "standard_exposure"]].to_numpy().tolist() == [[2, 150]] * 2
    assert found["subtotal"].tolist() == pytest.approx([100 * 0.1 + 50 * 0.3, 100 * 0.2 + 50 * 0.6])


def lapses():
    leaves = np.repeat(["2010-07-02", "2011-07-02", "2012-07-02", ""], [40, 20, 15, 25])
    census = cohort(np.arange(100) % 7 + 1, 0).assign(issue_date="2010-01-01", exit_date=leaves)
    return census.assign(status=np.where(leaves == "", "", "lapse")), {"start": "2010-01-01", "end": "2012-12-31"}


@pytest.mark.parametrize(
    "options",
    [{}, {"exposure": "central"}, {"exposure": "central", "weight": "face"}, {"period": "month"}],
    ids=str,
)
def test_a_study_agrees_with_its_own_graduation(options):
    census, period = lapses()
    first = study(census, **period, by="policy_year", **options)
    table = graduate(first.experience, lambdas=0.001, method="poisson")
    again = study(census, **period, by="policy_year", table=table, **options)
    assert of(again.experience, "lapse")["ratio"].tolist() == pytest.approx([1, 1, 1], abs=1e-3)


def test_graduation_by_amount_is_no_surer_than_by_count():
    census, period = lapses()
    tables = [study(census.assign(face=1e6), **period, by="policy_year", weight=w).experience for w in ("face", None)]
    by_amount, by_count = (graduate(table, lambdas=10, method="poisson").iloc[:, -4:-1] for table in tables)
    np.testing.assert_allclose(by_amount, by_count)


def test_a_file_without_rate_type_is_known_by_its_manifest_or_the_option(tmp_path):
    census, period = lapses()
    old = study(census, **period, by="policy_year", exposure="central").experience.drop(columns="rate_type")
    old.to_csv(tmp_path / "experience.csv", index=False)
    assert "rate_type" not in graduate(tmp_path / "experience.csv", lambdas=1)
    assert set(graduate(old, lambdas=1, exposure="central")["rate_type"]) == {"central"}
    manifest = {"program": "actuarial-microsim", "format_version": 1, "kind": "study", "finished": True}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"exposure": "central", "files": ["experience.csv"]}))
    assert set(graduate(tmp_path / "experience.csv", lambdas=1)["rate_type"]) == {"central"}


def test_the_command_writes_it_all(command, tmp_path):
    OWN.drop(columns="sex").to_csv(tmp_path / "own.csv", index=False)
    flat(0.1).to_csv(tmp_path / "q.csv", index=False)
    arguments = ("study", tmp_path / "own.csv", "--start", "2001-01-01", "--end", "2002-12-31", "--out", tmp_path / "o")
    assert "pricing:soa:3265" in command(*arguments, "--expected", "soa:3265", status=2)
    further = ("--expected", f"pricing:full_surrender={tmp_path / 'q.csv'}")
    printed = command(*arguments, *further, "--by", "calendar_quarter", "--weight", "face", "--records")
    assert "quarterly probability, by face" in printed
    assert "Full surrenders by face were" in (tmp_path / "o/report.html").read_text(encoding="utf-8")
    assert pd.read_parquet(tmp_path / "o/records.parquet")["actual"].sum() == 500
