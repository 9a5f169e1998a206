"""The valuation basis: the scenario without macro risk, carried on past its final year.

Here time is counted in years from the end of the base year, so that step 0 is the first simulated year.
"""

from typing import NamedTuple

import numpy as np

from microsim.programmes.ltc_block.macro import BlockMacro, index_of
from microsim.programmes.ltc_block.premiums import PremiumRates

#: What is valued: a benefit of 1 a year on claim, a premium of 1 a year, and a cost of 1 for each year in force.
BENEFITS, PREMIUMS, UPKEEP = range(3)


class Basis(NamedTuple):
    """Each array runs by step. The last step's values hold for ever."""

    #: The force of interest, and the discount factor at the step's start.
    force: np.ndarray
    discount: np.ndarray
    decrement_factors: np.ndarray
    claim_length: np.ndarray
    premium_level: np.ndarray
    cost_level: np.ndarray
    #: The share of benefits, premiums and policies that is kept through the answer to a rate increase on 1 January.
    kept: np.ndarray
    utilisation: float
    drawdown: float

    @classmethod
    def of(cls, macro: BlockMacro, rates: PremiumRates, steps: int) -> "Basis":
        scenario, central = macro.scenario, macro.series(0, None)
        elapsed = np.arange(1, steps + 1)
        year = np.minimum(elapsed, len(scenario.years) - 1)
        force = np.log1p(central["interest"][year])
        staying, uncut = 1 - rates.lapsing, 1 - rates.reducing * (1 - 1 / rates.rise)
        kept = np.column_stack([staying * uncut, staying * uncut, staying])
        return cls(
            force,
            np.exp(force - force.cumsum()),
            central["decrement_factors"][year] * macro.trends(elapsed - year),
            central["claim_length"][year],
            rates.level[year] * (1 + rates.growth) ** (elapsed - year),
            index_of(scenario.costs.growth, elapsed),
            np.where((elapsed == year)[:, None], kept[year], 1.0),
            scenario.rates.utilisation,
            scenario.drawdown,
        )
