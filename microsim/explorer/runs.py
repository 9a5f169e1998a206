"""The baseline and its reforms, with the paths run so far. No other file of the explorer reaches the engine."""

import json
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from microsim.errors import collect_notes, stop_if_strict
from microsim.programmes.scenario import Scenario
from microsim.running.job import Job, Part
from microsim.running.plan import Known, Plan, prepare
from microsim.running.results import Batch, Results
from microsim.running.sample_error import with_sample_errors
from microsim.running.simulation import Workers, simulate_batches
from microsim.scenario.loading import changed

#: Called between pieces of work. It raises `Superseded` to stop the work.
Check = Callable[[], None]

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


@dataclass(frozen=True)
class _Stoppable(Workers):
    """Runs in this process, since starting others takes longer than a first answer may, and a few paths at a time."""

    check: Check = lambda: None
    paths_at_once: int = 1

    def run(self, job: Job, parts: Sequence[Part]) -> Generator[list[np.ndarray], None, None]:
        for part in parts:
            pieces = []
            for start in range(0, len(part.paths), self.paths_at_once):
                self.check()
                pieces.append(job.run(part._replace(paths=part.paths[start : start + self.paths_at_once])))
            yield [np.concatenate(rows) for rows in zip(*pieces, strict=True)]


class Runs:
    """Every variant is run in the same batches, on the baseline's draws and calibration, as `compare` does."""

    def __init__(self, scenario: Scenario, allow_code: bool) -> None:
        self._allow_code, self._reforms = allow_code, dict[str, Variant]()
        plan = prepare(scenario, detail=True, allow_code=allow_code)
        stop_if_strict(plan.notes)
        # What is done only once is done now, when it keeps nobody waiting, and is not timed.
        first = _run(plan, range(min(_FEWEST_PATHS, scenario.paths)), Workers(1))
        with_sample_errors(plan, Results.of([first], plan.ledger()), Workers(1))
        start = time.perf_counter()
        _run(plan, range(1), Workers(1))
        size = min(max(int(_SECONDS_A_BATCH / (time.perf_counter() - start + 1e-6)), 1), 25)
        self.batches = [range(first, min(first + size, scenario.paths)) for first in range(0, scenario.paths, size)]
        self.baseline = Variant(plan)

    def workers(self, check: Check) -> Workers:
        return _Stoppable(check=check, paths_at_once=len(self.batches[0]))

    def prepare(self, changes: Mapping[str, Any], *, detail: bool) -> Plan:
        base = self.baseline.plan
        with collect_notes():  # The baseline's plan has said what loading has to say.
            scenario = changed(base.scenario, changes)
        return prepare(scenario, baseline=base, detail=detail, allow_code=self._allow_code)

    def reform(self, changes: Mapping[str, Any]) -> Variant:
        key = json.dumps(changes, sort_keys=True)
        variant = self._reforms.pop(key, None) or Variant(self.prepare(changes, detail=True))
        stop_if_strict(variant.plan.notes)
        self._reforms[key] = variant
        if len(self._reforms) > _REFORMS_KEPT:
            del self._reforms[next(iter(self._reforms))]
        return variant

    def sketch(self, variant: Variant) -> Variant:
        """A stand-in for a first answer, or the variant itself if it needs none.

        Taking the agents' luck out of a plan costs dozens of paths before its first. A stand-in has the baseline's
        luck taken out instead, which leaves only the luck in the reform's own effect.
        """
        plan, base = variant.plan, self.baseline.plan
        is_alike = plan.luck == base.luck and plan.ledger().flat.shape == base.ledger().flat.shape
        if not (plan.luck.sets and plan.known.controls is None and is_alike):
            return variant
        return Variant(replace(plan, known=Known(controls=base.known.controls)))

    def advance(self, variants: Sequence[Variant], seconds: float, fewest: int, check: Check) -> int:
        """Run for about so long, and to `fewest` batches at least. Returns the batches that all then have."""
        end = time.perf_counter() + seconds
        while (done := min(len(variant.batches) for variant in variants)) < len(self.batches):
            if done >= fewest and self.batches[done].start >= _FEWEST_PATHS and time.perf_counter() >= end:
                break
            for variant in variants:
                if len(variant.batches) == done:
                    variant.batches.append(_run(variant.plan, self.batches[done], self.workers(check)))
        return done

    def results(self, variant: Variant, batches: int, is_final: bool, check: Check) -> Results:
        """Only final results have the error of the base sample in their standard errors, for that takes time."""
        results = Results.of(variant.batches[:batches], variant.plan.ledger())
        return with_sample_errors(variant.plan, results, self.workers(check)) if is_final else results


def _run(plan: Plan, paths: range, workers: Workers) -> Batch:
    (batch,) = simulate_batches(plan, plan.scenario.seed, [paths], workers)
    return batch
