"""The keys of any fund."""

from typing import Annotated, Self

from pydantic import Field

from microsim.programmes.on_life import LifeScenario
from microsim.settings import Age, Fraction, Growth, NonNegative, Number, Plausible, Positive, Schedule, Settings, lever

_Interest = Annotated[Growth, Plausible(-0.02, 0.15)]


class FundAccounts(Settings):
    """Costs and assets."""

    administration_share: Annotated[Fraction, Plausible(0, 0.3)] = 0.0
    """Administration, as a share of benefits."""
    administration_fixed: NonNegative = 0.0
    """Further administration a year, in base-year money. It grows with wages."""
    opening_reserve: Number = 0.0
    """The reserve at the end of the base year."""
    discount_rate: _Interest | None = None
    """For present values. By default, the interest on the reserve."""
    gdp: Positive | None = None
    """In the base year, to show money as a share of it. It grows with the wage bill."""


class FundPolicy(Settings):
    """Levers. Each is one value, or a schedule by year."""

    retirement_age: Schedule[Annotated[Age, Field(ge=45, le=85)]] | None = lever(None, "Retirement age")
    """In the full life course. The pattern of work in later life moves with it. By default, `work.retirement_age`."""
    interest: Schedule[_Interest] = lever(0.0, "Interest on the reserve", "rate")
    """Earned on last year's reserve, and paid at the same rate on a debt."""


class FundScenario(LifeScenario):
    accounts: FundAccounts = FundAccounts()
    policy: FundPolicy = FundPolicy()

    def baseline(self) -> Self:
        return super().baseline().model_copy(update={"policy": FundPolicy(), "accounts": FundAccounts()})
