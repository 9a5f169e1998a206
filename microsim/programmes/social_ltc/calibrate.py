"""Aligning beneficiaries to their trend, and blending benefits with it."""

from collections.abc import Sequence

import numpy as np

from microsim.actuarial.credibility import blend
from microsim.calibration.alignment import shift_logits, solve_logit_shifts
from microsim.calibration.central_path import CentralPath
from microsim.calibration.frozen import Aligned
from microsim.engine.model import Model
from microsim.errors import note
from microsim.life.care.moves import Care
from microsim.programmes.social_ltc.scenario import CalibrationSettings

#: Beyond this we tell the user that the targets and the model disagree.
_MISSED = 0.01


class BeneficiaryTrend:
    """`targets` are by year and state of care. After their last year, its prevalence by age and its blend hold."""

    def __init__(self, settings: CalibrationSettings, targets: np.ndarray, states: Sequence[str]) -> None:
        self.settings, self.targets, self.states = settings, targets, states

    def solve(self, path: CentralPath) -> dict[str, np.ndarray]:
        path.run({"care": self._align_care} if self.settings.align_care else {}, needed=True)
        return {"blend": self._blend(path)}

    def _align_care(self, path: CentralPath) -> None:
        care, year = next(process for process in path.processes if isinstance(process, Care)), path.year_index
        shifts, moves = care.adjustments["shifts"], care.moves(year)
        if year >= len(self.targets):
            return
        if year == len(self.targets) - 1:
            path.at_close.append(lambda: care.hold_prevalence(path))

        def eligible(model: Model) -> np.ndarray:
            people = model.people
            care.mark(model)
            counted = (people.age >= self.settings.eligibility_age) & (people.credits >= self.settings.credits_required)
            return people.tally(care.by, moves.shape[:-1], counted)

        weights, targets = path.total(eligible), self.targets[year]
        solved = shifts[year:, 1:] = solve_logit_shifts(moves, weights, targets)
        care.prepare(year)
        before, after = (np.tensordot(weights, each, weights.ndim)[1:] for each in (moves, shift_logits(moves, solved)))
        if (np.abs(after - targets) > _MISSED * np.maximum(targets, 0.001 * targets.sum())).any():
            path.miss("no change to the care moves meets every beneficiary target")
        figures = targets, before, solved
        path.account(
            "beneficiaries", self.states, figures, "logit shift", lambda: path.recorded("beneficiaries_by_care")[year]
        )

    def _blend(self, path: CentralPath) -> np.ndarray:
        """Freeze the blend as a factor, so that whatever moves simulated benefits moves the trend's alike."""
        known, factors = len(self.targets), np.ones(len(path.years))
        payouts, recorded = path.macro["yearly_payout"][:known], path.recorded("beneficiaries_by_care")[:known]
        simulated, trend = ((people * payouts).sum(axis=1) for people in (recorded, self.targets))
        # The base year is reported as the agents give it.
        for year in np.flatnonzero(simulated[1:]) + 1:
            blended = blend(self.settings.credibility, simulated[year], trend[year])
            factors[year] = blended / simulated[year]
            figures = trend[year], simulated[year], blended, factors[year]
            path.rows.append(Aligned("benefits blend", path.years[year], "all care", *figures, "factor"))
        factors[known:] = factors[known - 1]
        if not simulated[1:].all():
            path.miss("nobody is paid, so there is nothing to blend with the trend", 1 + int(simulated[1:].argmin()))
        if trend[0] > 0 and abs(simulated[0] / trend[0] - 1) > 0.1:
            note(
                f"In {path.years[0]} the people's own benefits are {simulated[0] / trend[0]:.0%} of the targets'. "
                "Later years follow the targets, so benefits jump. Check calibration.beneficiaries."
            )
        return factors
