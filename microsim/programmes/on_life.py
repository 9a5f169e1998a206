"""What any programme on the shared life course has: its people, their events and their calibration."""

from collections.abc import Mapping, Sequence
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from microsim.calibration.central_path import Aligning, CentralPath, Effort
from microsim.calibration.frozen import Calibration, Held
from microsim.engine.columns import Column
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.errors import note
from microsim.life.base.population import Slice
from microsim.life.care.basis import choose_care, impute_care
from microsim.life.columns import Values
from microsim.life.course import LifeCourse
from microsim.life.custom_incomes import KeepingIncomesWhole
from microsim.life.held import held_in_life
from microsim.life.settings import LifeSettings
from microsim.programmes.programme import Macro, Programme, Shift
from microsim.programmes.scenario import Scenario

#: For the tornado: each stress, in words, and how far it is moved each way.
_SHIFTS = {
    "mortality": ("Mortality ±10%", 0.1),
    "mortality_improvement": ("Mortality improvement ±1 point a year", 0.01),
    "care_incidence": ("Care incidence ±10%", 0.1),
    "care_cost_inflation": ("Care cost inflation ±1 point a year", 0.01),
    "real_wage_growth": ("Real wage growth ±1 point a year", 0.01),
    "inflation": ("Inflation ±1 point a year", 0.01),
    "unemployment": ("Unemployment ±2 points", 0.02),
    "fertility": ("Fertility ±10%", 0.1),
    "migration": ("Net migration ±25%", 0.25),
}
#: Whole lives cost more to step, and are aligned in more ways, which leaves less to luck.
WHOLE_LIVES = Effort(people=1_000_000, most_copies=50)
_IN_A_PEOPLE_FILE = ("age", "sex", "income", "weight", "care", "credits", "earnings", "pension", "work", "children")


class LifeScenario(LifeSettings, Scenario):
    def baseline(self) -> Self:
        return super().baseline().model_copy(update={"stress": type(self.stress)()})


LifeScenarioType = TypeVar("LifeScenarioType", bound=LifeScenario)


class LifeProgramme(Programme[LifeScenarioType]):
    """A subclass gives its `rules`, which measure each year's closing population."""

    calibration_keys = ("calibration", "life_course", "care.states", "care.mortality_rule")
    #: Its own columns in the base year, which `complete` fills in; and an immigrant's values of them.
    columns: Sequence[Column] = ()
    newcomer: Mapping[str, Any] = {}

    def __init__(self, scenario: LifeScenarioType, retirement_ages: np.ndarray | None = None) -> None:
        super().__init__(scenario)
        self.life = LifeCourse(scenario, self.years, scenario.risk, retirement_ages)
        self.adult_age, self.risk_sources = scenario.households.adult_age, self.life.risk_sources
        if scenario.population.file and scenario.care and "care" not in (self.life.base.given or ()):
            note(f"{scenario.population.file.name} has no care states. They are imputed {self.how_care_is_imputed}.")

    @property
    def how_care_is_imputed(self) -> str:
        return "from the prevalence" if self.scenario.care and self.scenario.care.prevalence else "from the care matrix"

    def size(self) -> int:
        return self.life.base.size

    def make_population(self) -> Population:
        return self.life.make_population(self.columns, self.complete)

    def complete(self, people: Values, part: Slice) -> None:
        """Add to the base year's columns."""
        if "care" not in people and self.life.care:
            shares = self.life.care.opening
            people["care"] = (
                choose_care(people, shares, people["weight"]) if self.scenario.is_full else impute_care(people, shares)
            )
        people.setdefault("care", np.zeros(len(people["id"]), np.uint8))

    def population_key(self) -> dict[str, Any]:
        # Not the keys that imputation reads: a reform must meet the same people, and not ones imputed afresh.
        return self.scenario.model_dump(include={"population", "life_course"})

    def events(self, population: Population) -> list[Process]:
        """What happens to people each year, not yet aligned."""
        return self.life.events(population, self.newcomer)

    def processes(self, population: Population, calibration: Calibration, detail: bool) -> list[Process]:
        events = self.events(population)
        for event in events:
            if isinstance(event, Aligning):
                event.adopt(calibration.adjustments)
        return [*events, *self.life.measures()]

    def take_in(self, custom: Process) -> Process:
        return KeepingIncomesWhole(custom) if self.scenario.is_full else custom

    def calibrate(self, population: Population | None) -> Calibration:
        assert population is not None
        events = self.events(population)
        processes = [*events, *self.rules(population, Calibration(), detail=False)]
        effort = WHOLE_LIVES if self.scenario.is_full else Effort()
        path = CentralPath(
            population,
            processes,
            self.years,
            self.macro(0, None),
            self.adult_age,
            self.copies or self.scenario.calibration.copies,
            effort,
        )
        own = self.solve(path)
        rows = sorted([*self.life.base.reweighting(population), *path.rows], key=lambda row: row.step)
        path.close()
        return Calibration(path.solved() | own, tuple(rows), luck=path.luck)

    def held(self) -> list[Held]:
        return held_in_life(self.scenario)

    def solve(self, path: CentralPath) -> dict[str, np.ndarray]:
        """Run the central path, with any targets of the programme's own. Returns adjustments that no event holds."""
        path.run()
        return {}

    def macro(self, seed: int, path: int | None) -> Macro:
        return self.life.macro(seed, path)

    def shifts(self) -> list[Shift]:
        fields, stress, scenario = type(self.scenario.stress).model_fields, self.life.stress, self.scenario
        idle = {"care_incidence": not scenario.care, "migration": not scenario.migration.net}

        def moved(name: str, step: float) -> dict[str, dict[int, float]]:
            values = stress[name] * (1 + step) if fields[name].default else stress[name] + step
            return {f"stress.{name}": dict(zip(self.years[1:], values[1:].tolist(), strict=True))}

        return [
            Shift(label, moved(name, -step), moved(name, step))
            for name, (label, step) in _SHIFTS.items()
            if name in fields and not idle.get(name)
        ]

    def examples(self) -> dict[str, pd.DataFrame]:
        if self.scenario.population.file:
            return {}
        whole = self.make_population()
        population = Population(whole.blocks[:1], whole.columns)
        people = {"household_id": population["household_id"], "person_id": population["id"]}
        columns = {column.name: column for column in population.columns}
        for name in filter(columns.__contains__, _IN_A_PEOPLE_FILE):
            values, labels = population[name], columns[name].labels
            people[name] = np.array(labels)[values] if labels else values if name == "weight" else values.round(2)
        if self.scenario.is_full:
            partners = population["partner_id"]
            people["partner_id"] = pd.arrays.IntegerArray(partners, partners == population["id"])
        return {"people.csv": pd.DataFrame(people)}
