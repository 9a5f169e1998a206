"""From diagnoses at underwriting to conditions and risk levels, and from their experience to rating classes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microsim.studies.experience.basis import Basis
from microsim.studies.experience.totals import summarise
from microsim.studies.experience.underwriting import RISK_LEVELS

UNCLASSIFIED = "unclassified"
CLASS_LIMITS = (1.10, 1.25, 1.50, 2.00)
CLASSES = ("up to 110%", "110% to 125%", "125% to 150%", "150% to 200%", "over 200%")
NO_DIAGNOSIS, ANY_DIAGNOSIS = "(no diagnosis)", "(any diagnosis)"
SPLITS = {"attained age": "attained_age_band", "duration": "duration_band", "risk level": "risk_level", "code": "code"}


def covers(ranges: Sequence[tuple[str, str]], code: str) -> bool:
    """Whether a code, without its dot, begins with something from the first to the last of one of the ranges."""
    return any(first <= code and code[: len(last)] <= last for first, last in ranges)


def classify(diagnoses: pd.DataFrame, rules: pd.DataFrame) -> pd.DataFrame:
    """The diagnoses that belong to a condition, once for each, with its `condition` and `risk_level`.

    A rule has `condition, codes, risk_level` and, for any other column of the diagnoses, the set of values that fit
    or None for any. Within a condition the first rule that fits sets the level. A condition without levels gets None.
    """
    criteria = [name for name in rules.columns if name not in ("condition", "codes", "risk_level")]
    code_of_row, codes = pd.factorize(diagnoses["code"])
    covered = {each: np.array([*(covers(each, code) for code in codes), False]) for each in set(rules["codes"])}
    found = []
    for condition, its_rules in rules.groupby("condition", sort=False):
        rows = np.flatnonzero(np.any([covered[each] for each in its_rules["codes"]], axis=0)[code_of_row])
        cases = diagnoses.iloc[rows]
        graded = its_rules[its_rules["risk_level"].notna()]
        level = np.full(len(rows), UNCLASSIFIED if len(graded) else None, dtype=object)
        for rule in graded.to_dict("records")[::-1]:
            fits = covered[rule["codes"]][code_of_row[rows]]
            for name in criteria:
                if rule[name] is not None:
                    fits = fits & cases[name].isin(rule[name]).to_numpy()
            level[fits] = rule["risk_level"]
        found.append(cases.assign(condition=condition, risk_level=level))
    cases = pd.concat(found)
    levels = [*sorted(rules["risk_level"].dropna().unique(), key=RISK_LEVELS.index), UNCLASSIFIED]
    return cases.assign(
        condition=pd.Categorical(cases["condition"], rules["condition"].unique()),
        risk_level=pd.Categorical(cases["risk_level"], levels),
    )


def acceptance_ratios(cases: pd.DataFrame) -> pd.DataFrame:
    """For each condition, the applications that had it and the share of them that was accepted."""
    decisions = cases.drop_duplicates(["policy_id", "condition"])
    accepted = (decisions["decision"] == "accepted").groupby(decisions["condition"], observed=True)
    table = pd.DataFrame({"applications": accepted.size(), "accepted": accepted.sum()})
    return table.assign(acceptance_ratio=table["accepted"] / table["applications"]).reset_index()


@dataclass(frozen=True)
class ConditionCells:
    """Cells with `expected`. A policy counts once in a condition, and once in each level and code that it has."""

    by_condition: pd.DataFrame
    by_level: pd.DataFrame
    by_code: pd.DataFrame

    def tables(self, basis: Basis) -> pd.DataFrame:
        """The measures for each `condition, decrement, split, group`. The split "all" is the whole condition."""
        parts = [summarise(self.by_condition, ["condition"], basis).assign(split="all", group="all")]
        for split, column in SPLITS.items():
            cells = {"risk_level": self.by_level, "code": self.by_code}.get(column, self.by_condition)
            table = summarise(cells, ["condition", column], basis)
            parts.append(table.drop(columns=column).assign(split=split, group=table[column].astype(str)))
        table = pd.concat([part for part in parts if len(part)], ignore_index=True)
        table = table.sort_values(["condition", "decrement"], kind="stable", ignore_index=True)
        keys = ["condition", "decrement", "split", "group"]
        return table[[*keys, *table.columns.drop(keys)]]


def rating_class(ratios: np.ndarray) -> np.ndarray:
    """The class of each actual-to-expected ratio. A ratio on a limit is in the lower class."""
    names = np.array(CLASSES, dtype=object)[np.searchsorted(CLASS_LIMITS, np.round(ratios, 12))]
    return np.where(np.isnan(ratios), None, names)  # type: ignore[call-overload]


def class_summary(tables: pd.DataFrame) -> pd.DataFrame:
    """Claims for each condition, worst first and followed by its risk levels, with the class that each falls in."""
    claims = tables[(tables["decrement"] == "claim") & tables["split"].isin(["all", "risk level"])]
    claims = claims[~claims["condition"].isin([NO_DIAGNOSIS, ANY_DIAGNOSIS])]
    overall = claims.groupby("condition", observed=True)["ratio"].transform("first")
    claims = claims.iloc[np.argsort(-overall.to_numpy(), kind="stable")].rename(columns={"group": "risk_level"})
    claims.insert(4, "class", rating_class(claims["ratio"].to_numpy()))
    rates = ["rate", "rate_low", "rate_high", "credibility", "credible_rate", "rate_type"]
    return claims.drop(columns=["decrement", "split", *rates], errors="ignore").reset_index(drop=True)
