"""Veterans' households, put together from the processes of the enrollment and long-term-care programmes."""

from collections.abc import Mapping
from dataclasses import replace
from hashlib import blake2b

import numpy as np

from microsim.calibration.central_path import CentralPath
from microsim.calibration.frozen import Aligned, Calibration
from microsim.engine.columns import Column
from microsim.engine.ledger import Ledger, Output
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.errors import note
from microsim.life.ageing import Ageing
from microsim.life.care.basis import CareBasis
from microsim.life.care.moves import Care
from microsim.life.income_growth import IncomeGrowth
from microsim.life.mortality import offsetting_scale, rates_by_care
from microsim.programmes.programme import Macro, Presentation
from microsim.programmes.veterans import agents
from microsim.programmes.veterans.events.rules import MONTHS, NOT_VETERAN, POST
from microsim.programmes.veterans.households import families
from microsim.programmes.veterans.households.scenario import HouseholdScenario
from microsim.programmes.veterans.inputs import LEVELS
from microsim.programmes.veterans.programme import VaEnrollment
from microsim.words import amount


class VeteranHouseholds(VaEnrollment[HouseholdScenario]):
    schema = HouseholdScenario
    further_sources = ("care_incidence",)
    outputs = (Output("mean_income", "money", "Mean income of an adult"), Output("income_index"))

    def __init__(self, scenario: HouseholdScenario) -> None:
        super().__init__(scenario)
        headline = ("households", "veterans", "enrolled_end", "in_care", "enrollees_in_care", "mean_income")
        self.presentation = Presentation(headline, "enrolled_end", "neither")
        if scenario.care.home_states:
            note("care.home_states has no effect, since veterans' households have no caregiver allowance.")
        # Partners die as veterans without a disability do, and so as level 6.
        self.partner_q = 1 - (1 - self.basis.q[..., LEVELS.index("6"), POST]) ** MONTHS
        self.care = CareBasis(scenario.care, self.partner_q, self.years)
        self.multipliers = self.care.multipliers

    def size(self) -> int:
        return round(self.scenario.agents * (1 + max(self.scenario.households.partnered.values())))

    def make_population(self) -> Population:
        settings = self.scenario.households
        veterans = agents.sample_veterans(self.basis, self.scenario.agents)
        ids = np.arange(1, len(veterans["age"]) + 1)
        veterans |= {"id": ids, "household_id": ids, "income": families.incomes(settings, ids, veterans["priority"])}
        rows, partners = families.partners(settings, ids, veterans)
        partners |= {"standing": np.full(len(rows), NOT_VETERAN, np.uint8), "recent": np.zeros(len(rows), bool)}
        # What a partner has no value of their own for, such as the weight, is the veteran's.
        people = {name: np.concatenate([own, partners.get(name, own[rows])]) for name, own in veterans.items()}
        care = Column.of_labels("care", tuple(self.scenario.care.states))
        people["care"] = families.opening_care(self.care.opening, people)
        return Population.of(people, [*agents.columns_of(self.basis), families.INCOME, care])

    def population_key(self) -> str:
        digest = blake2b(self.care.opening.tobytes(), digest_size=16).hexdigest()
        return f"{super().population_key()} {digest} {self.scenario.households.model_dump_json()}"

    def inputs_digest(self) -> bytes:
        return super().inputs_digest() + self.multipliers.tobytes() + self.scenario.care.mortality_rule.encode()

    def calibrate(self, population: Population | None) -> Calibration:
        """Add to VetPop's alignment the scaling at which death rates in care leave the tables' totals as they are."""
        assert population is not None
        calibration, shape = super().calibrate(population), (len(self.multipliers), *self.partner_q.shape[1:])
        scaling = np.ones(self.partner_q.shape)
        factors = np.tile(self.multipliers, (len(self.years), 1, 1, 1))
        adjustments = {**calibration.adjustments, "partner_scaling": scaling, "care_factors": factors}

        def tally(path: CentralPath) -> np.ndarray:
            return path.total(
                lambda model: model.people.tally(("standing", "care", "sex", "age"), (NOT_VETERAN + 1, *shape))
            )

        def rescale_partners(path: CentralPath) -> None:
            people, year = tally(path)[NOT_VETERAN], path.year_index
            scaling[year] = offsetting_scale(self.partner_q[year], people, self.multipliers)

        def rescale_veterans(path: CentralPath) -> None:
            people, year = tally(path)[:NOT_VETERAN].sum(axis=0), path.year_index
            q = self.partner_q[year]
            # The factors are on monthly rates, so they are those that give each state's yearly rate.
            yearly = rates_by_care(q, offsetting_scale(q, people, self.multipliers), self.multipliers)
            monthly = 1 - (1 - np.array([q, *yearly])) ** (1 / MONTHS)
            np.divide(monthly[1:], monthly[0], out=factors[year], where=monthly[0] > 0)

        steps = {"partner_mortality": rescale_partners, "enrollment": rescale_veterans}
        macro, processes = self.macro(0, None), self._processes(population, adjustments, detail=False)
        path = CentralPath(population, processes, self.years, macro, self.adult_age)
        path.run(steps if self.scenario.care.mortality_rule == "rescale" else {}, needed=True)
        # The rows give what was simulated, which care and households could move away from the recursion.
        rows = [
            row._replace(achieved=count)
            for row, count in zip(calibration.alignment, path.recorded("veterans"), strict=True)
        ]
        means, index = path.recorded("income") / path.recorded("population"), macro["income_index"]
        for at, growth in enumerate(index[1:] / index[:-1], 1):
            figures = (means[0] * index[at], means[at] / growth, means[at], growth)
            rows.append(Aligned("income", self.years[at], "mean of adults", *figures, "factor"))
        return replace(calibration, adjustments=adjustments, alignment=tuple(rows))

    def processes(self, population: Population, calibration: Calibration, detail: bool) -> list[Process]:
        return self._processes(population, self.own_adjustments(population, calibration), detail)

    def _processes(self, population: Population, adjustments: Mapping[str, np.ndarray], detail: bool) -> list[Process]:
        separations = self.separation_parameters(population, adjustments)
        partners = families.PartnerMortality(self.multipliers, self.years, rescale=False)
        partners.adjustments["scaling"] = adjustments["partner_scaling"]
        return [
            Ageing(),
            *self.moves(),
            families.HouseholdSeparations(households=self.scenario.households, **separations),
            IncomeGrowth(),
            self.enrollment(adjustments, detail),
            partners,
            Care(self.care.matrices).adopt({}),
            families.HouseholdCensus(self.scenario.care.states),
        ]

    def macro(self, seed: int, path: int | None) -> Macro:
        macro, drawn = super().macro(seed, path), self.macro_paths.departures(seed, path)
        return {
            **macro,
            "mortality": np.minimum(self.partner_q * macro["veteran_mortality"][:, None, None], 1),
            "care_incidence": self.macro_paths.factor(drawn, "care_incidence", path),
        }

    def settle(self, ledger: Ledger, macro: Macro, calibration: Calibration) -> None:
        ledger["mean_income"] = ledger["income"] / np.maximum(ledger["population"], 1e-9)
        ledger["income_index"] = macro["income_index"]

    def verdict(self, metrics: Mapping[str, np.ndarray]) -> list[str]:
        homes, in_care, enrolled = (
            amount(metrics[name][:, -1].mean(), "people") for name in ("households", "in_care", "enrollees_in_care")
        )
        last = self.years[-1]
        return [
            *super().verdict(metrics),
            f"In {last}, {homes} households have {in_care} people in care, {enrolled} of them enrolled.",
        ]
