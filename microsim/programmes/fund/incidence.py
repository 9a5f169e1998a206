"""Who pays and who receives, by age band, income decile and household type."""

from collections.abc import Callable, Hashable

import numpy as np

from microsim.engine.compiled import kernel
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.population import Population
from microsim.engine.process import Measure
from microsim.engine.row_kernels import tally
from microsim.life.households import with_children

_AGE_BANDS = {"Under 20": 0, "20-34": 20, "35-49": 35, "50-64": 50, "65-69": 65, "70-79": 70, "80 and over": 80}
_DECILES = ["1 (lowest)", *map(str, range(2, 10)), "10 (highest)"]
_HOUSEHOLD_TYPES = ("One adult", "Several adults", "With children")
_MEASURES = ("people", "paid", "received")
_SHAPE = (len(_AGE_BANDS), len(_DECILES), len(_HOUSEHOLD_TYPES))
_CELLS = int(np.prod(_SHAPE))
_FIRST_CELL_OF_AGE = ((np.searchsorted(list(_AGE_BANDS.values()), range(256), side="right") - 1) * 30).astype(np.uint8)
#: Adds up the cells to the groups of all three groupings, one after another.
_TO_GROUPS = np.concatenate(
    [np.eye(size)[axis.ravel()] for size, axis in zip(_SHAPE, np.indices(_SHAPE), strict=True)], axis=1
)

#: Gives what each person pays this year, as the arguments of `Model.measure`. Reforms with equal ones share the work.
Paid = Callable[[Model], tuple[Hashable, ...]]
#: Gives the rows of those who are paid this year, and each one's amount.
Received = Callable[[Model], tuple[np.ndarray, np.ndarray]]


@kernel
def _equivalent_incomes(income: np.ndarray, household: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Each household's income over the square root of its size."""
    totals = np.zeros(len(sizes))
    for row in range(len(income)):
        totals[household[row]] += income[row]
    for home in range(len(sizes)):
        totals[home] /= np.sqrt(max(sizes[home], 1))
    return totals


@kernel
def _classify(
    incomes: np.ndarray, limits: np.ndarray, sizes: np.ndarray, has_child: np.ndarray, people: tuple
) -> np.ndarray:
    (age, household), groups = people, np.empty(len(sizes), np.uint8)
    for home in range(len(sizes)):
        groups[home] = 2 if has_child[home] else sizes[home] > 1
    for limit in limits:
        # Incomes are often heaped on a limit, and grow as it does. Rounding must not carry them over it.
        above = limit + 1e-9 * abs(limit)
        for home in range(len(sizes)):
            groups[home] += np.uint8(3 * (incomes[home] > above))
    cells = np.empty(len(age), np.uint32)
    for row in range(len(age)):
        cells[row] = _FIRST_CELL_OF_AGE[age[row]] + groups[household[row]]
    return cells


def _cells(model: Model, limits: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Each person's cell, and the people in each."""
    people, sizes = model.people, model.people.households.size
    incomes, grown = (
        _equivalent_incomes(people.income, people.household, sizes),
        np.array(limits) * model.macro["income_index"][model.year_index],
    )
    cells = _classify(incomes, grown, sizes, model.measure(with_children), (people.age, people.household))
    return cells, tally(cells, people.weight, _CELLS)


def _paid_by_cell(model: Model, limits: tuple[float, ...], paid: tuple) -> np.ndarray:
    return tally(model.measure(_cells, limits)[0], model.measure(*paid) * model.people.weight, _CELLS)


class Incidence(Measure):
    """Deciles keep the base year's limits, grown with incomes, so a reform moves nobody between them."""

    separable = True
    outputs = tuple(
        Output(f"by_{name}", "number", label, {"group": groups, "measure": _MEASURES}, paired=True)
        for name, label, groups in (
            ("age_band", "Age band", list(_AGE_BANDS)),
            ("income_decile", "Income decile", _DECILES),
            ("household_type", "Household type", _HOUSEHOLD_TYPES),
        )
    )

    def __init__(self, paid: Paid, received: Received, population: Population) -> None:
        self.paid, self.received, sample = paid, received, population.blocks[0].values
        homes = sample["household"]
        incomes = _equivalent_incomes(sample["income"], homes, np.bincount(homes).astype(np.int32))[homes]
        self.limits = tuple(
            np.quantile(incomes, np.arange(1, 10) / 10, weights=sample["weight"], method="inverted_cdf")
        )

    def step(self, model: Model) -> None:
        (cells, people), (rows, amounts) = model.measure(_cells, self.limits), self.received(model)
        received = np.bincount(cells[rows], amounts * model.people.weight[rows], _CELLS)
        totals, start = (
            (np.array([people, model.measure(_paid_by_cell, self.limits, self.paid(model)), received]) @ _TO_GROUPS).T,
            0,
        )
        for output, size in zip(self.outputs, _SHAPE, strict=True):
            model.record(output.name, totals[start : start + size])
            start += size
