"""The underwriting file, with a row for each diagnosis, and the rules that turn diagnoses into conditions."""

import re

import numpy as np
import pandas as pd

from microsim.errors import note, suggest
from microsim.files.shipped import DATA
from microsim.files.tables.cells import MISSING
from microsim.files.tables.table import Field, Table, TableSource, read_table

STUDY_RULES = DATA / "ltc_study" / "diagnosis_rules.csv"
RISK_LEVELS = ("low", "medium", "high")
LIMITATIONS = ("limited", "cane", "quad cane", "walker", "wheelchair", "oxygen")
# The first value of each is what an empty cell means.
CRITERIA = {
    "severity": (
        *("unknown", "no problem", "pending surgery", "questionable"),
        *("hospitalization required", "severe complications"),
    ),
    "stability": ("unknown", "stable", "fluctuating", "unstable"),
    "recency": (
        *("unknown", "current", "within 6 months", "within 12 months"),
        *("within 2 years", "within 3 years", "within 5 years", "over 5 years"),
    ),
    "mobility": ("none", *LIMITATIONS),
}
_ICD = re.compile(r"(\d{1,3}|[A-Z]\d[0-9A-Z]|E\d{3})(?:\.([0-9A-Z]{0,4}))?|\d{4,5}|[A-Z]\d[0-9A-Z]{2,5}")
_FURTHER_CODE = re.compile(r"(code|icd|diag|dx).*\d", re.I)


def plain_code(text: str) -> str | None:
    """An ICD-9 or ICD-10 code in capitals without its dot, or None if it is neither."""
    match = _ICD.fullmatch(text.strip().upper())
    if match is None:
        return None
    # A spreadsheet drops the leading zeros of 038.9.
    return match[1].zfill(3) + (match[2] or "") if match[1] else match[0]


def read_underwriting(source: TableSource) -> Table:
    """`policy_id, code`, those of the `CRITERIA` that the file has, and `decision` if it has that."""
    fields = [
        Field("policy_id", "id"),
        Field("code", "text", allow_empty=True, aliases=("icd9", "icd10", "icd", "icd_code", "diagnosis")),
        *(Field(name, "code", False, allow_empty=True, choices=values) for name, values in CRITERIA.items()),
        Field("decision", "code", required=False, choices=("accepted", "declined")),
    ]
    table = read_table(source, fields, keep_others=True)
    frame = table.frame[[field.name for field in fields if field.name in table.frame]].copy()
    if further := [name for name in table.frame if _FURTHER_CODE.fullmatch(name) and table.frame[name].notna().any()]:
        note(f"{table.place}: the diagnoses in {', '.join(further)} are not read. Give each diagnosis its own row.")
    given = [text for text in frame["code"].dropna().unique() if text.casefold() not in MISSING]
    frame["code"] = frame["code"].map({text: plain_code(text) for text in given})
    table.refuse(
        frame["code"].isna() & table.frame["code"].isin(given),
        "code",
        "not an ICD-9 or ICD-10 code. Write one code a row, as in 250.4 or E11.2.",
    )
    for name in frame.columns.intersection(list(CRITERIA)):
        frame[name] = frame[name].fillna(CRITERIA[name][0])
    person = pd.factorize(frame["policy_id"])[0]
    if "mobility" in frame:
        # A limitation belongs to the person, whichever diagnosis it was written beside.
        limitation = frame["mobility"].where(frame["mobility"] != "none")
        frame["mobility"] = limitation.fillna(limitation.groupby(person).transform("first")).fillna("none")
    if "decision" in frame:
        declined = (frame["decision"] == "declined").groupby(person)
        table.refuse(
            declined.transform("max") != declined.transform("min"),
            "policy_id",
            "both accepted and declined. Give an application one decision, on all its rows.",
        )
    return Table(frame, table.place)


def read_rules(source: TableSource) -> pd.DataFrame:
    """`condition`, `codes` as pairs of first and last, `risk_level`, and each criterion in use as a set or None."""
    table = read_table(
        source,
        [
            Field("condition", "text"),
            Field("codes", "text"),
            Field("risk_level", "code", required=False, allow_empty=True, choices=RISK_LEVELS),
            *(Field(name, "text", required=False, allow_empty=True) for name in (*CRITERIA, "remark")),
        ],
        keep_others=True,
    )
    frame = table.frame
    for name in frame.columns.difference(["condition", "codes", "risk_level", "remark", *CRITERIA]):
        # A misspelt criterion would otherwise make its rule fit everyone.
        table.refuse(frame[name].notna(), name, f"not a column of a rule. {suggest(name, [*CRITERIA, 'remark'])}")
    rules = pd.DataFrame({"condition": frame["condition"], "codes": [_ranges(text) for text in frame["codes"]]})
    table.refuse(rules["codes"].isna(), "codes", "write codes and rising ranges as in '250.4; 401-405' or 'I10-I16'.")
    rules["risk_level"] = frame["risk_level"].astype(object) if "risk_level" in frame else None
    for name, choices in CRITERIA.items():
        if name in frame and frame[name].notna().any():
            values = [None if pd.isna(text) else set(_listed(text.lower())) for text in frame[name]]
            wrong = [each is not None and not (each and each <= set(choices)) for each in values]
            table.refuse(wrong, name, f"list values from: {'; '.join(choices)}.")
            table.refuse(frame[name].notna() & rules["risk_level"].isna(), name, "needs a risk_level. Give one.")
            rules[name] = np.array([{*each, *LIMITATIONS} if each and "limited" in each else each for each in values])
    return rules


def _listed(text: str) -> list[str]:
    return [part.strip() for part in re.split("[;,]", text) if part.strip()]


def _ranges(text: str) -> tuple[tuple[str, str], ...] | None:
    ranges = []
    for part in _listed(text):
        ends = [plain_code(end) for end in re.split("[-\N{EN DASH}]", part)]
        first, last = ends[0], ends[-1]
        if len(ends) > 2 or first is None or last is None or first[: len(last)] > last:
            return None
        ranges.append((first, last))
    return tuple(ranges) or None
