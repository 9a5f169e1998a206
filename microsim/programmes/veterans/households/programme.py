"""Veterans' households: the enrollment programme, on the life course."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from hashlib import blake2b

import numpy as np

from microsim.calibration.central_path import Aligning, CentralPath, Effort
from microsim.calibration.frozen import Calibration, Held
from microsim.engine.columns import Column
from microsim.engine.ledger import Ledger, Output
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.errors import note
from microsim.life.ageing import Ageing
from microsim.life.base.livelihoods import Livelihoods
from microsim.life.births import BirthsInFamilies, patterns_of
from microsim.life.by_age import sample_of
from microsim.life.care.basis import CareBasis
from microsim.life.care.moves import Care, living_alone_factors
from microsim.life.census import LabourCensus
from microsim.life.columns import FAMILY_COLUMNS, INCOME, WORK_COLUMNS, Values
from microsim.life.custom_incomes import KeepingIncomesWhole
from microsim.life.earnings import EarningPower, earnings_profile, variances
from microsim.life.economy import Economy
from microsim.life.held import ALWAYS_HELD
from microsim.life.income_growth import IncomeGrowth
from microsim.life.orphans import Orphans
from microsim.life.pay import Pay
from microsim.life.work import Work, working_ages
from microsim.programmes.on_life import WHOLE_LIVES
from microsim.programmes.programme import Macro, Presentation, Shift
from microsim.programmes.veterans import agents
from microsim.programmes.veterans.events.rules import MONTHS, POST
from microsim.programmes.veterans.households.base_year import whole_households
from microsim.programmes.veterans.households.census import HouseholdCensus
from microsim.programmes.veterans.households.families import Leavers, NewVeterans, VeteransCouples
from microsim.programmes.veterans.households.incomes import Incomes
from microsim.programmes.veterans.households.levels import Levels
from microsim.programmes.veterans.households.mortality import PartnerMortality, rescale_veterans
from microsim.programmes.veterans.households.scenario import HouseholdScenario
from microsim.programmes.veterans.households.simple_lives import HouseholdSeparations, simple_households
from microsim.programmes.veterans.inputs import LEVELS
from microsim.programmes.veterans.programme import VaEnrollment
from microsim.programmes.veterans.vetpop.proxy import LEVEL_4, LEVEL_6
from microsim.settings import levers_by_year
from microsim.words import amount

#: The keys of `households` that both life courses read, and those that neither does.
_BOTH = ("partnered", "age_gap", "mean_income", "low_income")
_NEITHER = ("sharing_rate", "incomes_follow_age")


class VeteranHouseholds(VaEnrollment[HouseholdScenario]):
    schema = HouseholdScenario
    further_sources = ("care_incidence",)
    calibration_keys = ("life_course",)
    outputs = (Output("mean_income", "money", "Mean income of an adult"), Output("income_index"))
    economy: Economy

    def __init__(self, scenario: HouseholdScenario) -> None:
        super().__init__(scenario)
        headline = ("households", "veterans", "enrolled_end", "in_care", "enrollees_in_care", "mean_income")
        self.presentation = Presentation(headline, "enrolled_end", "neither")
        self.is_full = self.levels_follow_people = scenario.life_course == "full"
        self._note_idle_keys()
        self.stress = levers_by_year(scenario.stress, self.years, "stress")
        for name, values in self.stress.items():
            values[0] = type(scenario.stress).model_fields[name].default
        # Families die as veterans without a disability do, and so as level 6.
        self.partner_q = 1 - (1 - self.basis.q[..., LEVEL_6, POST]) ** MONTHS
        self.care = CareBasis(scenario.care, self.partner_q, self.years)
        if self.is_full:
            self.adult_age = scenario.households.adult_age
            self.fertility_patterns = patterns_of(scenario.households, self.years)
            # Level 4's death rates already allow for its being in care.
            self.care_groups = np.sign(np.arange(len(LEVELS)) - LEVEL_4) + 1

    def _note_idle_keys(self) -> None:
        scenario, homes = self.scenario, self.scenario.households
        unread = ["income_spread", *_NEITHER] if self.is_full else set(dict(homes)) - {"income_spread", *_BOTH}
        fields = type(homes).model_fields
        idle = [f"households.{key}" for key in sorted(unread) if getattr(homes, key) != fields[key].default]
        for key in () if self.is_full else ("couples", "work", "earnings", "pensions"):
            idle += [key] * (getattr(scenario, key) != HouseholdScenario.model_fields[key].default)
        if idle:
            note(f'With life_course = "{scenario.life_course}", these have no effect: {", ".join(idle)}.')
        if scenario.care.home_states and scenario.care.living_alone_factor == 1:
            note("care.home_states has no effect, since veterans' households have no caregiver allowance.")
        if self.is_full and self.policy.status.any():
            note(
                "policy.status: levels follow incomes here, and change about twice as often as VA's did. Many who are "
                "turned away later enroll in an open level, so a closure keeps far fewer out than in the report's "
                'method. For that method, set life_course = "simple".'
            )
        if self.is_full and (scenario.stress.unemployment or scenario.stress.real_wage_growth):
            note(
                "stress: veterans who change level take their new level's death rates, so a change in incomes also "
                "changes the number of veterans, probably by too much."
            )
        if not self.is_full:
            note(
                "life_course: in the simple life course nobody loses a job, retires or finds a partner, and priority "
                'levels follow neither income nor care. Set life_course = "full".'
            )

    def size(self) -> int:
        return round(self.scenario.agents * (1 + max(self.scenario.households.partnered.values()) + self.is_full / 2))

    def make_population(self) -> Population:
        scenario, veterans = self.scenario, agents.sample_veterans(self.basis, self.scenario.agents)
        ids = np.arange(1, len(veterans["age"]) + 1)
        veterans |= {"id": ids, "household_id": ids}
        columns = [*agents.columns_of(self.basis), INCOME, Column.of_labels("care", tuple(scenario.care.states))]
        if not self.is_full:
            return Population.of(simple_households(scenario.households, veterans, self.care.opening), columns)
        unemployment, fertility = (self.economy.central[name][0] for name in ("unemployment", "fertility"))
        likeness = scenario.couples.earnings_likeness
        livelihoods = Livelihoods(
            scenario.work, scenario.earnings, scenario.pensions, unemployment, likeness, None, None
        )
        people = whole_households(scenario.households, veterans, livelihoods, self.care.opening, fertility)
        return Population.of(people, [*columns, *FAMILY_COLUMNS, *WORK_COLUMNS])

    def population_key(self) -> str:
        digest = blake2b(self.care.opening.tobytes(), digest_size=16).hexdigest()
        homes = self.scenario.households.model_dump_json(include={*_BOTH, "income_spread"})
        return f"{super().population_key()} {digest} {homes}"

    def inputs_digest(self) -> bytes:
        return super().inputs_digest() + self.care.multipliers.tobytes() + self.scenario.care.mortality_rule.encode()

    def calibrate(self, population: Population | None) -> Calibration:
        """Add to VetPop's alignment that of the life course, and of death rates in care."""
        assert population is not None
        calibration, multipliers = super().calibrate(population), self.care.multipliers
        factors = np.tile(multipliers, (len(self.years), self.care_groups.max() + 1, 1, 1, 1))
        adjustments = {**calibration.adjustments, "care_factors": factors}
        processes, effort = self._processes(population, adjustments, False), WHOLE_LIVES if self.is_full else Effort()
        path = CentralPath(population, processes, self.years, self.macro(0, None), self.adult_age, self.copies, effort)
        rescale = partial(rescale_veterans, factors=factors, groups=self.care_groups, multipliers=multipliers)
        path.run({"enrollment": rescale} if self.care.rescale else {}, needed=True)
        # The rows give what was simulated, which care and households could move away from the recursion.
        simulated = zip(calibration.alignment, path.recorded("veterans"), strict=True)
        rows = [
            *(row._replace(achieved=count) for row, count in simulated),
            *sorted(path.rows, key=lambda row: row.step),
        ]
        path.close()
        return replace(calibration, adjustments=adjustments | path.solved(), alignment=tuple(rows), luck=path.luck)

    def held(self) -> list[Held]:
        levels = Held("levels", "the numbers in levels 4 to 8", ("households.income_limits",))
        return [*super().held(), levels, *ALWAYS_HELD]

    def processes(self, population: Population, calibration: Calibration, detail: bool) -> list[Process]:
        adjustments = self.own_adjustments(population, calibration)
        processes = self._processes(population, adjustments, detail)
        return [each.adopt(adjustments) if isinstance(each, Aligning) else each for each in processes]

    def _processes(self, population: Population, adjustments: Mapping[str, np.ndarray], detail: bool) -> list[Process]:
        scenario, sample = self.scenario, sample_of(population)
        separations, homes = self.separation_parameters(population, adjustments), scenario.households
        deaths = [
            self.enrollment(adjustments, detail),
            PartnerMortality(self.care.multipliers, self.years, self.care.rescale),
        ]
        if self.is_full:
            levels = Levels(homes.income_limits, len(scenario.care.states), adjustments)
            year = [NewVeterans(**separations), levels, *deaths, *self._whole_lives(sample)]
        else:
            year = [HouseholdSeparations(households=homes, **separations), IncomeGrowth(), *deaths]
        care = Care(self.care.matrices, living_alone_factors(scenario.care, sample, self.partner_q.shape[-1]))
        census = HouseholdCensus(scenario.care.states, with_children=self.is_full)
        return [Ageing(), *self.moves(), *year, care, census, *([LabourCensus()] if self.is_full else [])]

    def _whole_lives(self, sample: Values) -> list[Process]:
        scenario, years, work = self.scenario, self.years, self.scenario.work
        profile = earnings_profile(sample, work.first_age)
        followed = working_ages(work.retirement_age, np.full(len(years), work.retirement_age))
        return [
            VeteransCouples(scenario.couples, scenario.households, sample, years),
            Leavers(scenario.households),
            Orphans(),
            BirthsInFamilies(self.fertility_patterns, scenario.households, sample),
            Work(work, sample, self.economy.central["unemployment"], followed),
            EarningPower(scenario.earnings.persistence, variances(scenario.earnings, sample, profile), work.first_age),
            Pay(scenario.pensions, sample, profile, followed, work.retirement_age),
            Incomes(scenario.pensions, sample, years),
        ]

    def take_in(self, custom: Process) -> Process:
        return KeepingIncomesWhole(custom) if self.is_full else custom

    def macro(self, seed: int, path: int | None) -> Macro:
        macro, drawn, stress = super().macro(seed, path), self.macro_paths.departures(seed, path), self.stress
        added = {"wages": stress["real_wage_growth"], "prices": 0, "unemployment": stress["unemployment"]}
        return {
            **macro,
            **self.economy.path({name: drawn[name] + more for name, more in added.items()}),
            "mortality": np.minimum(self.partner_q * macro["veteran_mortality"][:, None, None], 1),
            "care_incidence": self.macro_paths.factor(drawn, "care_incidence", path) * stress["care_incidence"],
            "fertility": self.economy.central["fertility"],
        }

    def settle(self, ledger: Ledger, macro: Macro, calibration: Calibration) -> None:
        adults = ledger["population"] - (ledger["children_at_home"] if self.is_full else 0)
        ledger["mean_income"] = ledger["income"] / np.maximum(adults, 1e-9)
        ledger["income_index"] = macro["income_index"]

    def shifts(self) -> list[Shift]:
        def both_ways(label: str, name: str, step: float) -> Shift:
            low, high = (self.stress[name][1:] + change for change in (-step, step))
            return Shift(
                label,
                *({f"stress.{name}": dict(zip(self.years[1:], each.tolist(), strict=True))} for each in (low, high)),
            )

        economy = [
            both_ways("Unemployment ±2 points", "unemployment", 0.02),
            both_ways("Real wage growth ±1 point a year", "real_wage_growth", 0.01),
        ]
        return [*super().shifts(), *(economy if self.is_full else [])]

    def verdict(self, metrics: Mapping[str, np.ndarray]) -> list[str]:
        homes, in_care, enrolled = (
            amount(metrics[name][:, -1].mean(), "people") for name in ("households", "in_care", "enrollees_in_care")
        )
        last = self.years[-1]
        return [
            *super().verdict(metrics),
            f"In {last}, {homes} households have {in_care} people in care, {enrolled} of them enrolled.",
        ]
