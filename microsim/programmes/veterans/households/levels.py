"""Levels 4 to 8 follow care and household income, in the full life course.

A veteran takes tests in turn, and passes one with a score under its cut-off. The cut-offs are solved on the
central path, so that each level has its share in the report's recursion. A path with more poor has more in level 5.
"""

from collections.abc import Mapping, Sequence
from math import log

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.central_path import Aligning, CentralPath
from microsim.engine.compiled import kernel
from microsim.engine.draws import uniform
from microsim.engine.model import Model
from microsim.engine.stream import true_rows
from microsim.errors import doubt
from microsim.life.by_age import FIVE_YEAR_BANDS, band_of_age, by_band
from microsim.life.care.prevalence import HEALTHY
from microsim.programmes.veterans.events.rules import NOT_VETERAN, POOL
from microsim.programmes.veterans.inputs import LEVELS

_4, _5, _6, _7A, _7C, _8A, _8C = range(4, len(LEVELS))
_CARE, _SERVICE, _MEANS, _LOCAL_MEANS, _RATED_7, _RATED_8 = range(6)
#: For each test, the levels of those who take it and of those who pass it.
_TESTS = (
    ([_4, _5, _6, _7A, _7C, _8A, _8C], [_4]),
    ([_5, _6, _7A, _7C, _8A, _8C], [_6]),
    ([_5, _7A, _7C, _8A, _8C], [_5]),
    ([_7A, _7C, _8A, _8C], [_7A, _7C]),
    ([_7A, _7C], [_7A]),
    ([_8A, _8C], [_8A]),
)
#: Cut-offs are by whether someone is still in the pool, by sex and by band of age.
_CELLS = (2, 2, len(FIVE_YEAR_BANDS))
#: Scores lie within the first of these, a region's shift within the second, and cut-offs within the third.
_EXTREME_SCORE, _EXTREME_SHIFT, _EXTREME = 7.0, 2.0, 10.0
_INCOME_STEP = 0.05
#: Alignment scales the income limits as a whole by no more than this, up or down.
_MOST_SCALING = 2.0


@kernel
def _score(people: tuple, sizes: np.ndarray, limits: np.ndarray, bands: np.ndarray, states: int, key: int) -> tuple:
    """The rows of those in levels 4 to 8, and their cells and scores."""
    ids, household, sex, age, priority, standing, care, income = people
    incomes, count = np.zeros(len(sizes)), 0
    for row in range(len(ids)):
        incomes[household[row]] += income[row]
    rows, cells, scores = (
        np.empty(len(ids), np.int64),
        np.empty(len(ids), np.int64),
        np.empty((len(ids), _RATED_8 + 1), np.float32),
    )
    for row in range(len(ids)):
        level, home = priority[row], household[row]
        if standing[row] == NOT_VETERAN or level < _4:
            continue
        luck, means = uniform(ids[row], key), incomes[home] / limits[min(sizes[home], len(limits)) - 1]
        rows[count] = row
        cells[count] = ((standing[row] == POOL) * 2 + sex[row]) * _CELLS[2] + bands[min(age[row], len(bands) - 1)]
        # Those in care come first. Among them, those already in level 4, and then those in the later states.
        scores[count, _CARE] = 2 * (care[row] == HEALTHY) + (level != _4) + 1 - (care[row] + luck) / states
        scores[count, _MEANS] = scores[count, _LOCAL_MEANS] = min(
            max(log(max(means, 1e-9)), -_EXTREME_SCORE), _EXTREME_SCORE
        )
        # Nothing that we simulate decides these, so people keep what they have as far as the totals allow.
        scores[count, _SERVICE] = (level != _6) + luck
        scores[count, _RATED_7] = scores[count, _RATED_8] = ((level != _7A) & (level != _8A)) + luck
        count += 1
    return rows[:count], cells[:count], scores[:count]


@kernel
def _levels(
    cells: np.ndarray, regions: np.ndarray, scores: np.ndarray, cut_offs: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    levels, passed = np.empty(len(cells), np.uint8), np.empty(scores.shape[1], np.bool_)
    for at in range(len(cells)):
        for test in range(len(passed)):
            passed[test] = scores[at, test] < cut_offs[test, cells[at]] + shifts[test, regions[at]]
        rest = _7C - passed[_RATED_7] if passed[_LOCAL_MEANS] else _8C - passed[_RATED_8]
        levels[at] = _4 if passed[_CARE] else _6 if passed[_SERVICE] else _5 if passed[_MEANS] else rest
    return levels


def _cut_offs(
    scores: np.ndarray, weight: np.ndarray, groups: np.ndarray, shares: np.ndarray, step: float
) -> np.ndarray:
    """For each group, the score under which its share lies, if scores are spread evenly within each `step`.

    A group with no people or no share gets 0.
    """
    count = round(2 * _EXTREME / step)
    bins = np.clip((scores + _EXTREME) / step, 0, count - 1).astype(np.int64)
    counts = np.bincount(groups * count + bins, weight, len(shares) * count).reshape(-1, count)
    running, every = counts.cumsum(axis=1), np.arange(len(shares))
    wanted = np.nan_to_num(shares) * running[:, -1]
    at = np.minimum((running < wanted[:, None]).sum(axis=1), count - 1)
    found = (at + 1 - ratio(running[every, at] - wanted, counts[every, at], 1)) * step - _EXTREME
    return np.select([np.isnan(shares) | (running[:, -1] == 0), shares > 1 - 1e-9], [0, _EXTREME], found)


class Levels(Aligning):
    """As at the VA, the income is last year's. `targets` are the recursion's veterans as each year opens."""

    name = "means_test"
    separable = True

    def __init__(self, limits: Sequence[float], care_states: int, targets: Mapping[str, np.ndarray]) -> None:
        self.limits, self.care_states, self.bands = np.array(limits, float), care_states, band_of_age()
        by_age = by_band(np.moveaxis(targets["levels_by_age"], -2, -1))
        self.by_cell = np.moveaxis(by_age, -1, -2).reshape(len(by_age), -1, len(LEVELS))
        self.by_region, self.has_doubted = targets["levels_by_region"], False
        self.adjustments = {
            "cut_offs": np.zeros((len(by_age), len(_TESTS), self.by_cell.shape[1])),
            "shifts": np.zeros((len(by_age), len(_TESTS), self.by_region.shape[1])),
        }

    def _score(self, model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        people, limits = model.people, self.limits * model.macro["price_index"][model.year_index - 1]
        names = ("id", "household", "sex", "age", "priority", "standing", "care", "income")
        columns, key = tuple(people[name] for name in names), model.stream("level").key
        return _score(columns, people.households.size, limits, self.bands, self.care_states, key)

    def step(self, model: Model) -> None:
        people, (rows, cells, scores) = model.people, self._score(model)
        cut_offs, shifts = (self.adjustments[name][model.year_index] for name in ("cut_offs", "shifts"))
        people.priority[rows] = _levels(cells, people.region[rows], scores, cut_offs, shifts)

    def align(self, path: CentralPath) -> None:
        year, found = path.year_index, []
        for model in path.models:
            rows, *scored = self._score(model)
            found.append((*scored, *(model.people[name][rows] for name in ("region", "weight", "priority"))))
        cells, scores, regions, weight, before = map(np.concatenate, zip(*found, strict=True))
        weight *= path.total(lambda model: 1.0) / len(path.models)
        cut_offs, shifts = self.adjustments["cut_offs"][year], self.adjustments["shifts"][year]
        for test, (taking, _) in enumerate(_TESTS):
            # Only the tests before it, which are solved, decide who takes a test.
            rows = true_rows(np.isin(np.arange(len(LEVELS)), taking)[_levels(cells, regions, scores, cut_offs, shifts)])
            self._solve(year, test, scores[rows, test], weight[rows], cells[rows], regions[rows].astype(np.int64))
        levels = _levels(cells, regions, scores, cut_offs, shifts)
        tested = np.isin(levels, _TESTS[_MEANS][0])
        means, heads = scores[tested, _MEANS], weight[tested]
        factor = self._limit_scaling(path, means, heads, weight[levels == _5].sum())

        def by_level(levels: np.ndarray) -> np.ndarray:
            in_pool = cells // (_CELLS[1] * _CELLS[2])
            return np.bincount(in_pool * len(LEVELS) + levels, weight, 2 * len(LEVELS)).reshape(2, -1)[:, _4:]

        after, unaligned = by_level(_levels(cells, regions, scores, cut_offs, shifts)), by_level(before)
        target = self.by_cell[year].reshape(2, -1, len(LEVELS)).sum(axis=1)[:, _4:]
        names = [f"{standing}, level {level}" for standing in ("enrolled", "pool") for level in LEVELS[_4:]]
        path.account("levels", names, (target, unaligned, ratio(after, unaligned, 1)), "net factor", lambda: after)
        figures = target[:, _5 - _4].sum(), heads[means < 0].sum(), factor
        path.account("means test", ["level 5"], figures, "factor on the limits", lambda: after[:, _5 - _4].sum())

    def _solve(
        self, year: int, test: int, scores: np.ndarray, weight: np.ndarray, cells: np.ndarray, regions: np.ndarray
    ) -> None:
        taking, passing = _TESTS[test]
        by_cell, by_region = (
            ratio(table[year][:, passing].sum(axis=1), table[year][:, taking].sum(axis=1), np.nan)
            for table in (self.by_cell, self.by_region)
        )
        cut_offs, shifts = self.adjustments["cut_offs"][year, test], self.adjustments["shifts"][year, test]
        is_on_income = test in (_MEANS, _LOCAL_MEANS)
        # A step spans all the luck in a score, so that the cut-off does not answer to the central path's own draws.
        step = _INCOME_STEP if is_on_income else 1 / self.care_states if test == _CARE else 1
        cut_offs[:] = _cut_offs(scores, weight, cells, by_cell, step)
        if is_on_income and len(shifts) > 1:
            shifts[:] = _cut_offs(scores - cut_offs[cells], weight, regions, by_region, step)
            np.clip(shifts, -_EXTREME_SHIFT, _EXTREME_SHIFT, out=shifts)
            cut_offs[:] = _cut_offs(scores - shifts[regions], weight, cells, by_cell, step)

    def _limit_scaling(self, path: CentralPath, means: np.ndarray, weight: np.ndarray, poor: float) -> float:
        """The one factor on the limits at which so many are `poor`. What is too much is taken out of the cut-offs."""
        if not poor:
            return 1.0
        needed = _cut_offs(
            means, weight, np.zeros(len(means), np.int64), np.array([poor / weight.sum()]), _INCOME_STEP
        )[0]
        allowed = np.clip(needed, -log(_MOST_SCALING), log(_MOST_SCALING))
        on_income = self.adjustments["cut_offs"][path.year_index, _MEANS : _LOCAL_MEANS + 1]
        on_income[abs(on_income) < _EXTREME] += allowed - needed
        if allowed != needed and not self.has_doubted:
            self.has_doubted = True
            doubt(
                f"households.income_limits: in {path.years[path.year_index]} the limits would have to be "
                f"{np.exp(needed):.2g} times as high to give level 5 its share. They are scaled by no more than "
                f"{_MOST_SCALING:g} either way, so enrollment departs from the report's projection. Check that the "
                "limits, households.mean_income and households.low_income are yearly amounts of the base year.",
                about="households.income_limits",
            )
        return float(np.exp(allowed))
