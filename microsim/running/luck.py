"""Whose draws and which sample each path has, and how much of that luck is the real population's.

A path at population scale reuses one of the sets of draws on which the calibration was solved. The same draws on
the central macro path show what they alone do to each total, and all of that is taken away but for the share that
a population of the real size would have.
"""

from dataclasses import dataclass

import numpy as np

from microsim.calibration.central_path import CENTRAL_SEED
from microsim.calibration.frozen import Calibration
from microsim.engine.population import Population
from microsim.errors import note
from microsim.programmes.scenario import Scenario
from microsim.words import counted

#: Where agents have no more than the real population's noise over this share, there is nothing to take away.
_NEARLY_ALL = 0.8
#: The real noise is drawn from the sets too, so a population small enough for it to matter needs more of them.
_FEWEST_SETS, _FEWEST_WHEN_SMALL, _SMALL = 4, 30, 5e6
#: Sets for a programme that calibrates on no agents; and the most for slow processes, which see everyone at once.
_USUAL_PEOPLE, _MOST_SETS, _MOST_UNDIVIDED = 1_000_000, 50, 10
#: With fewer agents than this, even all the sets together have much luck of their own.
_FEWEST_PEOPLE = 500
#: A calibration on fewer copies than this leaves paths with their own draws a bias worth telling.
_FEW_COPIES = 20


@dataclass(frozen=True)
class Luck:
    #: How many sets of draws the paths take in turn. With 0, each has its own, or all the first.
    sets: int = 0
    #: The share of their luck that is kept.
    kept: float = 1.0
    differs_by_path: bool = True
    #: How many of the sets, from the first, the calibration was solved on. With 0, it saw none of them whole.
    calibrated: int = 0

    @property
    def averaged(self) -> int:
        """The sets whose mean the paths keep. On any other, calibration's answer to its own luck is a bias."""
        return min(self.calibrated or self.sets, self.sets)

    def controls(self, sums: np.ndarray) -> np.ndarray:
        """What to take from a path, for each set, given the sets' sums on the central macro path."""
        gaps = sums - sums[0]  # This makes the control of a constant exactly 0.
        return gaps - gaps[: self.averaged].mean(axis=0) - self.kept * (gaps - gaps.mean(axis=0))

    def of(self, seed: int, path: int) -> int:
        """A path's set, or else its own number."""
        turn = path if self.differs_by_path else 0
        return (seed + turn) % self.sets if self.sets else turn

    def draws(self, seed: int, turn: int, block: int, blocks: int) -> tuple[int | str, int]:
        return (CENTRAL_SEED, turn * blocks + block) if self.sets else (seed, turn)


def choose_luck(scenario: Scenario, population: Population | None, calibration: Calibration, separable: bool) -> Luck:
    risk = scenario.risk
    if population is None:
        return Luck()
    total = population.total_weight
    share = float(np.sqrt(total / sum(block.values["weight"] @ block.values["weight"] for block in population.blocks)))
    if share > _NEARLY_ALL:
        return Luck(differs_by_path=risk.sampling)
    if not risk.population_scale:
        if not risk.sampling:
            note(
                "With risk.sampling = false every path has one sample's luck. That shifts all results alike, by an "
                "amount that the stated errors leave out. Set risk.population_scale = true to remove it."
            )
        elif scenario.paths > 1:
            note(
                f"An agent stands for about {share**-2:,.0f} people, so ranges and chances include {1 / share:,.0f} "
                "times the luck of the real population. Set risk.population_scale = true to leave that out."
            )
            if calibration.alignment and 0 < calibration.luck < _FEW_COPIES:
                note(
                    f"Calibration met the luck of only {counted(calibration.luck, 'copy', 'copies')} of the sample. "
                    f"That can shift every mean by about {calibration.luck**-0.5:.0%} of one path's luck, which stated "
                    "errors leave out. Raise calibration.copies, or set risk.population_scale = true."
                )
        return Luck(differs_by_path=risk.sampling)
    sets = calibration.luck or min(_USUAL_PEOPLE // len(population), _MOST_SETS)
    sets = max(sets, _FEWEST_WHEN_SMALL if total < _SMALL else _FEWEST_SETS)
    if len(population) < _FEWEST_PEOPLE:
        note(
            f"Only {len(population):,} people stand for {total:,.0f}, so results rest on the luck of a few copies of "
            "them, which ranges and chances leave out. To include it, set risk.population_scale = false."
        )
    if scenario.people_output.paths:
        note("people.parquet has the agents' own luck, so its totals differ a little from that path's results.")
    # A population that is joined into one block does not meet the calibration's draws.
    calibrated = calibration.luck if separable or len(population.blocks) == 1 else 0
    return Luck(sets if separable else min(sets, _MOST_UNDIVIDED), share * risk.sampling, risk.sampling, calibrated)
