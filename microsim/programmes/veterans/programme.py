"""The enrollment programme, put together."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from microsim.calibration.frozen import Calibration, Held
from microsim.calibration.macro import MacroPaths
from microsim.engine.ledger import Ledger
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.engine.rates import Transitions
from microsim.errors import collect_notes, note
from microsim.life.ageing import Ageing
from microsim.life.economy import ECONOMIC_SOURCES, Economy
from microsim.programmes.programme import Macro, Presentation, Programme, Shift
from microsim.programmes.scenario import Scenario
from microsim.programmes.veterans import agents
from microsim.programmes.veterans.events.enrollment import Enrollment
from microsim.programmes.veterans.events.priority import PriorityTransition
from microsim.programmes.veterans.events.relocation import Relocation
from microsim.programmes.veterans.events.separations import Separations
from microsim.programmes.veterans.inputs import LEVELS
from microsim.programmes.veterans.load import load_basis
from microsim.programmes.veterans.policy import Policy, reporting_of
from microsim.programmes.veterans.recursion import Year, project
from microsim.programmes.veterans.scenario import EnrollmentScenario
from microsim.programmes.veterans.verdict import enrollment_verdict

Keys = TypeVar("Keys", bound=EnrollmentScenario)
_LEVEL_8 = LEVELS.index("8a")
#: The last alignment to VetPop. It depends on no agent, so the parts of a sample share it.
_last_solved: dict[tuple, Calibration] = {}


class VaEnrollment(Programme[Keys]):
    schema: ClassVar[type[Scenario]] = EnrollmentScenario
    #: Any macro sources beyond enrollment, mortality and the economy's.
    further_sources: tuple[str, ...] = ()
    #: Whether a process sorts people among levels 4 to 8 each year.
    levels_follow_people = False
    #: Each level's group, within which death rates in care are offset.
    care_groups = np.zeros(len(LEVELS), np.int64)

    def __init__(self, scenario: Keys) -> None:
        super().__init__(scenario)
        self.policy = Policy.of(scenario)
        self.economy = Economy(scenario.economy, self.years) if scenario.economy else None
        sources = ("enrollment", "mortality", *(ECONOMIC_SOURCES if self.economy else ()), *self.further_sources)
        self.macro_paths = MacroPaths(scenario.risk, sources, self.years)
        self.basis = load_basis(scenario)
        self.reporting = reporting_of(scenario, self.basis.regions)
        self._note_idle_levers()
        headline = ["veterans", "enrolled_end", "enrolled_average", "new_enrollees", "enrollee_deaths"]
        headline += ["pent_up"] * bool(self.policy.status.any()) + ["spending"] * (self.reporting.cost is not None)
        self.presentation = Presentation(headline, "enrolled_end", "neither")
        if scenario.mode == "expected":
            # They cost next to nothing here, so the breakdowns for comparisons are always kept.
            self.reporting = reporting_of(scenario, self.basis.regions, paired=True)
            self.outputs = self.reporting.outputs()
        else:
            self.risk_sources = self.macro_paths.sized

    def _note_idle_levers(self) -> None:
        status, fee_factor = self.policy.status, self.reporting.fee_factor
        on_8 = status[:, _LEVEL_8:].any() or (fee_factor[:, _LEVEL_8:] < 1).any()
        if on_8 and not self.basis.level_shares[..., _LEVEL_8:].any():
            note("Nobody new is placed in level 8, so its policy acts only on any starting enrollees. Set means_test.")
        if (self.policy.return_share < 1).any() and not status.any():
            note("policy.pent_up_share has no effect while policy.status keeps every level open.")

    def size(self) -> int:
        return self.scenario.agents if self.scenario.mode == "agents" else 0

    def make_population(self) -> Population:
        return Population.of(agents.sample_veterans(self.basis, self.scenario.agents), agents.columns_of(self.basis))

    def population_key(self) -> str:
        return f"{self.basis.digest.hex()} {self.scenario.agents}"

    def calibrate(self, population: Population | None) -> Calibration:
        inputs = None if population is None else self.inputs_digest()
        key = self.basis.digest, inputs, self.years, self.levels_follow_people
        if (found := _last_solved.get(key)) is None:
            _last_solved.clear()
            found = agents.align_to_vetpop(
                self.basis, self._projection(), self.years, inputs, self.levels_follow_people
            )
        return _last_solved.setdefault(key, found)

    def held(self) -> list[Held]:
        remedy = "stress.mortality" if self.scenario.mode == "agents" else ""
        return [Held("VetPop", "the number of veterans", ("mortality",), remedy, is_headline=True)]

    def processes(self, population: Population, calibration: Calibration, detail: bool) -> list[Process]:
        adjustments = self.own_adjustments(population, calibration)
        return [
            Ageing(),
            *self.moves(),
            Separations(**self.separation_parameters(population, adjustments)),
            self.enrollment(adjustments, detail),
        ]

    def own_adjustments(self, population: Population, calibration: Calibration) -> Mapping[str, np.ndarray]:
        """A baseline's frozen rates hold for other levers and stresses, but would hide a change of input files."""
        if bytes(calibration.adjustments.get("inputs", b"")) == self.inputs_digest():
            return calibration.adjustments
        note(
            f"'{self.scenario.name}' differs from its baseline in more than levers and stresses, so it was aligned "
            "to VetPop on its own inputs. alignment.csv shows the baseline's adjustments."
        )
        with collect_notes():
            own = type(self)(self.scenario.baseline())
        return own.calibrate(population).adjustments

    def inputs_digest(self) -> bytes:
        """Stands for the inputs that the frozen rates have built into them."""
        return self.basis.digest

    def moves(self) -> list[Process]:
        """Priority transitions and migration."""
        basis, transitions = self.basis, {}
        if basis.long_term is not None:
            transitions["long_term"] = _transitions(basis.long_term)
        if basis.shock is not None:
            transitions["shock"] = _transitions(basis.shock, recent_only=True)
        return [PriorityTransition(**transitions), *([Relocation(*basis.migration)] if basis.migration else [])]

    def separation_parameters(self, population: Population, adjustments: Mapping[str, np.ndarray]) -> dict[str, Any]:
        return {
            "changes": adjustments["changes"],
            "entrants": agents.entrant_lists(adjustments),
            "total_weight": population.total_weight,
            "entrant_weight": self.basis.veterans[0].sum() / self.scenario.agents,
        }

    def enrollment(self, adjustments: Mapping[str, np.ndarray], detail: bool) -> Enrollment:
        with collect_notes():
            reporting = reporting_of(self.scenario, self.basis.regions, paired=detail)
        return Enrollment(
            hazard=adjustments["hazard"],
            month_shares=adjustments["month_shares"],
            rates=agents.deferred_rates(self.basis),
            q=self.basis.q,
            regional_mortality=self.basis.regional_mortality,
            policy=self.policy.status,
            return_share=self.policy.return_share,
            reporting=reporting,
            care_factors=adjustments.get("care_factors"),
            care_groups=self.care_groups,
        )

    def macro(self, seed: int, path: int | None) -> Macro:
        drawn, stress = self.macro_paths.departures(seed, path), self.scenario.stress
        return {
            **(self.economy.path(drawn) if self.economy else {}),
            "enrollment": self.macro_paths.factor(drawn, "enrollment", path) * stress.enrollment,
            "veteran_mortality": self.macro_paths.factor(drawn, "mortality", path) * stress.mortality,
        }

    def expected(self, calibration: Calibration, macro: Macro) -> Ledger:
        return self._expected

    @cached_property
    def _expected(self) -> Ledger:
        """The recursion has no randomness, so every path is this one."""
        ledger, weights = Ledger(self.outputs, self.years), self.reporting.weights()
        macro = self.macro(0, None)
        for index, year in enumerate(self._projection()):
            self.reporting.record(ledger, macro, index, weights[index], year.counts)
        return ledger

    def _projection(self) -> Iterator[Year]:
        stress = self.scenario.stress
        return project(self.basis, self.policy, self.reporting, stress.enrollment, stress.mortality)

    def verdict(self, metrics: Mapping[str, np.ndarray]) -> list[str]:
        return enrollment_verdict(metrics, self.years, expected=self.scenario.mode == "expected")

    def shifts(self) -> list[Shift]:
        def both_ways(label: str, key: str, value: float) -> Shift:
            return Shift(f"{label} ±10%", {key: value * 0.9}, {key: value * 1.1})

        scenario = self.scenario
        shifts = [
            both_ways("Enrollment rates", "stress.enrollment", scenario.stress.enrollment),
            both_ways("Mortality", "stress.mortality", scenario.stress.mortality),
        ]
        if self.policy.status.any():
            key = "policy.pent_up_share"
            shifts.append(Shift("Pent-up demand that returns at once: half or all", {key: 0.5}, {key: 1.0}))
        if self.reporting.cost is not None:
            low, high = ({"cost.growth": scenario.cost.growth + step} for step in (-0.01, 0.01))
            shifts.append(Shift("Cost growth ±1 point a year", low, high))
        return shifts


def _transitions(matrix: np.ndarray, *, recent_only: bool = False) -> Transitions:
    by: tuple[str, ...] = ("region", "sex", "age")
    if len(matrix) == 1:
        matrix, by = matrix[0], by[1:]
    if recent_only:
        matrix, by = np.stack(np.broadcast_arrays(np.eye(matrix.shape[-1]), matrix)), ("recent", *by)
    return Transitions(np.moveaxis(matrix, -2, 0), "priority", by)
