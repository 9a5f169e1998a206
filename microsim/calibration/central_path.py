"""Stepping the baseline's central path, with a chance to adjust each process just before it acts."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from microsim.engine.model import Model
from microsim.engine.population import Population
from microsim.engine.process import Process

#: Copies of the sample are stepped together until they hold this many people, so that the adjustments
#: answer to the model and not to one path's luck.
PEOPLE = 2_000_000
_MOST_COPIES = 200


class CentralPath:
    def __init__(
        self,
        population: Population,
        processes: Sequence[Process],
        years: range,
        macro: Mapping[str, np.ndarray],
        adult_age: int,
    ) -> None:
        blocks = population.blocks
        copies = min(_MOST_COPIES, -(-PEOPLE * len(blocks) // len(population)))
        if copies > len(blocks):
            copies -= copies % len(blocks)
        self.processes, self.years = processes, years
        self.models = [Model(population, processes, years, adult_age=adult_age) for _ in range(copies)]
        for copy, model in enumerate(self.models):
            # Draws of its own, so that one calibration serves every seed.
            model.restart("calibration", copy, macro, blocks[copy % len(blocks)])
        self._scale = population.total_weight / sum(model.people.weight_of() for model in self.models)
        self.year_index = 0

    def close(self) -> None:
        for model in self.models:
            model.close()

    def total(self, measure: Callable[[Model], np.ndarray | float]) -> np.ndarray:
        """What `measure` gives for the whole population."""
        return np.asarray(sum(measure(model) for model in self.models)) * self._scale

    def recorded(self, name: str) -> np.ndarray:
        return self.total(lambda model: model.ledger[name])

    def run(self, before: Mapping[str, Callable[["CentralPath"], None]]) -> None:
        """Step every year. `before` has, by process name, what to call before that process."""
        for self.year_index in range(1, len(self.years)):  # noqa: B020
            for model in self.models:
                model.open_year()
            for process in self.processes:
                if process.name in before:
                    before[process.name](self)
                for model in self.models:
                    process.step(model)
            for model in self.models:
                model.close_year()
