import pandas as pd
import pytest

from microsim import InputError, InputNote, Source, study
from microsim.studies.experience.diagnoses import classify
from microsim.studies.experience.underwriting import STUDY_RULES, read_rules, read_underwriting

pytestmark = pytest.mark.filterwarnings("ignore::microsim.InputNote")

COLUMNS = ["policy_id", "code", "severity", "stability", "recency", "mobility", "decision"]
# Four like lives for one year, of whom the first claims, so that each is expected to have a quarter of a claim.
CENSUS = pd.DataFrame(
    {
        "policy_id": list("abcd"),
        "birth_date": "1930-01-01",
        "sex": "F",
        "issue_date": "2001-01-01",
        "exit_date": ["2001-06-01", None, None, None],
        "exit_reason": ["claim", None, None, None],
    }
)


def rows(*lines):
    cells = [[cell or None for cell in line.split(",")] for line in lines]
    return pd.DataFrame(cells, columns=COLUMNS[: len(cells[0])])


def run(underwriting, **options):
    return study(CENSUS, start="2001-01-01", end="2001-12-31", underwriting=underwriting, **options)


def levels(*lines):
    cases = classify(read_underwriting(rows(*lines)).frame, read_rules(STUDY_RULES))
    return dict(zip(cases["condition"], cases["risk_level"].astype(object).fillna(""), strict=True))


@pytest.mark.parametrize(
    ("diagnosis", "expected"),
    [
        ("296.7,,,,", {"Affective Psychoses": ""}),
        ("296.80,,,,", {}),
        ("300.02,no problem,,current,", {"Anxiety States": "low"}),
        ("3000,questionable,,,", {"Anxiety States": "high"}),
        ("300.4,,,,", {}),
        ("311,questionable,unstable,within 2 years,", {"Depressive Disorder": "high"}),
        ("311,questionable,stable,within 3 years,", {"Depressive Disorder": "medium"}),
        ("405.99,,,within 5 years,none", {"Hypertension": "low"}),
        ("402,,,over 5 years,", {"Hypertension": "medium"}),
        ("402,,,within 5 years,Quad Cane", {"Hypertension": "high"}),
        ("435,,,over 5 years,", {"Cerebrovascular Disease": "low"}),
        ("428.0,,,within 3 years,", {"Congestive Heart Failure": "low"}),
        ("414.1,,,within 5 years,", {"Coronary Artery Disease": "high"}),
        ("414,,,,", {"Coronary Artery Disease": "unclassified"}),
        ("250.4,,,,", {"Diabetes": "low"}),
        ("250.1,,,,", {}),
        ("715,,fluctuating,within 2 years,", {"Arthritis - All Forms": "low", "Osteoarthritis": "medium"}),
        ("714,,,over 5 years,", {"Arthritis - All Forms": "medium", "Rheumatoid Arthritis": "high"}),
        ("712,,,,", {}),
        ("733.00,,,current,", {"Osteoporosis": "high"}),
        ("174.9,,,,walker", {"Breast Cancer": "high"}),
        ("185,,,within 5 years,", {"Prostate Cancer": "medium"}),
        ("41.4,,,,", {}),
    ],
)
def test_the_shipped_rules_follow_the_studys_text(diagnosis, expected):
    assert levels(f"a,{diagnosis}") == expected


def test_a_limitation_beside_one_diagnosis_applies_to_the_persons_others():
    assert levels("a,174,,,,", "a,V43.6,,,,cane") == {"Breast Cancer": "high"}


def test_the_rules_name_the_conditions_of_the_printed_tables(root):
    printed = pd.read_csv(root / "tests/published/ltc_study/diagnosis_experience.csv")
    assert set(read_rules(STUDY_RULES)["condition"]) == set(printed["condition"])


def test_a_person_counts_once_in_a_condition_and_once_in_each_of_its_levels():
    done = run(
        rows(
            "a,401.1,,,current,,accepted",
            "a,401.9,,,current,,accepted",
            "a,402,,,over 5 years,,accepted",
            "b,402,,,over 5 years,,accepted",
            "b,311,,,,,accepted",
            "c,,,,,,accepted",
            "x,402,,,,,declined",
            "x,401,,,,,declined",
        )
    )
    claims = done.diagnoses.query("decrement == 'claim'").set_index(["condition", "split", "group"])
    found = claims[["exposure", "actual", "expected"]].apply(tuple, axis=1)
    assert found["Hypertension"].to_dict() == {
        ("all", "all"): (2, 1, 0.5),
        ("attained age", "65 to 79"): (2, 1, 0.5),
        ("duration", "Year 1"): (2, 1, 0.5),
        ("risk level", "medium"): (2, 1, 0.5),
        ("risk level", "high"): (1, 1, 0.25),
        ("code", "401"): (1, 1, 0.25),
        ("code", "402"): (2, 1, 0.5),
    }
    assert found["(no diagnosis)", "all", "all"] == (2, 0, 0.5)
    assert done.classes[["condition", "risk_level", "class"]].to_numpy().tolist() == [
        ["Hypertension", "all", "150% to 200%"],
        ["Hypertension", "medium", "150% to 200%"],
        ["Hypertension", "high", "over 200%"],
        ["Depressive Disorder", "all", "up to 110%"],
        ["Depressive Disorder", "medium", "up to 110%"],
    ]
    assert done.acceptance.set_index("condition").loc["Hypertension"].tolist() == [3, 2, 2 / 3]


def test_rules_of_ones_own_may_use_icd_10(tmp_path):
    rules = pd.DataFrame(
        {
            "condition": ["Diabetes", "Diabetes", "Hypertension"],
            "codes": ["E11.2-E11.5", "E10-E11; E13", "I10-I1A"],
            "risk_level": ["high", "low", None],
        }
    )
    done = run(rows("a,e11.40", "b,E119", "c,I15.0", "d,I20.0"), rules=rules, out=tmp_path)
    assert done.classes[["condition", "risk_level", "exposure"]].to_numpy().tolist() == [
        ["Diabetes", "all", 2],
        ["Diabetes", "low", 1],
        ["Diabetes", "high", 1],
        ["Hypertension", "all", 1],
    ]
    assert "Claims by condition" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_code_without_a_rule_is_noted_though_another_file_has_its_row_number(tmp_path):
    rows("a,311").to_csv(tmp_path / "a.csv", index=False)
    rows("b,E11.9").to_csv(tmp_path / "b.csv", index=False)
    with pytest.warns(InputNote, match="no rule covers the code of 1 record"):
        run(Source(file=tmp_path / "a.csv", also=[Source(file=tmp_path / "b.csv")]))


def test_what_cannot_be_placed_is_noted(tmp_path):
    with pytest.warns(InputNote) as caught:
        done = run(rows("a,E11.9", "b,250", "z,311"), out=tmp_path)
    said = " ".join(str(each.message) for each in caught)
    for words in ("no experience, for 1 record (row 3)", "code of 2 records (rows 1, 2)", "after the point in 250"):
        assert words in said
    assert done.classes.empty


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["a,diabetes"], "not an ICD-9 or ICD-10 code"),
        (["a,311,awful"], "use one of unknown, no problem"),
        (["x,311"], "no policy_id in common"),
        (["a,311,,,,,declined"], "declined, yet in the census"),
        (["a,311,,,,,accepted", "a,401,,,,,declined"], "both accepted and declined"),
    ],
)
def test_a_bad_underwriting_file_is_refused(lines, message):
    with pytest.raises(InputError, match=message):
        run(rows(*lines))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"codes": "405-401"}, "rising ranges"),
        ({"recency": "last week"}, "list values from"),
        ({"recncy": "current"}, "Did you mean 'recency'"),
        ({"recency": "current", "risk_level": None}, "needs a risk_level"),
    ],
)
def test_a_bad_rule_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        read_rules(pd.DataFrame([{"condition": "X", "codes": "401", "risk_level": "low"} | changes]))


def test_further_columns_of_codes_are_not_dropped_in_silence():
    with pytest.warns(InputNote, match="diagnoses in code_2 are not read"):
        read_underwriting(rows("a,250.0").assign(code_2="401", code_3=None, agent="Lee"))
