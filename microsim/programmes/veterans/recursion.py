"""The report's projection: expected numbers of people, a month at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.engine.compiled import kernel
from microsim.programmes.veterans.basis import FIRST_SPLIT, Basis, joined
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
    OPEN,
    OTHERS,
    PENT_UP,
    POST,
    START,
    WAITING,
    Reporting,
)
from microsim.programmes.veterans.policy import Policy
from microsim.programmes.veterans.vetpop.ages import at_each_age, band_totals
from microsim.programmes.veterans.vetpop.proxy import pool_by_age


class Year(NamedTuple):
    """A year's results. The arrays of people are by region, sex, age and level."""

    counts: tuple[np.ndarray, np.ndarray]
    #: Those who applied from the pool, whether or not they were let in.
    applicants: np.ndarray
    #: The same by sex, age, level and month.
    applicants_by_month: np.ndarray
    #: Those who have never applied, at the end of the year.
    pool: np.ndarray
    #: Those who have applied, at its start.
    held: np.ndarray


@kernel
def pass_month(
    enrolled: float, pent_up: float, deferred: float, fresh: float, rate: float, policy: int, share: float
) -> tuple[float, float, float, float, float]:
    """A cell's month up to its deaths: the three stocks, the new and the disenrolled. `fresh` come from the pool."""
    applying, deferred = fresh + deferred * rate, deferred * (1 - rate)
    if policy == OPEN:
        new = applying + pent_up * share
        return enrolled + new, 0.0, deferred + pent_up * (1 - share), new, 0.0
    removed = enrolled if policy == CLOSED else 0.0
    return enrolled - removed, pent_up + applying + removed, deferred, 0.0, removed


@kernel
def pass_year(people: np.ndarray, proxy: tuple, tables: tuple, share: float, counted: tuple, applicants: tuple) -> None:
    """Twelve months of every cell. `people` is by region, sex, age, level, enrollee type and standing."""
    (opening, closing), (rates, level_shares, q, policy) = proxy, tables
    (regional, full, band_of_age), (in_year, by_month) = counted, applicants
    counts = np.zeros((people.shape[3], 2, COUNTS))
    for r, s, a in np.ndindex(opening.shape[:3]):
        cell = people[r, s, a]
        if not (opening[r, s, a].any() or cell.any()):
            continue
        counts[:] = 0
        for unsplit in range(opening.shape[3]):
            # Levels 7a and 7c each share their pool with the level two places on.
            end = unsplit + (3 if unsplit >= FIRST_SPLIT else 1)
            veterans, rate, held = opening[r, s, a, unsplit], rates[r, s, a, unsplit], cell[unsplit:end:2].sum()
            growth = (closing[r, s, a, unsplit] / veterans) ** (1 / MONTHS) if veterans else 0.0
            for month in range(MONTHS):
                pool, held = max(veterans - held, 0.0), 0.0
                for level in range(unsplit, end, 2):
                    fresh = pool * rate * level_shares[r, s, a, level]
                    in_year[r, s, a, level] += fresh
                    by_month[s, a, level, month] += fresh
                    for kind in range(2):
                        before = (cell[level, kind, ENROLLED], cell[level, kind, PENT_UP], cell[level, kind, DEFERRED])
                        enrolled, pent_up, deferred, new, removed = pass_month(
                            *before, fresh * (kind == POST), rate, policy[level, month], share
                        )
                        dying = q[r, s, a, level, kind]
                        counts[level, kind, START] += 0.0 if month else before[0] - removed
                        counts[level, kind, DISENROLLED if month else DISENROLLED_AT_START] += removed
                        counts[level, kind, NEW] += new
                        counts[level, kind, AVERAGE] += enrolled / MONTHS
                        counts[level, kind, DIED] += enrolled * dying
                        cell[level, kind, ENROLLED] = enrolled * (1 - dying)
                        cell[level, kind, PENT_UP] = pent_up * (1 - dying)
                        cell[level, kind, DEFERRED] = deferred * (1 - dying)
                        held += (enrolled + pent_up + deferred) * (1 - dying)
                veterans *= growth
        for level, kind, count in np.ndindex(counts.shape):
            regional[r, level, count] += counts[level, kind, count]
            full[r if len(full) > 1 else 0, s, band_of_age[a], level, kind, count] += counts[level, kind, count]


def project(
    basis: Basis, policy: Policy, reporting: Reporting, enrollment: float = 1.0, mortality: float = 1.0
) -> Iterator[Year]:
    """The base year and each later one. `enrollment` and `mortality` are factors on those rates."""
    people = np.zeros((*basis.enrollees.shape, 3))
    people[..., ENROLLED] = basis.enrollees
    pool = basis.split(basis.opening_pool())
    counts = reporting.new_counts()
    _count_people(counts, reporting, people, pool, snapshot=True)
    yield Year(counts, np.zeros_like(pool), np.zeros((*pool.shape[1:], MONTHS)), pool, basis.enrollees.sum(axis=-1))
    rates, shortfall = np.minimum(basis.pool_rates * enrollment, 1), np.zeros(pool.shape[:3])
    enrolled = basis.enrollees.sum(axis=-1)
    closing = _proxy(basis, 0, basis.veterans[0], joined(enrolled), basis.edges)
    # At the start of a year, last year's bands have aged with their people.
    aged_edges = np.unique(np.minimum(basis.edges + 1, basis.edges[-1] - 1)[:-1])
    aged_edges = np.append(aged_edges, basis.edges[-1])
    for year in range(1, len(basis.veterans)):
        veterans, people = older(closing.sum(axis=-1)), older(people)
        if year == 1 and basis.shock is not None:
            recent = older(basis.recent)
            people[..., ENROLLED] += np.maximum(change_levels(recent, basis.shock) - recent, -people[..., ENROLLED])
        people = move(basis, people)
        q = np.minimum(basis.q_by_region(year) * mortality, HIGHEST_RATE)
        by_type = _total(people)
        opening = _proxy(basis, year, veterans, joined(_total(by_type)), aged_edges)
        survival = (1 - q) ** MONTHS
        if mortality != 1:
            # VetPop assumes the usual death rates, so further deaths are taken out of it, cohort by cohort.
            usual = ((1 - np.minimum(basis.q_by_region(year), HIGHEST_RATE)) ** MONTHS)[..., POST]
            mix = basis.split(opening)
            shortfall = older(shortfall) * ratio((mix * usual).sum(axis=-1), mix.sum(axis=-1))
            shortfall += (mix * (usual - survival[..., POST])).sum(axis=-1)
        veterans = np.maximum(basis.veterans[year] - shortfall, 0)
        survivors = joined(_total(by_type * survival))
        closing = _proxy(basis, year, veterans, survivors, basis.edges)
        counts, applicants = reporting.new_counts(), (np.zeros_like(pool), np.zeros((*pool.shape[1:], MONTHS)))
        tables = (rates, basis.level_shares, q, policy.status[year])
        counted = (*counts, reporting.band_of_age)
        pass_year(people, (opening, closing), tables, policy.return_share[year], counted, applicants)
        held = joined(_total(people, 2))
        total = pool_by_age(closing.sum(axis=-1), held.sum(axis=-1), basis.edges)
        room = np.maximum(closing - held, 0)
        pool = basis.split(room * ratio(total, room.sum(axis=-1))[..., None])
        _count_people(counts, reporting, people, pool)
        yield Year(counts, *applicants, pool, _total(by_type))


def _proxy(basis: Basis, year: int, veterans: np.ndarray, held: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Veterans by level: those `held` (who have applied) and the pool. A negative pool scales all levels down."""
    total = held.sum(axis=-1)
    room = np.minimum(ratio(band_totals(veterans, edges), band_totals(total, edges), 1), 1)
    pool = basis.proxy.allocate(year, pool_by_age(veterans, total, edges), held)
    return held * at_each_age(room, edges)[..., None] + pool


def _total(values: np.ndarray, axes: int = 1) -> np.ndarray:
    """The sum over the last axes. They are short, and a product is several times quicker there than `sum`."""
    rows = values.reshape(int(np.prod(values.shape[:-axes])), -1)
    return (rows @ np.ones(rows.shape[1])).reshape(values.shape[:-axes])


def older(people: np.ndarray) -> np.ndarray:
    """A year on. The last age keeps its own."""
    aged = np.zeros_like(people)
    aged[:, :, 1:] = people[:, :, :-1]
    aged[:, :, -1] += people[:, :, -1]
    return aged


def change_levels(people: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (np.swapaxes(matrix, -1, -2) @ people.reshape(*people.shape[:4], -1)).reshape(people.shape)


def move(basis: Basis, people: np.ndarray) -> np.ndarray:
    """Long-term priority transitions, and then migration."""
    if basis.long_term is not None:
        people = change_levels(people, basis.long_term)
    if basis.migration is not None:
        leaving, destinations = (part.reshape(part.shape + (1,) * (people.ndim - 3)) for part in basis.migration)
        emigrants = people * leaving
        people = people - emigrants
        people += emigrants.sum(axis=0) * destinations
    return people


def _count_people(
    counts: tuple, reporting: Reporting, people: np.ndarray, pool: np.ndarray, *, snapshot: bool = False
) -> None:
    regional, full = counts
    others = people[..., DEFERRED].copy()
    others[..., POST] += pool
    stocks = {END: people[..., ENROLLED], WAITING: people[..., PENT_UP], OTHERS: others}
    if snapshot:
        stocks |= {START: stocks[END], AVERAGE: stocks[END]}
    firsts = np.flatnonzero(np.diff(reporting.band_of_age.astype(int), prepend=-1))
    for count, stock in stocks.items():
        banded = np.add.reduceat(stock, firsts, axis=2)
        regional[..., count] = banded.sum(axis=(1, 2, 4))
        full[..., count] = banded if len(full) > 1 else banded.sum(axis=0)
