"""The keys that a scenario of veterans' households adds to an enrollment scenario."""

from typing import Annotated, Literal

from pydantic import Field

from microsim.life.care.settings import CareSettings
from microsim.life.couples import CoupleSettings
from microsim.life.earnings import EarningsSettings
from microsim.life.economy import EconomySettings
from microsim.life.households import HouseholdSettings
from microsim.life.pay import PensionSettings
from microsim.life.work import WorkSettings
from microsim.programmes.veterans.scenario import EnrollmentScenario, Factor, Stress
from microsim.settings import Age, Fraction, Growth, NonNegative, Number, Plausible, Positive, Schedule, lever


class Households(HouseholdSettings):
    """Veterans' families and incomes, in the base year and on leaving the forces."""

    partnered: Annotated[dict[Age, Annotated[Fraction, Plausible(0, 0.95)]], Field(min_length=1)]
    """The share of veterans who have a partner, by age. It runs in straight lines between the ages given."""
    age_gap: Annotated[Number, Field(ge=-15, le=15), Plausible(-5, 8)] = 3
    """How much older the man of a couple is, on average."""
    mean_income: Annotated[NonNegative, Plausible(1_000, 500_000)]
    """An adult's mean income in the base year, outside the low-income levels."""
    low_income: Annotated[NonNegative, Plausible(0, 100_000)]
    """The same in the households of levels 4 and 5. The full life course keeps only the mean of the two together."""
    income_spread: Annotated[Number, Field(ge=0, le=2), Plausible(0, 1.3)] = 0.55
    """In the simple life course, the standard deviation of log income."""
    income_limits: Annotated[list[Annotated[Positive, Plausible(5_000, 150_000)]], Field(min_length=1)] = [
        24_300,
        29_200,
        30_800,
        32_400,
    ]
    """In the full life course, level 5's limit on the base year's income of a household of one, of two, and so on.
    The limits follow prices, and alignment scales them to meet the totals by level.
    """


class HouseholdStress(Stress):
    """Departures from the assumptions, which alignment does not undo."""

    unemployment: Schedule[Annotated[Growth, Plausible(-0.2, 0.25)]] = lever(0.0, "Addition to unemployment", "rate")
    """Added to each year's rate."""
    real_wage_growth: Schedule[Annotated[Growth, Plausible(-0.1, 0.15)]] = lever(
        0.0, "Addition to real wage growth", "rate"
    )
    """Added to each year's rate."""
    care_incidence: Schedule[Factor] = lever(1.0, "Entries into care as a multiple of the assumption")
    """Moves within care and recoveries do not change."""


class HouseholdScenario(EnrollmentScenario):
    mode: Literal["agents"] = "agents"
    """Households have no expected-value recursion."""
    life_course: Literal["simple", "full"] = "simple"
    """In "full", people work, retire, form couples and have children, and levels 4 to 8 follow care and income. In
    "simple", couples last until death, all incomes grow alike, and levels follow their own rates.
    """
    households: Households
    care: CareSettings
    economy: EconomySettings
    couples: CoupleSettings = CoupleSettings()
    work: WorkSettings = WorkSettings()
    earnings: EarningsSettings = EarningsSettings()
    pensions: PensionSettings = PensionSettings()
    stress: HouseholdStress = HouseholdStress()
