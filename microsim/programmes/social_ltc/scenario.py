"""The keys of a social long-term-care scenario."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from microsim.calibration.yearly_tables import TargetSource, YearlySource
from microsim.life import settings as life
from microsim.life.care.settings import CareSettings
from microsim.life.survey.people import MOST_CREDITS
from microsim.programmes.fund.settings import FundAccounts, FundPolicy, FundScenario
from microsim.settings import (
    NO_LIMIT,
    Age,
    Count,
    Fraction,
    Growth,
    NonNegative,
    Number,
    Plausible,
    PlausibleBesideIncome,
    Positive,
    Schedule,
    Settings,
    Year,
    lever,
)

_SmallIncome = Annotated[NonNegative, PlausibleBesideIncome(0, 3)]
_TaxRate = Annotated[Fraction, Plausible(0, 0.15)]
_Index = Literal["none", "prices", "wages"]
_Follows = Literal["nothing", "prices", "wages"]
_Child = Annotated[Count, Field(ge=1), Plausible(1, 10)]
_RecentYears = Annotated[Count, Field(le=32), Plausible(0, 20)]
_ExtraGrowth = Annotated[Growth, Plausible(-0.1, 0.1)]


class CreditSettings(Settings):
    """One credit is earned for each year with earnings, or in the simple life course with any income."""

    first_age: Age = 18
    """The first age that earns one."""
    last_age: Age = 64
    """The last age that earns one."""
    minimum_income: _SmallIncome = 0.0
    """They must be above this, in base-year money. It grows with wages."""
    years_in_force: Count | None = None
    """How long the programme has run, which caps imputed credits. By default, everyone's whole career."""


class AccountSettings(FundAccounts):
    """Costs and assets."""

    payouts: YearlySource
    """`year, care, monthly_payout`, from the base year on for as long as `policy.payouts_follow` is `care_costs`."""
    payouts_inflation: YearlySource | None = None
    """`year, inflation`: what those payouts allow for. Where the economy's differs, they move by the difference."""
    cash_payouts: YearlySource | None = None
    """`year, care, monthly_cash`: the caregiver allowance in each state at home, in place of `caregiver_share`."""
    other_benefits_share: Annotated[NonNegative, Plausible(0, 1)] = 0.0
    """Benefits that the payout tables leave out, such as respite care, as a share of those in them."""


class CalibrationSettings(life.Targets):
    """Targets. Adjustments are solved once, on the central path and without levers or stresses."""

    beneficiaries: TargetSource | None = None
    """`year, care, beneficiaries`. Care moves are aligned to it, and it gives the trend of benefits."""
    eligibility_age: Age | None = None
    """The eligibility age under which those beneficiaries were counted."""
    credits_required: Annotated[Count, Plausible(0, 50)] | None = None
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
    income_floor: Schedule[_SmallIncome] = lever(0.0, "Tax-free income", "money")
    """The part of each person's income that is not taxed, in that year's money."""
    income_floor_index: _Index = lever("none", "What the tax-free income is indexed to")
    """With `prices` or `wages`, it is given in the base year's money."""
    income_cap: Schedule[Annotated[NonNegative, PlausibleBesideIncome(0.25, 50)]] = lever(
        NO_LIMIT, "Income above which no tax is due", "money"
    )
    """For each person, in that year's money. By default, none in effect."""
    income_cap_index: _Index = lever("none", "What the cap on taxed income is indexed to")
    """With `prices` or `wages`, it is given in the base year's money."""
    exempt_income: Schedule[_SmallIncome] = lever(0.0, "Exempt income", "money")
    """Someone with no more than this pays nothing, and others get no relief. It is indexed as `income_floor` is."""
    first_contribution_age: Schedule[Annotated[Age, Plausible(0, 65)]] = lever(0, "First age of contributions")
    """Nobody younger pays."""
    last_contribution_age: Schedule[Annotated[Age, Plausible(50, 130)]] = lever(130, "Last age of contributions")
    """Nobody older pays."""
    insured_share: Schedule[Annotated[Fraction, Plausible(0.3, 1)]] = lever(1.0, "Share of people insured", "rate")
    """The rest neither pay nor receive. They are taken to be like the insured, so every total is in proportion."""
    childless_surcharge: Schedule[Annotated[Fraction, Plausible(0, 0.03)]] = lever(
        0.0, "Surcharge for the childless", "rate"
    )
    """Added to the rate of anyone who has never had a child. It needs the full life course."""
    surcharge_age: Schedule[Annotated[Age, Plausible(0, 50)]] = lever(0, "First age of the surcharge")
    """Nobody younger pays it."""
    surcharge_born_from: Schedule[Annotated[Year, Plausible(1800, 2100)]] = lever(
        1800, "First year of birth that pays the surcharge"
    )
    """Nobody born earlier pays it."""
    child_discount: Schedule[Annotated[Fraction, Plausible(0, 0.02)]] = lever(0.0, "Discount for each child", "rate")
    """Taken off each parent's rate, wherever the child lives. It needs the full life course."""
    discount_age: Schedule[Annotated[Age, Plausible(1, 30)]] = lever(18, "Age at which a child's discount ends")
    """Only younger children are counted."""
    first_discounted_child: Schedule[_Child] = lever(1, "First child with a discount")
    """With 2, a parent of one such child has no discount."""
    last_discounted_child: Schedule[_Child] = lever(10, "Last child with a discount")
    """Further children add nothing."""
    state_grant: Schedule[Annotated[NonNegative, PlausibleBesideIncome(1e-7, 0.03, "total")]] = lever(
        0.0, "State grant", "money"
    )
    """A yearly sum that is added to revenue."""
    state_grant_follows: Schedule[_Follows] = lever("nothing", "What the state grant is indexed to")
    """In each year after the base year, the amount given grows with this."""
    benefits_from: Annotated[Number, Field(ge=1800, le=2400), Plausible(1800, 2200)] = lever(1800, "Start of benefits")
    """Nothing is paid earlier. For July 2026, write 2026.5."""
    eligibility_age: Schedule[Age] = lever(0, "Eligibility age")
    """The age from which care is paid for."""
    credits_required: Schedule[Annotated[Count, Field(le=MOST_CREDITS), Plausible(0, 50)]] = lever(
        0, "Credits required"
    )
    """The credits needed for care to be paid for."""
    recent_credits: Schedule[_RecentYears] = lever(0, "Recent credits that also qualify")
    """So many credits in the `recent_years` up to the start of a claim will do in place of those. 0 is no such rule."""
    recent_years: Schedule[_RecentYears] = lever(6, "Years in which recent credits count")
    """They include the present one."""
    part_benefit_born_before: Schedule[Annotated[Year, Plausible(1800, 2200)]] = lever(
        1800, "Year of birth before which part benefits are earned"
    )
    """Those born earlier who lack credits get their credits' share of the lifetime limit, or else of the payout."""
    lifetime_limit: Schedule[Annotated[Positive, PlausibleBesideIncome(0.02, 30)]] = lever(
        NO_LIMIT, "Lifetime limit on benefits", "money"
    )
    """The most that one person is ever paid. By default, none in effect."""
    lifetime_limit_follows: Schedule[_Follows] = lever("nothing", "What the lifetime limit is indexed to")
    """In each year after the base year, the limit and whatever a person has left of it grow with this."""
    copayment_share: Schedule[Annotated[Fraction, Plausible(0, 0.6)]] = lever(0.0, "Co-payment", "rate")
    """The share of a payout in kind that the person bears. There is none on the caregiver allowance."""
    copayment_cap: Schedule[Annotated[NonNegative, Plausible(0, 1)]] = lever(
        NO_LIMIT, "Cap on co-payments as a share of income", "rate"
    )
    """Of the person's own yearly income. By default, none in effect."""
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
    """The size of the allowance, unless `accounts.cash_payouts` gives it."""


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
