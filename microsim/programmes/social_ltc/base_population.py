"""The base year's people: read or generated, weighted, and completed with what their file lacks."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from joblib import Parallel, delayed

from microsim.calibration.alignment import select_by_sorting
from microsim.calibration.frozen import Aligned
from microsim.calibration.reweighting import rake
from microsim.calibration.yearly_tables import ages_in
from microsim.engine.columns import CORE_COLUMNS, SEXES, Column
from microsim.engine.draws import key_of, uniforms
from microsim.engine.population import BLOCK_SIZE, Block, Population
from microsim.errors import InputError, note
from microsim.files.tables.table import Field, read_table
from microsim.life.care import HEALTHY
from microsim.life.household_change import DEPENDANT, find_dependants
from microsim.life.income import income_by_age
from microsim.life.survey.people import read_people
from microsim.life.synthetic_households import generate, plausible_incomes, read_pyramid
from microsim.programmes.social_ltc.accounts import CLAIMING
from microsim.programmes.social_ltc.scenario import SocialLtcScenario

Values = dict[str, np.ndarray]
#: Imputed credits for someone who has no income now, relative to someone who has.
_CAREER_WITHOUT_INCOME = 0.3


@dataclass(frozen=True)
class _Margin:
    label: str
    ages: range | None
    sex: int | None
    region: int | None
    target: float

    def members(self, people: Values) -> np.ndarray:
        inside = np.ones(len(people["age"]), bool)
        if self.ages is not None:
            inside &= (people["age"] >= self.ages.start) & (people["age"] < self.ages.stop)
        for name, code in (("sex", self.sex), ("region", self.region)):
            if code is not None:
                inside &= people[name] == code
        return inside


class BasePopulation:
    """`prevalence` (sex x age x state) and the base year's `beneficiaries` by state serve to impute care."""

    def __init__(self, scenario: SocialLtcScenario, prevalence: np.ndarray, beneficiaries: np.ndarray | None) -> None:
        self.scenario, self.prevalence, self.beneficiaries = scenario, prevalence, beneficiaries
        settings = scenario.population
        self.regions: tuple[str, ...] = ()
        self._people: Values | None = None
        if settings.file is not None:
            adult_age = scenario.households.adult_age
            self._people, self.regions = read_people(settings, scenario.care.states, adult_age, scenario.base_year)
            self.size = len(self._people["id"])
            self._explain_file(self._people)
        else:
            assert settings.synthetic
            self._pyramid, self.size = read_pyramid(settings.synthetic.ages), settings.synthetic.size
        self._margins = self._read_margins()

    def make(self) -> Population:
        columns = [Column("income"), Column.of_labels("care", tuple(self.scenario.care.states))]
        columns += [Column("credits", np.uint8), DEPENDANT, CLAIMING]
        columns += [Column.of_labels("region", self.regions)] if self.regions else []
        if self._people is not None:
            return Population.of(self._complete(dict(self._people), self.scenario.population.total, 0, 1), columns)
        every = (*CORE_COLUMNS, *columns)
        edges = np.linspace(0, self.size, -(-self.size // BLOCK_SIZE) + 1).astype(np.int64).tolist()
        tasks = [delayed(self._generate)(start, stop, every) for start, stop in pairwise(edges)]
        return Population(Parallel(n_jobs=-1 if len(tasks) > 1 else 1, backend="threading")(tasks), every)

    def reweighting(self, population: Population) -> list[Aligned]:
        """Each margin's target, and its total before and after raking."""
        if not self._margins:
            return []
        after = {name: population[name] for name in ("age", "sex", "weight", *(["region"] if self.regions else []))}
        before = self._people or after
        weight = before.get("weight", np.ones(self.size)) if self._people else np.ones(self.size)
        weight = weight * ((self.scenario.population.total or weight.sum()) / weight.sum())
        rows = []
        for margin in self._margins:
            old, new = weight[margin.members(before)].sum(), after["weight"][margin.members(after)].sum()
            year = self.scenario.base_year
            rows.append(Aligned("reweighting", year, margin.label, margin.target, old, new, new / old, "factor"))
        return rows

    def _generate(self, start: int, stop: int, columns: tuple[Column, ...]) -> Block:
        settings, homes = self.scenario.population, self.scenario.households
        assert settings.synthetic
        ids, seed = np.arange(start + 1, stop + 1), settings.synthetic.seed
        people = generate(self._pyramid, ids, seed, homes.adult_age, homes.leaving_home_rate, homes.last_age_at_home)
        total = settings.total or self._pyramid.sum()
        return Block.of(self._complete(people, total, start / self.size, stop / self.size), columns)

    def _complete(self, people: Values, total: float | None, start: float, stop: float) -> Values:
        """For the people who make up the part of the population from the fraction `start` to `stop`."""
        scenario, homes = self.scenario, self.scenario.households
        age, household = people["age"], np.unique(people["household_id"], return_inverse=True)[1]
        weight = people.get("weight", np.ones(len(age)))
        people["weight"] = weight * (total * (stop - start) / weight.sum()) if total else weight
        if self._margins:
            people["weight"] = self._rake(people, household, stop - start)
        people["dependant"] = find_dependants(age, household, homes.adult_age, homes.last_age_at_home)
        if "income" not in people:
            assert scenario.population.synthetic
            with_children = (np.bincount(household, age < homes.adult_age) > 0)[household]
            people["income"] = plausible_incomes(people, with_children, scenario.population.synthetic, stop - start)
        elif (empty := np.isnan(people["income"])).any():
            known = ~empty & (age >= homes.adult_age)
            means = income_by_age(age[known], people["income"][known], people["weight"][known])
            people["income"] = np.where(empty, means[age], people["income"])
        if "credits" not in people:
            people["credits"] = self._impute_credits(people)
        rules = scenario.calibration
        eligible = (age >= (rules.eligibility_age or 0)) & (people["credits"] >= (rules.credits_required or 0))
        if "care" not in people:
            people["care"] = self._impute_care(people, eligible, start, stop)
        # Without stated rules in force, the base year's own rules decide who is already being paid.
        people["claiming"] = eligible & (people["care"] != HEALTHY) & (rules.eligibility_age is not None)
        return people

    def _impute_credits(self, people: Values) -> np.ndarray:
        rules = self.scenario.credits
        years = np.minimum(people["age"], rules.last_age).astype(int) - rules.first_age + 1
        if rules.years_in_force is not None:
            years = np.minimum(years, rules.years_in_force - np.maximum(people["age"].astype(int) - rules.last_age, 0))
        # The cube root of a uniform draw: most careers are nearly full, and a few are short.
        in_work = np.cbrt(uniforms(people["id"], key_of("imputed credits")))
        in_work *= np.where(people["income"] > rules.minimum_income, 1, _CAREER_WITHOUT_INCOME)
        return np.rint(np.maximum(years, 0) * in_work).astype(np.uint8)

    def _impute_care(self, people: Values, eligible: np.ndarray, start: float, stop: float) -> np.ndarray:
        ids, age = people["id"], np.minimum(people["age"], self.prevalence.shape[1] - 1)
        if self.beneficiaries is None:
            cumulative = self.prevalence.cumsum(axis=-1)[people["sex"], age, :-1]
            return (uniforms(ids, key_of("imputed care"))[:, None] > cumulative).sum(axis=1).astype(np.uint8)
        # Counts are rounded as running totals, so that the parts of a large population add up.
        unit = people["weight"].mean()
        targets = unit * (np.rint(self.beneficiaries * stop / unit) - np.rint(self.beneficiaries * start / unit))
        counted = people["weight"] * eligible
        at_least = self.prevalence[..., ::-1].cumsum(axis=-1)[..., ::-1]
        care, rows = np.zeros(len(ids), np.uint8), np.arange(len(ids))
        # Choose who is in any care, then who of those is past the first state, and so on.
        for state in range(1, at_least.shape[-1]):
            chances = np.minimum(at_least[..., state] / np.maximum(at_least[..., state - 1], 1e-300), 1 - 1e-9)
            luck = uniforms(ids[rows], key_of("imputed care", state))
            chance = chances[people["sex"][rows], age[rows]]
            rows = rows[select_by_sorting(chance, luck, counted[rows], targets[state - 1 :].sum())]
            care[rows] = state
        return care

    def _read_margins(self) -> list[_Margin]:
        if (source := self.scenario.population.margins) is None:
            return []
        fields = [
            Field("age", "age_band", required=False, allow_empty=True, aliases=("age_band",)),
            Field("sex", "sex", required=False, allow_empty=True),
            Field("region", "text", required=False, allow_empty=True),
            Field("population", "number", minimum=1),
        ]
        table = read_table(source, fields, unique=("age", "sex", "region"))
        if "region" in table.frame:
            unknown = table.frame["region"].notna() & ~table.frame["region"].isin(self.regions)
            table.refuse(unknown, "region", "not a region of the people. Spell it as their file does.")
        margins = []
        for row in table.frame.to_dict("records"):
            given = {name: value for name, value in row.items() if isinstance(value, str)}
            margins.append(
                _Margin(
                    ", ".join(f"{name} {value}" for name, value in given.items()) or "everyone",
                    ages_in(given["age"]) if "age" in given else None,
                    SEXES.index(given["sex"]) if "sex" in given else None,
                    self.regions.index(given["region"]) if "region" in given else None,
                    row["population"],
                )
            )
        return margins

    def _rake(self, people: Values, household: np.ndarray, share: float) -> np.ndarray:
        assert self.scenario.population.margins
        place = self.scenario.population.margins.file
        members = [margin.members(people) for margin in self._margins]
        for margin, inside in zip(self._margins, members, strict=True):
            if not people["weight"][inside].any():
                raise InputError(f"{place}: the sample has nobody with {margin.label}. Join that margin to another.")
        targets, total = [margin.target * share for margin in self._margins], people["weight"].sum()
        # Margins that leave some people out say nothing of the total, which then stays as it was.
        whole = [] if np.any(members, axis=0).all() else [np.ones(len(household), bool)]
        weight = rake(people["weight"], household, members + whole, np.array(targets + [total] * len(whole)))
        if self.scenario.population.total and abs(weight.sum() / total - 1) > 1e-3:
            note(f"{place}: the margins make the population {weight.sum() / share:,.0f}, in place of population.total.")
        for margin, inside in zip(self._margins, members, strict=True):
            if abs((reached := weight[inside].sum() / share) / margin.target - 1) > 1e-3:
                raise InputError(
                    f"{place}: no weights meet all the margins: {margin.label} reaches {reached:,.0f}, not "
                    f"{margin.target:,.0f}. Check that the margins add up alike, or use fewer."
                )
        return weight

    def _explain_file(self, people: Values) -> None:
        settings, targets = self.scenario.population, self.scenario.calibration
        assert settings.file
        name = settings.file.name
        weight = people["weight"].sum() if "weight" in people else None
        if settings.total and weight is None:
            note(f"{name} has no weights: each person stands for {settings.total / self.size:,.2f} (population.total).")
        elif settings.total and weight and abs(weight / settings.total - 1) > 1e-3:
            note(
                f"{name}: the weights add to {weight:,.0f}, and are scaled to population.total, {settings.total:,.0f}. "
                'Set that key to "unset" to keep them.'
            )
        elif weight is None and not settings.margins:
            note(f"{name} has no weights and population.total is not set: each person stands for one.")
        if "income" not in people:
            if not settings.synthetic:
                raise InputError(f"{settings.file}: no column 'income'. Add it, or map it with population.columns.")
            note(f"{name} has no incomes. They are imputed, and scaled to the totals in population.synthetic.")
        elif empty := np.isnan(people["income"]).sum():
            note(f"{name}: {empty:,} adults' empty incomes are imputed as the mean at their age.")
        if "credits" not in people:
            note(f"{name} has no credits. They are imputed from age and income.")
        if "care" not in people:
            aligned = "" if self.beneficiaries is None else ", and aligned to the base year's beneficiary targets"
            note(f"{name} has no care states. They are imputed from the care matrix{aligned}.")
        sources = {"population": targets.population, "beneficiaries": targets.beneficiaries}
        if settings.synthetic and (kept := [f"calibration.{key}" for key, source in sources.items() if source]):
            note(
                f"{name} replaces a generated sample, but totals are still aligned to that scenario's targets "
                f'({" and ".join(kept)}). If they do not describe your population, replace them or set them to "unset".'
            )
