"""Couples form and separate. Widowhood needs no draw: the engine ends a couple when one of them goes."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from microsim.actuarial.ratios import ratio
from microsim.calibration.central_path import Aligning, CentralPath
from microsim.engine.columns import FEMALE, MALE, NO_PARTNER
from microsim.engine.compiled import inner_kernel, kernel
from microsim.engine.draws import derived_id, draw
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.rates import Rates
from microsim.engine.stream import true_rows
from microsim.life.by_age import AGES, SEX_AND_AGE, account_by_band, balance_flows, blur, smooth_mean
from microsim.life.columns import COUPLED, FAMILY_COLUMNS, PARENT, SOLE_ADULT, Values
from microsim.life.homes import children_with_one_adult, count_by_situation
from microsim.life.moving import NOBODY, mark_couples, move, searched
from microsim.settings import Age, Fraction, Plausible, Settings

_QUANTILES = 256
_LEVELS = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
_NORMAL = ndtri(_LEVELS)
#: With fewer couples than this in the base year, age gaps are normal, with this mean and standard deviation.
_FEWEST_COUPLES, _USUAL_GAP, _USUAL_GAP_SD = 30, 2.3, 5.1
#: How many single men of an age a woman meets, and how far from her wish she will look.
_MET, _MET_IN_REGIONS, _FURTHEST_AGE = 16, 200, 12
_BY = ("_situation", "sex", "age")
_SHAPE = (4, *SEX_AND_AGE)


class CoupleSettings(Settings):
    """Couples, in the full life course. They form as fast as it takes to hold the share in couples at each age."""

    separation_rate: Annotated[dict[Age, Annotated[Fraction, Plausible(0, 0.15)]], Field(min_length=1)] = {
        20: 0.08,
        30: 0.035,
        45: 0.02,
        60: 0.006,
        75: 0.002,
    }
    """The yearly chance that a couple separates, by the woman's age. It runs in straight lines between those given."""
    earnings_likeness: Annotated[Fraction, Field(lt=1)] = 0.25
    """The correlation of new partners' persistent earnings."""


@inner_kernel
def _single_men(age: np.ndarray, sex: np.ndarray, partner: np.ndarray, adult_age: int) -> tuple[np.ndarray, ...]:
    """Their rows in order of age. Those of an age lie from its place in the second array to its place in the third."""
    single = np.empty(len(age), np.bool_)
    for row in range(len(age)):
        single[row] = (sex[row] == np.uint8(MALE)) & (partner[row] < np.int32(0)) & (age[row] >= np.uint8(adult_age))
    men = true_rows(single)
    starts, ends, pool = np.zeros(AGES + 1, np.int64), np.zeros(AGES, np.int64), np.empty(len(men), np.int64)
    for man in men:
        starts[min(age[man], AGES - 1) + 1] += 1
    for at in range(AGES):
        ends[at] = starts[at]
        starts[at + 1] += starts[at]
    for man in men:
        pool[ends[min(age[man], AGES - 1)]] = man
        ends[min(age[man], AGES - 1)] += 1
    return pool, starts, ends


@inner_kernel
def _choose(woman: int, wish: tuple, singles: tuple, people: tuple) -> int:
    """Of a few men of the wished age, take from the pool the nearest in earnings, weight and region."""
    (
        (wished_age, earnings, wished_weight, luck),
        (pool, starts, ends),
        (household, region, persistent, weight, spread),
    ) = (
        wish,
        singles,
        people,
    )
    for attempt in range(2 * _FURTHEST_AGE):
        at = min(max(wished_age + (attempt + 1) // 2 * (1 - 2 * ((attempt + luck) & 1)), 0), AGES - 1)
        best, least, count = NOBODY, np.inf, ends[at] - starts[at]
        met = min(count, _MET_IN_REGIONS if len(region) else _MET)
        first = starts[at] + luck % (count - met + 1)
        for place in range(first, first + met):
            man = pool[place]
            distance = abs(persistent[man] - earnings) * (1 / spread)
            distance += abs(weight[man] - wished_weight) / (weight[man] + wished_weight + 1e-300)
            distance += 3.0 if len(region) and region[man] != region[woman] else 0.0
            better = (distance < least) & (household[man] != household[woman])
            best, least = place if better else best, distance if better else least
        if best != NOBODY:
            ends[at] -= 1
            man, pool[best] = pool[best], pool[ends[at]]
            return man
    return NOBODY


@kernel
def _part_and_pair(women: np.ndarray, people: tuple, own: tuple, keys: tuple, tastes: tuple, counts: tuple) -> tuple:
    """Rows of movers, their homes, whom they join and the ids of new homes; how many of each; and the two weights."""
    (ids, age, sex, partner, household, region), (persistent, weight) = people, own
    (gaps, likeness, surprises, spread), (opened, adult_age) = tastes, counts
    singles, moves = _single_men(age, sex, partner, adult_age), np.empty((4, 2 * len(women)), np.int64)
    movers, founded, formed, separated, owed = 0, 0, 0.0, 0.0, 0.0
    for woman in women:
        founder = man = int(partner[woman])
        if man == NO_PARTNER:
            luck = int(draw(ids[woman], keys[0]))
            earnings = likeness * persistent[woman] + surprises[luck // _QUANTILES % _QUANTILES]
            # Where weights differ, each choice makes up for the last, so that men and women pair off in equal numbers.
            wished_weight = max(weight[woman] + owed / 4, 0.0)
            wish = max(age[woman] + gaps[luck % _QUANTILES], adult_age), earnings, wished_weight, luck // _QUANTILES**2
            founder, man = woman, _choose(woman, wish, singles, (household, region, persistent, weight, spread))
            owed += weight[woman] - weight[man] if man != NOBODY else 0.0
        if man == NOBODY or (founder == man and sex[man] == FEMALE and ids[man] < ids[woman]):
            continue  # Of two women in a couple, one draws for both.
        for mover in (man, founder):
            moves[0, movers], moves[1, movers], moves[2, movers] = mover, opened + founded, founder
            movers += 1
        movers -= founder == man
        moves[3, founded] = derived_id(ids[founder], keys[1])
        founded += 1
    # Links change last, so that nobody parts and pairs in one year.
    for position in range(movers):
        mover, founder = moves[0, position], moves[2, position]
        if mover != founder:
            partner[mover], partner[founder] = founder, mover
            formed += weight[founder]
        elif position == 0 or moves[1, position - 1] != moves[1, position]:
            partner[partner[mover]], partner[mover] = NO_PARTNER, NO_PARTNER
            separated += weight[mover]
    return moves, movers, founded, formed, separated


def age_gaps(sample: Values) -> np.ndarray:
    """Quantiles of the man's age less the woman's."""
    women = np.flatnonzero((sample["sex"] == FEMALE) & (sample["partner_row"] != NO_PARTNER) & (sample["weight"] > 0))
    women = women[sample["sex"][sample["partner_row"][women]] == MALE]
    if len(women) < _FEWEST_COUPLES:
        return _USUAL_GAP + _USUAL_GAP_SD * _NORMAL
    gaps = sample["age"][sample["partner_row"][women]].astype(float) - sample["age"][women]
    # Whole years are spread over the year around them, so that the distribution can be moved by less than one.
    values, position = np.unique(gaps, return_inverse=True)
    running = np.cumsum([0, *np.bincount(position, sample["weight"][women])])
    edges = np.ravel([values - 0.5, values + 0.5], order="F")
    return np.interp(_LEVELS * running[-1], np.repeat(running, 2)[1:-1], edges)


def _wives_ages(sample: Values, adult_age: int) -> np.ndarray:
    """For each age of men in couples, the women in couples that go with one of them, by age."""
    rows, age, spread = (
        np.flatnonzero(sample["partner_row"] != NO_PARTNER),
        np.minimum(sample["age"], AGES - 1),
        blur(adult_age),
    )
    women, men = (rows[sample["sex"][rows] == sex] for sex in (FEMALE, MALE))
    couples = np.zeros((AGES, AGES))
    np.add.at(couples, (age[sample["partner_row"][women]], age[women]), sample["weight"][women])
    # Where no couple was seen, partners are of an age.
    faint = 1e-6 * sample["weight"].mean()
    husbands = np.bincount(age[men], sample["weight"][men], AGES) @ spread + faint
    return (spread.T @ couples @ spread + faint * spread) / husbands[:, None]


class Couples(Aligning):
    """Women's draws lead. `shares` in couples, by year, sex and age, are the base year's unless given.

    A new couple founds a household, with their children. When one separates, the woman keeps the home.
    """

    separable = True
    columns = FAMILY_COLUMNS
    outputs = (Output("couples_formed", "number"), Output("couples_separated", "number"))

    def __init__(
        self, settings: CoupleSettings, sample: Values, years: range, adult_age: int, shares: np.ndarray | None = None
    ) -> None:
        self.adult_age, self.likeness = adult_age, settings.earnings_likeness
        ages = sorted(settings.separation_rate)
        self.separation = np.interp(range(AGES), ages, [settings.separation_rate[age] for age in ages])
        situation = np.empty(len(sample["age"]), np.uint8)
        mark_couples(situation, sample["partner_row"], sample["_birth_ages"], sample["age"], adult_age)
        coupled, parent = situation & COUPLED > 0, situation & PARENT > 0
        held = np.minimum(smooth_mean(sample, coupled, adult_age), 1)
        self.shares = np.broadcast_to(held, (len(years), *SEX_AND_AGE)) if shares is None else shares
        self.shares = self.shares * (np.arange(AGES) >= adult_age)
        self.of_mothers = np.minimum(smooth_mean(sample, coupled & parent, adult_age, parent)[FEMALE], 1)
        if shares is not None:
            self.of_mothers = 1 - (1 - self.of_mothers) * ratio(1 - self.shares[:, FEMALE], 1 - held[FEMALE])
        self.of_mothers = np.broadcast_to(np.maximum(self.of_mothers, 0), (len(years), AGES))
        self.with_one_adult = children_with_one_adult(sample, adult_age) if shares is None else None
        self.gaps, self.wives_ages = age_gaps(sample), _wives_ages(sample, adult_age)
        self.spread = float(sample["_persistent"].std()) or 1.0
        self.surprises = self.spread * np.sqrt(1 - self.likeness**2) * _NORMAL
        self.adjustments = {
            # A woman's chance of forming a couple or leaving one, by her situation and age.
            "chances": np.zeros((len(years), 4, AGES)),
            # What the age gap is moved by and stretched by, since nobody can choose a child.
            "gaps": np.tile([0.0, 1.0], (len(years), 1)),
            "single mothers": np.ones(len(years)),
            "separation": np.tile(self.separation, (len(years), 1)),
        }
        self.tables: dict[int, tuple[Rates, np.ndarray]] = {}

    def align(self, path: CentralPath) -> None:
        year, chances = path.year_index, self.adjustments["chances"][path.year_index]
        single_mothers = (1 - self.of_mothers[year]) * self._more_single_mothers(path)
        people = self._count(path)
        women, wanted = people[:, FEMALE], people.sum(axis=0) * self.shares[year]
        # There are as many men in couples as women, so where the two targets differ they meet half way.
        by_men, by_women = wanted[MALE] @ self.wives_ages, wanted[FEMALE] @ blur(self.adult_age)
        target = np.minimum(wanted[FEMALE] * ratio(by_men + by_women, 2 * by_women), women.sum(axis=0))
        mothers, others = women[PARENT] + women[PARENT | COUPLED], women[0] + women[COUPLED]
        of_mothers = np.clip(mothers * np.maximum(1 - single_mothers, 0), target - others, target)
        for kind, count in ((PARENT, of_mothers), (0, target - of_mothers)):
            flows = balance_flows(women[kind | COUPLED], women[kind], count, self.separation, self.adult_age)
            chances[kind], chances[kind | COUPLED] = flows
        chances[:, : self.adult_age] = 0
        self._solve_gaps(year, (women * chances)[[0, PARENT]].sum(axis=0))
        self.prepare(year)

        def in_couples(people: np.ndarray) -> np.ndarray:
            return people[COUPLED] + people[PARENT | COUPLED]

        account_by_band(path, "couples", wanted, in_couples(people), lambda: in_couples(self._count(path)))

    def _more_single_mothers(self, path: CentralPath) -> float:
        """A factor that moves a little each year, towards keeping the share of children who live with one adult.

        It is kept small, since each further single mother is one woman fewer who can live alone.
        """
        factors, year = self.adjustments["single mothers"], path.year_index
        if self.with_one_adult is not None:
            children = count_by_situation(path, self.adult_age)[..., : self.adult_age]
            short = ratio((children.sum(axis=0) * self.with_one_adult).sum(), children[SOLE_ADULT:].sum(), 1)
            factors[year] = np.clip(factors[year - 1] * short**0.5, 0.85, 1.15)
        return factors[year]

    def _count(self, path: CentralPath) -> np.ndarray:
        for model in path.models:
            self._mark(model)
        return path.tally(_BY, _SHAPE)

    def _solve_gaps(self, year: int, seekers: np.ndarray) -> None:
        if not seekers.any():
            return
        weights, mean, sd = seekers[:, None] / seekers.sum() / _QUANTILES, self.gaps.mean(), self.gaps.std()
        shift, stretch, least = 0.0, 1.0, self.adult_age - np.arange(AGES)[:, None]
        for _ in range(6):
            gaps = np.maximum(mean + shift + stretch * (self.gaps - mean), least)
            reached = (weights * gaps).sum()
            shift += mean - reached
            stretch = min(stretch * sd / max(np.sqrt((weights * (gaps - reached) ** 2).sum()), 1e-9), 2)
        self.adjustments["gaps"][year] = shift, stretch

    def prepare(self, year: int) -> None:
        chances, (shift, stretch) = np.zeros(_SHAPE), self.adjustments["gaps"][year]
        chances[:, FEMALE] = self.adjustments["chances"][year]
        # A reform's own separation rates count on top of what was solved for its baseline.
        chances[[COUPLED, PARENT | COUPLED], FEMALE] += self.separation - self.adjustments["separation"][year]
        gaps = self.gaps.mean() + shift + stretch * (self.gaps - self.gaps.mean())
        self.tables[year] = Rates(np.clip(chances, 0, 1), _BY), np.rint(gaps).astype(np.int64)

    def _mark(self, model: Model) -> None:
        people = model.people
        mark_couples(
            people._situation, people.writable_link("partner_row"), people._birth_ages, people.age, self.adult_age
        )

    def step(self, model: Model) -> None:
        people, (rates, gaps) = model.people, self.tables[model.year_index]
        self._mark(model)
        women = model.quick_stream("couples").happens(rates, people)
        keys, tastes = (
            (model.stream("partner").key, model.id_key("couples")),
            (gaps, self.likeness, self.surprises, self.spread),
        )
        own, counts = (people._persistent, people.weight), (len(people.households), self.adult_age)
        moves, movers, founded, formed, separated = _part_and_pair(women, searched(model), own, keys, tastes, counts)
        people.households.open(moves[3, :founded])
        move(model, moves[0, :movers], moves[1, :movers], moves[2, :movers])
        model.record("couples_formed", formed)
        model.record("couples_separated", separated)
