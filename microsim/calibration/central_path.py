"""Stepping the baseline's central path, with a chance to adjust each process just before it acts."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from microsim.calibration.frozen import Aligned
from microsim.engine.model import Model
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.errors import InputError, note


class Effort(NamedTuple):
    """Copies of the sample are stepped together, so that adjustments answer to the model and not to one path's luck."""

    people: int = 2_000_000
    most_copies: int = 200


#: The seed of the central path's draws. They are its own, so that one calibration serves every seed.
CENTRAL_SEED = "calibration"


def copies_of(population: Population, wanted: int | None, effort: Effort) -> int:
    """How many blocks to step together. Where that is more than there are, every block has as many turns."""
    blocks, samples = len(population.blocks), len(population.samples)
    copies = wanted * blocks if wanted else min(effort.most_copies, -(-effort.people * blocks // len(population)))
    if samples > 1:
        return -(-copies // (blocks * samples)) * blocks * samples
    return copies - copies % blocks if copies > blocks else copies


class Aligning(Process):
    """A process with adjustments by year, which it solves on the central path just before it acts."""

    #: Arrays whose first axis is the year. They start at the values that change nothing.
    adjustments: dict[str, np.ndarray]

    @property
    def is_aligned(self) -> bool:
        """Whether there is anything to solve."""
        return True

    def align(self, path: "CentralPath") -> None:
        """Fill in the adjustments of `path.year_index`, and `prepare` that year."""

    def prepare(self, year: int) -> None:
        """Make what `step` needs from the adjustments of the year at this position."""

    def solved(self) -> dict[str, np.ndarray]:
        return {f"{self.name}.{key}": values for key, values in self.adjustments.items()}

    def adopt(self, frozen: Mapping[str, np.ndarray]) -> Self:
        """Take on what was solved for the baseline. What the baseline did not adjust stays as it is."""
        for key, own in self.adjustments.items():
            values = frozen.get(f"{self.name}.{key}", own)
            if values.shape != own.shape:
                raise InputError(
                    f"The scenario and its baseline differ in the ages of their tables ({self.name}), "
                    "so they cannot share a calibration. Make them agree."
                )
            own[:] = values
        for year in range(1, len(own)):
            self.prepare(year)
        return self


class CentralPath:
    def __init__(
        self,
        population: Population,
        processes: Sequence[Process],
        years: range,
        macro: Mapping[str, np.ndarray],
        adult_age: int,
        copies: int | None = None,
        effort: Effort = Effort(),  # noqa: B008
    ) -> None:
        blocks = [block for sample in population.samples for block in sample.blocks]
        self.processes, self.years, self.macro = processes, years, macro
        self.models: list[Model] = []
        self._blocks = [blocks[copy % len(blocks)] for copy in range(copies_of(population, copies, effort))]
        self._population, self._adult_age = population, adult_age
        #: How many times the whole sample is simulated.
        self.luck = len(self._blocks) // len(population.blocks)
        #: The rows of `alignment.csv` so far.
        self.rows: list[Aligned] = []
        #: What to call when this year has closed.
        self.at_close: list[Callable[[], None]] = []
        self._missed: set[str] = set()
        self._scale = population.total_weight / sum(block.values["weight"].sum() for block in self._blocks)
        self.year_index = 0

    def close(self) -> None:
        for model in self.models:
            model.close()

    def total(self, measure: Callable[[Model], np.ndarray | float]) -> np.ndarray:
        """What `measure` gives for the whole population."""
        return np.asarray(sum(measure(model) for model in self.models)) * self._scale

    def recorded(self, name: str) -> np.ndarray:
        return self.total(lambda model: model.ledger[name])

    def tally(self, by: Sequence[str], shape: Sequence[int], column: str | None = None) -> np.ndarray:
        """Everyone, or their total of a column, in a table with one axis for each column in `by`."""
        return self.total(lambda model: model.people.tally(by, shape, model.people[column] if column else None))

    def account(
        self, step: str, cells: Sequence[str], figures: Sequence[Any], method: str, achieved: Callable[[], Any]
    ) -> None:
        """Add rows for this year, from each cell's target, value before and adjustment.

        `achieved` is called when the year has closed, so that rows give what was simulated and not what was expected.
        """
        year = self.years[self.year_index]
        rows = [
            Aligned(step, year, cell, target, before, np.nan, adjustment, method)
            for cell, target, before, adjustment in zip(cells, *map(np.ravel, figures), strict=True)
        ]

        def close() -> None:
            closed = (row._replace(achieved=value) for row, value in zip(rows, np.ravel(achieved()), strict=True))
            self.rows += [row for row in closed if row.target or row.achieved]

        self.at_close.append(close)

    def miss(self, what: str, year: int | None = None) -> None:
        """Tell the user, once, that the targets and the model disagree."""
        if what not in self._missed:
            self._missed.add(what)
            first = self.years[year or self.year_index]
            note(
                f"Calibration: {what}, first in {first}. See alignment.csv, and check that the targets fit the people."
            )

    def run(self, before: Mapping[str, Callable[["CentralPath"], None]] = {}, *, needed: bool = False) -> None:
        """Step every year, if there is anything to solve or the result is `needed`.

        `before` has, by process name, what to call before that process acts.
        """
        aligning = [process for process in self.processes if isinstance(process, Aligning)]
        if not (needed or before or any(process.is_aligned for process in aligning)):
            return
        if not self.luck:
            note(
                f"Calibration was solved on {sum(map(len, self._blocks)):,} of the {len(self._population):,} agents. "
                "Aligned totals keep the luck of that many, which stated errors leave out. To use them all, at the "
                "cost of memory, set calibration.copies = 1."
            )
        for idle in aligning:
            if not idle.is_aligned:
                idle.adopt({})
        for copy, block in enumerate(self._blocks):
            self.models.append(Model(self._population, self.processes, self.years, adult_age=self._adult_age))
            self.models[-1].restart(CENTRAL_SEED, copy, self.macro, block)
        for self.year_index in range(1, len(self.years)):  # noqa: B020
            for model in self.models:
                model.open_year()
            for process in self.processes:
                if isinstance(process, Aligning) and process.is_aligned:
                    process.align(self)
                if process.name in before:
                    before[process.name](self)
                for model in self.models:
                    process.step(model)
            for model in self.models:
                model.close_year()
            while self.at_close:
                self.at_close.pop(0)()

    def solved(self) -> dict[str, np.ndarray]:
        """The adjustments of every process."""
        aligning = (process for process in self.processes if isinstance(process, Aligning))
        return {key: values for process in aligning for key, values in process.solved().items()}
