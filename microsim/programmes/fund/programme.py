"""A fund on the life course: from each year's revenue and benefits to its reserve."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from microsim.calibration.frozen import Calibration
from microsim.engine.ledger import Ledger, Output
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.errors import InputError, doubt
from microsim.programmes.fund.accounts import GDP_OUTPUTS, OUTPUTS, settle_accounts
from microsim.programmes.fund.settings import FundScenario
from microsim.programmes.fund.stabiliser import Stabiliser
from microsim.programmes.fund.verdict import stabilised, sustainability
from microsim.programmes.on_life import LifeProgramme
from microsim.programmes.programme import Macro
from microsim.settings import by_year, levers_by_year
from microsim.words import amount

FundScenarioType = TypeVar("FundScenarioType", bound=FundScenario)
#: The plausible range of the wage bill over GDP.
_WAGE_SHARES = (0.1, 1)


class FundProgramme(LifeProgramme[FundScenarioType]):
    """Its rules record `revenue`, `tax_base`, and `benefits` unless it prices those itself before `settle`.

    They also record `contributions`: the part of revenue that is charged on the tax base, and so moves with the rate.
    """

    outputs: Sequence[Output] = OUTPUTS
    open_to_processes = ("benefits", "administration", "expenses")
    #: Levers whose default is no safe guess at the years before their schedule starts.
    levers_without_a_past: Sequence[str] = ()

    def __init__(self, scenario: FundScenarioType) -> None:
        age, usual, years = scenario.policy.retirement_age, scenario.work.retirement_age, scenario.years
        self.retirement_ages = by_year(usual if age is None else age, years, "policy.retirement_age", usual)
        super().__init__(scenario, None if age is None else self.retirement_ages)
        #: Each lever that is set, by year.
        self.policy = levers_by_year(scenario.policy, years, "policy", self.levers_without_a_past)
        self.stabiliser = Stabiliser.of(self.policy, scenario.accounts, years)
        if self.stabiliser:
            self.outputs = (*self.outputs, *Stabiliser.outputs)
        if scenario.accounts.gdp:
            if not scenario.is_full:
                raise InputError('accounts.gdp grows with the wage bill. Set life_course = "full", or remove it.')
            self.outputs = (*self.outputs, *GDP_OUTPUTS)

    def processes(self, population: Population, calibration: Calibration, detail: bool) -> list[Process]:
        if gdp := self.scenario.accounts.gdp:
            wage_bill = population["earnings"] @ population["weight"]
            if not _WAGE_SHARES[0] <= wage_bill / gdp <= _WAGE_SHARES[1]:
                doubt(
                    f"accounts.gdp is {amount(gdp)}, but the people earn {amount(wage_bill)}, and wages are usually "
                    "about half of GDP. Write it in full, in the same money as their incomes.",
                    about="accounts.gdp",
                )
        return super().processes(population, calibration, detail)

    def settle(self, ledger: Ledger, macro: Macro, calibration: Calibration) -> None:
        interest = self.policy["interest"] + macro["interest"]
        if self.stabiliser:
            self.stabiliser.apply(ledger, interest, macro["wage_index"])
        settle_accounts(ledger, self.scenario.accounts, interest, macro)

    def verdict(self, metrics: Mapping[str, np.ndarray]) -> list[str]:
        return [*sustainability(metrics, self.years), *self.caveats(metrics)]

    def caveats(self, metrics: Mapping[str, np.ndarray]) -> list[str]:
        return stabilised(metrics, self.years) if self.stabiliser else []
