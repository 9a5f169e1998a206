"""The social long-term-care programme, put together."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from microsim.calibration.alignment import shift_logits
from microsim.calibration.frozen import Calibration
from microsim.calibration.macro import MacroPaths
from microsim.engine.columns import SEXES
from microsim.engine.ledger import Ledger, Output
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.errors import InputError, note
from microsim.life.ageing import Ageing
from microsim.life.births import Births, fertility_pattern
from microsim.life.care import HEALTHY, Care, care_transitions, lifetime_prevalence
from microsim.life.census import Census
from microsim.life.economy import ECONOMIC_SOURCES, Economy
from microsim.life.household_change import LeavingHome
from microsim.life.income import IncomeGrowth, income_by_age
from microsim.life.migration import Migration, mobile_weight
from microsim.life.mortality import Mortality, rates_by_care
from microsim.life.mortality_basis import MortalityBasis
from microsim.programmes.programme import Macro, Presentation, Programme, Shift
from microsim.programmes.social_ltc import inputs
from microsim.programmes.social_ltc.accounts import Benefits, Taxes, reserve_path
from microsim.programmes.social_ltc.base_population import BasePopulation
from microsim.programmes.social_ltc.calibrate import Solver
from microsim.programmes.social_ltc.credits import Credits
from microsim.programmes.social_ltc.incidence import Incidence
from microsim.programmes.social_ltc.scenario import SocialLtcScenario, Stress
from microsim.programmes.social_ltc.verdict import sustainability
from microsim.settings import by_year, levers_by_year

#: For the tornado: each stress, in words, and how far it is moved each way.
_SHIFTS = (
    ("mortality", "Mortality ±10%", 0.1),
    ("mortality_improvement", "Mortality improvement ±1 point a year", 0.01),
    ("care_incidence", "Care incidence ±10%", 0.1),
    ("care_cost_inflation", "Care cost inflation ±1 point a year", 0.01),
    ("real_wage_growth", "Real wage growth ±1 point a year", 0.01),
    ("inflation", "Inflation ±1 point a year", 0.01),
    ("unemployment", "Unemployment ±2 points", 0.02),
    ("fertility", "Fertility ±10%", 0.1),
)
_RULES = ("eligibility_age", "credits_required")
_ECONOMIC_OUTPUTS = ("real_wage_growth", "inflation", "unemployment")
#: Enough blocks of a large population to find its mean incomes by age.
_BLOCKS_SAMPLED = 8


class SocialLtc(Programme[SocialLtcScenario]):
    schema = SocialLtcScenario
    presentation = Presentation(("population", "beneficiaries", "revenue", "expenses", "surplus", "reserve"), "reserve")
    outputs = (
        Output("beneficiaries", "people"),
        Output("simulated_benefits", "money", "Benefits before the blend with trend"),
        *(Output(name, "money") for name in ("benefits", "administration", "expenses", "surplus", "reserve")),
        Output("discount_factor"),
        *(Output(name, "rate") for name in _ECONOMIC_OUTPUTS),
    )
    open_to_processes = ("benefits", "administration", "expenses")
    calibration_keys = ("calibration", "care.states", "care.mortality_rule")

    def __init__(self, scenario: SocialLtcScenario) -> None:
        super().__init__(scenario)
        years, care, targets = self.years, scenario.care, scenario.calibration
        self.adult_age, self.care_states = scenario.households.adult_age, care.states[1:]
        self.policy = levers_by_year(scenario.policy, years, "policy", rules=_RULES)
        self.stress = levers_by_year(scenario.stress, years, "stress")
        for name, values in self.stress.items():
            values[0] = Stress.model_fields[name].default
        self._check_policy()

        self.economy = Economy(scenario.economy, years)
        self.mortality = MortalityBasis(scenario.mortality, scenario.risk, years)
        sources = (*ECONOMIC_SOURCES, "care_incidence", "care_costs")
        self.macro_paths = MacroPaths(scenario.risk, sources, years, others=("mortality", "pandemic"))
        self.risk_sources = [*self.mortality.risk_sources, *self.macro_paths.sized]

        multiplier = care.mortality_multiplier
        in_care = [multiplier[name] if isinstance(multiplier, dict) else multiplier for name in self.care_states]
        self.multipliers = np.array([1.0, *in_care])
        self.care_matrix = inputs.read_care_matrix(care, self.mortality.ages)
        payouts = inputs.read_by_care(
            scenario.accounts.payouts, "monthly_payout", self.care_states, years, base_year=True
        )
        self._price_payouts(payouts)
        self.population_targets = self.beneficiary_targets = None
        if targets.population:
            self.population_targets = inputs.read_population_targets(targets.population, years)
        if targets.beneficiaries:
            self.beneficiary_targets = inputs.read_by_care(
                targets.beneficiaries, "beneficiaries", self.care_states, years, base_year=False
            )
        q = self.mortality.central[0]
        prevalence = lifetime_prevalence(self.care_matrix, rates_by_care(q, np.ones_like(q), self.multipliers))
        opening = None if self.beneficiary_targets is None else self.beneficiary_targets[0]
        self.base = BasePopulation(scenario, prevalence, None if opening is None or np.isnan(opening[0]) else opening)

        self._mortality_stress = self.stress["mortality"] * np.cumprod(1 - self.stress["mortality_improvement"])
        discount = scenario.accounts.discount_rate
        rates = self.policy["interest"] if discount is None else np.full(len(years), discount)
        self._discount_factor = (1 + rates[0]) / np.cumprod(1 + rates)

    def _check_policy(self) -> None:
        if (wrong := self.policy["income_cap"] <= self.policy["income_floor"]).any():
            raise InputError(
                f"policy.income_cap is not above policy.income_floor in {self.years[wrong.argmax()]}. Raise it."
            )
        if self.policy["caregiver_take_up"].any() and not self.scenario.care.home_states:
            raise InputError("policy.caregiver_take_up has no state to apply to. List them in care.home_states.")

    def note_what_calibration_offsets(self) -> None:
        scenario, targets = self.scenario, self.scenario.calibration
        for name in _RULES if targets.beneficiaries else ():
            if (counted := getattr(targets, name)) != (own := self.policy[name][0]):
                note(
                    f"policy.{name} is {own:g} in {self.years[0]}, but the beneficiary targets were counted with "
                    f"{counted} (calibration.{name}). It is treated as a reform, so beneficiaries depart from them."
                )
        changes = [key for key, mark in scenario.provenance.items() if mark == "chosen"]
        for name, source, keys in (
            ("beneficiaries", targets.beneficiaries, ("care.", "mortality.", "credits.")),
            ("population", targets.population, ("migration.", "mortality.", "economy.file")),
        ):
            offset = [key for key in changes if key.startswith(keys) and "pandemic" not in key]
            if source and offset and f"calibration.{name}.file" not in changes:
                note(
                    f"Calibration to calibration.{name} offsets the effect of {', '.join(offset)} on that total. "
                    "To measure the effect, use compare, which keeps the baseline's calibration."
                )

    def _price_payouts(self, monthly: np.ndarray) -> None:
        """Split payouts into what is known before a path is drawn, and the index that each year follows."""
        policy = self.policy
        at_home = np.isin(self.care_states, self.scenario.care.home_states)
        saving = policy["caregiver_take_up"] * (1 - policy["caregiver_share"])
        extra = np.cumprod(1 + policy["extra_indexation"]) / (1 + policy["extra_indexation"][0])
        # A year that does not follow care costs also forgoes that year's rise in the table.
        on_table = (policy["payouts_follow"] == "care_costs")[1:, None]
        forgone = np.divide(
            monthly[:-1], monthly[1:], out=np.ones_like(monthly[1:]), where=~on_table & (monthly[1:] * monthly[:-1] > 0)
        )
        table = monthly * np.concatenate([np.ones_like(monthly[:1]), np.cumprod(forgone, axis=0)])
        self._payouts = 12 * table * (policy["payout_level"] * extra)[:, None] * (1 - saving[:, None] * at_home)
        self._follows = np.array([policy["payouts_follow"][1:] == name for name in ("care_costs", "prices", "wages")])
        self._cost_trend = np.cumprod(1 + self.stress["care_cost_inflation"]) / self.economy.central_prices

    def size(self) -> int:
        return self.base.size

    def make_population(self) -> Population:
        return self.base.make()

    def population_key(self) -> dict[str, Any]:
        # Not the keys that imputation reads: a reform must meet the same people, and not ones imputed afresh.
        return self.scenario.model_dump(include={"population"})

    def template_weight(self, population: Population) -> float:
        """The base year's people in mobile households, whom immigrants are copies of."""
        oldest = self.scenario.migration.oldest_age
        columns = ([block.values[name] for name in ("age", "household", "weight")] for block in population.blocks)
        return sum(mobile_weight(age, household, weight, oldest) for age, household, weight in columns)

    def unadjusted(self, population: Population) -> dict[str, np.ndarray]:
        """The arrays that calibration fills in, at the values that change nothing."""
        migration, count = self.scenario.migration, len(self.years)
        immigrants = by_year(migration.immigrants, self.years, "migration.immigrants", 0.0)
        templates = self.template_weight(population) if immigrants.any() else 1.0
        if immigrants.max() > templates:
            raise InputError(
                f"migration.immigrants: {immigrants.max():,.0f} a year is more than the {templates:,.0f} people in "
                "mobile households that they are modelled on. Lower it, or raise migration.oldest_age."
            )
        return {
            "mortality_scaling": np.ones(self.mortality.central.shape),
            "emigration": np.full(count, migration.emigration_rate),
            "immigration": immigrants / templates,
            "care_shifts": np.zeros((count, len(self.care_states))),
            "blend": np.ones(count),
            "assumed_migration": np.array([np.full(count, migration.emigration_rate), immigrants / templates]),
        }

    def calibrate(self, population: Population | None) -> Calibration:
        assert population is not None
        return Solver(self, population).solve()

    def processes(self, population: Population, calibration: Calibration, detail: bool) -> list[Process]:
        scenario, homes, credits = self.scenario, self.scenario.households, self.scenario.credits
        adjustments, own = calibration.adjustments, self.unadjusted(population)
        if any(adjustments[name].shape != values.shape for name, values in own.items()):
            raise InputError(
                f"'{scenario.name}' and its baseline differ in the ages of their mortality "
                "tables, so they cannot share a calibration. Make them agree."
            )
        emigration, immigration = adjustments["emigration"], adjustments["immigration"]
        if (change := own["assumed_migration"] - adjustments["assumed_migration"]).any():
            # A reform's own migration settings count on top of what was solved for its baseline.
            emigration, immigration = np.clip(np.array([emigration, immigration]) + change, 0, 1)
        sample = Population(population.blocks[:_BLOCKS_SAMPLED], population.columns)
        independent = ~sample["dependant"]
        profile = income_by_age(*(sample[name][independent] for name in ("age", "income", "weight")))
        leaving_home = LeavingHome(homes.leaving_home_rate, homes.adult_age, homes.last_age_at_home, profile)
        fertility = self.economy.central["fertility"] * self.stress["fertility"]
        pattern = fertility_pattern(homes.mean_age_of_mothers, homes.sd_age_of_mothers)
        newcomer = {"care": np.uint8(HEALTHY), "credits": np.uint8(0), "claiming": np.False_}
        taxes = Taxes(self.policy)
        return [
            Mortality(self.multipliers, adjustments["mortality_scaling"]),
            Ageing(),
            leaving_home,
            Births(fertility, pattern, homes.share_of_boys, leaving_home, ("region",) if self.base.regions else ()),
            Migration(emigration, immigration, scenario.migration.oldest_age, newcomer),
            IncomeGrowth(profile if homes.incomes_follow_age else None),
            Credits(credits.minimum_income, credits.first_age, credits.last_age),
            Care([care_transitions(shift_logits(self.care_matrix, shifts)) for shifts in adjustments["care_shifts"]]),
            taxes,
            Benefits(self.policy, self.care_states),
            Census(self.base.regions),
            *([Incidence(taxes, adjustments["blend"], population)] if detail else []),
        ]

    def macro(self, seed: int, path: int | None) -> Macro:
        stress, drawn = self.stress, self.macro_paths.departures(seed, path)
        stresses = (stress["real_wage_growth"], stress["inflation"], stress["unemployment"])
        macro = self.economy.path(
            {name: drawn[name] + added for name, added in zip(ECONOMIC_SOURCES, stresses, strict=True)}
        )
        costs = self.macro_paths.factor(drawn, "care_costs", path) * macro["price_index"] * self._cost_trend
        indices = np.array([costs, macro["price_index"], macro["wage_index"]])
        growth = np.where(self._follows, indices[:, 1:] / indices[:, :-1], 1).prod(axis=0)
        return macro | {
            "mortality": self.mortality.rates(seed, path, self._mortality_stress),
            "care_incidence": self.macro_paths.factor(drawn, "care_incidence", path) * stress["care_incidence"],
            "yearly_payout": self._payouts * np.concatenate([[1], growth.cumprod()])[:, None],
        }

    def settle(self, ledger: Ledger, macro: Macro, calibration: Calibration) -> None:
        accounts, paid = self.scenario.accounts, ledger["beneficiaries_by_care"]
        ledger["beneficiaries"] = paid.sum(axis=1)
        ledger["simulated_benefits"] = (paid * macro["yearly_payout"]).sum(axis=1)
        ledger["benefits"] += ledger["simulated_benefits"] * calibration.adjustments["blend"]
        fixed = accounts.administration_fixed * macro["wage_index"]
        ledger["administration"] += accounts.administration_share * ledger["benefits"] + fixed
        ledger["expenses"] += ledger["benefits"] + ledger["administration"]
        ledger["surplus"] = ledger["revenue"] - ledger["expenses"]
        ledger["reserve"] = reserve_path(accounts.opening_reserve, ledger["surplus"], self.policy["interest"])
        ledger["discount_factor"] = self._discount_factor
        for name in _ECONOMIC_OUTPUTS:
            ledger[name] = macro[name]

    def verdict(self, metrics: Mapping[str, np.ndarray]) -> list[str]:
        return sustainability(metrics, self.years)

    def shifts(self) -> list[Shift]:
        def moved(name: str, step: float) -> dict[str, dict[int, float]]:
            values = self.stress[name] * (1 + step) if Stress.model_fields[name].default else self.stress[name] + step
            return {f"stress.{name}": dict(zip(self.years[1:], values[1:].tolist(), strict=True))}

        return [Shift(label, moved(name, -step), moved(name, step)) for name, label, step in _SHIFTS]

    def examples(self) -> dict[str, pd.DataFrame]:
        if self.scenario.population.file:
            return {}
        block = self.make_population().blocks[0]
        values = block.values
        people = {
            "household_id": block.household_ids[values["household"]],
            "person_id": values["id"],
            "age": values["age"],
            "sex": np.array(SEXES)[values["sex"]],
            "income": values["income"].round(2),
            "weight": values["weight"],
            "care": np.array(self.scenario.care.states)[values["care"]],
            "credits": values["credits"],
        }
        return {"people.csv": pd.DataFrame(people)}
