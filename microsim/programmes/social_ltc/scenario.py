"""The keys of a social long-term-care scenario."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from microsim.calibration.yearly_tables import YearlySource
from microsim.files.tables.source import Source
from microsim.life.economy import EconomySettings
from microsim.life.mortality_basis import MortalitySettings
from microsim.life.survey.people import MOST_CREDITS
from microsim.life.survey.source import SurveySource
from microsim.life.synthetic_households import SyntheticSettings
from microsim.programmes.scenario import Scenario
from microsim.settings import (
    NO_LIMIT,
    Age,
    Count,
    Fraction,
    Growth,
    NonNegative,
    Number,
    Positive,
    Schedule,
    Settings,
    lever,
)


class PopulationSettings(SurveySource):
    """People: `household_id, age, sex`, and any of `person_id, income, weight, care, credits, region`."""

    file: Path | None = None  # type: ignore[assignment]
    """Your file of people. Without one, the sample is generated."""
    synthetic: SyntheticSettings | None = None
    total: Positive | None = None
    """The population that the sample stands for. Weights are scaled to it."""
    margins: Source | None = None
    """Totals to rake households' weights to: `population`, for any of `age` (a band), `sex` and `region`."""

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if self.file is None and self.synthetic is None:
            raise ValueError("give population.file, or population.synthetic to generate a sample")
        return self


class CareSettings(Settings):
    """Care states and the moves among them."""

    states: Annotated[list[str], Field(min_length=2, max_length=100)]
    """Their names. The first is the state of needing no care."""
    home_states: list[str] = []
    """The states in which the informal caregiver allowance can replace the payout."""
    transitions: Source
    """Survivors' yearly moves: `from, to, probability`, and optionally `age` (or a band) and `sex`."""
    mortality_multiplier: Positive | dict[str, Positive] = 1.0
    """Mortality in care as a multiple of the table's: one value, or one for each state of care."""
    mortality_rule: Literal["multiply", "rescale"] = "rescale"
    """With "rescale", everyone's rate is then lowered so that the population dies at the table's rate."""

    @model_validator(mode="after")
    def _check_states(self) -> Self:
        if len(set(self.states)) < len(self.states):
            raise ValueError("a state is listed twice in states")
        by_state = self.mortality_multiplier if isinstance(self.mortality_multiplier, dict) else None
        if unknown := [name for name in (*self.home_states, *(by_state or ())) if name not in self.states[1:]]:
            raise ValueError(f"'{unknown[0]}' is not one of the states of care, {', '.join(self.states[1:])}")
        if by_state is not None and (missing := [name for name in self.states[1:] if name not in by_state]):
            raise ValueError(f"mortality_multiplier has no value for '{missing[0]}'. Add one")
        return self


class HouseholdSettings(Settings):
    """Births and leaving home."""

    adult_age: Annotated[Age, Field(ge=14, le=30)] = 18
    """A household has children while anyone in it is younger than this."""
    leaving_home_rate: Fraction = 0.2
    """The yearly chance that an adult leaves the parental home."""
    last_age_at_home: Annotated[Age, Field(ge=14, le=60)] = 29
    """Anyone older has left home."""
    mean_age_of_mothers: Annotated[Number, Field(ge=18, le=45)] = 30.5
    """The centre of the bell curve that spreads the fertility rate over ages 15 to 49."""
    sd_age_of_mothers: Annotated[Number, Field(ge=1, le=20)] = 5.5
    """Its standard deviation."""
    share_of_boys: Fraction = 0.512
    """Among births."""
    incomes_follow_age: bool = False
    """Also move each income along the base year's profile by age, so that careers rise and pensions start."""

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.last_age_at_home < self.adult_age:
            raise ValueError("last_age_at_home must be at least adult_age")
        return self


class MigrationSettings(Settings):
    """Whole households migrate."""

    emigration_rate: Fraction = 0.0
    """The yearly chance that a mobile household leaves."""
    immigrants: Schedule[NonNegative] = 0.0
    """People who arrive each year. With `calibration.population`, the number is solved instead."""
    oldest_age: Age = 54
    """A household is mobile if nobody in it is older."""


class CreditSettings(Settings):
    """One credit is earned for each year with an income."""

    first_age: Age = 18
    """The first age that earns one."""
    last_age: Age = 64
    """The last age that earns one."""
    minimum_income: NonNegative = 0.0
    """Income must be above this, in base-year money. It grows with incomes."""
    years_in_force: Count | None = None
    """How long the programme has run, which caps imputed credits. By default, everyone's whole career."""


class AccountSettings(Settings):
    """Costs and assets."""

    payouts: YearlySource
    """`year, care, monthly_payout`, from the base year on."""
    administration_share: Fraction = 0.0
    """Administration, as a share of benefits."""
    administration_fixed: NonNegative = 0.0
    """Further administration a year, in base-year money. It grows with wages."""
    opening_reserve: Number = 0.0
    """The reserve at the end of the base year."""
    discount_rate: Growth | None = None
    """For present values. By default, the interest on the reserve."""


class CalibrationSettings(Settings):
    """Targets. Adjustments are solved once, on the central path and without levers or stresses."""

    population: YearlySource | None = None
    """`year, population`. Net migration is aligned to it."""
    beneficiaries: YearlySource | None = None
    """`year, care, beneficiaries`. Care moves are aligned to it, and it gives the trend of benefits."""
    eligibility_age: Age | None = None
    """The eligibility age under which those beneficiaries were counted."""
    credits_required: Count | None = None
    """The credits required under those same rules."""
    align_care: bool = True
    """When false, the beneficiary trend enters through the blend alone."""
    credibility: Fraction = 0.5
    """The weight of simulated benefits in their blend with trend benefits."""

    @model_validator(mode="after")
    def _check_rules(self) -> Self:
        if self.beneficiaries and (self.eligibility_age is None or self.credits_required is None):
            raise ValueError(
                "add eligibility_age and credits_required, the rules that the beneficiaries were counted by"
            )
        return self


class Policy(Settings):
    """Levers. Each is one value, or a schedule by year."""

    tax_rate_with_children: Schedule[Fraction] = lever(..., "Tax rate for households with children", "rate")
    """On each member's taxable income."""
    tax_rate_without_children: Schedule[Fraction] = lever(..., "Tax rate for households without children", "rate")
    """On each member's taxable income."""
    income_floor: Schedule[NonNegative] = lever(0.0, "Tax-free income", "money")
    """The part of each person's income that is not taxed, in that year's money."""
    income_cap: Schedule[NonNegative] = lever(NO_LIMIT, "Income above which no tax is due", "money")
    """For each person, in that year's money. By default, none in effect."""
    eligibility_age: Schedule[Age] = lever(0, "Eligibility age")
    """The age from which care is paid for."""
    credits_required: Schedule[Annotated[Count, Field(le=MOST_CREDITS)]] = lever(0, "Credits required")
    """The credits needed for care to be paid for."""
    protect_beneficiaries: Schedule[bool] = lever(False, "Protection for people already receiving benefits")
    """Whoever was paid last year stays eligible while in care, whatever the age and credit rules become."""
    payout_level: Schedule[NonNegative] = lever(1.0, "Payout level", "rate")
    """Payouts as a multiple of what they would otherwise be."""
    payouts_follow: Schedule[Literal["care_costs", "prices", "wages", "nothing"]] = lever(
        "care_costs", "What payouts are indexed to"
    )
    """`care_costs` is the payout table, moved by the path's surprises in prices and care costs."""
    extra_indexation: Schedule[Growth] = lever(0.0, "Extra yearly growth of payouts", "rate")
    """On top of that index. It may be negative."""
    caregiver_take_up: Schedule[Fraction] = lever(0.0, "Take-up of the informal caregiver allowance", "rate")
    """The share of home-care beneficiaries who take the allowance in place of the payout."""
    caregiver_share: Schedule[NonNegative] = lever(
        0.5, "Caregiver allowance as a share of the home-care payout", "rate"
    )
    """The size of the allowance."""
    interest: Schedule[Growth] = lever(0.0, "Interest on the reserve", "rate")
    """Earned on last year's reserve, and paid at the same rate on a debt."""


class Stress(Settings):
    """Departures from the assumptions, which calibration does not undo. They start after the base year."""

    mortality: Schedule[NonNegative] = lever(1.0, "Mortality as a multiple of the table")
    """For a pandemic year, `{2020 = 1.3, 2021 = 1}`."""
    mortality_improvement: Schedule[Growth] = lever(0.0, "Extra yearly mortality improvement", "rate")
    """It compounds."""
    care_incidence: Schedule[NonNegative] = lever(1.0, "Entries into care as a multiple of the assumption")
    """Moves within care and recoveries do not change."""
    care_cost_inflation: Schedule[Growth] = lever(0.0, "Extra yearly growth of care costs", "rate")
    """It compounds."""
    real_wage_growth: Schedule[Growth] = lever(0.0, "Addition to real wage growth", "rate")
    """Added to each year's rate."""
    inflation: Schedule[Growth] = lever(0.0, "Addition to inflation", "rate")
    """Added to each year's rate. It moves incomes and care costs alike."""
    unemployment: Schedule[Growth] = lever(0.0, "Addition to unemployment", "rate")
    """Added to each year's rate."""
    fertility: Schedule[NonNegative] = lever(1.0, "Fertility as a multiple of the assumption")
    """The total fertility rate is multiplied by it."""


class SocialLtcScenario(Scenario):
    population: PopulationSettings
    mortality: MortalitySettings
    care: CareSettings
    economy: EconomySettings
    households: HouseholdSettings = HouseholdSettings()
    migration: MigrationSettings = MigrationSettings()
    credits: CreditSettings = CreditSettings()
    accounts: AccountSettings
    calibration: CalibrationSettings = CalibrationSettings()
    policy: Policy
    stress: Stress = Stress()

    def baseline(self) -> Self:
        rules = Policy(
            tax_rate_with_children=0,
            tax_rate_without_children=0,
            eligibility_age=self.calibration.eligibility_age or 0,
            credits_required=self.calibration.credits_required or 0,
        )
        accounts = AccountSettings(payouts=self.accounts.payouts)
        return super().baseline().model_copy(update={"policy": rules, "stress": Stress(), "accounts": accounts})
