"""Cutting a run into parts, and putting their results together. How parts are shared out changes no number."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from microsim.running import limits
from microsim.running.plan import Part, Plan
from microsim.running.results import Batch, Results, kept_size
from microsim.running.workers import Progress, Workers

__all__ = ["Progress", "Workers", "batches_of", "simulate", "simulate_batches"]

#: A part is about this many people times paths: enough to hide the cost of handing it to a worker.
_PART_SIZE = 600_000
_BLOCKS_A_PART = 8


def batches_of(plan: Plan, paths: int) -> list[range]:
    """Batches depend on the plan alone, so that sums over paths are made in one order."""
    size = min(25 if plan.separable else 2, max(1, _PART_SIZE // len(plan.population))) if plan.population else 5
    return [range(start, min(start + size, paths)) for start in range(0, paths, size)]


def simulate(plan: Plan, workers: Workers, *, seed: int | None = None, paths: int | None = None) -> Results:
    """Run in memory. The seed and the number of paths are the scenario's unless given."""
    batches = batches_of(plan, paths or plan.scenario.paths)
    return Results.of(
        simulate_batches(plan, plan.scenario.seed if seed is None else seed, batches, workers), plan.ledger()
    )


def simulate_batches(plan: Plan, seed: int, batches: list[range], workers: Workers) -> Iterator[Batch]:
    """Yield each batch, in order, as soon as it is done. The blocks of a large population run side by side."""
    if not batches:
        return
    layout, total = plan.ledger(), batches[-1].stop
    limits.check_results(total, kept_size(layout))
    blocks = range(len(plan.population.blocks) if plan.population else 1)
    groups = [blocks[start : start + _BLOCKS_A_PART] for start in blocks[::_BLOCKS_A_PART]]
    tell = workers.progress or (lambda *_: None)
    tell(plan.scenario.name, batches[0].start, total)
    with closing(workers.run(plan, [Part(seed, paths, group) for paths in batches for group in groups])) as done:
        for paths in batches:
            ledgers = np.asarray(sum(next(done) for _ in groups))
            if len(groups) > 1:
                plan.settle_sums(seed, paths, ledgers)
            yield Batch.of(paths, ledgers, layout)
            tell(plan.scenario.name, paths.stop, total)
        next(done, None)  # Lets the workers end in good order, so that they can be used again.
