"""A block of private long-term-care policies, followed from underwriting until it runs off."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from microsim.calibration.frozen import Calibration
from microsim.engine.columns import SEXES
from microsim.engine.ledger import Ledger
from microsim.engine.model import Model
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.errors import InputError, note
from microsim.files.census import DECREMENTS
from microsim.life.ageing import Ageing
from microsim.programmes.ltc_block import accounts, history
from microsim.programmes.ltc_block.claims import Claims
from microsim.programmes.ltc_block.classes import Mix, RiskClasses, balanced_multipliers
from microsim.programmes.ltc_block.continuance import Continuance
from microsim.programmes.ltc_block.decrements import LAST_AGE, Decrements, Terminations
from microsim.programmes.ltc_block.groups import Grouping
from microsim.programmes.ltc_block.macro import RISK_SOURCES, BlockMacro
from microsim.programmes.ltc_block.policies import (
    TERMS,
    generate,
    note_spent_claims,
    population_of,
    read_applicants,
    read_in_force,
)
from microsim.programmes.ltc_block.premiums import PremiumRates, Premiums, RateIncreases
from microsim.programmes.ltc_block.reserves.valuation import Reserves
from microsim.programmes.ltc_block.scenario import LtcInsuranceScenario
from microsim.programmes.ltc_block.shifts import shifts_of
from microsim.programmes.ltc_block.tables import applied_rates, lifetime_rates, share_remaining
from microsim.programmes.ltc_block.underwriting import Underwriting, terms_of_acceptance
from microsim.programmes.ltc_block.verdict import RUN_OFF, verdict_of
from microsim.programmes.programme import Macro, Presentation, Programme, Shift
from microsim.words import share

_FLOWS, _RESULTS = ("in_force", "revenue", "benefits"), ("reserve", "loss_ratio", "present_value_of_profit")


class LtcInsurance(Programme[LtcInsuranceScenario]):
    schema = LtcInsuranceScenario
    presentation = Presentation(
        headline=(*_FLOWS, *_RESULTS),
        objective="present_value_of_profit",
    )
    risk_sources = RISK_SOURCES

    def __init__(self, scenario: LtcInsuranceScenario) -> None:
        super().__init__(scenario)
        block = scenario.block
        self.classes = RiskClasses.read(scenario.diagnoses)
        needs_mix = not block.in_force or scenario.diagnoses.tables_average == "mix"
        self.mix = Mix.read(scenario.diagnoses, self.classes) if needs_mix else Mix.unknown(self.classes)
        self.continuance = Continuance.read(scenario.rates.continuance).under(scenario.policy)
        if block.in_force:
            if block.policies:
                raise InputError("block.policies is for generated applicants. Remove it, or block.in_force.")
            self._policies: pd.DataFrame | None = read_in_force(block.in_force, block, self.classes, scenario.base_year)
            note_spent_claims(self._policies, scenario, self.continuance)
        else:
            self._policies, self._applicants = None, read_applicants(block)
        self.accepted, self.loadings = terms_of_acceptance(scenario.policy, self.classes)
        self.premium_rates, self.block_macro = PremiumRates.of(scenario), BlockMacro(scenario)

    def policies(self) -> pd.DataFrame:
        """Every applicant."""
        if self._policies is not None:
            return self._policies
        return generate(self.scenario.block, self._applicants, self.mix, self.scenario.base_year)

    def size(self) -> int:
        return int(self._applicants["insureds"].sum()) if self._policies is None else len(self._policies)

    def make_population(self) -> Population:
        return population_of(self.policies(), self.classes, self.scenario.base_year)

    def population_key(self) -> str:
        shaping: Any = {"base_year": True, "block": True, "diagnoses": {"experience", "mix"}}
        return self.scenario.model_dump_json(include=shaping)

    def processes(self, population: Population, calibration: Calibration, detail: bool) -> list[Process]:
        scenario, issue_age = self.scenario, population["issue_age"]
        band_of_age = self.mix.band_of(np.arange(LAST_AGE))
        lives = np.zeros(self.mix.shares.shape)
        np.add.at(lives, (population["sex"], band_of_age[issue_age], population["risk_class"]), population["weight"])
        if not (lives * self.accepted).any():
            raise InputError("Every applicant is declined. Ease policy.decline or policy.highest_multiplier.")
        self.multipliers, self._present = self._applied_multipliers(lives), lives > 0
        if scenario.history.until and scenario.history.diagnoses:
            self._diagnoses = history.read_diagnoses(scenario.history.diagnoses, self.classes, lives.sum(axis=(0, 1)))
        self._issue_ages = range(int(issue_age.min()), int(issue_age.max()) + 1)
        self._rates = lifetime_rates(scenario.rates, self._issue_ages)
        self._note_what_is_left_out(population)
        by_class = Grouping.of(np.broadcast_to(self.classes.labels, lives.shape), self._present & self.accepted)
        groupings, remember = self._groupings() if detail else {}, scenario.history.until is not None
        underwriting = Underwriting(
            multipliers=self.multipliers,
            band_of_age=band_of_age,
            accepted=self.accepted,
            loadings=self.loadings,
            terms={name: getattr(scenario.policy, name) for name in TERMS},
        )
        decrements = Decrements(rates=self._rates)
        premiums = Premiums(level=self.premium_rates.level, by_class=by_class, groupings=groupings)
        claims = Claims(
            continuance=self.continuance,
            utilisation=scenario.rates.utilisation,
            drawdown=scenario.drawdown,
            decrements=decrements,
            premiums=premiums,
            remember=remember,
            by_class=by_class,
            groupings=groupings,
        )
        reserves = Reserves.of(
            population, underwriting, self._rates, self.continuance, self.block_macro, self.premium_rates, by_class
        )
        breakdowns = accounts.breakdowns(by_class, groupings)
        premiums.outputs, self.outputs = (*premiums.outputs, *breakdowns), (*accounts.OUTPUTS, *breakdowns)
        if reserves.values_active_lives:
            self.outputs = (*self.outputs, accounts.LIFETIME_LOSS_RATIO)
            self.presentation = replace(self.presentation, headline=(*_FLOWS, "policy_reserve", *_RESULTS))
        increases, terminations = RateIncreases(rates=self.premium_rates), Terminations(remember=remember)
        return [underwriting, Ageing(), increases, decrements, premiums, claims, terminations, reserves]

    def _note_what_is_left_out(self, population: Population) -> None:
        scenario, first_issue = self.scenario, population["issue_time"].min()
        if (remaining := share_remaining(self._rates, population, self.years)) > RUN_OFF:
            note(
                f"About {share(remaining)} of the policies outlast {self.years[-1]}. The loss ratio and the profit "
                "leave out their later premiums and claims, which flatters a level premium. Raise final_year."
            )
        if first_issue < self.years[1] and not scenario.economy.opening_reserve:
            note("economy.opening_reserve is 0, so the assets and their exhaustion ignore what the block has built up.")
        if first_issue < self.years[1] and not scenario.block.past_premiums:
            note(
                "block.past_premiums is 0, so lifetime_loss_ratio lacks the premiums already earned, and is too high "
                "to justify a rate increase. Give block.past_premiums and block.past_benefits."
            )
        if scenario.costs.per_policy and not scenario.costs.growth and len(self.years) > 20:
            note(f"costs.per_policy stays at {scenario.costs.per_policy:g} for ever. To index it, set costs.growth.")
        self.premium_rates.warn_of_no_response(scenario, first_issue)

    def _applied_multipliers(self, lives: np.ndarray) -> np.ndarray:
        average = self.scenario.diagnoses.tables_average
        # A file that says nothing of conditions is not a file of healthy people. It takes the tables as they are.
        if average == "healthy" or (self._policies is not None and not self._policies["risk_class"].any()):
            return np.tile(self.classes.multipliers, (*lives.shape[:2], 1, 1))
        return balanced_multipliers(self.classes, self.mix.shares if average == "mix" else lives)

    def _cell_names(self) -> dict[str, np.ndarray]:
        levels = [level or "not graded" for level in self.classes.levels[1:]]
        names = {
            "sex": np.array(SEXES)[:, None, None],
            "issue_age": np.array(self.mix.band_labels)[:, None],
            "condition": np.array(self.classes.conditions),
            "risk_level": np.array(["no condition", *levels]),
        }
        return {name: np.broadcast_to(each, self._present.shape) for name, each in names.items()}

    def _groupings(self) -> dict[str, Grouping]:
        return {name: Grouping.of(names, self._present) for name, names in self._cell_names().items()}

    def macro(self, seed: int, path: int | None) -> Macro:
        return self.block_macro.series(seed, path)

    def settle(self, ledger: Ledger, macro: Macro, calibration: Calibration) -> None:
        accounts.settle(self.scenario, ledger, macro)

    def verdict(self, metrics: Mapping[str, np.ndarray]) -> list[str]:
        return verdict_of(self.scenario, metrics)

    def shifts(self) -> list[Shift]:
        return shifts_of(self.scenario)

    def records(self, follow: Callable[[int], Iterator[Model]]) -> dict[str, pd.DataFrame]:
        present, names = self._present, self._cell_names()
        applied = {name: names[name][present] for name in ("sex", "issue_age", "condition")}
        applied["risk_level"] = np.broadcast_to(self.classes.levels, present.shape)[present]
        applied |= dict(zip(DECREMENTS, self.multipliers[present].T, strict=True))
        tables = {"multipliers.csv": self.classes.working, "applied_multipliers.csv": pd.DataFrame(applied)}
        tables["applied_rates.csv"] = applied_rates(self._rates, self._issue_ages)
        wanted = self.scenario.history
        if wanted.until is not None:
            applicants = history.applied_by(self.policies(), wanted.until)
            insured = applicants[self.accepted[applicants["risk_class"]]]
            tables |= history.records_of(insured, self.classes, follow(wanted.path), wanted.until)
            if wanted.diagnoses:
                tables["underwriting.csv"] = history.underwriting_of(applicants, self._diagnoses, self.accepted)
        return tables

    def examples(self) -> dict[str, pd.DataFrame]:
        policies = self.policies()
        sample = policies.iloc[:: max(1, len(policies) // 500)]
        return {"in_force_example.csv": history.in_force_example(sample, self.classes)}
