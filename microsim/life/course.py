"""The life course, put together: its inputs, its macro paths, and each year's events in order."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from microsim.calibration.macro import MacroPaths
from microsim.calibration.risk_settings import Risk
from microsim.engine.columns import Column
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.errors import InputError, doubt, note
from microsim.life.ageing import Ageing
from microsim.life.base.livelihoods import Livelihoods
from microsim.life.base.population import BasePopulation, Slice
from microsim.life.births import Births, BirthsInFamilies, patterns_of
from microsim.life.by_age import sample_of
from microsim.life.care.basis import CareBasis
from microsim.life.care.moves import Care, living_alone_factors
from microsim.life.care.prevalence import HEALTHY
from microsim.life.census import Census, LabourCensus
from microsim.life.columns import Values
from microsim.life.couples import Couples
from microsim.life.earnings import EarningPower, earnings_profile, variances
from microsim.life.economy import ECONOMIC_SOURCES, Economy
from microsim.life.homes import Homes
from microsim.life.income_growth import IncomeGrowth, income_by_age
from microsim.life.leaving_home import LeavingHome
from microsim.life.migration import Migration
from microsim.life.mortality import Mortality
from microsim.life.mortality_basis import MortalityBasis
from microsim.life.orphans import Orphans
from microsim.life.pay import Pay
from microsim.life.regions import USUAL_RATE, RegionalMoves, moves_by_size, read_region_moves
from microsim.life.residual_migration import ResidualMigration
from microsim.life.settings import LifeSettings
from microsim.life.targets import LifeTargets
from microsim.life.work import Work, working_ages
from microsim.settings import levers_by_year

#: A source's place in this list decides its draws, so new ones go last.
_SOURCES = (*ECONOMIC_SOURCES, "care_incidence", "care_costs", "fertility", "migration", "interest")
#: The horizons, in years, from which the simple life course gets a note and then a doubt.
_LONG, _TOO_LONG = 10, 25
_FULL_TARGETS = ("employment", "earnings", "couples")


class LifeCourse:
    """`retirement_ages`, by year, is a lever. Without it people retire as they do in the base year."""

    def __init__(
        self, settings: LifeSettings, years: range, risk: Risk, retirement_ages: np.ndarray | None = None
    ) -> None:
        self.settings, self.years, homes = settings, years, settings.households
        self._explain_what_is_left_out(retirement_ages)
        self.stress = levers_by_year(settings.stress, years, "stress")
        for name, values in self.stress.items():
            values[0] = type(settings.stress).model_fields[name].default
        self.economy = Economy(settings.economy, years)
        self.mortality = MortalityBasis(settings.mortality, risk, years)
        self.macro_paths = MacroPaths(risk, _SOURCES, years, others=("mortality", "pandemic"))
        self.risk_sources = [*self.mortality.risk_sources, *self.macro_paths.sized]
        self.base = BasePopulation(settings, years[0])
        self.care = (
            CareBasis(settings.care, self.mortality.central, years, self.base.pyramid) if settings.care else None
        )
        self.targets = LifeTargets(settings, years, self.base.pyramid)
        self.fertility_patterns = patterns_of(homes, years)
        source = settings.migration.region_moves
        self.region_moves = read_region_moves(source, self.base.regions) if source else None
        usual = settings.work.retirement_age
        self.followed = working_ages(usual, np.full(len(years), usual) if retirement_ages is None else retirement_ages)
        self._mortality_stress = self.stress["mortality"] * np.cumprod(1 - self.stress["mortality_improvement"])

    def make_population(self, own: Sequence[Column], finish: Callable[[Values, Slice], None]) -> Population:
        settings, employment, livelihoods = self.settings, self.targets.employment, None
        if settings.is_full:
            livelihoods = Livelihoods(
                settings.work,
                settings.earnings,
                settings.pensions,
                self.economy.central["unemployment"][0],
                settings.couples.earnings_likeness,
                None if employment is None else employment[0],
                settings.population.synthetic,
            )
        return self.base.make(livelihoods, own, finish)

    def macro(self, seed: int, path: int | None) -> dict[str, np.ndarray]:
        """A path's series by year. "care_costs" is a factor on their trend, and "interest" an addition to it."""
        stress, drawn = self.stress, self.macro_paths.departures(seed, path)
        stresses = (stress["real_wage_growth"], stress["inflation"], stress["unemployment"])
        added = {name: drawn[name] + more for name, more in zip(ECONOMIC_SOURCES, stresses, strict=True)}

        def factor(name: str) -> np.ndarray:
            return self.macro_paths.factor(drawn, name, path)

        return self.economy.path(added) | {
            "mortality": self.mortality.rates(seed, path, self._mortality_stress),
            "care_incidence": factor("care_incidence") * stress["care_incidence"],
            "care_costs": factor("care_costs"),
            "fertility": factor("fertility") * (self.economy.central["fertility"] * stress["fertility"]),
            # Net migration can change sign, so its departure is a share of it and not a factor.
            "migration": stress["migration"] + drawn["migration"],
            "interest": drawn["interest"],
        }

    def events(self, population: Population, newcomer: Mapping[str, Any]) -> list[Process]:
        """Not yet aligned. `newcomer` has an immigrant's values of a programme's own columns."""
        settings, years, sample = self.settings, self.years, sample_of(population)
        self.targets.doubt_beside(sample)
        multipliers = self.care.multipliers if self.care else np.ones((1, *self.mortality.central.shape[1:]))
        fresh = {"care": np.uint8(HEALTHY), **newcomer}
        migration: list[Process] = [
            Migration(settings.migration, population, sample, years, fresh, self.targets.migration)
        ]
        if self.targets.by_age is not None:
            migration.append(ResidualMigration(self.targets.by_age, years))
        events = [Mortality(multipliers, years, bool(self.care and self.care.rescale)), Ageing()]
        events += (self._whole_lives if settings.is_full else self._simple_lives)(sample, migration)
        if self.care:
            alone = living_alone_factors(self.care.settings, sample, self.mortality.ages)
            events.append(Care(self.care.matrices, alone, self.targets.care))
        for event in events:
            if isinstance(event, Mortality | Migration | Care):
                event.quick = settings.is_full
        return events

    def measures(self) -> list[Process]:
        return [Census(self.base.regions), *([LabourCensus()] if self.settings.is_full else [])]

    def _simple_lives(self, sample: Values, migration: list[Process]) -> list[Process]:
        homes, independent = self.settings.households, ~sample["dependant"]
        profile = income_by_age(*(sample[name][independent] for name in ("age", "income", "weight")))
        leaving_home = LeavingHome(homes.leaving_home_rate, homes.adult_age, homes.last_age_at_home, profile)
        return [
            leaving_home,
            Births(self.fertility_patterns, homes.share_of_boys, leaving_home),
            *migration,
            *self._regional_moves(sample, 0),
            IncomeGrowth(profile if homes.incomes_follow_age else None),
        ]

    def _whole_lives(self, sample: Values, migration: list[Process]) -> list[Process]:
        settings, years, targets = self.settings, self.years, self.targets
        homes, work, profile = settings.households, settings.work, earnings_profile(sample, settings.work.first_age)
        return [
            BirthsInFamilies(self.fertility_patterns, homes, sample),
            *migration,
            Orphans(),
            Couples(settings.couples, sample, years, homes.adult_age, targets.couples),
            Homes(homes.sharing_rate, sample, years, homes.adult_age),
            *self._regional_moves(sample, USUAL_RATE),
            Work(work, sample, self.economy.central["unemployment"], self.followed, targets.employment),
            EarningPower(settings.earnings.persistence, variances(settings.earnings, sample, profile), work.first_age),
            Pay(settings.pensions, sample, profile, self.followed, work.retirement_age, targets.earnings),
        ]

    def _regional_moves(self, sample: Values, usual: float) -> list[Process]:
        given, regions = self.settings.migration.between_regions, len(self.base.regions)
        if self.region_moves is not None:
            return [RegionalMoves(self.region_moves)]
        rate = usual if given is None else given
        return [RegionalMoves(moves_by_size(rate, sample, regions))] if rate and regions > 1 else []

    def _explain_what_is_left_out(self, retirement_ages: np.ndarray | None) -> None:
        settings, horizon = self.settings, len(self.years) - 1
        if settings.calibration.care and not settings.care:
            raise InputError(
                "calibration.care has nothing to align, since the scenario has no care. Add a table [care]."
            )
        if settings.is_full:
            if settings.households.incomes_follow_age:
                note("households.incomes_follow_age has no effect in the full life course, where they always do.")
            return
        needing = [f"calibration.{key}" for key in _FULL_TARGETS if getattr(settings.calibration, key)]
        if needing := needing + ["policy.retirement_age"] * (retirement_ages is not None):
            raise InputError(
                f'{needing[0]} needs people who work and form couples. Set life_course = "full", or remove it.'
            )
        tables = ("couples", "work", "earnings", "pensions")
        if unused := [name for name in tables if getattr(settings, name) != LifeSettings.model_fields[name].default]:
            note(f"The keys under {' and '.join(unused)} have no effect in the simple life course.")
        said = (
            "life_course: in the simple life course nobody finds a partner, loses a job or retires. Over "
            f"{horizon} years ever more people live alone and the old keep their working incomes, which "
            'misstates taxes and who pays them. Set life_course = "full".'
        )
        if horizon > _TOO_LONG:
            doubt(said, about="life_course")
        elif horizon >= _LONG:
            note(said)
