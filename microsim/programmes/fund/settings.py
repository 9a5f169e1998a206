"""The keys of any fund."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field

from microsim.programmes.on_life import LifeScenario
from microsim.settings import (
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
    lever,
)

_Interest = Annotated[Growth, Plausible(-0.02, 0.15)]


class FundAccounts(Settings):
    """Costs and assets."""

    administration_share: Annotated[Fraction, Plausible(0, 0.3)] = 0.0
    """Administration, as a share of benefits."""
    administration_fixed: Annotated[NonNegative, PlausibleBesideIncome(0, 0.01, "total")] = 0.0
    """Further administration a year, in base-year money. It grows with wages."""
    opening_reserve: Annotated[Number, PlausibleBesideIncome(1e-7, 10, "total")] = 0.0
    """The reserve at the end of the base year."""
    discount_rate: _Interest | None = None
    """For present values. By default, the interest on the reserve."""
    gdp: Positive | None = None
    """In the base year, to show money as a share of it. It grows with the wage bill."""


class FundPolicy(Settings):
    """Levers. Each is one value, or a schedule by year."""

    #: Levers whose default is the value of another key.
    defaults_from: ClassVar[dict[str, str]] = {"retirement_age": "work.retirement_age"}

    retirement_age: Schedule[Annotated[Age, Field(ge=45, le=85)]] | None = lever(None, "Retirement age")
    """In the full life course. The pattern of work in later life moves with it. By default, `work.retirement_age`."""
    interest: Schedule[_Interest] = lever(0.0, "Interest on the reserve", "rate")
    """Earned on last year's reserve, and paid at the same rate on a debt."""
    stabiliser: Schedule[Literal["nothing", "contributions", "benefits"]] = lever(
        "nothing", "What the stabiliser moves"
    )
    """On each path, in any year that opens with the fund ratio outside its band. A move lasts until the next."""
    fund_ratio_floor: Schedule[Annotated[NonNegative, Plausible(0, 6)]] = lever(
        0.5, "Fund ratio below which the stabiliser acts", "rate"
    )
    """The opening reserve over the year's expenses: 1 is a year's."""
    fund_ratio_ceiling: Schedule[Annotated[NonNegative, Plausible(0, 15)]] = lever(
        1.5, "Fund ratio above which the stabiliser acts", "rate"
    )
    """The top of the band."""
    stabiliser_years: Schedule[Annotated[Count, Field(ge=1), Plausible(1, 30)]] = lever(
        5, "Years in which the stabiliser aims to restore the fund"
    )
    """A move is sized to take the reserve to the middle of the band in this time."""
    stabiliser_step: Schedule[Annotated[Positive, Field(le=0.9), Plausible(0.005, 0.5)]] = lever(
        0.1, "Largest yearly move of the stabiliser", "rate"
    )
    """As a share of the rates or the benefits: 0.1 takes a rate of 3% to 3.3% at most."""


class FundScenario(LifeScenario):
    accounts: FundAccounts = FundAccounts()
    policy: FundPolicy = FundPolicy()

    def baseline(self) -> Self:
        return super().baseline().model_copy(update={"policy": FundPolicy(), "accounts": FundAccounts()})
