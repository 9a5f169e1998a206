"""The baseline and its reforms, with the paths run so far. No other file of the explorer reaches the engine."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from microsim.errors import collect_notes, stop_if_strict
from microsim.programmes.scenario import Scenario
from microsim.running.plan import Plan, prepare
from microsim.running.results import Batch, Results
from microsim.running.simulation import Workers, simulate_batches
from microsim.scenario.loading import changed

#: Reforms whose paths are kept, so that going back to one costs nothing.
_REFORMS_KEPT = 8
#: Work can be dropped only between batches, so a batch takes about this many seconds.
_SECONDS_A_BATCH = 0.06
#: The fewest that give a standard error.
_FEWEST_PATHS = 2


class Superseded(Exception):
    """A newer move has made this work pointless."""


@dataclass(frozen=True)
class Variant:
    """The baseline or a reform."""

    plan: Plan
    batches: list[Batch] = field(default_factory=list)

    def results(self, batches: int) -> Results:
        return Results.of(self.batches[:batches], self.plan.ledger())


class Runs:
    """Every variant is run in the same batches, on the baseline's draws and calibration, as `compare` does."""

    def __init__(self, scenario: Scenario, allow_code: bool) -> None:
        self._allow_code, self._reforms = allow_code, dict[str, Variant]()
        self.baseline = Variant(prepare(scenario, detail=True, allow_code=allow_code))
        stop_if_strict(self.baseline.plan.notes)
        _run(self.baseline.plan, scenario.seed, range(1))  # Loads the compiled code, which is not to be timed.
        start = time.perf_counter()
        _run(self.baseline.plan, scenario.seed, range(1))
        size = min(max(int(_SECONDS_A_BATCH / (time.perf_counter() - start + 1e-6)), 1), 25)
        self.batches = [range(first, min(first + size, scenario.paths)) for first in range(0, scenario.paths, size)]

    def reform(self, changes: Mapping[str, Any]) -> Variant:
        key = json.dumps(changes, sort_keys=True)
        self._reforms[key] = self._reforms.pop(key, None) or Variant(self._prepare(changes, detail=True))
        if len(self._reforms) > _REFORMS_KEPT:
            del self._reforms[next(iter(self._reforms))]
        return self._reforms[key]

    def advance(self, variants: Sequence[Variant], seconds: float, check: Callable[[], None]) -> int:
        """Run for about so long, and return the batches that all the variants then have. `check` may raise."""
        end, seed = time.perf_counter() + seconds, self.baseline.plan.scenario.seed
        while (done := min(len(variant.batches) for variant in variants)) < len(self.batches):
            if self.batches[done].start >= _FEWEST_PATHS and time.perf_counter() >= end:
                break
            for variant in variants:
                if len(variant.batches) == done:
                    check()
                    variant.batches.append(_run(variant.plan, seed, self.batches[done]))
        return done

    def trial(self, changes: Mapping[str, Any], seed: int, paths: int, check: Callable[[], None]) -> Results:
        """A run for a goal seek, which is not kept."""
        plan, batches = self._prepare(changes, detail=False), []
        for batch in self.batches:
            if batch.start < paths:
                check()
                batches.append(_run(plan, seed, range(batch.start, min(batch.stop, paths))))
        return Results.of(batches, plan.ledger())

    def _prepare(self, changes: Mapping[str, Any], detail: bool) -> Plan:
        base = self.baseline.plan
        with collect_notes():  # The baseline's plan has said what loading has to say.
            scenario = changed(base.scenario, changes)
        plan = prepare(scenario, baseline=base, detail=detail, allow_code=self._allow_code)
        stop_if_strict(plan.notes)
        return plan


def _run(plan: Plan, seed: int, paths: range) -> Batch:
    # In this process: starting workers takes longer than a first answer may.
    (batch,) = simulate_batches(plan, seed, [paths], Workers(jobs=1))
    return batch
