"""A block of private long-term-care policies, followed from underwriting until it runs off."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from microsim.actuarial.ratios import ratio
from microsim.calibration.frozen import Calibration
from microsim.calibration.macro import MacroPaths
from microsim.engine.columns import SEXES
from microsim.engine.ledger import Ledger, Output
from microsim.engine.model import Model
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.errors import InputError, note
from microsim.files.census import DECREMENTS
from microsim.life.ageing import Ageing
from microsim.programmes.ltc_block import history
from microsim.programmes.ltc_block.cash_flows import (
    CLAIMS_BY_CLASS,
    MEASURES,
    PREMIUMS_BY_CLASS,
    Claims,
    Grouping,
    Premiums,
    Underwriting,
)
from microsim.programmes.ltc_block.classes import Mix, RiskClasses, balanced_multipliers
from microsim.programmes.ltc_block.decrements import LAST_AGE, Decrements, Terminations
from microsim.programmes.ltc_block.policies import (
    TERMS,
    generate,
    note_spent_claims,
    population_of,
    read_applicants,
    read_in_force,
)
from microsim.programmes.ltc_block.scenario import LtcInsuranceScenario
from microsim.programmes.ltc_block.tables import Continuance, lifetime_rates, share_remaining
from microsim.programmes.programme import Macro, Presentation, Programme, Shift
from microsim.settings import by_year
from microsim.words import amount, share

#: The stress and the macro source that move each decrement have these names.
_DECREMENT_RISKS = ("claims", "mortality", "lapses")
#: With more than this share of its policies left, a block has not run off.
_RUN_OFF = 0.01

_OUTPUTS = (
    Output("expenses", "money", "Benefits and costs"),
    Output("surplus", "money", "Net cash flow"),
    Output("reserve", "money", "Assets"),
    Output("discount_factor"),
    Output("loss_ratio", "rate", "Loss ratio to date"),
    Output("present_value_of_profit", "money"),
)


class LtcInsurance(Programme[LtcInsuranceScenario]):
    schema = LtcInsuranceScenario
    presentation = Presentation(
        headline=("in_force", "revenue", "benefits", "reserve", "loss_ratio", "present_value_of_profit"),
        objective="present_value_of_profit",
    )
    risk_sources = (*_DECREMENT_RISKS, "claim_length", "interest")

    def __init__(self, scenario: LtcInsuranceScenario) -> None:
        super().__init__(scenario)
        block = scenario.block
        self.classes = RiskClasses.read(scenario.diagnoses)
        needs_mix = not block.in_force or scenario.diagnoses.tables_average == "mix"
        self.mix = Mix.read(scenario.diagnoses, self.classes) if needs_mix else Mix.unknown(self.classes)
        self.continuance = Continuance.read(scenario.rates.continuance)
        if block.in_force:
            if block.policies:
                raise InputError("block.policies is for generated applicants. Remove it, or block.in_force.")
            self._policies: pd.DataFrame | None = read_in_force(block.in_force, block, self.classes, scenario.base_year)
            note_spent_claims(self._policies, scenario.policy, self.continuance, scenario.base_year)
        else:
            self._policies, self._applicants = None, read_applicants(block)
        self.accepted, self.loadings = self._terms_of_acceptance()
        self.premium_level = by_year(scenario.policy.premium_level, self.years, "policy.premium_level")
        self.stress = {name: by_year(value, self.years, f"stress.{name}") for name, value in scenario.stress}
        self.macro_paths = MacroPaths(scenario.risk, self.risk_sources, self.years)

    def _terms_of_acceptance(self) -> tuple[np.ndarray, np.ndarray]:
        policy, claims = self.scenario.policy, self.classes.multipliers[:, 0]
        accepted = claims <= (policy.highest_multiplier or np.inf)
        for group in policy.decline:
            accepted &= ~self.classes.members(group, "policy.decline")
        loadings = policy.risk_loading * np.maximum(claims - 1, 0)
        for group, loading in policy.loadings.items():
            loadings += loading * self.classes.members(group, "policy.loadings")
        if loadings.min() < -1:
            worst = self.classes.labels[loadings.argmin()]
            raise InputError(f'policy.loadings: those for "{worst}" add to less than -1, a negative premium.')
        return accepted, loadings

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
        rates = lifetime_rates(scenario.rates, range(int(issue_age.min()), int(issue_age.max()) + 1))
        if (remaining := share_remaining(rates, population, self.years)) > _RUN_OFF:
            note(
                f"About {share(remaining)} of the policies outlast {self.years[-1]}. The loss ratio and the profit "
                "leave out their later premiums and claims, which flatters a level premium. Raise final_year."
            )
        if population["issue_time"].min() < self.years[1] and not scenario.economy.opening_reserve:
            note("economy.opening_reserve is 0, so the assets and their exhaustion ignore what the block has built up.")
        by_class = Grouping.of(np.broadcast_to(self.classes.labels, lives.shape), self._present & self.accepted)
        groupings = self._groupings() if detail else {}
        premiums = Premiums(level=self.premium_level, by_class=by_class, groupings=groupings)
        breakdowns = _breakdowns(by_class, groupings)
        premiums.outputs, self.outputs = (*premiums.outputs, *breakdowns), (*_OUTPUTS, *breakdowns)
        return [
            Underwriting(
                multipliers=self.multipliers,
                band_of_age=band_of_age,
                accepted=self.accepted,
                loadings=self.loadings,
                terms={name: getattr(scenario.policy, name) for name in TERMS},
            ),
            Ageing(),
            Decrements(rates=rates, remember=scenario.history.until is not None),
            premiums,
            Claims(continuance=self.continuance, by_class=by_class, groupings=groupings),
            Terminations(),
        ]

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
        departures, elapsed = self.macro_paths.departures(seed, path), np.arange(len(self.years))
        factors = {
            name: self.stress[name] * self.macro_paths.factor(departures, name, path)
            for name in (*_DECREMENT_RISKS, "claim_length")
        }
        trends = [(1 - getattr(self.scenario.rates.improvement, decrement)) ** elapsed for decrement in DECREMENTS]
        interest = self.scenario.economy.interest + self.stress["interest"] + departures["interest"]
        interest[0] = interest[1] - departures["interest"][1]  # Open claims are first valued at next year's rate.
        closing = np.append(1.0, np.cumprod(1 / (1 + interest[1:])))
        return {
            "decrement_factors": np.column_stack([factors[name] for name in _DECREMENT_RISKS]) * np.transpose(trends),
            "claim_length": factors["claim_length"],
            "interest": interest,
            "closing_discount": closing,
            # A year's cash flows fall, on average, in its middle.
            "discount_factor": np.append(1.0, (closing * np.sqrt(1 + interest))[1:]),
        }

    def settle(self, ledger: Ledger, macro: Macro, calibration: Calibration) -> None:
        costs, closing = self.scenario.costs, macro["closing_discount"]
        ledger["expenses"] = (
            ledger["benefits"] * (1 + costs.share_of_benefits)
            + ledger["revenue"] * costs.share_of_premiums
            + ledger["policy_years"] * costs.per_policy
            + ledger["issued"] * costs.per_issue
        )
        ledger["surplus"] = ledger["revenue"] - ledger["expenses"]
        ledger["discount_factor"] = macro["discount_factor"]
        earned = np.cumsum(ledger["surplus"] * macro["discount_factor"])
        ledger["reserve"] = (self.scenario.economy.opening_reserve + earned) / closing
        ledger["present_value_of_profit"] = earned - ledger["claim_reserve"] * (1 + costs.share_of_benefits) * closing
        claims, premiums = ledger[CLAIMS_BY_CLASS], ledger[PREMIUMS_BY_CLASS]
        ledger["loss_ratio"] = ratio(claims.sum(axis=1), premiums.sum(axis=1))
        ledger["loss_ratio_by_class"] = ratio(claims, premiums)

    def verdict(self, metrics: Mapping[str, np.ndarray]) -> list[str]:
        profit, loss_ratio = metrics["present_value_of_profit"][:, -1], metrics["loss_ratio"][:, -1]
        final, money = self.years[-1], f" {self.scenario.currency}".rstrip()
        sentences = [
            f"To {final}, the loss ratio averages {loss_ratio.mean():.1%} and the present value of profit "
            f"{amount(profit.mean())}{money}."
        ]
        if len(profit) > 1:
            (low, high), (least, most) = np.quantile(loss_ratio, [0.05, 0.95]), np.quantile(profit, [0.05, 0.95])
            sentences.append(
                f"The block loses money on {share((profit < 0).mean())} of paths. On nine in ten, the loss ratio is "
                f"between {low:.1%} and {high:.1%}, and the profit between {amount(least)} and {amount(most)}."
            )
        declined, accepted = metrics["declined"][0, 0], metrics["population"][0, 0]
        if (left := metrics["in_force"][:, -1].mean() / accepted) > _RUN_OFF:
            sentences.append(
                f"These are not lifetime figures: {share(left)} of the policies are still paying in {final}, "
                "and their later premiums and claims are not counted."
            )
        if assets := self.scenario.economy.opening_reserve:
            sentences.append(
                f"Those figures leave out the past and the opening assets of {amount(assets)}. "
                f"With those assets, the block pays its way on {share((profit + assets >= 0).mean())} of paths."
            )
        if declined:
            sentences.append(f"Underwriting declines {declined:,.0f} of {declined + accepted:,.0f} applicants.")
        if opening := metrics["claim_reserve"][:, 0].mean():
            sentences.append(
                f"Claims already open cost {amount(opening)}, which counts in the profit but not in the loss ratio."
            )
        return sentences

    def shifts(self) -> list[Shift]:
        def moved(label: str, key: str, down: Callable[[float], float], up: Callable[[float], float]) -> Shift:
            value: Any = self.scenario
            for part in key.split("."):
                value = getattr(value, part)
            low, high = (
                {key: {year: move(each) for year, each in value.items()} if isinstance(value, dict) else move(value)}
                for move in (down, up)
            )
            return Shift(label, low, high)

        def scaled(label: str, key: str, size: float) -> Shift:
            return moved(
                f"{label} ±{size:.0%}", key, lambda value: value * (1 - size), lambda value: value * (1 + size)
            )

        def points(label: str, key: str, size: float) -> Shift:
            return moved(f"{label} ±{100 * size:g} pt", key, lambda value: value - size, lambda value: value + size)

        return [
            scaled("Claim incidence", "stress.claims", 0.1),
            scaled("Length of claims", "stress.claim_length", 0.1),
            scaled("Mortality", "stress.mortality", 0.1),
            scaled("Lapses", "stress.lapses", 0.25),
            points("Interest", "stress.interest", 0.01),
            points("Yearly fall in claims", "rates.improvement.claim", 0.005),
            points("Yearly fall in mortality", "rates.improvement.death", 0.005),
            points("Rise in claims past the table", "rates.old_age_growth.claim", 0.03),
            points("Rise in mortality past the table", "rates.old_age_growth.death", 0.03),
            scaled("Events for full credibility", "diagnoses.full_credibility", 0.75),
        ]

    def records(self, follow: Callable[[int], Iterator[Model]]) -> dict[str, pd.DataFrame]:
        present, names = self._present, self._cell_names()
        applied = {name: names[name][present] for name in ("sex", "issue_age", "condition")}
        applied["risk_level"] = np.broadcast_to(self.classes.levels, present.shape)[present]
        applied |= dict(zip(DECREMENTS, self.multipliers[present].T, strict=True))
        tables = {"multipliers.csv": self.classes.working, "applied_multipliers.csv": pd.DataFrame(applied)}
        wanted = self.scenario.history
        if wanted.until is not None:
            applicants = history.applied_by(self.policies(), wanted.until)
            insured = applicants[self.accepted[applicants["risk_class"]]]
            tables["census.csv"] = history.census_of(insured, self.classes, follow(wanted.path), wanted.until)
            if wanted.diagnoses:
                tables["underwriting.csv"] = history.underwriting_of(applicants, self._diagnoses, self.accepted)
        return tables

    def examples(self) -> dict[str, pd.DataFrame]:
        policies = self.policies()
        sample = policies.iloc[:: max(1, len(policies) // 500)]
        return {"in_force_example.csv": history.in_force_example(sample, self.classes)}


def _breakdowns(by_class: Grouping, groupings: Mapping[str, Grouping]) -> list[Output]:
    classes = {"class": by_class.labels}
    return [
        Output("loss_ratio_by_class", "rate", "Loss ratio by risk class", classes, ends_only=True),
        Output(PREMIUMS_BY_CLASS, "money", "Present value of premiums by risk class", classes, ends_only=True),
        Output(CLAIMS_BY_CLASS, "money", "Present value of claims by risk class", classes, ends_only=True),
        *(
            Output(f"by_{name}", by={"group": grouping.labels, "measure": MEASURES}, paired=True)
            for name, grouping in groupings.items()
        ),
    ]
