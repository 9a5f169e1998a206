"""The keys of a scenario for a private long-term-care block."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from microsim.files.tables.source import Source
from microsim.programmes.scenario import Scenario
from microsim.settings import (
    Count,
    Fraction,
    Growth,
    NonNegative,
    Number,
    Positive,
    Schedule,
    Settings,
    Whole,
    Year,
    lever,
)


class Block(Settings):
    """The policies: your own `in_force` file, or else applicants generated for the first simulated year."""

    in_force: Source | None = None
    """A census. It may add `condition, risk_level, premium, daily_benefit, elimination_days, benefit_years,
    benefit_growth, claim_date, weight`."""
    applicants: Source
    """`issue_age, sex, insureds`: whom to generate when there is no in-force file."""
    policies: Annotated[Whole, Field(ge=1)] | None = None
    """How many to generate. By default, the total of `applicants`."""
    daily_benefit: Positive = 100.0
    """The benefit for a day on claim, where the in-force file gives none."""
    premiums: Source
    """`issue_age, premium` and optionally `sex`: the yearly premium for a daily benefit of 100."""
    age_basis: Literal["last", "nearest"] = "last"
    """The birthday by which the tables count issue age."""


class ByDecrement(Settings):
    claim: Growth = 0.0
    """For claim incidence."""
    death: Growth = 0.0
    """For the mortality of those not on claim."""
    lapse: Growth = 0.0
    """For lapses."""


class Tables(Settings):
    """Independent yearly rates, by sex and issue age and policy year, or by attained age."""

    table: Source
    """Rates for all three decrements, told apart by a `decrement` column."""
    claim: Source | None = None
    """Claim incidence to use instead, such as the output of `microsim graduate`."""
    death: Source | None = None
    """Mortality to use instead. It may be XTbML."""
    lapse: Source | None = None
    """Lapse rates to use instead."""
    later_years: Literal["attained age", "level"] = "attained age"
    """After a table's last policy year, with no ultimate rates: move down that column as people age, or stay."""
    old_age_growth: ByDecrement = ByDecrement()
    """The rise in a rate for each year of age past its table's last."""
    improvement: ByDecrement = ByDecrement()
    """The fall in a rate for each calendar year after the base year."""
    continuance: Source
    """`month, continuing` and optionally `sex`: the share of claims still open so long after they begin."""


class Diagnoses(Settings):
    """How a condition found at underwriting changes the rates."""

    experience: Source
    """`condition, risk_level, decrement, actual, expected`. An empty risk level is the whole condition. A
    study's `diagnoses.csv` also serves."""
    full_credibility: NonNegative = 384.0
    """The events at which a group's own ratio counts in full. 0 takes every ratio as it is."""
    mix: Source
    """`condition, risk_level, sex, from_age, share`: the share of applicants in each class."""
    tables_average: Literal["mix", "block", "healthy"] = "mix"
    """Whom the rate tables describe: everyone in `mix`, everyone in the block, or those with no condition."""


class Costs(Settings):
    """Expenses other than benefits."""

    share_of_premiums: Fraction = 0.0
    """Commission and premium tax."""
    share_of_benefits: Fraction = 0.0
    """Claim handling."""
    per_policy: NonNegative = 0.0
    """A year's upkeep of a policy that pays premiums."""
    per_issue: NonNegative = 0.0
    """Underwriting and issuing a new policy."""


class Economy(Settings):
    interest: Annotated[Number, Field(gt=-0.2, lt=1)]
    """What the reserve earns, and the rate at which cash flows are discounted."""
    opening_reserve: Number = 0.0
    """The assets held for the block at the end of the base year."""


class Policy(Settings):
    """A group is a condition (`diabetes`), a risk level (`high`), both (`diabetes_high`) or `no_condition`."""

    premium_level: Schedule[NonNegative] = lever(1.0, "Premium level", "factor")
    """A factor on every premium. A schedule makes a rate increase."""
    decline: list[str] = lever([], "Groups declined", "text")
    """The groups that are not accepted."""
    highest_multiplier: Positive | None = lever(None, "Highest claim multiplier accepted", "factor")
    """Decline every class whose claim multiplier is above this."""
    loadings: dict[str, Annotated[Number, Field(ge=-1)]] = lever({}, "Premium loading", "rate")
    """The extra premium for a group, as `{diabetes = 0.5}`. The loadings of a policy's groups add up."""
    risk_loading: NonNegative = lever(0.0, "Share of extra claim risk charged", "rate")
    """A further loading of this share of each class's claim multiplier above 1."""
    elimination_days: NonNegative = lever(90.0, "Elimination period in days")
    """The days on claim before benefits start, where the in-force file gives none."""
    benefit_years: Positive = lever(3.0, "Benefit period in years")
    """The longest that benefits are paid, where the in-force file gives none. 100 is for life."""
    benefit_growth: Growth = lever(0.0, "Yearly growth of the benefit", "rate")
    """Inflation protection, where the in-force file gives none."""


class Stress(Settings):
    claims: Schedule[NonNegative] = lever(1.0, "Claim incidence", "factor")
    """A factor on claim incidence, in the policy years that begin in each year."""
    mortality: Schedule[NonNegative] = lever(1.0, "Mortality", "factor")
    """The same for the mortality of those not on claim."""
    lapses: Schedule[NonNegative] = lever(1.0, "Lapses", "factor")
    """The same for lapses."""
    claim_length: Schedule[Positive] = lever(1.0, "Length of claims", "factor")
    """A factor on the length of the claims that begin in each year."""
    interest: Schedule[Annotated[Number, Field(gt=-0.2, lt=1)]] = lever(0.0, "Change in interest", "rate")
    """Added to the interest rate."""


class History(Settings):
    """One path written as records, in `census.csv` and `underwriting.csv`."""

    until: Year | None = None
    """The last year that the records cover. Without it, none are written."""
    path: Count = 0
    """The path to write, counted from 0."""
    diagnoses: Source | None = None
    """For each `condition, risk_level`, the further columns to write in `underwriting.csv`."""


class LtcInsuranceScenario(Scenario):
    block: Block
    rates: Tables
    diagnoses: Diagnoses
    costs: Costs = Costs()
    economy: Economy
    policy: Policy = Policy()
    stress: Stress = Stress()
    history: History = History()

    @model_validator(mode="after")
    def _check_history(self) -> Self:
        if self.history.until is not None and self.history.until not in self.years[1:]:
            raise ValueError(f"history.until must be from {self.base_year + 1} to {self.final_year}")
        if self.history.path >= self.paths:
            raise ValueError(f"history.path is {self.history.path}, but paths go from 0 to {self.paths - 1}")
        return self

    def baseline(self) -> Self:
        return super().baseline().model_copy(update={"policy": Policy(), "stress": Stress(), "history": History()})
