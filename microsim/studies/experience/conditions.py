"""The part of a study that joins the underwriting file to the census."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from microsim.errors import InputError, note
from microsim.files.census import Census, list_rows
from microsim.files.tables.table import Table, TableSource
from microsim.studies.experience.basis import Basis
from microsim.studies.experience.diagnoses import (
    ANY_DIAGNOSIS,
    NO_DIAGNOSIS,
    UNCLASSIFIED,
    ConditionCells,
    acceptance_ratios,
    class_summary,
    classify,
    covers,
)
from microsim.studies.experience.underwriting import CRITERIA, read_rules, read_underwriting


def condition_tables(
    underwriting: TableSource,
    rules_source: TableSource,
    census: Census,
    cells_of: Callable[[pd.DataFrame, Sequence[str]], pd.DataFrame],
    policies: pd.DataFrame,
    basis: Basis,
) -> dict[str, pd.DataFrame]:
    """`diagnoses`, `classes` and perhaps `acceptance`. `cells_of` tabulates some policies by some columns."""
    if "claim" not in basis.decrements:
        raise InputError(
            f"--underwriting sorts conditions by their claims, and this study counts {', '.join(basis.decrements)}. "
            f"Say which is the claim, as in --read codes.exit_reason.{basis.decrements[0]}=claim."
        )
    table, rules = read_underwriting(underwriting), read_rules(rules_source)
    # Row numbers repeat from file to file, so a row is known by its position.
    diagnoses = table.frame.assign(policy=_match(table, census), position=np.arange(len(table.frame)))
    if absent := {name: values[0] for name, values in CRITERIA.items() if name in rules and name not in diagnoses}:
        taken = ", ".join(f"{name} as '{value}'" for name, value in absent.items())
        note(f"{table.place} lacks columns that the rules use, so for everyone they take {taken}.")
        diagnoses = diagnoses.assign(**absent)
    cases = classify(diagnoses, rules)
    insured = cases[cases["policy"] >= 0]
    _note_unplaced(table.place, diagnoses, insured, rules)

    conditions = [NO_DIAGNOSIS, ANY_DIAGNOSIS, *cases["condition"].cat.categories]
    insured = insured.assign(condition=insured["condition"].cat.set_categories(conditions))
    coded = np.isin(np.arange(len(policies)), diagnoses.loc[diagnoses["code"].notna(), "policy"])
    everyone = pd.DataFrame(
        {"policy": np.arange(len(policies)), "condition": pd.Categorical.from_codes(coded.astype(int), conditions)}
    )

    def cells(members: pd.DataFrame, *by: str) -> pd.DataFrame:
        members = members[["policy", *by]].dropna().drop_duplicates()
        return cells_of(policies.iloc[members["policy"]].assign(**{name: members[name].array for name in by}), by)

    tables = ConditionCells(
        cells(pd.concat([everyone, insured[["policy", "condition"]]]), "condition"),
        cells(insured, "condition", "risk_level"),
        cells(insured.assign(code=insured["code"].astype(str).str[:3]), "condition", "code"),
    ).tables(basis)
    results = {"diagnoses": tables, "classes": class_summary(tables)}
    return results | ({"acceptance": acceptance_ratios(cases)} if "decision" in cases else {})


def _match(table: Table, census: Census) -> np.ndarray:
    """The position in the census of each row's policy, or -1."""
    frame = table.frame
    policy = pd.Index(census.frame["policy_id"]).get_indexer(frame["policy_id"])
    if (policy < 0).all():
        raise InputError(
            f"{table.place} and {census.place} have no policy_id in common: they begin with "
            f"'{frame['policy_id'].iloc[0]}' and '{census.frame['policy_id'].iloc[0]}'. Write the ids the same way."
        )
    declined = (frame["decision"] == "declined").to_numpy() if "decision" in frame else np.zeros(len(frame), bool)
    table.refuse(declined & (policy >= 0), "policy_id", "declined, yet in the census. Correct one or the other.")
    if (lost := (policy < 0) & ~declined).any():
        note(f"{table.place}: the census has no policy, and so no experience, for {list_rows(frame.index[lost])}.")
    return policy


def _note_unplaced(place: str, diagnoses: pd.DataFrame, insured: pd.DataFrame, rules: pd.DataFrame) -> None:
    codes = diagnoses.loc[
        (diagnoses["policy"] >= 0) & ~diagnoses["position"].isin(insured["position"]), "code"
    ].dropna()
    if len(codes):
        commonest = ", ".join(f"{code[:3]}.{code[3:]}".rstrip(".") for code in codes.value_counts().index[:5])
        note(
            f"{place}: no rule covers the code of {list_rows(codes.index)}, most often {commonest}. They count "
            f"only under {ANY_DIAGNOSIS}. To study them, give --rules of your own."
        )
    stems = [(first[:3], last[:3]) for ranges in rules["codes"] for first, last in ranges]
    if bare := [code for code in codes.unique() if len(code) == 3 and covers(stems, code)]:
        note(
            f"{place}: the rules need a digit after the point in {', '.join(bare[:5])}. "
            "If a spreadsheet has dropped a final .0, store the codes as text."
        )
    if len(rows := diagnoses.index[np.unique(insured.loc[insured["risk_level"] == UNCLASSIFIED, "position"])]):
        note(f"{place}: {list_rows(rows)} fit no risk level of their condition, and are shown as {UNCLASSIFIED}.")
