"""The keys of an enrollment scenario."""

from typing import Annotated, Literal, Self

from pydantic import Field

from microsim.files.tables.source import Source
from microsim.life.economy import EconomySettings
from microsim.programmes.scenario import Scenario
from microsim.settings import Age, Fraction, Growth, NonNegative, Plausible, Positive, Schedule, Settings, Whole, lever

Axis = Literal["region", "priority", "age_band", "sex", "enrollee_type"]
Index = Literal["none", "prices", "wages"]
Factor = Annotated[Positive, Plausible(0.2, 5)]
Spending = Annotated[NonNegative, Plausible(0, 80_000)]


class Policy(Settings):
    """The levers. Years are fiscal years."""

    status: dict[str, dict[str, Literal["open", "suspended", "disenrolled"]]] = lever({}, "Enrollment", "text")
    """By level, the status from each month on, as in `{8 = {2003-01 = "suspended"}}`. Levels start open."""
    pent_up_share: Schedule[Fraction] = lever(1.0, "Share of pent-up demand that returns at once", "rate")
    """The share of pent-up demand that enrolls as soon as it may. The rest apply at the ordinary rate."""
    fee_factor: Schedule[Annotated[Fraction, Plausible(0.2, 1)]] = lever(1.0, "Enrollment kept under the fee", "rate")
    """The share of enrollment that remains in the levels that pay a fee."""
    fee: Schedule[Annotated[NonNegative, Plausible(0, 5_000)]] = lever(0.0, "Yearly enrollment fee", "money")
    """The fee for a year of enrollment. It sets fee revenue; `fee_factor` is the response to it."""
    fee_index: Index = lever("none", "What the fee is indexed to", "text")
    """With `prices` or `wages`, the fee is in the base year's money and follows that index of the `economy`."""
    fee_levels: list[str | int] = lever(["7", "8"], "Levels that pay the fee", "text")
    """The levels to which the fee applies."""


class Stress(Settings):
    """Factors on the assumptions, applied after alignment."""

    enrollment: Factor = lever(1.0, "Factor on enrollment rates")
    """Multiplies every enrollment rate."""
    mortality: Factor = lever(1.0, "Factor on death rates")
    """Multiplies every veteran's death rate."""


class Transitions(Settings):
    """Moves between priority levels."""

    long_term: Source | None = None
    """Yearly net rates."""
    shock: Source | None = None
    """One-year rates, applied once to those who enrolled in the base year."""


class Mortality(Settings):
    """Monthly death rates."""

    basis: Literal["final", "study"] = "final"
    """Which of the two tables to use."""
    final: Source | None = None
    """The basis of the report's final run."""
    study: Source | None = None
    """The table of its mortality study, which rests on incomplete deaths."""
    regional_factors: Source | None = None
    """Factors by region."""
    improvement: Source | None = None
    """The yearly fall in the rates of levels 5 to 8, from the base year."""


class Proxy(Settings):
    """How veterans are shared among priority levels."""

    disability: Source
    """The share of veterans with each service-connected rating."""
    known: Source | None = None
    """Veterans known to be in levels 1 to 3 who are not enrolled."""
    regional_factors: Source | None = None
    """Regional differences in levels 1 to 3."""
    level_4_share: Annotated[Fraction, Plausible(0.002, 0.15)] = 0.03
    """The share in level 4 of those not in levels 1 to 3."""
    level_4_oldest_share: Annotated[Fraction, Plausible(0.005, 0.5)] = 0.09
    """That share at age 100."""
    low_income: Source
    """The share of veterans under the level 5 means test."""
    extra_low_income: Annotated[dict[Age, Annotated[NonNegative, Plausible(0, 3)]], Field(min_length=1)] = {
        18: 0.4,
        45: 0.31,
        65: 0.08,
        85: 0.2,
    }
    """How much likelier levels 1 to 3 are to have a low income, by the first age of each band."""


class Cost(Settings):
    """Spending, as average enrollment times a cost."""

    per_enrollee: dict[str, Spending] | Spending | None = None
    """The yearly cost in the base year: one amount, or one for each level."""
    index: Index = "none"
    """The index of the `economy` that it follows: `prices` or `wages`."""
    growth: Annotated[Growth, Plausible(-0.05, 0.15)] = 0.0
    """Its yearly growth, on top of any index."""


class EnrollmentScenario(Scenario):
    mode: Literal["agents", "expected"] = "agents"
    """Simulate people, or run the report's recursion on expected values, which has no randomness."""
    agents: Annotated[Whole, Field(ge=1)] = 50_000
    """About how many agents stand for the base year's veterans."""
    vetpop: Source
    """The veteran population in the base year and every later one."""
    vetpop_profile: Source | None = None
    """National VetPop by sex and age, for a `vetpop` that lacks them or has wider age bands."""
    sectors: Source | None = None
    """The region of each of VetPop's counties or areas."""
    enrollees: Source
    """Enrollees at the end of the base year."""
    enrollment_rates: Source
    """Monthly rates of enrollment from the pool."""
    means_test: Source | None = None
    """The split of level 7 into 7 and 8. Without it, nobody new is in level 8."""
    migration: Source | None = None
    """Emigration rates and destination shares."""
    economy: EconomySettings | None = None
    """Wages and prices, for a fee or a cost that is indexed."""
    breakdowns: list[Annotated[list[Axis], Field(min_length=1)]] = [
        ["region"],
        ["priority"],
        ["age_band"],
        ["sex"],
        ["enrollee_type"],
    ]
    """The tables of results. Each is a list of axes, such as `["region", "priority"]`."""
    breakdown_measures: list[str] = ["enrolled_start", "enrolled_end", "enrolled_unique", "enrolled_average"]
    """The metrics that are broken down in each of those ways."""
    transitions: Transitions = Transitions()
    mortality: Mortality
    proxy: Proxy
    cost: Cost = Cost()
    policy: Policy = Policy()
    stress: Stress = Stress()

    @property
    def is_random(self) -> bool:
        return self.mode == "agents"

    def baseline(self) -> Self:
        cleared: dict[str, object] = {"policy": Policy(), "stress": type(self.stress)(), "cost": Cost()}
        cleared |= {"breakdowns": [], "breakdown_measures": []}
        return super().baseline().model_copy(update=cleared)
