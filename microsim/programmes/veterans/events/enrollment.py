"""A fiscal year of enrollment and death, month by month."""

from collections.abc import Sequence
from functools import cached_property
from math import log1p
from typing import Any

import numpy as np

from microsim.engine.compiled import kernel
from microsim.engine.draws import DRAW_RANGE, fill_draws, uniform
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.programmes.veterans.events.rules import (
    AVERAGE,
    CLOSED,
    COUNTS,
    DEFERRED,
    DIED,
    DISENROLLED,
    DISENROLLED_AT_START,
    END,
    ENROLLED,
    HIGHEST_RATE,
    MONTHS,
    NEW,
    NOT_VETERAN,
    OPEN,
    OTHERS,
    PENT_UP,
    POLICIES,
    POOL,
    START,
    STAYED,
    WAITING,
    Reporting,
)

_STREAMS = ("enrollment", "enrollment month", "veteran mortality", "pent-up return", "deferred return")


@kernel
def _months_before(chance: float, luck: float) -> int:
    """How many months pass before an event with this monthly chance. `MONTHS` means not this year."""
    if luck >= MONTHS * chance:  # This bound spares most people the logarithms.
        return MONTHS
    return int(min(log1p(-luck) / log1p(-chance), MONTHS))


@kernel
def _live_the_months(
    standing: int, applies: int, dies: int, policy: np.ndarray, returns: bool, wait: int, counts: np.ndarray
) -> int:
    """One person's year, into `counts`. Returns their standing at its end, or at their death."""
    if standing == DEFERRED:
        applies = wait
    for month in range(min(dies + 1, MONTHS)):
        if standing == ENROLLED and policy[month] == CLOSED:
            standing = PENT_UP
            counts[DISENROLLED if month else DISENROLLED_AT_START] += 1
        elif standing == ENROLLED and month == 0:
            counts[START] += 1
        elif standing == PENT_UP and policy[month] == OPEN and not returns:
            standing, applies = DEFERRED, month + 1 + wait
        elif standing == PENT_UP or month == applies:
            standing = ENROLLED if policy[month] == OPEN else PENT_UP
            counts[NEW] += standing == ENROLLED
        counts[AVERAGE] += (standing == ENROLLED) / MONTHS
    return standing


@kernel
def _pass_year(people: tuple, tables: tuple, factors: tuple, keys: tuple, counted: tuple) -> np.ndarray:
    """Change standings, add to the counts, and return the rows of those who died."""
    ids, weight, region, sex, age, priority, kind, standing, frailty, enroll_draws, death_draws = people
    hazard, month_shares, rates, q, regional_mortality, policy, ever = tables
    enrollment_factor, mortality_factor, return_share = factors
    regional, full, band_of_age = counted
    fill_draws(ids, keys[0], enroll_draws)
    fill_draws(ids, keys[2], death_draws)
    oldest, crossed, counts = np.uint8(q.shape[1] - 1), len(full) > 1, np.zeros(COUNTS)
    deaths = 0
    for row in range(len(ids)):
        now = standing[row]
        if now == NOT_VETERAN:
            continue
        r, s, a, level, k = region[row], sex[row], min(age[row], oldest), priority[row], kind[row]
        applies, alive_from = MONTHS, 0
        if now == POOL:
            luck, force = (enroll_draws[row] + 0.5) / DRAW_RANGE, hazard[r, s, a, level] * enrollment_factor
            if luck < force and -log1p(-luck) < force:
                applies = alive_from = int(np.searchsorted(month_shares[s, a, level], uniform(ids[row], keys[1])))
        chance = q[s, a, level, k] * regional_mortality[r, level] * mortality_factor
        if len(frailty):
            chance *= frailty[row]
        dies = alive_from + _months_before(min(chance, HIGHEST_RATE), (death_draws[row] + 0.5) / DRAW_RANGE)
        if dies < MONTHS:
            enroll_draws[deaths] = row
            deaths += 1
        place, band = r if crossed else np.uint8(0), band_of_age[a]
        if now == POOL and applies == MONTHS:
            count = OTHERS
            if dies < MONTHS:
                continue
        elif now == ENROLLED and dies == MONTHS and not ever[CLOSED, level]:
            count = STAYED
        elif now == PENT_UP and dies == MONTHS and not ever[OPEN, level]:
            count = WAITING
        else:
            returns, wait = True, MONTHS
            if return_share < 1 or now == DEFERRED:
                returns = uniform(ids[row], keys[3]) < return_share
                rate = min(rates[r, s, a, level] * enrollment_factor, 1.0)
                wait = _months_before(rate, uniform(ids[row], keys[4]))
            counts[:] = 0
            standing[row] = now = _live_the_months(now, applies, dies, policy[level], returns, wait, counts)
            if dies >= MONTHS:
                counts[END if now == ENROLLED else WAITING if now == PENT_UP else OTHERS] = 1
            elif now == ENROLLED:
                counts[DIED] = 1
            for count in range(COUNTS):
                if counts[count]:
                    regional[r, level, count] += weight[row] * counts[count]
                    full[place, s, band, level, k, count] += weight[row] * counts[count]
            continue
        regional[r, level, count] += weight[row]
        full[place, s, band, level, k, count] += weight[row]
    return enroll_draws[:deaths].astype(np.int64)


class Enrollment(Process):
    """Each veteran draws a month of applying and a month of death. The policy of that month does the rest.

    It needs the columns `region`, `priority`, `enrollee_type` and `standing`. The macro series `enrollment`
    and `veteran_mortality` multiply the rates.
    """

    separable = True
    #: The pool's yearly force of applying, by year, region, sex, age and level.
    hazard: np.ndarray
    #: The share of a year's applicants who have applied by each month, by year, sex, age and level.
    month_shares: np.ndarray
    #: Monthly rates by region, sex, age and level, at which the deferred apply.
    rates: np.ndarray
    #: Monthly death rates by year, sex, age, level and enrollee type.
    q: np.ndarray
    #: By region and level.
    regional_mortality: np.ndarray
    #: By year, level and month.
    policy: np.ndarray
    #: The share of pent-up demand that enrolls at once when its level is open, by year.
    return_share: np.ndarray
    #: A `Reporting`.
    reporting: Any
    #: Factors on the death rate, by year, group of levels, the column `care`, sex and age; and each level's group.
    care_factors: np.ndarray | None = None
    care_groups: np.ndarray

    @cached_property
    def outputs(self) -> Sequence[Output]:  # type: ignore[override]
        return self.reporting.outputs()

    @cached_property
    def _weights(self) -> np.ndarray:
        return self.reporting.weights()

    def start(self, model: Model) -> None:
        """Count the base year, as a year in which nothing happens."""
        self._pass(model, (0.0, 0.0, 1.0))

    def step(self, model: Model) -> None:
        year = model.year_index
        factors = (model.macro["enrollment"][year], model.macro["veteran_mortality"][year], self.return_share[year])
        model.people.remove(self._pass(model, factors), "deaths")

    def _pass(self, model: Model, factors: tuple[float, float, float]) -> np.ndarray:
        people, year = model.people, model.year_index
        reporting: Reporting = self.reporting
        frailty = np.empty(0)
        if self.care_factors is not None:
            by_care = self.care_factors[year][self.care_groups]
            frailty = by_care.ravel()[people.cells(("priority", "care", "sex", "age"), by_care.shape)]
        names = ("id", "weight", "region", "sex", "age", "priority", "enrollee_type", "standing")
        columns = (*(people[name] for name in names), frailty, people.scratch, np.empty(len(people), np.uint32))
        policy = self.policy[year]
        tables = (self.hazard[year], self.month_shares[year], self.rates, self.q[year], self.regional_mortality)
        keys, counts = tuple(model.stream(name).key for name in _STREAMS), reporting.new_counts()
        ever = (policy == np.arange(len(POLICIES))[:, None, None]).any(axis=-1)
        died = _pass_year(columns, (*tables, policy, ever), factors, keys, (*counts, reporting.band_of_age))
        reporting.record(model.ledger, model.macro, year, self._weights[year], counts)
        return died
