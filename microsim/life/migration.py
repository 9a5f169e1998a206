"""Households that leave the country, and households that arrive."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.central_path import Aligning, CentralPath
from microsim.calibration.yearly_tables import YearlySource, ages_in
from microsim.engine.columns import NO_PARTNER, OLDEST_AGE
from microsim.engine.compiled import kernel
from microsim.engine.draws import DRAW_RANGE, derived_id, derived_ids, draw, fill_either
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.population import Block, Population
from microsim.engine.stream import true_rows
from microsim.errors import InputError, note
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_table
from microsim.life.columns import Values
from microsim.settings import Age, Fraction, NonNegative, Plausible, Schedule, Settings, by_year

#: Beyond these we tell the user that the targets and the model disagree.
_MISSED, _LARGE_NET_MIGRATION = 0.01, 0.02
#: The propensity of an age at which nobody migrates, and which keeps a whole household at home.
_NEVER = -np.inf
MIGRANTS = (Output("immigrants", "people"), Output("emigrants", "people"))


class MigrationSettings(Settings):
    """Whole households migrate."""

    emigration_rate: Annotated[Fraction, Plausible(0, 0.1)] = 0.0
    """The yearly chance that a mobile household leaves."""
    immigrants: Schedule[NonNegative] = 0.0
    """People who arrive each year. With `net`, or a total in `calibration.population`, the number is solved instead."""
    net: YearlySource | None = None
    """`year, net_migration`: immigrants less emigrants."""
    oldest_age: Age = 54
    """A household is mobile if nobody in it is older."""
    ages: Source | None = None
    """`age` (or a band) and `migrants`, as counts or shares. By default, they are of the mobile households' ages."""
    between_regions: Annotated[Fraction, Plausible(0, 0.2)] | None = None
    """The yearly chance that a household moves to another region, chosen by its size in the base year. By default,
    0.02 in the full life course and 0 in the simple one.
    """
    region_moves: Source | None = None
    """`from, to, probability`: a household's yearly chance of each move between regions, in place of that."""


def propensities(settings: MigrationSettings, sample: Values) -> np.ndarray:
    """By age. A household's chance of migrating is in proportion to the mean of its members'."""
    by_age = np.where(np.arange(OLDEST_AGE + 1) <= settings.oldest_age, 1.0, _NEVER)
    if settings.ages is None:
        return by_age
    fields = [Field("age", "age_band"), Field("migrants", "number", minimum=0, aliases=("share", "population"))]
    table = read_table(settings.ages, fields, unique=("age",))
    band = np.full(len(by_age), len(table.frame))
    for position, name in enumerate(table.frame["age"]):
        if (band[ages_in(name)] < len(table.frame)).any():
            raise InputError(f"{table.place}: the band {name} overlaps another. Give each age once, with no total.")
        band[ages_in(name)] = position
    if not table.frame["migrants"].any():
        raise InputError(f"{table.place}: there are no migrants at any age. Add them, or remove migration.ages.")
    wanted = np.append(table.frame["migrants"], 0) / table.frame["migrants"].sum()
    age, homes, weight = sample["age"], sample["household"], sample["weight"]
    mobile = weight * (_of_households(by_age, age, homes) > 0)[homes]
    for _ in range(60):
        moving = np.bincount(band[age], weight * _of_households(by_age, age, homes)[homes], len(wanted))
        reached = ratio(moving, moving.sum())
        by_age = np.where(by_age > 0, np.clip(by_age * ratio(wanted, reached, 1)[band], 1e-6, 50), by_age)
        by_age *= float(ratio(mobile.sum(), moving.sum(), 1))
    if (missed := np.abs(reached - wanted).sum() / 2) > 0.03:
        note(
            f"{table.place}: {missed:.0%} of migrants are of other ages than these, since households move whole and "
            f"nobody over {settings.oldest_age} does (migration.oldest_age)."
        )
    return by_age


def _of_households(by_age: np.ndarray, age: np.ndarray, household: np.ndarray) -> np.ndarray:
    return np.maximum(np.bincount(household, by_age[age]) / np.maximum(np.bincount(household), 1), 0)


@kernel
def _mobile_weight(
    by_age: np.ndarray, age: np.ndarray, household: np.ndarray, weight: np.ndarray, sizes: np.ndarray
) -> float:
    totals, mobile = np.zeros(len(sizes)), 0.0
    for row in range(len(age)):
        totals[household[row]] += by_age[age[row]]
    for row in range(len(age)):
        mobile += weight[row] * max(totals[household[row]] / sizes[household[row]], 0.0)
    return mobile


@kernel
def _emigrants(
    households: tuple, key: int, quick: bool, rate: float, people: tuple, by_age: np.ndarray, highest: float
) -> np.ndarray:
    """Households are first drawn at the `highest` propensity, which leaves few whose own must be worked out."""
    (household_ids, sizes), (household, age) = households, people
    threshold, drawn = np.uint32(min(rate * highest, 1.0) * DRAW_RANGE), np.empty(len(household_ids), np.bool_)
    draws = np.empty(len(household_ids), np.uint32)
    fill_either(household_ids, key, quick, draws)
    for home in range(len(household_ids)):
        drawn[home] = draws[home] < threshold
    member_drawn, totals = np.empty(len(household), np.bool_), np.empty(len(household_ids))
    for row in range(len(household)):
        member_drawn[row] = drawn[household[row]]
    rows, count = true_rows(member_drawn), 0
    for row in rows:
        totals[household[row]] = 0
    for row in rows:
        totals[household[row]] += by_age[age[row]]
    for row in rows:
        home, rows[count] = household[row], row
        chance = min(rate * max(totals[home] / sizes[home], 0.0), 1.0)
        count += 1 if draws[home] < np.uint32(chance * DRAW_RANGE) else 0
    return rows[:count]


@kernel
def _immigrants(templates: tuple, key: int, rate: float, id_key: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The new households' ids; and for each member, the base-year row copied and which household it joins."""
    household_ids, first_rows, sizes, propensity = templates
    drawn, count, filled = np.empty(len(household_ids), np.bool_), 0, 0
    for home in range(len(household_ids)):
        drawn[home] = draw(household_ids[home], key) < np.uint32(min(rate * propensity[home], 1.0) * DRAW_RANGE)
    chosen = true_rows(drawn)
    for home in chosen:
        count += sizes[home]
    rows, homes = np.empty(count, np.int64), np.empty(count, np.int64)
    for position in range(len(chosen)):
        home = chosen[position]
        for member in range(sizes[home]):
            rows[filled], homes[filled] = first_rows[home] + member, position
            filled += 1
        chosen[position] = derived_id(household_ids[home], id_key)
    return chosen, rows, homes


@kernel
def _copied_links(rows: np.ndarray, partner: np.ndarray, parents: np.ndarray, start: int, id_key: int) -> tuple:
    """A household's copies stand from `start` in the same order, and so as far apart, as its members did."""
    partners, parent_ids = np.empty(len(rows), np.int32), np.empty(len(rows), np.int64)
    for position in range(len(rows)):
        row = rows[position]
        partners[position] = NO_PARTNER if partner[row] == NO_PARTNER else start + position + partner[row] - row
        parent_ids[position] = derived_id(parents[row], id_key)
    return partners, parent_ids


class Migration(Aligning):
    """Whole households move. Immigrants are copies of the base year's mobile households, but for `fresh`.

    `targets` are by year, of the population or of net migration; after the last, the rates stay as they were.
    `macro["migration"]` multiplies net migration. Copies have last year's incomes, so run this before those grow.
    """

    separable = True
    outputs = MIGRANTS
    quick = False

    def __init__(
        self,
        settings: MigrationSettings,
        population: Population,
        sample: Values,
        years: range,
        fresh: Mapping[str, Any],
        targets: tuple[Literal["population", "net migration"], np.ndarray] | None = None,
    ) -> None:
        self.by_age, self.fresh, self.targets = propensities(settings, sample), dict(fresh), targets
        self.highest = float(self.by_age.max())
        immigrants = by_year(settings.immigrants, years, "migration.immigrants", 0.0)
        blocks = (
            [block.values for each in population.samples for block in each.blocks]
            if targets or immigrants.any()
            else []
        )
        #: The base year's people in mobile households, whom immigrants are copies of.
        self.templates = sum(
            _mobile_weight(
                self.by_age,
                each["age"],
                each["household"],
                each["weight"],
                np.bincount(each["household"]).astype(np.int32),
            )
            for each in blocks
        ) / len(population.samples)
        if immigrants.max() > self.templates:
            raise InputError(
                f"migration.immigrants: {immigrants.max():,.0f} a year is more than the {self.templates:,.0f} people "
                "in mobile households that they are modelled on. Lower it, or raise migration.oldest_age."
            )
        #: By year: each mobile household's chance of leaving, and each base-year one's of being copied.
        self.assumed = np.stack([np.full(len(years), settings.emigration_rate), ratio(immigrants, self.templates)], 1)
        self.adjustments = {"rates": self.assumed.copy(), "assumed": self.assumed.copy(), "mobile": np.ones(len(years))}
        self.rates: dict[int, tuple[float, float, float]] = {}

    @property
    def is_aligned(self) -> bool:
        return self.targets is not None

    def align(self, path: CentralPath) -> None:
        assert self.targets is not None
        year, (step, targets), rates = path.year_index, self.targets, self.adjustments["rates"]
        mobile = float(
            path.total(
                lambda m: _mobile_weight(
                    self.by_age,
                    m.people.age,
                    m.people.writable_link("household"),
                    m.people.weight,
                    m.people.households.size,
                )
            )
        )
        self.adjustments["mobile"][year] = ratio(mobile, self.templates, 1)
        if year >= len(targets):
            rates[year] = rates[year - 1]
            self.prepare(year)
            return
        present, (emigration, immigration) = float(path.total(lambda model: model.people.weight_of())), rates[year]
        start = present if step == "population" else 0.0
        before, wanted = start + immigration * self.templates - emigration * mobile, targets[year] - start
        if (arrivals := wanted + emigration * mobile) < 0 and mobile:
            emigration = min(-wanted / mobile, 1)
        rates[year] = emigration, np.clip(ratio(arrivals, self.templates), 0, 1)
        net = rates[year, 1] * self.templates - emigration * mobile
        if abs(net - wanted) > _MISSED * (present + wanted):
            path.miss(f"migration cannot bring the {step} to its target")
        elif step == "population" and abs(net) > _LARGE_NET_MIGRATION * targets[year]:
            path.miss("the population target needs net migration of over 2% a year")
        self.prepare(year)

        def achieved() -> float:
            arrived = path.recorded("immigrants") - path.recorded("emigrants")
            return (path.recorded("population") if step == "population" else arrived)[year]

        path.account(step, ["everyone"], (targets[year], before, net), "net migrants", achieved)

    def prepare(self, year: int) -> None:
        # A reform's own migration settings count on top of what was solved for its baseline.
        change = self.assumed[year] - self.adjustments["assumed"][year]
        emigration, immigration = np.clip(self.adjustments["rates"][year] + change, 0, 1).tolist()
        self.rates[year] = emigration, immigration, float(self.adjustments["mobile"][year])

    def step(self, model: Model) -> None:
        people, (emigration, immigration, mobile) = model.people, self.rates[model.year_index]
        immigration += (model.macro["migration"][model.year_index] - 1) * (immigration - emigration * mobile)
        if immigration < 0:
            emigration -= immigration / mobile if mobile else 0
        if emigration:
            homes, key = (people.households.id, people.households.size), model.stream("emigration").key
            leaving = _emigrants(
                homes, key, self.quick, emigration, (people.household, people.age), self.by_age, self.highest
            )
            people.remove(leaving, "emigrants")
        if immigration > 0:
            self._immigrate(model, immigration)

    def _immigrate(self, model: Model, rate: float) -> None:
        if self.name not in model.block_state:
            model.block_state[self.name] = self._templates(model.block)
        people, base, last = model.people, model.block.values, model.year_index - 1
        key, id_key = model.stream("immigration").key, model.id_key("immigrant")
        household_ids, rows, homes = _immigrants(
            model.block_state[self.name], key, rate, model.id_key("immigrant household")
        )
        if "partner_row" in base:
            partners, parents = _copied_links(rows, base["partner_row"], base["parent_id"], len(people), id_key)
            own = {
                "partner_row": partners,
                "parent_id": parents,
                "pension": base["pension"][rows] * model.macro["wage_index"][last],
            }
        else:
            own = {"income": base["income"][rows] * model.macro["income_index"][last]}
        ids, household = derived_ids(base["id"][rows], id_key), people.households.open(household_ids)[homes]
        people.add("immigrants", like=rows, id=ids, household=household, **own, **self.fresh)

    def _templates(self, block: Block) -> tuple[np.ndarray, ...]:
        propensity = _of_households(self.by_age, block.values["age"], block.values["household"])
        sizes, mobile = np.bincount(block.values["household"]), propensity > 0
        return block.household_ids[mobile], (np.cumsum(sizes) - sizes)[mobile], sizes[mobile], propensity[mobile]
