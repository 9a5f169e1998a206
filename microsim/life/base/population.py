"""The base year's people: read or generated, weighted, and completed with what their file lacks."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from microsim.calibration.demography.population import doubt_pyramid, read_pyramid
from microsim.calibration.frozen import Aligned
from microsim.engine.columns import CORE_COLUMNS, FEMALE, Column
from microsim.engine.population import BLOCK_SIZE, Block, Population
from microsim.errors import InputError, doubt, note
from microsim.life.base.families import complete_families
from microsim.life.base.incomes import doubt_income_totals
from microsim.life.base.livelihoods import Livelihoods
from microsim.life.base.margins import Margins
from microsim.life.base.synthetic import generate, plausible_incomes
from microsim.life.base.synthetic_families import generate_families
from microsim.life.by_age import SEX_AND_AGE, totals
from microsim.life.columns import DEPENDANT, FAMILY_COLUMNS, INCOME, WORK_COLUMNS, Values
from microsim.life.income_growth import income_by_age
from microsim.life.leaving_home import find_dependants
from microsim.life.settings import LifeSettings
from microsim.life.survey.people import NOT_GIVEN, read_people
from microsim.life.survey.totals import doubt_reweighting

_MOST_IN_SAMPLES = 2_000_000


class Slice(NamedTuple):
    """A large population is made in parts. This one runs from one fraction of it to another."""

    start: float
    stop: float

    @property
    def share(self) -> float:
        return self.stop - self.start


class BasePopulation:
    def __init__(self, settings: LifeSettings, base_year: int) -> None:
        self.settings, self.base_year, source = settings, base_year, settings.population
        self.regions: tuple[str, ...] = ()
        #: The columns of the user's file, if there is one.
        self.given: Values | None = None
        if source.file is not None:
            self.given, self.regions = read_people(
                source, settings.care_states, settings.households.adult_age, base_year, whole_lives=settings.is_full
            )
            self.size = len(self.given["id"])
            self._explain_weights(self.given)
            self._explain_imputation(self.given)
            #: People by sex and age, in any unit.
            self.pyramid = totals({"weight": np.ones(self.size)} | self.given)
        else:
            assert source.synthetic
            self._ages, self.size = read_pyramid(source.synthetic.ages, base_year), source.synthetic.size
            if not self._ages[FEMALE, 25:60].any():
                raise InputError(
                    f"{source.synthetic.ages.file}: households cannot be made without women aged 25 to 59. Add them."
                )
            doubt_pyramid(self._ages, source.synthetic.ages)
            self.pyramid = np.pad(self._ages, ((0, 0), (0, SEX_AND_AGE[1])))[:, : SEX_AND_AGE[1]]
        if source.synthetic and source.synthetic.mean_earnings and not settings.is_full:
            raise InputError(
                'population.synthetic.mean_earnings needs life_course = "full". Set that, or give the totals of income.'
            )
        self._margins = Margins(source.margins, self.regions) if source.margins else None

    def make(
        self, livelihoods: Livelihoods | None, own: Sequence[Column], finish: Callable[[Values, Slice], None]
    ) -> Population:
        """`finish` fills in care and a programme's `own` columns. `livelihoods` is None in the simple life course."""
        columns = [INCOME, Column.of_labels("care", tuple(self.settings.care_states)), *own]
        columns += [*FAMILY_COLUMNS, *WORK_COLUMNS] if livelihoods else [DEPENDANT]
        columns += [Column.of_labels("region", self.regions)] if self.regions else []

        def completed(people: Values, total: float | None, part: Slice) -> Values:
            household = np.unique(people["household_id"], return_inverse=True)[1]
            self._weigh(people, household, total, part)
            self._impute(people, household, livelihoods, part)
            finish(people, part)
            return people

        source, every = self.settings.population, (*CORE_COLUMNS, *columns)
        if self.given is not None:
            return Population.of(completed(dict(self.given), source.total, Slice(0, 1)), columns)
        synthetic, homes = source.synthetic, self.settings.households
        assert synthetic

        def block(sample: int, start: int, stop: int) -> Block:
            # Whatever is imputed follows a person's id, so the samples share none.
            series = sample + ((synthetic.seed ^ 1) % 2**20 << 7) * bool(livelihoods)
            ids, part = np.arange(start + 1, stop + 1) + series * 2**32, Slice(start / self.size, stop / self.size)
            people = (generate_families if livelihoods else generate)(self._ages, ids, synthetic.seed, homes)
            made = Block.of(completed(people, source.total or self._ages.sum(), part), every)
            return made.compact() if livelihoods and self.size > _MOST_IN_SAMPLES else made

        edges = np.linspace(0, self.size, -(-self.size // BLOCK_SIZE) + 1).astype(np.int64).tolist()
        threads = Parallel(n_jobs=-1 if len(edges) > 2 else 1, backend="threading")
        first, *others = (
            threads(delayed(block)(sample, *ends) for ends in pairwise(edges))
            for sample in range(min(synthetic.samples, max(_MOST_IN_SAMPLES // self.size, 1)))
        )
        people = first[0].values
        has_child = np.bincount(people["household"], people["age"] < homes.adult_age) > 0
        doubt_income_totals(people["income"], people["weight"], has_child[people["household"]])
        return Population(first, every, [Population(blocks, every) for blocks in others])

    def reweighting(self, population: Population) -> list[Aligned]:
        if not self._margins:
            return []
        after = {name: population[name] for name in ("age", "sex", "weight", *(["region"] if self.regions else []))}
        weight = (self.given or {}).get("weight", np.ones(self.size))
        weight = weight * ((self.settings.population.total or weight.sum()) / weight.sum())
        return self._margins.account((self.given or after) | {"weight": weight}, after, self.base_year)

    def _weigh(self, people: Values, household: np.ndarray, total: float | None, part: Slice) -> None:
        source, given = self.settings.population, people.get("weight", np.ones(len(household)))
        scaled = people["weight"] = given * (total * part.share / given.sum()) if total else given
        if source.file and total:
            doubt_reweighting(source.file.name, "population.total", given, scaled)
        if self._margins:
            raked = people["weight"] = self._margins.rake(people, household, part.share)
            if source.total and abs(raked.sum() / scaled.sum() - 1) > 1e-3:
                note(
                    f"{self._margins.place}: the margins make the population {raked.sum() / part.share:,.0f}, "
                    "in place of population.total."
                )
            if source.file:
                doubt_reweighting(source.file.name, "population.margins", scaled, raked)

    def _impute(self, people: Values, household: np.ndarray, livelihoods: Livelihoods | None, part: Slice) -> None:
        age, homes, synthetic = people["age"], self.settings.households, self.settings.population.synthetic
        with_children = (np.bincount(household, age < homes.adult_age) > 0)[household]
        if livelihoods:
            complete_families(people, household, homes)
            livelihoods.complete(people, with_children, part.share)
            return
        people["dependant"] = find_dependants(age, household, homes.adult_age, homes.last_age_at_home)
        if "income" not in people:
            assert synthetic
            people["income"] = plausible_incomes(people, with_children, synthetic, part.share)
        elif (empty := np.isnan(people["income"])).any():
            known = ~empty & (age >= homes.adult_age)
            means = income_by_age(age[known], people["income"][known], people["weight"][known])
            people["income"] = np.where(empty, means[age], people["income"])

    def _explain_weights(self, people: Values) -> None:
        source = self.settings.population
        assert source.file
        name, weight = source.file.name, people["weight"].sum() if "weight" in people else None
        if source.total and weight is None:
            note(f"{name} has no weights: each person stands for {source.total / self.size:,.2f} (population.total).")
        elif source.total and weight and abs(weight / source.total - 1) > 1e-3:
            note(
                f"{name}: the weights add to {weight:,.0f}, and are scaled to population.total, {source.total:,.0f}. "
                'Set that key to "unset" to keep them.'
            )
        elif weight and weight < self.size / 2 and not (source.total or source.margins):
            doubt(
                f"{name}: the weights of its {self.size:,} people add to {weight:,.4g}, which is taken for the "
                "population. If they are shares, or in thousands, set population.total.",
                about="population.total",
            )
        elif weight is None and not source.margins:
            note(f"{name} has no weights and population.total is not set: each person stands for one.")

    def _explain_imputation(self, people: Values) -> None:
        source, is_full = self.settings.population, self.settings.is_full
        assert source.file
        name = source.file.name
        if "income" not in people and "earnings" not in people:
            if not source.synthetic:
                raise InputError(f"{source.file}: no column 'income'. Add it, or map it with population.columns.")
            note(f"{name} has no incomes. They are imputed, and scaled to the totals in population.synthetic.")
        for amount in ("income", "earnings", "pension"):
            if empty := np.isnan(people.get(amount, 0)).sum():
                how = "from those of others in their state of work" if is_full else "as the mean at their age"
                note(f"{name}: {empty:,} adults' empty {amount.removesuffix('s')}s are imputed {how}.")
        if not is_full:
            return
        imputed = {
            "partner": "partners (a woman and a man of one household and generation)",
            "children": "children (those at home, and an assumed number who have left)",
            "work": "work (from age and income, with the economy's unemployment)",
            "earnings": "earnings (the income of those in work)",
            "pension": "pensions (the income of the retired, or else a share of earnings)",
        }
        if missing := [how for column, how in imputed.items() if column not in people]:
            note(f"{name} does not give all that the life course needs. These are imputed: {'; '.join(missing)}.")
        for column in ("work", "children"):
            adults = people["age"] >= self.settings.households.adult_age
            if empty := (adults & (people.get(column, 0) == NOT_GIVEN)).sum():
                note(f"{name}: {empty:,} adults' empty cells of '{column}' are imputed.")
