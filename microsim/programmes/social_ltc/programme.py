"""The social long-term-care programme, put together."""

from typing import Any

import numpy as np

from microsim.calibration.central_path import CentralPath
from microsim.calibration.frozen import Calibration, Held
from microsim.engine.ledger import Ledger, Output
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.errors import note
from microsim.life.base.incomes import incomes_of
from microsim.life.base.population import Slice
from microsim.life.care.prevalence import HEALTHY
from microsim.life.columns import Values
from microsim.life.held import CARE_KEYS, POPULATION_KEYS
from microsim.life.settings import LifeSettings
from microsim.life.targets import target_years
from microsim.programmes.fund.incidence import Incidence
from microsim.programmes.fund.programme import FundProgramme
from microsim.programmes.programme import Macro, Presentation, Shift
from microsim.programmes.social_ltc.benefits import CLAIMING, Benefits
from microsim.programmes.social_ltc.calibrate import BeneficiaryTrend
from microsim.programmes.social_ltc.checks import check_rules, rules_beyond_targets
from microsim.programmes.social_ltc.contributions import Taxes
from microsim.programmes.social_ltc.credits import CREDITS, Credits, impute_credits
from microsim.programmes.social_ltc.entitlements import Entitlements, differ_by_person
from microsim.programmes.social_ltc.opening_claims import care_to_match
from microsim.programmes.social_ltc.payouts import Payouts, followed_index
from microsim.programmes.social_ltc.scenario import SocialLtcScenario
from microsim.programmes.social_ltc.tables import read_by_care

_RULES = ("eligibility_age", "credits_required")


class SocialLtc(FundProgramme[SocialLtcScenario]):
    schema = SocialLtcScenario
    presentation = Presentation(("population", "beneficiaries", "revenue", "expenses", "surplus", "reserve"), "reserve")
    outputs = (
        Output("beneficiaries", "people"),
        Output("simulated_benefits", "money", "Benefits before the blend with trend"),
        *FundProgramme.outputs,
    )
    levers_without_a_past = _RULES
    columns = (CREDITS, CLAIMING)
    newcomer = {"credits": np.uint8(0), "claiming": np.False_}

    def __init__(self, scenario: SocialLtcScenario) -> None:
        self.care_states, self.trend, targets = scenario.care.states[1:], None, scenario.calibration
        if targets.beneficiaries:
            years = target_years(scenario, scenario.years)
            counts = read_by_care(targets.beneficiaries, "beneficiaries", self.care_states, years, base_year=False)
            self.trend = BeneficiaryTrend(targets, counts, self.care_states)
        super().__init__(scenario)
        check_rules(scenario, self.policy, self.life.economy.central_wages)
        self._by_person, self._has_grant = differ_by_person(self.policy), self.policy["state_grant"].any()
        self.payouts = Payouts(scenario, self.policy, self.life)
        if (file := scenario.population.file) is None:
            return
        if "credits" not in (self.life.base.given or ()):
            note(
                f"{file.name} has no credits. They are imputed from age and {'work' if scenario.is_full else 'income'}."
            )
        kept = [f"calibration.{key}" for key in ("population", "beneficiaries") if getattr(targets, key)]
        if scenario.population.synthetic and kept:
            note(
                f"{file.name} replaces a generated sample, but totals are still aligned to that scenario's targets "
                f'({" and ".join(kept)}). If they do not describe your population, replace them or set them to "unset".'
            )

    @property
    def _opening_beneficiaries(self) -> np.ndarray | None:
        return None if self.trend is None or np.isnan(self.trend.targets[0, 0]) else self.trend.targets[0]

    @property
    def how_care_is_imputed(self) -> str:
        aligned = "" if self._opening_beneficiaries is None else ", and aligned to the base year's beneficiary targets"
        return super().how_care_is_imputed + aligned

    def check_rules_against_targets(self) -> None:
        targets = self.scenario.calibration
        for name in _RULES if targets.beneficiaries else ():
            if (counted := getattr(targets, name)) != (own := self.policy[name][0]):
                note(
                    f"policy.{name} is {own:g} in {self.years[0]}, but the beneficiary targets were counted with "
                    f"{counted} (calibration.{name}). It is treated as a reform, so beneficiaries depart from them."
                )
        if targets.beneficiaries and (further := rules_beyond_targets(self.policy)):
            note(
                f"The beneficiary targets are met without {' and '.join(further)}, which is then treated as a reform. "
                "If they were counted under that rule, beneficiaries will depart from them: use calibration.care."
            )

    def held(self) -> list[Held]:
        targets, keys = self.scenario.calibration, (*POPULATION_KEYS, *CARE_KEYS, "credits")
        own = [Held("beneficiaries", "beneficiaries", keys, is_headline=True)]
        if not targets.align_care and targets.credibility < 1:
            figure = f"{1 - targets.credibility:.0%} of benefits"
            own = [Held("benefits blend", figure, keys, is_headline=True)]
        population, *others = super().held()
        return [population, *own, *others]

    def shifts(self) -> list[Shift]:
        self.payouts.note_idle_stress(np.True_)
        return super().shifts()

    def make_population(self) -> Population:
        population = super().make_population()
        self.payouts.doubt_beside(incomes_of(population)["mean"])
        return population

    def complete(self, people: Values, part: Slice) -> None:
        if "credits" not in people:
            people["credits"] = impute_credits(people, self.scenario.credits)
        rules, counted = self.scenario.calibration, self._opening_beneficiaries
        eligible = (people["age"] >= (rules.eligibility_age or 0)) & (
            people["credits"] >= (rules.credits_required or 0)
        )
        if "care" not in people and counted is not None:
            assert self.life.care
            people["care"] = care_to_match(people, eligible, self.life.care.opening, counted, part)
        super().complete(people, part)
        # Without stated rules in force, the base year's own rules decide who is already being paid.
        people["claiming"] = eligible & (people["care"] != HEALTHY) & (rules.eligibility_age is not None)

    def events(self, population: Population) -> list[Process]:
        *earlier, care = super().events(population)
        return [*earlier, self._credits, care]

    @property
    def _credits(self) -> Credits:
        return Credits(self.scenario.credits, self.scenario.is_full)

    def rules(self, population: Population, calibration: Calibration, detail: bool) -> list[Process]:
        taxes, basis = Taxes(self.policy, self.years), (self.policy, self.years, self.care_states)
        if self._by_person:
            benefits: Benefits = Entitlements(*basis, self._blend(calibration), self.payouts, self._credits)
        else:
            benefits = Benefits(*basis, self._blend(calibration))
        return [taxes, benefits, *([Incidence(taxes.paid, benefits.received, population)] if detail else [])]

    def events_key(self) -> Any:
        keys = self.scenario.model_dump(include={*LifeSettings.model_fields, "credits", "risk"})
        return keys | {"retirement": self.scenario.policy.retirement_age}

    def solve(self, path: CentralPath) -> dict[str, np.ndarray]:
        return self.trend.solve(path) if self.trend else super().solve(path)

    def macro(self, seed: int, path: int | None) -> Macro:
        return self.macro_beside(super().macro(seed, path))

    def macro_beside(self, macro: Macro) -> Macro:
        own = {"yearly_payout": self.payouts.on_path(macro)}
        if self._by_person:
            own["limit_index"] = followed_index(self.policy["lifetime_limit_follows"], macro)
        return {**macro, **own}

    def settle(self, ledger: Ledger, macro: Macro, calibration: Calibration) -> None:
        paid = ledger["beneficiaries_by_care"]
        if not self._by_person:
            ledger["simulated_benefits"] = (paid * macro["yearly_payout"]).sum(axis=1)
        paid *= self.policy["insured_share"][:, None]
        ledger["simulated_benefits"] *= self.policy["insured_share"]
        ledger["beneficiaries"] = paid.sum(axis=1)
        if self._has_grant:
            ledger["revenue"] += self.policy["state_grant"] * followed_index(self.policy["state_grant_follows"], macro)
        ledger["benefits"] += ledger["simulated_benefits"] * self._blend(calibration)
        super().settle(ledger, macro, calibration)

    def _blend(self, calibration: Calibration) -> np.ndarray:
        return calibration.adjustments.get("blend", np.ones(len(self.years)))
