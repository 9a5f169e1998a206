"""The keys of a social long-term-care scenario."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from microsim.calibration.yearly_tables import YearlySource
from microsim.life import settings as life
from microsim.life.care.settings import CareSettings
from microsim.life.survey.people import MOST_CREDITS
from microsim.programmes.fund.settings import FundAccounts, FundPolicy, FundScenario
from microsim.settings import NO_LIMIT, Age, Count, Fraction, Growth, NonNegative, Plausible, Schedule, Settings, lever

_TaxRate = Annotated[Fraction, Plausible(0, 0.15)]
_Index = Literal["none", "prices", "wages"]
_ExtraGrowth = Annotated[Growth, Plausible(-0.1, 0.1)]


class CreditSettings(Settings):
    """One credit is earned for each year with earnings, or in the simple life course with any income."""

    first_age: Age = 18
    """The first age that earns one."""
    last_age: Age = 64
    """The last age that earns one."""
    minimum_income: NonNegative = 0.0
    """They must be above this, in base-year money. It grows with wages."""
    years_in_force: Count | None = None
    """How long the programme has run, which caps imputed credits. By default, everyone's whole career."""


class AccountSettings(FundAccounts):
    """Costs and assets."""

    payouts: YearlySource
    """`year, care, monthly_payout`, from the base year on for as long as `policy.payouts_follow` is `care_costs`."""
    payouts_inflation: YearlySource | None = None
    """`year, inflation`: what those payouts allow for. Where the economy's differs, they move by the difference."""


class CalibrationSettings(life.Targets):
    """Targets. Adjustments are solved once, on the central path and without levers or stresses."""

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
        if self.beneficiaries and self.care and self.align_care:
            raise ValueError('care and beneficiaries would each decide entries into care. Set one of them to "unset"')
        return self


class Policy(FundPolicy):
    """Levers. Each is one value, or a schedule by year."""

    tax_rate_with_children: Schedule[_TaxRate] = lever(..., "Tax rate for households with children", "rate")
    """On each member's taxable income."""
    tax_rate_without_children: Schedule[_TaxRate] = lever(..., "Tax rate for households without children", "rate")
    """On each member's taxable income."""
    tax_on: Schedule[Literal["income", "earnings", "pensions", "both"]] = lever("income", "What is taxed")
    """`both` is earnings and pensions, and `income` adds any other. The simple life course has only `income`."""
    income_floor: Schedule[NonNegative] = lever(0.0, "Tax-free income", "money")
    """The part of each person's income that is not taxed, in that year's money."""
    income_floor_index: _Index = lever("none", "What the tax-free income is indexed to")
    """With `prices` or `wages`, it is given in the base year's money."""
    income_cap: Schedule[NonNegative] = lever(NO_LIMIT, "Income above which no tax is due", "money")
    """For each person, in that year's money. By default, none in effect."""
    income_cap_index: _Index = lever("none", "What the cap on taxed income is indexed to")
    """With `prices` or `wages`, it is given in the base year's money."""
    eligibility_age: Schedule[Age] = lever(0, "Eligibility age")
    """The age from which care is paid for."""
    credits_required: Schedule[Annotated[Count, Field(le=MOST_CREDITS)]] = lever(0, "Credits required")
    """The credits needed for care to be paid for."""
    protect_beneficiaries: Schedule[bool] = lever(False, "Protection for people already receiving benefits")
    """Whoever was paid last year stays eligible while in care, whatever the age and credit rules become."""
    payout_level: Schedule[Annotated[NonNegative, Plausible(0.2, 5)]] = lever(1.0, "Payout level", "rate")
    """Payouts as a multiple of what they would otherwise be."""
    payouts_follow: Schedule[Literal["care_costs", "prices", "wages", "nothing"]] = lever(
        "care_costs", "What payouts are indexed to"
    )
    """`care_costs` is the payout table, moved by the path's surprises in prices and care costs."""
    extra_indexation: Schedule[_ExtraGrowth] = lever(0.0, "Extra yearly growth of payouts", "rate")
    """On top of that index. It may be negative."""
    caregiver_take_up: Schedule[Fraction] = lever(0.0, "Take-up of the informal caregiver allowance", "rate")
    """The share of home-care beneficiaries who take the allowance in place of the payout."""
    caregiver_share: Schedule[Annotated[NonNegative, Plausible(0, 2)]] = lever(
        0.5, "Caregiver allowance as a share of the home-care payout", "rate"
    )
    """The size of the allowance."""


class Stress(life.Stress):
    """Departures from the assumptions, which calibration does not undo. They start after the base year."""

    care_cost_inflation: Schedule[_ExtraGrowth] = lever(0.0, "Extra yearly growth of care costs", "rate")
    """It compounds."""


class SocialLtcScenario(FundScenario):
    care: CareSettings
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
        # Levers may take payouts off their table before it ends. Here they only weigh the states of care.
        table = self.accounts.payouts
        accounts = AccountSettings(payouts=table if table.trend else table.model_copy(update={"hold": True}))
        return super().baseline().model_copy(update={"policy": rules, "accounts": accounts})
