"""Solving the social programme's adjustments on its central path."""

from typing import TYPE_CHECKING

import numpy as np

from microsim.actuarial.credibility import blend
from microsim.calibration.alignment import shift_logits, solve_logit_shifts
from microsim.calibration.central_path import CentralPath
from microsim.calibration.frozen import Aligned, Calibration
from microsim.engine.model import Model
from microsim.engine.population import Population
from microsim.errors import note
from microsim.life.care import Care, care_transitions
from microsim.life.migration import mobile_weight
from microsim.life.mortality import offsetting_scale

if TYPE_CHECKING:
    from microsim.programmes.social_ltc.programme import SocialLtc

#: Beyond these we tell the user that the targets and the model disagree.
_MISSED, _LARGE_NET_MIGRATION = 0.01, 0.02


class Solver:
    """The processes hold the very arrays in `adjustments`, so each year's solution takes effect at once."""

    def __init__(self, programme: "SocialLtc", population: Population) -> None:
        self.programme, self.population, self.years = programme, population, programme.years
        self.adjustments = programme.unadjusted(population)
        self.processes = programme.processes(population, Calibration(self.adjustments), detail=False)
        self.rows: list[Aligned] = programme.base.reweighting(population)
        self.missed: dict[str, int] = {}

    def solve(self) -> Calibration:
        programme, scenario = self.programme, self.programme.scenario
        steps = {}
        if scenario.care.mortality_rule == "rescale" and np.ptp(programme.multipliers):
            steps["mortality"] = self._rescale_mortality
        if programme.population_targets is not None:
            steps["migration"] = self._align_population
        if programme.beneficiary_targets is not None and scenario.calibration.align_care:
            steps["care"] = self._align_care
        if steps or programme.beneficiary_targets is not None:
            self.macro = programme.macro(0, None)
            path = CentralPath(self.population, self.processes, self.years, self.macro, programme.adult_age)
            path.run(steps)
            self._fill_in_achieved(path)
            if programme.beneficiary_targets is not None:
                self._blend(path, programme.beneficiary_targets)
            path.close()
        for what, year in self.missed.items():
            note(f"Calibration: {what}, first in {year}. See alignment.csv, and check that the targets fit the people.")
        return Calibration(self.adjustments, tuple(sorted(self.rows, key=lambda row: row.step)))

    def _rescale_mortality(self, path: CentralPath) -> None:
        multipliers, year = self.programme.multipliers, path.year_index
        q = self.macro["mortality"][year]
        people = path.total(lambda model: model.people.tally(("care", "sex", "age"), (len(multipliers), *q.shape)))
        self.adjustments["mortality_scaling"][year] = offsetting_scale(q, people, multipliers)
        table, raised = (people * q).sum(), (people * np.minimum(multipliers[:, None, None] * q, 1)).sum()
        factor = table / raised if raised else 1.0
        self.rows.append(Aligned("deaths", self.years[year], "everyone", table, raised, np.nan, factor, "factor"))

    def _align_population(self, path: CentralPath) -> None:
        assert self.programme.population_targets is not None
        year, oldest = path.year_index, self.programme.scenario.migration.oldest_age
        target, present = self.programme.population_targets[year], float(path.total(lambda m: m.people.weight_of()))
        mobile = float(path.total(lambda m: mobile_weight(m.people.age, m.people.household, m.people.weight, oldest)))
        templates = self.programme.template_weight(self.population)
        emigration, immigration = self.adjustments["emigration"], self.adjustments["immigration"]
        before = present - emigration[year] * mobile + immigration[year] * templates
        arrivals = target - present + emigration[year] * mobile
        if arrivals < 0 and mobile:
            emigration[year] = min((present - target) / mobile, 1)
        immigration[year] = np.clip(arrivals / templates, 0, 1) if templates else 0
        net = immigration[year] * templates - emigration[year] * mobile
        if abs(present + net - target) > _MISSED * target:
            self.missed.setdefault("migration cannot bring the population to its target", self.years[year])
        elif abs(net) > _LARGE_NET_MIGRATION * target:
            self.missed.setdefault("the population target needs net migration of over 2% a year", self.years[year])
        self.rows.append(
            Aligned("population", self.years[year], "everyone", target, before, np.nan, net, "net migrants")
        )

    def _align_care(self, path: CentralPath) -> None:
        programme, year = self.programme, path.year_index
        assert programme.beneficiary_targets is not None
        matrix, targets = programme.care_matrix, programme.beneficiary_targets[year]
        age, credits = programme.policy["eligibility_age"][year], programme.policy["credits_required"][year]

        def eligible(model: Model) -> np.ndarray:
            people = model.people
            return people.tally(
                ("care", "sex", "age"), matrix.shape[:-1], (people.age >= age) & (people.credits >= credits)
            )

        weights = path.total(eligible)
        shifts = self.adjustments["care_shifts"][year] = solve_logit_shifts(matrix, weights, targets)
        aligned = shift_logits(matrix, shifts)
        care = next(process for process in self.processes if isinstance(process, Care))
        care.transitions[year] = care_transitions(aligned)
        before, after = (np.tensordot(weights, moves, 3)[1:] for moves in (matrix, aligned))
        for state, name in enumerate(programme.care_states):
            if abs(after[state] - targets[state]) > _MISSED * max(targets[state], 0.001 * targets.sum()):
                self.missed.setdefault("no change to the care moves meets every beneficiary target", self.years[year])
            row = (self.years[year], name, targets[state], before[state], np.nan, shifts[state], "logit shift")
            self.rows.append(Aligned("beneficiaries", *row))

    def _fill_in_achieved(self, path: CentralPath) -> None:
        """With what was simulated, not with what the solver expected."""
        achieved = {(name, "everyone"): path.recorded(name) for name in ("deaths", "population")}
        by_care = path.recorded("beneficiaries_by_care").T
        achieved |= {
            ("beneficiaries", name): row for name, row in zip(self.programme.care_states, by_care, strict=True)
        }
        self.rows = [
            row._replace(achieved=achieved[row.step, row.cell][row.year - self.years[0]])
            if row.year > self.years[0]
            else row
            for row in self.rows
        ]

    def _blend(self, path: CentralPath, beneficiaries: np.ndarray) -> None:
        """Freeze the blend as a factor, so that whatever moves the simulated leg moves the trend leg alike."""
        payouts, weight = self.macro["yearly_payout"], self.programme.scenario.calibration.credibility
        simulated, trend = (
            (people * payouts).sum(axis=1) for people in (path.recorded("beneficiaries_by_care"), beneficiaries)
        )
        # The base year is reported as the agents give it.
        for year in range(1, len(self.years)):
            if not simulated[year]:
                self.missed.setdefault("nobody is paid, so there is nothing to blend with the trend", self.years[year])
                continue
            blended = blend(weight, simulated[year], trend[year])
            factor = self.adjustments["blend"][year] = blended / simulated[year]
            self.rows.append(
                Aligned(
                    "benefits blend",
                    self.years[year],
                    "all care",
                    trend[year],
                    simulated[year],
                    blended,
                    factor,
                    "factor",
                )
            )
        if trend[0] > 0 and abs(simulated[0] / trend[0] - 1) > 0.1:
            note(
                f"In {self.years[0]} the people's own benefits are {simulated[0] / trend[0]:.0%} of the targets'. "
                "Later years follow the targets, so benefits jump. Check calibration.beneficiaries."
            )
