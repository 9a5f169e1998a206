"""What moves the whole block together: stresses, trends, interest and macro risk."""

import numpy as np

from microsim.calibration.macro import MacroPaths
from microsim.files.census import DECREMENTS
from microsim.programmes.ltc_block.scenario import LtcInsuranceScenario
from microsim.programmes.programme import Macro
from microsim.settings import levers_by_year

#: The stress and the macro source that move each decrement have these names.
_DECREMENT_RISKS = ("claims", "mortality", "lapses")
RISK_SOURCES = (*_DECREMENT_RISKS, "claim_length", "interest")


def index_of(growth: float, elapsed: np.ndarray) -> np.ndarray:
    """The factor on an amount of the first simulated year, so many years after the base year."""
    return (1 + growth) ** np.maximum(elapsed - 1, 0)


class BlockMacro:
    def __init__(self, scenario: LtcInsuranceScenario) -> None:
        self.scenario = scenario
        self.stress = levers_by_year(scenario.stress, scenario.years, "stress")
        self.paths = MacroPaths(scenario.risk, RISK_SOURCES, scenario.years)

    def series(self, seed: int, path: int | None) -> Macro:
        departures, elapsed = self.paths.departures(seed, path), np.arange(len(self.scenario.years))
        factors = {
            name: self.stress[name] * self.paths.factor(departures, name, path)
            for name in (*_DECREMENT_RISKS, "claim_length")
        }
        interest = self.scenario.economy.interest + self.stress["interest"] + departures["interest"]
        interest[0] = interest[1] - departures["interest"][1]
        closing = np.append(1.0, np.cumprod(1 / (1 + interest[1:])))
        return {
            "decrement_factors": np.column_stack([factors[name] for name in _DECREMENT_RISKS]) * self.trends(elapsed),
            "claim_length": factors["claim_length"],
            "interest": interest,
            "closing_discount": closing,
            # A year's cash flows fall, on average, in its middle.
            "discount_factor": np.append(1.0, (closing * np.sqrt(1 + interest))[1:]),
        }

    def trends(self, elapsed: np.ndarray) -> np.ndarray:
        """What `rates.improvement` does to each decrement in so many years."""
        improvement = self.scenario.rates.improvement
        return (1 - np.array([getattr(improvement, decrement) for decrement in DECREMENTS])) ** elapsed[:, None]
