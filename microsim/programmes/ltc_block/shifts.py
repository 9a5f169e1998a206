"""The assumptions that `sensitivity` ranks."""

from collections.abc import Callable
from typing import Any

from microsim.programmes.ltc_block.scenario import LtcInsuranceScenario
from microsim.programmes.programme import Shift


def shifts_of(scenario: LtcInsuranceScenario) -> list[Shift]:
    def moved(label: str, key: str, down: Callable[[float], float], up: Callable[[float], float]) -> Shift:
        value: Any = scenario
        for part in key.split("."):
            value = getattr(value, part)
        low, high = (
            {key: {year: move(each) for year, each in value.items()} if isinstance(value, dict) else move(value)}
            for move in (down, up)
        )
        return Shift(label, low, high)

    def scaled(label: str, key: str, size: float) -> Shift:
        return moved(f"{label} ±{size:.0%}", key, lambda value: value * (1 - size), lambda value: value * (1 + size))

    def points(label: str, key: str, size: float) -> Shift:
        return moved(f"{label} ±{100 * size:g} pt", key, lambda value: value - size, lambda value: value + size)

    return [
        scaled("Claim incidence", "stress.claims", 0.1),
        scaled("Length of claims", "stress.claim_length", 0.1),
        moved("Utilisation ±10%", "rates.utilisation", lambda share: share * 0.9, lambda share: min(share * 1.1, 1)),
        scaled("Mortality", "stress.mortality", 0.1),
        scaled("Lapses", "stress.lapses", 0.25),
        points("Interest", "stress.interest", 0.01),
        points("Yearly fall in claims", "rates.improvement.claim", 0.005),
        points("Yearly fall in mortality", "rates.improvement.death", 0.005),
        points("Rise in claims past the table", "rates.old_age_growth.claim", 0.03),
        points("Rise in mortality past the table", "rates.old_age_growth.death", 0.03),
        scaled("Events for full credibility", "diagnoses.full_credibility", 0.75),
    ]
