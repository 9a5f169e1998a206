"""The work that is sent to workers: paths of a plan, and of any others that share its life events."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from microsim.engine.model import Model, outputs_of
from microsim.errors import InputError
from microsim.programmes.programme import Macro
from microsim.running.companions import Companion
from microsim.running.plan import Plan


class Part(NamedTuple):
    """One task for a worker."""

    seed: int
    paths: range
    blocks: range


@dataclass(frozen=True)
class Job:
    plans: Sequence[Plan]
    #: Every path follows the central trends, and is left as its sums.
    central: bool = False
    #: Models that have finished a part. They remember how each sample starts.
    _idle: list[tuple[Model, list[Companion]]] = field(default_factory=list)

    @property
    def plan(self) -> Plan:
        return self.plans[0]

    def run(self, part: Part) -> list[np.ndarray]:
        """For each plan, a flat ledger for each path. They are settled if the part has every block."""
        own = self._macros(part)
        macros = [own, *([other.programme.macro_beside(macro) for macro in own] for other in self.plans[1:])]
        sums = [self._expected(macros[0])] if self.plan.population is None else self._simulate(part, macros)
        for plan, rows, series in zip(self.plans, sums, macros, strict=True):
            ledger = plan.ledger()
            if lost := [name for name in plan.derived if ledger.unpack(rows, name).any()]:
                raise InputError(
                    f"A custom process records '{lost[0]}', which the programme works out itself. "
                    f"Record {' or '.join([*plan.programme.open_to_processes, 'an output of its own'])} instead."
                )
            if not self.central and (plan.population is None or len(part.blocks) == len(plan.population.blocks)):
                settle(plan, part.seed, part.paths, rows, series)
        return sums

    def _macros(self, part: Part) -> list[Macro]:
        if self.central:
            return [self.plan.programme.macro(part.seed, None)] * len(part.paths)
        return [self.plan.programme.macro(part.seed, path) for path in part.paths]

    def _expected(self, macros: Sequence[Macro]) -> np.ndarray:
        ledger = self.plan.ledger()
        rows = np.zeros((len(macros), len(ledger.flat)))
        for row, macro in zip(rows, macros, strict=True):
            ledger.flat[:] = 0
            ledger.add(self.plan.programme.expected(self.plan.calibration, macro))
            row[:] = ledger.flat
        return rows

    def _simulate(self, part: Part, macros: Sequence[Sequence[Macro]]) -> list[np.ndarray]:
        plan, (model, companions) = self.plan, self._model()
        shared = [output.name for output in outputs_of(plan.events)]
        sums = [np.zeros((len(part.paths), len(each.ledger().flat))) for each in self.plans]
        for block in part.blocks:
            for position, path in enumerate(part.paths):
                for companion, series in zip(companions, macros[1:], strict=True):
                    companion.macro = series[position]
                plan.begin(model, part.seed, path, macros[0][position], block)
                sums[0][position] += model.run().flat
                for companion, rows in zip(companions, sums[1:], strict=True):
                    for name in shared:
                        companion.ledger.values[name] += model.ledger.values[name]
                    rows[position] += companion.ledger.flat
        self._idle.append((model, companions))
        return sums

    def _model(self) -> tuple[Model, list[Companion]]:
        with suppress(IndexError):
            return self._idle.pop()
        companions = [Companion(other.rules, other.ledger(), number) for number, other in enumerate(self.plans[1:])]
        return self.plan.new_model(companions), companions

    def close(self) -> None:
        while self._idle:
            self._idle.pop()[0].close()


def settle(plan: Plan, seed: int, paths: range, rows: np.ndarray, macros: Sequence[Macro] | None = None) -> None:
    """Turn each path's sums into its results, in place."""
    ledger, controls = plan.ledger(), plan.known.controls
    counts = [name for name, output in ledger.outputs.items() if output.unit == "people" and not output.by]
    for row, path, macro in zip(
        rows, paths, macros or (plan.programme.macro(seed, path) for path in paths), strict=True
    ):
        ledger.flat[:] = row
        if controls is not None:
            ledger.flat -= controls[plan.luck.of(seed, path)]
            for name in counts:  # Taking luck out of a count of very few agents can overshoot.
                np.maximum(ledger.values[name], np.minimum(ledger.unpack(row, name), 0), out=ledger.values[name])
        plan.programme.settle(ledger, macro, plan.calibration)
        row[:] = ledger.flat
