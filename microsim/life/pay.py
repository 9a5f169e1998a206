"""The year's earnings, pension and other income, in the full life course."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from microsim.actuarial.ratios import ratio
from microsim.calibration.central_path import Aligning, CentralPath
from microsim.engine.compiled import kernel
from microsim.engine.model import Model
from microsim.engine.stream import true_rows
from microsim.life.by_age import AGES, FIVE_YEAR_BANDS, SEX_AND_AGE, account_by_band, band_of_age, by_band, totals
from microsim.life.columns import EMPLOYED, INCOME, PENSIONED, RETIRED, WORK_COLUMNS, Values
from microsim.settings import Count, NonNegative, Plausible, Settings

RANKS = 256
_CATCHING_UP = 3
_BY_RANK = ("sex", "age", "_other_rank")
#: For a generated sample, and where the base year has no pensioner to go by.
USUAL_REPLACEMENT_RATE = 0.5


class PensionSettings(Settings):
    """In the full life course, a pension begins on retirement, or at the retirement age for those who work on."""

    replacement_rate: Annotated[NonNegative, Plausible(0, 1.5)] | None = None
    """The first pension over the career's mean earnings, revalued with wages. By default, the rate for each sex
    that keeps pensions at their base-year level beside wages.
    """
    full_career: Annotated[Count, Field(ge=1, le=60)] = 35
    """With fewer years of work than this, the pension is lower in proportion."""
    follow: Literal["wages", "prices", "nothing"] = "wages"
    """What pensions in payment are indexed to."""


@kernel
def _earn(earnings: np.ndarray, cells: np.ndarray, person: tuple, profile: np.ndarray, wage_index: float) -> None:
    """Each loop is simple enough to vectorise, but for the look-up."""
    (work, power, factor, career, years_worked), relative = person, np.empty(len(earnings), np.float32)
    for row in range(len(earnings)):
        relative[row] = profile[cells[row]]
    for row in range(len(earnings)):
        relative[row] *= power[row] * factor[row] * np.float32(work[row] == np.uint8(EMPLOYED))
    for row in range(len(earnings)):
        career[row] += relative[row] * np.float32(career[row] >= np.float32(0))
        earnings[row] = relative[row] * wage_index
    for row in range(len(earnings)):
        years_worked[row] += np.uint8(work[row] == np.uint8(EMPLOYED))


@kernel
def _new_pensioners(age: np.ndarray, work: np.ndarray, career: np.ndarray, of_age: tuple) -> np.ndarray:
    """`of_age` has the first and last of the ages that reach the retirement age this year."""
    due, first, last = np.empty(len(age), np.bool_), np.uint8(of_age[0]), np.uint8(of_age[1])
    for row in range(len(age)):
        entitled = (work[row] == np.uint8(RETIRED)) | ((age[row] >= first) & (age[row] <= last))
        due[row] = entitled & (career[row] >= np.float32(0))
    return true_rows(due)


@kernel
def _pension_off(
    pension: np.ndarray, new: np.ndarray, person: tuple, growth: float, rates: tuple, full_career: int
) -> None:
    sex, career, years_worked, earnings, income = person
    for row in range(len(pension)):
        pension[row] *= growth
        income[row] = earnings[row] + pension[row]
    for row in new:
        first = career[row] / max(years_worked[row], full_career) * (rates[1] if sex[row] else rates[0])
        pension[row] += first
        income[row] += first
        career[row] = PENSIONED


@kernel
def _add_other_income(income: np.ndarray, cells: np.ndarray, amounts: np.ndarray, factors: np.ndarray) -> None:
    for row in range(len(income)):
        income[row] += amounts[cells[row]] * factors[cells[row] // RANKS]


def other_income(people: Values) -> np.ndarray:
    return people["income"] - people["earnings"] - people["pension"]


def other_income_table(sample: Values) -> np.ndarray | None:
    """By sex, age and rank, the base year's income that is neither earnings nor pension. None if there is none."""
    other = other_income(sample)
    if np.abs(other).sum() <= 1e-6 * np.abs(sample["income"]).sum():
        return None
    table = np.zeros((SEX_AND_AGE[0], len(FIVE_YEAR_BANDS), RANKS))
    bands = band_of_age()[np.minimum(sample["age"], AGES - 1)]
    for sex, band in np.ndindex(table.shape[:2]):
        rows = np.flatnonzero((sample["sex"] == sex) & (bands == band) & (sample["weight"] > 0))
        if not len(rows):
            table[sex, band] = table[sex, band - 1]
            continue
        rows = rows[np.argsort(other[rows])]
        heads, amounts = (np.cumsum([0, *(sample["weight"][rows] * each)]) for each in (1, other[rows]))
        # Each rank has the mean of its slice of people, so that the total is kept whatever the tail.
        table[sex, band] = np.diff(np.interp(np.linspace(0, heads[-1], RANKS + 1), heads, amounts)) * RANKS / heads[-1]
    return np.ascontiguousarray(table[:, band_of_age()])


class Pay(Aligning):
    """Mean earnings follow `macro["wage_index"]` and keep the base year's `profile`; or they meet `targets`.

    `targets` has the name "mean_earnings" or "wage_bill", and values by year. `followed` comes from `working_ages`.
    """

    name = "income_growth"
    separable = True
    columns = (INCOME, *WORK_COLUMNS)

    def __init__(
        self,
        settings: PensionSettings,
        sample: Values,
        profile: np.ndarray,
        followed: np.ndarray,
        retirement_age: int,
        targets: tuple[str, np.ndarray] | None = None,
    ) -> None:
        self.settings, self.profile, self.followed, self.targets = settings, profile, followed, targets
        self.index = {"wages": "wage_index", "prices": "price_index", "nothing": None}[settings.follow]
        self.other = other_income_table(sample)
        employed = totals(sample, sample["work"] == EMPLOYED)
        self.mean_earnings = float(ratio(totals(sample, sample["earnings"]).sum(), employed.sum()))
        old = sample["age"] >= retirement_age
        self.old = totals(sample, old)
        self.mean_pension = ratio(totals(sample, sample["pension"] * old).sum(axis=1), self.old.sum(axis=1))
        older = sample["age"] > retirement_age
        self.mean_of_older = ratio(*(totals(sample, older * each).sum(axis=1) for each in (sample["pension"], 1)))
        reached = followed >= retirement_age
        #: By year, the ages that have just reached it. While it is put off there are none.
        self.of_age = [
            (int(now.argmax()), int(before.argmax()))
            for before, now in zip(reached[[0, *range(len(reached) - 1)]], reached, strict=True)
        ]
        self.years_retired = np.maximum(np.arange(AGES) - retirement_age, 0)
        self.adjustments = {
            "factors": np.ones((len(followed), *SEX_AND_AGE)),
            "other": np.ones((len(followed), *SEX_AND_AGE)),
            "replacement": np.full((len(followed), SEX_AND_AGE[0]), USUAL_REPLACEMENT_RATE),
        }
        self.tables: dict[int, tuple[np.ndarray, tuple[float, float]]] = {}

    def align(self, path: CentralPath) -> None:
        year, index = path.year_index, path.macro["wage_index"][path.year_index]
        employed = path.tally(("work", "sex", "age"), (4, *SEX_AND_AGE))[EMPLOYED]
        drawn = self.profile * index * path.tally(("work", "sex", "age"), (4, *SEX_AND_AGE), "_earning_power")[EMPLOYED]
        wage_bill = self.mean_earnings * index * employed.sum()
        if self.targets:
            name, values = self.targets
            wage_bill = values[year] * (employed.sum() if name == "mean_earnings" else 1)
        wanted = self.profile * employed
        # Where the profile must move against the wage index, new pensions and other income keep their place beside it.
        level = float(ratio(wage_bill, wanted.sum() * index, 1))
        wanted *= level * index
        factors = np.where(by_band(drawn) > 0, ratio(by_band(wanted), by_band(drawn)), 1)
        self.adjustments["factors"][year] = factors[:, band_of_age()]
        if self.settings.replacement_rate is None:
            self._solve_replacement(path, level)
        if self.other is not None:
            self._align_other_income(path, self.other, level)
        self.prepare(year)
        account_by_band(path, "earnings", wanted, drawn, lambda: path.tally(("sex", "age"), SEX_AND_AGE, "earnings"))

    def _align_other_income(self, path: CentralPath, table: np.ndarray, level: float) -> None:
        """A small sample's few large incomes would otherwise move each band's mean as they pass through it."""
        people = path.tally(_BY_RANK, table.shape)
        wanted, drawn = by_band(people.sum(axis=-1) * table.mean(axis=-1)), by_band((people * table).sum(axis=-1))
        self.adjustments["other"][path.year_index] = level * np.clip(ratio(wanted, drawn, 1), 0.25, 4)[:, band_of_age()]

    def _solve_replacement(self, path: CentralPath, level: float) -> None:
        year, wages = path.year_index, path.macro["wage_index"]

        def retiring(model: Model) -> np.ndarray:
            people = model.people
            rows = _new_pensioners(people.age, people.work, people._career, self.of_age[year])
            mean = people._career[rows] / np.maximum(people.years_worked[rows], self.settings.full_career)
            weight, sex = people.weight[rows], people.sex[rows]
            return np.array([np.bincount(sex, weight * each, 2) for each in (1, mean, people.pension[rows])])

        heads, careers, earlier = path.total(retiring)
        # A pension that lags behind wages starts higher than the mean of all those in payment.
        own = path.macro[self.index] if self.index else np.ones(len(wages))
        lag = (own[-1] / wages[-1]) ** (self.years_retired / (len(wages) - 1))
        first = ratio(level * self.mean_pension, ratio(self.old @ lag, self.old.sum(axis=1)))
        if self.index == "wage_index":
            # The base year's cohorts differ. New pensions make up part of what that does to the mean as they age.
            old = self.years_retired > 0
            people, paid = (
                path.tally(("sex", "age"), SEX_AND_AGE, column)[:, old].sum(axis=1) for column in (None, "pension")
            )
            first = first * np.clip(
                1 + _CATCHING_UP * (1 - ratio(paid / wages[year - 1], level * self.mean_of_older * people, 1)), 0.8, 1.2
            )
        solved = ratio(np.maximum(first * heads - earlier / wages[year - 1], 0), careers)
        rates = self.adjustments["replacement"]
        rates[year] = np.where((careers > 0) & self.old.any(axis=1), np.minimum(solved, 3), rates[year - 1])
        cells, before = ("women", "men"), careers * USUAL_REPLACEMENT_RATE * wages[year]
        new = careers * rates[year] * wages[year]
        path.account("new pensions", cells, (new, before, rates[year]), "replacement rate", lambda: new)

    def prepare(self, year: int) -> None:
        given, solved = self.settings.replacement_rate, self.adjustments["replacement"][year]
        profile = (self.profile * self.adjustments["factors"][year])[:, self.followed[year]]
        self.tables[year] = (
            profile.astype(np.float32).ravel(),
            (solved[0], solved[1]) if given is None else (given, given),
        )

    def step(self, model: Model) -> None:
        people, year = model.people, model.year_index
        (profile, rates), wages = self.tables[year], model.macro["wage_index"][year]
        sex, work, career, worked, earnings = (
            people.sex,
            people.work,
            people._career,
            people.years_worked,
            people.earnings,
        )
        person = work, people._earning_power, people._earnings_factor, career, worked
        _earn(earnings, people.cells(("sex", "age"), SEX_AND_AGE), person, profile, wages)
        growth = model.macro[self.index][year] / model.macro[self.index][year - 1] if self.index else 1.0
        new = _new_pensioners(people.age, work, career, self.of_age[year])
        retiree = sex, career, worked, earnings, people.income
        _pension_off(
            people.pension, new, retiree, growth, (rates[0] * wages, rates[1] * wages), self.settings.full_career
        )
        if self.other is not None:
            factors = self.adjustments["other"][year].ravel() * wages
            _add_other_income(people.income, people.cells(_BY_RANK, self.other.shape), self.other.ravel(), factors)
