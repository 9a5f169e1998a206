"""The policies of a block, read from an in-force file or generated, and the agents made from them."""

import numpy as np
import pandas as pd

from microsim.actuarial.exposure import age_on, anniversary, as_days
from microsim.engine.columns import OLDEST_AGE, SEXES, Column
from microsim.engine.draws import key_of
from microsim.engine.population import Population
from microsim.engine.stream import Stream
from microsim.errors import InputError, note
from microsim.files.census import list_rows, read_census
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_table
from microsim.life.survey.people import engine_ids
from microsim.programmes.ltc_block.classes import Mix, RiskClasses
from microsim.programmes.ltc_block.continuance import DAYS_A_YEAR, Continuance
from microsim.programmes.ltc_block.decrements import CLAIM, LAST_AGE, NO_EXIT, POLICY_COLUMNS
from microsim.programmes.ltc_block.scenario import (
    BENEFIT_GROWTH,
    BENEFIT_YEARS,
    DAILY_BENEFIT,
    ELIMINATION_DAYS,
    Block,
    LtcInsuranceScenario,
)
from microsim.programmes.ltc_block.tables import standard_premiums

#: Terms that a policy may have of its own. Where it has none they are NaN, until underwriting fills them in.
TERMS = ("elimination_days", "benefit_years", "benefit_growth")
#: The optional numbers of an in-force file, with their least and greatest values and their plausible ranges.
_NUMBERS = {
    "premium": (0, None, (0, 100_000)),
    "daily_benefit": (0, None, DAILY_BENEFIT),
    "elimination_days": (0, None, ELIMINATION_DAYS),
    "benefit_years": (0, None, BENEFIT_YEARS),
    "benefit_growth": (-0.5, 0.5, BENEFIT_GROWTH),
    "benefit_years_used": (0, None, (0, 30)),
}


def first_day(year: int) -> np.datetime64:
    return np.datetime64(f"{year}-01-01")


def time_of(dates: pd.Series) -> np.ndarray:
    """Dates as calendar years with a fraction. A missing date is NaN."""
    return (dates.dt.year + (dates.dt.day_of_year - 1) / (365 + dates.dt.is_leap_year)).to_numpy(float)


def read_applicants(block: Block) -> pd.DataFrame:
    """`issue_age, sex, insureds`, scaled to the number of policies asked for."""
    fields = [
        Field("issue_age", "age", maximum=LAST_AGE - 2, plausible=(18, 100)),
        Field("sex", "sex"),
        Field("insureds", "number", minimum=0, plausible=(0, 5_000_000)),
    ]
    table = read_table(block.applicants, fields, unique=("sex", "issue_age"))
    frame = table.frame.sort_values(["sex", "issue_age"])
    total = frame["insureds"].sum()
    if total < 1:
        raise InputError(f"{table.place} has no insureds. Give the number at each issue age.")
    # Rounding the running total keeps the sum exact.
    running = np.rint(frame["insureds"].cumsum() * ((block.policies or total) / total)).astype(np.int64)
    return frame.assign(insureds=np.diff(running, prepend=0))


def generate(block: Block, applicants: pd.DataFrame, mix: Mix, base_year: int) -> pd.DataFrame:
    """Applicants who are issued evenly through the first simulated year. They are the same for every seed."""
    frame = applicants.loc[applicants.index.repeat(applicants["insureds"])].reset_index(drop=True)
    ids = np.arange(1, len(frame) + 1)

    def luck(what: str) -> np.ndarray:
        return Stream(key_of("applicant", what)).uniform(ids)

    days = (first_day(base_year + 2) - first_day(base_year + 1)).astype(int)
    issued = first_day(base_year + 1) + (luck("issue") * days).astype("timedelta64[D]")
    sex, band = frame["sex"].cat.codes.to_numpy(), mix.band_of(frame["issue_age"].to_numpy())
    risk_class, draw = np.zeros(len(frame), np.int64), luck("class")
    for cell in np.ndindex(mix.shares.shape[:2]):
        rows = (sex == cell[0]) & (band == cell[1])
        risk_class[rows] = np.searchsorted(mix.shares[cell].cumsum()[:-1], draw[rows])
    policies = pd.DataFrame(
        {
            "id": ids,
            "policy_id": ids,
            "birth_date": anniversary(issued, -frame["issue_age"]) - (luck("birth") * 364).astype("timedelta64[D]"),
            "sex": frame["sex"],
            "issue_date": issued,
            "risk_class": risk_class,
        }
    )
    return _completed(policies, block)


def read_in_force(source: Source, block: Block, classes: RiskClasses, base_year: int) -> pd.DataFrame:
    """The policies in force at the end of the base year, and those issued later."""
    fields = [
        *(Field(name, "text", required=False, allow_empty=True) for name in ("condition", "risk_level")),
        *(
            Field(name, "number", False, True, low, high, plausible=usual)
            for name, (low, high, usual) in _NUMBERS.items()
        ),
        Field("claim_date", "date", required=False, allow_empty=True),
        Field("weight", "number", required=False, minimum=0, plausible=(0.001, 1_000_000)),
    ]
    census = read_census(source, fields, needs_exits=False)
    frame, opening = census.frame, first_day(base_year + 1)
    frame = frame.assign(risk_class=classes.find(census), id=engine_ids(frame["policy_id"]))
    if "weight" in frame:
        census.refuse(frame["weight"] == 0, "weight", "must be above 0. Correct it, or remove the row.")
    too_old = age_on(frame["birth_date"], frame["issue_date"], block.age_basis) >= LAST_AGE
    census.refuse(too_old, "birth_date", f"makes the issue age {LAST_AGE} or more. Correct it.")
    gone = frame["exit_date"] < opening
    if "claim_date" in frame:
        claimed = frame["claim_date"]
        census.refuse(claimed < frame["issue_date"], "claim_date", "is before issue_date. Correct one of them.")
        census.refuse(claimed >= opening, "claim_date", f"is after {base_year}. Empty it, or move base_year.")
        gone &= claimed.isna() | (frame["exit_reason"] != "claim")
    name, when = source.file.name, f"the end of {base_year}, the base year"
    if gone.all():
        raise InputError(f"{census.place} has no policy in force at {when}. Check base_year and exit_date.")
    if gone.any():
        advice = (
            " Give a claim that is still open a claim_date." if (frame["exit_reason"][gone] == "claim").any() else ""
        )
        note(f"{name}: left out for an exit by {when}: {list_rows(frame.index[gone])}.{advice}")
    if (later := frame["exit_date"] >= opening).any():
        note(f"{name}: exits after {when}, are ignored and simulated anew: {list_rows(frame.index[later])}.")
    if (new := frame["issue_date"] >= opening).any():
        note(f"{name}: issued after {when}, and so treated as new business: {list_rows(frame.index[new])}.")
    frame = frame[~gone]
    if "condition" not in frame:
        note(f"{name} has no column 'condition', so every policy takes the rate tables as they are.")
    for column, stand_in in (("premium", "block.premiums"), ("daily_benefit", "block.daily_benefit")):
        if (missing := frame.reindex(columns=[column])[column].isna()).any():
            note(f"{name}: no {column}, so {stand_in} is used: {list_rows(frame.index[missing])}.")
    return _completed(frame, block)


def note_spent_claims(policies: pd.DataFrame, scenario: LtcInsuranceScenario, continuance: Continuance) -> None:
    """A claim that is given as open, but costs nothing, is more likely to have the wrong terms."""
    if "claim_date" not in policies:
        return
    policies = policies[policies["claim_date"].notna()]
    days, years = (policies[name].fillna(getattr(scenario.policy, name)) for name in TERMS[:2])
    cover = (years - policies["benefit_years_used"]).clip(lower=0) / scenario.drawdown
    begins = time_of(policies["claim_date"])
    age = policies["issue_age"] + (begins - time_of(policies["issue_date"])).astype(int)
    longest = continuance.years[continuance.curve_of(policies["sex"].cat.codes.to_numpy(), age.to_numpy()), -1]
    spent = scenario.base_year + 1 - begins >= np.minimum(days / DAYS_A_YEAR + cover, longest)
    if spent.any():
        note(
            f"Open claims that are past their benefit period, or the end of rates.continuance, cost nothing more: "
            f"{list_rows(policies.index[spent])}. If they are still being paid, give a longer benefit_years or table."
        )


def _completed(frame: pd.DataFrame, block: Block) -> pd.DataFrame:
    policies = frame.assign(**{name: np.nan for name in _NUMBERS if name not in frame})
    policies["issue_age"] = age_on(policies["birth_date"], policies["issue_date"], block.age_basis)
    policies["daily_benefit"] = policies["daily_benefit"].fillna(block.daily_benefit)
    policies["benefit_years_used"] = policies["benefit_years_used"].fillna(0.0)
    policies["weight"] = frame.get("weight", 1.0)
    if (unpriced := policies["premium"].isna()).any():
        policies.loc[unpriced, "premium"] = standard_premiums(block.premiums, policies[unpriced])
    return policies


def population_of(policies: pd.DataFrame, classes: RiskClasses, base_year: int) -> Population:
    """Every applicant. Underwriting comes later, so that scenarios with other rules can share these agents."""
    claim_time = time_of(policies["claim_date"]) if "claim_date" in policies else np.full(len(policies), np.nan)
    age = age_on(as_days(policies["birth_date"]), np.datetime64(f"{base_year}-12-31"))
    values = {name: policies[name].to_numpy() for name in ("id", "weight", "issue_age", "risk_class", *_NUMBERS)} | {
        "age": np.clip(age, 0, OLDEST_AGE),
        "sex": pd.Categorical(policies["sex"], categories=SEXES).codes,
        "issue_time": time_of(policies["issue_date"]),
        "exit_time": np.where(np.isnan(claim_time), np.inf, claim_time),
        "exit_reason": np.where(np.isnan(claim_time), NO_EXIT, CLAIM),
    }
    # Policies of one kind have the same future for each unit of premium and benefit, so they are valued once.
    alike = [policies["issue_date"].dt.year, "sex", "issue_age", "risk_class", *TERMS]
    values["kind"] = policies.groupby(alike, dropna=False, observed=True).ngroup().to_numpy()
    columns = [*POLICY_COLUMNS, Column.of_labels("risk_class", classes.labels), *map(Column, _NUMBERS)]
    columns.append(Column("kind", np.int32, -1))
    return Population.of(values, columns)
