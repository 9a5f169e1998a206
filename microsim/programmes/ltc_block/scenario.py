"""The keys of a scenario for a private long-term-care block."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from microsim.files.rate_table import RateFile
from microsim.files.tables.source import Source
from microsim.programmes.scenario import Scenario
from microsim.settings import (
    Count,
    Fraction,
    Growth,
    NonNegative,
    Number,
    Plausible,
    Positive,
    Schedule,
    Settings,
    Whole,
    Year,
    lever,
)

#: The plausible ranges of terms that a scenario and an in-force file can both give.
DAILY_BENEFIT, ELIMINATION_DAYS, BENEFIT_YEARS, BENEFIT_GROWTH = (10, 1500), (0, 1100), (0.25, 120), (0, 0.1)

Factor = Annotated[NonNegative, Plausible(0, 5)]
Accumulated = Annotated[NonNegative, Plausible(0, 1e13)]


class Block(Settings):
    """The policies: your own `in_force` file, or else applicants generated for the first simulated year."""

    in_force: Source | None = None
    """A census. It may add `condition, risk_level, premium, daily_benefit, elimination_days, benefit_years,
    benefit_growth, benefit_years_used, claim_date, weight`."""
    applicants: Source
    """`issue_age, sex, insureds`: whom to generate when there is no in-force file."""
    policies: Annotated[Whole, Field(ge=1), Plausible(1, 50_000_000)] | None = None
    """How many to generate. By default, the total of `applicants`."""
    daily_benefit: Annotated[Positive, Plausible(*DAILY_BENEFIT)] = 100.0
    """The benefit for a day on claim, where the in-force file gives none."""
    premiums: Source
    """`issue_age, premium` and optionally `sex`: the yearly premium for a daily benefit of 100."""
    age_basis: Literal["last", "nearest"] = "last"
    """The birthday by which the tables count issue age."""
    past_premiums: Accumulated = 0.0
    """The block's premiums up to the end of the base year, with interest, for `lifetime_loss_ratio`."""
    past_benefits: Accumulated = 0.0
    """The same for the benefits that it has paid. Leave out the reserve for open claims."""


class OldAgeGrowth(Settings):
    claim: Annotated[Growth, Plausible(0, 0.2)] = 0.0
    """For claim incidence."""
    death: Annotated[Growth, Plausible(0, 0.2)] = 0.0
    """For the mortality of those not on claim."""
    lapse: Annotated[Growth, Plausible(-0.2, 0.2)] = 0.0
    """For lapses."""


class Improvement(Settings):
    claim: Annotated[Growth, Plausible(-0.03, 0.04)] = 0.0
    """For claim incidence."""
    death: Annotated[Growth, Plausible(-0.03, 0.04)] = 0.0
    """For the mortality of those not on claim."""
    lapse: Annotated[Growth, Plausible(-0.1, 0.1)] = 0.0
    """For lapses."""


class Tables(Settings):
    """Independent yearly rates, by sex and issue age and policy year, or by attained age."""

    table: RateFile
    """Rates for all three decrements, told apart by a `decrement` column."""
    claim: RateFile | None = None
    """Claim incidence to use instead, such as the output of `microsim graduate`."""
    death: RateFile | None = None
    """Mortality to use instead. It may be XTbML."""
    lapse: RateFile | None = None
    """Lapse rates to use instead."""
    later_years: Literal["attained age", "level"] = "attained age"
    """After a table's last policy year, with no ultimate rates: move down that column as people age, or stay."""
    ultimate_mortality: RateFile | None = None
    """`age, rate` and optionally `sex`: the mortality, off claim, into which a table with no ultimate rates grades."""
    grading_years: Annotated[Whole, Field(ge=1), Plausible(1, 25)] = 5
    """The years after the table's last policy year in which mortality reaches `ultimate_mortality`."""
    claim_selection: Literal["as given", "wears off"] = "as given"
    """With `wears off`, in a table with no ultimate rates, nobody claims less than someone of the same age who was
    underwritten later."""
    old_age_growth: OldAgeGrowth = OldAgeGrowth()
    """The rise in a rate for each year of age past its table's last."""
    improvement: Improvement = Improvement()
    """The fall in a rate for each calendar year after the base year."""
    continuance: Source
    """`month, continuing`: the share of claims still open so long after they begin. It may add `sex`, `from_age` (at
    the claim's start) and `recovering`, the share of those ending since the row before that end in recovery."""
    utilisation: Annotated[Number, Field(gt=0, le=1), Plausible(0.4, 1)] = 1.0
    """The share of the daily benefit that a claimant draws."""


class Diagnoses(Settings):
    """How a condition found at underwriting changes the rates."""

    experience: Source
    """`condition, risk_level, decrement, actual, expected`. An empty risk level is the whole condition. A
    study's `diagnoses.csv` also serves."""
    full_credibility: Annotated[NonNegative, Plausible(0, 20_000)] = 384.0
    """The events at which a group's own ratio counts in full. 0 takes every ratio as it is."""
    mix: Source
    """`condition, risk_level, sex, from_age, share`: the share of applicants in each class."""
    tables_average: Literal["mix", "block", "healthy"] = "mix"
    """Whom the rate tables describe: everyone in `mix`, everyone in the block, or those with no condition."""


class Costs(Settings):
    """Expenses other than benefits."""

    share_of_premiums: Annotated[Fraction, Plausible(0, 0.5)] = 0.0
    """Commission and premium tax."""
    share_of_benefits: Annotated[Fraction, Plausible(0, 0.25)] = 0.0
    """Claim handling."""
    per_policy: Annotated[NonNegative, Plausible(0, 1000)] = 0.0
    """A year's upkeep of a policy that pays premiums."""
    per_issue: Annotated[NonNegative, Plausible(0, 5_000)] = 0.0
    """Underwriting and issuing a new policy."""
    growth: Annotated[Growth, Plausible(0, 0.1)] = 0.0
    """The yearly rise in `per_policy` and `per_issue`, which are those of the first simulated year."""


class Economy(Settings):
    interest: Annotated[Number, Field(gt=-0.2, lt=1), Plausible(-0.01, 0.12)]
    """What the reserve earns, and the rate at which cash flows are discounted."""
    opening_reserve: Annotated[Number, Plausible(0, 1e13)] = 0.0
    """The assets held for the block at the end of the base year."""


class Policy(Settings):
    """A group is a condition (`diabetes`), a risk level (`high`), both (`diabetes_high`) or `no_condition`."""

    premium_level: Schedule[Annotated[NonNegative, Plausible(0.3, 6)]] = lever(1.0, "Premium level", "factor")
    """A factor on every premium. Its first value is taken to be in effect already; a later rise is a rate increase."""
    rate_increase: Annotated[Number, Field(gt=-1, le=20), Plausible(-0.5, 4)] = lever(0.0, "Rate increase", "rate")
    """A further rise in every premium, from 1 January of `rate_increase_year`. 0.25 is 25%."""
    rate_increase_year: Year | None = lever(None, "Year of the rate increase")
    """By default, the first simulated year."""
    premium_growth: Annotated[Growth, Plausible(0, 0.1)] = lever(0.0, "Yearly growth of premiums", "rate")
    """A rise in every premium on each 1 January after the first. It is in the contract, so it brings no `response`."""
    decline: list[str] = lever([], "Groups declined", "text")
    """The groups that are not accepted."""
    highest_multiplier: Annotated[Positive, Plausible(1, 10)] | None = lever(
        None, "Highest claim multiplier accepted", "factor"
    )
    """Decline every class whose claim multiplier is above this."""
    loadings: dict[str, Annotated[Number, Field(ge=-1), Plausible(-0.5, 4)]] = lever({}, "Premium loading", "rate")
    """The extra premium for a group, as `{diabetes = 0.5}`. The loadings of a policy's groups add up."""
    risk_loading: Annotated[NonNegative, Plausible(0, 3)] = lever(0.0, "Share of extra claim risk charged", "rate")
    """A further loading of this share of each class's claim multiplier above 1."""
    elimination_days: Annotated[NonNegative, Plausible(*ELIMINATION_DAYS)] = lever(90.0, "Elimination period in days")
    """The days on claim before benefits start, where the in-force file gives none."""
    benefit_years: Annotated[Positive, Plausible(*BENEFIT_YEARS)] = lever(3.0, "Benefit period in years")
    """The longest that benefits are paid, where the in-force file gives none. 100 is for life."""
    benefit_growth: Annotated[Growth, Plausible(*BENEFIT_GROWTH)] = lever(0.0, "Yearly growth of the benefit", "rate")
    """Inflation protection, where the in-force file gives none."""
    benefit_limit: Literal["period", "pool"] = lever("period", "Limit on benefits", "text")
    """Whether `benefit_years` limits the days paid, or is a pool of money: that many years of the full benefit."""
    return_to_force: bool = lever(False, "Recovery returns the policy to force", "text")
    """Whether those who recover pay premiums again, and keep their unused benefit. If not, any claim ends a policy."""


class Response(Settings):
    """What those who pay premiums do when their rate rises."""

    lapse: Annotated[NonNegative, Plausible(0, 0.5)] = 0.0
    """The share who lapse is 1 - (1 + rise) ^ -`lapse`. At 0.08, that is 2% after a rise of 25%."""
    reduce_benefit: Annotated[NonNegative, Plausible(0, 1)] = 0.0
    """The same for the share of the rest who keep their old premium, by cutting their daily benefit in proportion."""


class Stress(Settings):
    claims: Schedule[Factor] = lever(1.0, "Claim incidence", "factor")
    """A factor on claim incidence, in the policy years that begin in each year."""
    mortality: Schedule[Factor] = lever(1.0, "Mortality", "factor")
    """The same for the mortality of those not on claim."""
    lapses: Schedule[Annotated[NonNegative, Plausible(0, 20)]] = lever(1.0, "Lapses", "factor")
    """The same for lapses."""
    claim_length: Schedule[Annotated[Positive, Plausible(0.25, 4)]] = lever(1.0, "Length of claims", "factor")
    """A factor on the length of the claims that begin in each year."""
    interest: Schedule[Annotated[Number, Field(gt=-0.2, lt=1), Plausible(-0.06, 0.06)]] = lever(
        0.0, "Change in interest", "rate"
    )
    """Added to the interest rate."""


class History(Settings):
    """One path written as records, in `census.csv`, `claims.csv` and `underwriting.csv`."""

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
    response: Response = Response()
    stress: Stress = Stress()
    history: History = History()

    @model_validator(mode="after")
    def _check_history(self) -> Self:
        if self.history.until is not None and self.history.until not in self.years[1:]:
            raise ValueError(f"history.until must be from {self.base_year + 1} to {self.final_year}")
        if self.history.path >= self.paths:
            raise ValueError(f"history.path is {self.history.path}, but paths go from 0 to {self.paths - 1}")
        return self

    @model_validator(mode="after")
    def _check_rate_increase(self) -> Self:
        if self.policy.rate_increase_year not in (None, *self.years[1:]):
            raise ValueError(f"policy.rate_increase_year must be from {self.base_year + 1} to {self.final_year}")
        return self

    @property
    def drawdown(self) -> float:
        """The benefit years that a year of payments uses up."""
        return self.rates.utilisation if self.policy.benefit_limit == "pool" else 1.0

    def baseline(self) -> Self:
        return super().baseline().model_copy(update={"policy": Policy(), "stress": Stress(), "history": History()})
