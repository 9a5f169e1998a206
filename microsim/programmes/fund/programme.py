"""A fund on the life course: from each year's revenue and benefits to its reserve."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from microsim.calibration.frozen import Calibration
from microsim.engine.ledger import Ledger, Output
from microsim.programmes.fund.settings import FundScenario
from microsim.programmes.fund.verdict import sustainability
from microsim.programmes.on_life import LifeProgramme
from microsim.programmes.programme import Macro
from microsim.settings import by_year, levers_by_year

FundScenarioType = TypeVar("FundScenarioType", bound=FundScenario)
_ECONOMY = ("real_wage_growth", "inflation", "unemployment")


class FundProgramme(LifeProgramme[FundScenarioType]):
    """Its rules record `revenue` and `tax_base`, and `benefits` unless it prices those itself before `settle`."""

    outputs: Sequence[Output] = (
        *(Output(name, "money") for name in ("benefits", "administration", "expenses", "surplus", "reserve")),
        Output("discount_factor"),
        *(Output(name, "rate") for name in _ECONOMY),
    )
    open_to_processes = ("benefits", "administration", "expenses")
    #: Levers whose default is no safe guess at the years before their schedule starts.
    levers_without_a_past: Sequence[str] = ()

    def __init__(self, scenario: FundScenarioType) -> None:
        age, years = scenario.policy.retirement_age, scenario.years
        super().__init__(
            scenario,
            None if age is None else by_year(age, years, "policy.retirement_age", scenario.work.retirement_age),
        )
        #: Each lever that is set, by year.
        self.policy = levers_by_year(scenario.policy, years, "policy", self.levers_without_a_past)

    def settle(self, ledger: Ledger, macro: Macro, calibration: Calibration) -> None:
        accounts, interest = self.scenario.accounts, self.policy["interest"] + macro["interest"]
        fixed = accounts.administration_fixed * macro["wage_index"]
        ledger["administration"] += accounts.administration_share * ledger["benefits"] + fixed
        ledger["expenses"] += ledger["benefits"] + ledger["administration"]
        ledger["surplus"] = ledger["revenue"] - ledger["expenses"]
        ledger["reserve"] = reserve_path(accounts.opening_reserve, ledger["surplus"], interest)
        growth = 1 + (interest if accounts.discount_rate is None else np.full(len(interest), accounts.discount_rate))
        ledger["discount_factor"] = growth[0] / growth.cumprod()
        for name in _ECONOMY:
            ledger[name] = macro[name]

    def verdict(self, metrics: Mapping[str, np.ndarray]) -> list[str]:
        return sustainability(metrics, self.years)


def reserve_path(opening: float, surplus: np.ndarray, interest: np.ndarray) -> np.ndarray:
    """Reserve(t) = (1 + interest) x reserve(t - 1) + surplus(t). The base year's surplus is in `opening`."""
    reserve = [opening]
    for amount, rate in zip(surplus[1:].tolist(), interest[1:].tolist(), strict=True):
        reserve.append(reserve[-1] * (1 + rate) + amount)
    return np.array(reserve)
