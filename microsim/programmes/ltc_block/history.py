"""A simulated path as the records that an insurer would hold."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from microsim.actuarial.exposure import anniversary, as_days
from microsim.engine.model import Model
from microsim.errors import InputError
from microsim.files.census import DECREMENTS
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_table
from microsim.programmes.ltc_block.claims import CLAIMS, OUTCOMES
from microsim.programmes.ltc_block.classes import CLASS_FIELDS, RiskClasses
from microsim.programmes.ltc_block.decrements import CLAIM, EXITS
from microsim.programmes.ltc_block.policies import first_day, time_of


def records_of(
    policies: pd.DataFrame, classes: RiskClasses, models: Iterator[Model], until: int
) -> dict[str, pd.DataFrame]:
    """For the accepted `policies` that were issued by the end of `until`: what was known by then."""
    exits = [pd.DataFrame({"id": 0, "exit_time": 0.0, "exit_reason": 0}, [])]
    claims = [pd.DataFrame({"id": 0, "exit_time": 0.0, "claim_end": 0.0, "claim_outcome": 0, "age": 0}, [])]
    for model in models:
        if model.year == until:
            exits += map(pd.DataFrame, model.state.get(EXITS, []))
            claims += map(pd.DataFrame, model.state.get(CLAIMS, []))
    every_claim = pd.concat(claims).sort_values(["exit_time", "id"])
    every_exit = pd.concat([*exits, every_claim.assign(exit_reason=CLAIM)]).sort_values("exit_time", kind="stable")
    return {
        "census.csv": _census_of(policies, classes, every_exit.drop_duplicates("id")),
        "claims.csv": _claims_of(policies, every_claim, until),
    }


def _census_of(policies: pd.DataFrame, classes: RiskClasses, first_exits: pd.DataFrame) -> pd.DataFrame:
    """A study follows a policy to its first claim, so the census does not show what follows a recovery."""
    known = first_exits.set_index("id").reindex(policies["id"])
    exited = known["exit_time"].notna().to_numpy()
    exit_date = np.full(len(policies), np.datetime64("NaT", "D"))
    exit_date[exited] = _dates_of(known["exit_time"].to_numpy()[exited], policies["issue_date"][exited])
    reasons = known["exit_reason"].fillna(0).to_numpy(int, copy=True)
    if "claim_date" in policies:
        on_claim = policies["claim_date"].notna().to_numpy()
        exit_date[on_claim], reasons[on_claim] = as_days(policies["claim_date"][on_claim]), CLAIM
    return _records(policies, classes, _text_of(exit_date), np.array(["", *DECREMENTS])[reasons])


def _claims_of(policies: pd.DataFrame, claims: pd.DataFrame, until: int) -> pd.DataFrame:
    claims = claims.merge(policies[["id", "policy_id", "sex", "issue_date"]], on="id")
    begins, ends = claims["exit_time"].to_numpy(), np.minimum(claims["claim_end"].to_numpy(), until + 1)
    is_open = ends == until + 1
    return pd.DataFrame(
        {
            "policy_id": claims["policy_id"].astype(str),
            "sex": claims["sex"].astype(str),
            "age": claims["age"],
            "claim_date": _text_of(_dates_of(begins, claims["issue_date"])),
            "end_date": np.where(is_open, "", _text_of(_dates_of(ends, claims["issue_date"]))),
            "years": ends - begins,
            "outcome": np.where(is_open, "open", np.array(OUTCOMES)[claims["claim_outcome"]]),
        }
    )


def in_force_example(policies: pd.DataFrame, classes: RiskClasses) -> pd.DataFrame:
    """Policies in the layout of `block.in_force`."""
    amounts = {name: policies[name].to_numpy() for name in ("premium", "daily_benefit")}
    return _records(policies, classes, "", "").assign(**amounts)


def _records(policies: pd.DataFrame, classes: RiskClasses, exit_date: Any, exit_reason: Any) -> pd.DataFrame:
    records = pd.DataFrame(
        {
            "policy_id": policies["policy_id"].astype(str),
            "birth_date": _text_of(policies["birth_date"]),
            "sex": policies["sex"].astype(str),
            "issue_date": _text_of(policies["issue_date"]),
            "exit_date": exit_date,
            "exit_reason": exit_reason,
            "condition": np.array(classes.conditions)[policies["risk_class"]],
            "risk_level": np.array(classes.levels)[policies["risk_class"]],
        }
    )
    if (policies["weight"] != 1).any():
        records["weight"] = policies["weight"]
    return records.reset_index(drop=True)


def _dates_of(times: np.ndarray, issue_dates: pd.Series) -> np.ndarray:
    """The day that lies as far through its policy year as each time does."""
    years, share = np.divmod(times - time_of(issue_dates) + 1e-9, 1)
    begins, ends = anniversary(issue_dates, years), anniversary(issue_dates, years + 1)
    dates = begins + (share * (ends - begins).astype(int)).astype("timedelta64[D]")
    # A leap day can carry the date over a year's end, out of the year in which the results count it.
    calendar = (times.astype(int) - 1970).astype("datetime64[Y]")
    return np.clip(dates, as_days(calendar), as_days(calendar + np.timedelta64(1, "Y")) - np.timedelta64(1, "D"))


def _text_of(dates: pd.Series | np.ndarray) -> np.ndarray:
    days = as_days(dates)
    return np.where(np.isnat(days), "", days.astype(str))


def read_diagnoses(source: Source, classes: RiskClasses, lives: np.ndarray) -> pd.DataFrame:
    """What an underwriter wrote down for each class. It must cover every class that has `lives`."""
    fields = [*CLASS_FIELDS, Field("code", "text")]
    table = read_table(source, fields, keep_others=True)
    found = pd.Index(classes.find(table))
    table.refuse(found.duplicated(), "condition", "repeats an earlier class. Keep one row.")
    if missing := [classes.labels[each] for each in np.flatnonzero(lives) if each and each not in found]:
        raise InputError(
            f'{table.place} has no row for "{missing[0]}". Add one, or set history.diagnoses = "unset" to write '
            "the census alone."
        )
    return table.frame.drop(columns=["condition", "risk_level"], errors="ignore").set_axis(found)


def underwriting_of(applicants: pd.DataFrame, diagnoses: pd.DataFrame, accepted: np.ndarray) -> pd.DataFrame:
    """A row for every applicant, declined or not."""
    risk_class = applicants["risk_class"].to_numpy()
    rows = diagnoses.reindex(risk_class).fillna("").reset_index(drop=True)
    rows.insert(0, "policy_id", applicants["policy_id"].astype(str).to_numpy())
    return rows.assign(decision=np.where(accepted[risk_class], "accepted", "declined"))


def applied_by(policies: pd.DataFrame, until: int) -> pd.DataFrame:
    return policies[policies["issue_date"] < first_day(until + 1)]
