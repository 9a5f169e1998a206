"""The keys that a scenario of veterans' households adds to an enrollment scenario."""

from typing import Annotated, Literal

from pydantic import Field

from microsim.life.care.settings import CareSettings
from microsim.life.economy import EconomySettings
from microsim.programmes.veterans.scenario import EnrollmentScenario
from microsim.settings import Age, Fraction, NonNegative, Number, Plausible, Settings


class Households(Settings):
    """Veterans' partners and incomes, in the base year and on leaving the forces."""

    partnered: Annotated[dict[Age, Annotated[Fraction, Plausible(0, 0.95)]], Field(min_length=1)]
    """The share of veterans who have a partner, by age. It runs in straight lines between the ages given."""
    age_gap: Annotated[Number, Field(ge=-15, le=15), Plausible(-5, 8)] = 3
    """How much older the man of a couple is, on average."""
    mean_income: Annotated[NonNegative, Plausible(1_000, 500_000)]
    """An adult's mean income in the base year, outside the low-income levels."""
    low_income: Annotated[NonNegative, Plausible(0, 100_000)]
    """The same in the households of levels 4 and 5."""
    income_spread: Annotated[Number, Field(ge=0, le=2), Plausible(0, 1.3)] = 0.55
    """The standard deviation of log income."""


class HouseholdScenario(EnrollmentScenario):
    mode: Literal["agents"] = "agents"
    """Households have no expected-value recursion."""
    households: Households
    care: CareSettings
    economy: EconomySettings
