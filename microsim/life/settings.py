"""The keys of the life course. Each event's own table stands beside that event."""

from typing import Annotated, Literal

from pydantic import Field

from microsim.calibration.yearly_tables import TargetSource
from microsim.files.tables.source import Source
from microsim.life.base.settings import PopulationSettings
from microsim.life.care.settings import CareSettings
from microsim.life.couples import CoupleSettings
from microsim.life.earnings import EarningsSettings
from microsim.life.economy import EconomySettings
from microsim.life.households import HouseholdSettings
from microsim.life.migration import MigrationSettings
from microsim.life.mortality_basis import MortalitySettings
from microsim.life.pay import PensionSettings
from microsim.life.work import WorkSettings
from microsim.settings import Growth, NonNegative, Plausible, Schedule, Settings, Whole, Year, lever

_Multiple = Annotated[NonNegative, Plausible(0.2, 5)]
_Addition = Annotated[Growth, Plausible(-0.1, 0.15)]


class Targets(Settings):
    """Targets. Adjustments are solved once, on the central path and without levers or stresses."""

    population: TargetSource | None = None
    """`year, population`, and optionally `sex, age`. Net migration is aligned to it."""
    employment: Source | None = None
    """`age, sex, employed`, and optionally `year`: shares, or counts beside `population`.
    By default, the base year's shares are held.
    """
    earnings: TargetSource | None = None
    """`year`, and `mean_earnings` or `wage_bill`. By default, mean earnings follow the economy's wages."""
    couples: Source | None = None
    """`age, sex, in_couple`, as for employment."""
    care: Source | None = None
    """`age, sex, prevalence`, as for employment. Entries into care are aligned to it."""
    until: Year | None = None
    """The last year of the yearly targets. Later years keep its rates of migration and its prevalence of care."""
    copies: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    """How many copies of the sample are stepped together to solve them. By default, up to 50, for a million people;
    and in the simple life course up to 200, for two million.
    """


class Stress(Settings):
    """Departures from the assumptions, which calibration does not undo. They start after the base year."""

    mortality: Schedule[_Multiple] = lever(1.0, "Mortality as a multiple of the table")
    """For a pandemic year, `{2020 = 1.3, 2021 = 1}`."""
    mortality_improvement: Schedule[Annotated[Growth, Plausible(-0.05, 0.05)]] = lever(
        0.0, "Extra yearly mortality improvement", "rate"
    )
    """It compounds."""
    care_incidence: Schedule[_Multiple] = lever(1.0, "Entries into care as a multiple of the assumption")
    """Moves within care and recoveries do not change."""
    real_wage_growth: Schedule[_Addition] = lever(0.0, "Addition to real wage growth", "rate")
    """Added to each year's rate."""
    inflation: Schedule[_Addition] = lever(0.0, "Addition to inflation", "rate")
    """Added to each year's rate. It moves incomes and care costs alike."""
    unemployment: Schedule[Annotated[Growth, Plausible(-0.2, 0.25)]] = lever(0.0, "Addition to unemployment", "rate")
    """Added to each year's rate."""
    fertility: Schedule[Annotated[NonNegative, Plausible(0, 3)]] = lever(
        1.0, "Fertility as a multiple of the assumption"
    )
    """The total fertility rate is multiplied by it."""
    migration: Schedule[Annotated[NonNegative, Plausible(0, 5)]] = lever(
        1.0, "Net migration as a multiple of the assumption"
    )
    """Immigration changes first, and emigration only once nobody arrives."""


class LifeSettings(Settings):
    life_course: Literal["simple", "full"] = "simple"
    """In "full", people work, earn, retire and form couples. In "simple", they only age, give birth, leave home,
    migrate, need care and die, and all incomes grow alike.
    """
    population: PopulationSettings
    mortality: MortalitySettings
    care: CareSettings | None = None
    economy: EconomySettings
    households: HouseholdSettings = HouseholdSettings()
    couples: CoupleSettings = CoupleSettings()
    work: WorkSettings = WorkSettings()
    earnings: EarningsSettings = EarningsSettings()
    pensions: PensionSettings = PensionSettings()
    migration: MigrationSettings = MigrationSettings()
    calibration: Targets = Targets()
    stress: Stress = Stress()

    @property
    def is_full(self) -> bool:
        return self.life_course == "full"

    @property
    def care_states(self) -> list[str]:
        return self.care.states if self.care else ["healthy"]
