"""Cutting a run into parts, and putting their results together. How parts are shared out changes no number."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from microsim.errors import note
from microsim.running import limits
from microsim.running.job import Job, Part, settle
from microsim.running.plan import Plan
from microsim.running.results import Batch, Results, kept_size
from microsim.running.workers import Progress, Workers

__all__ = ["Progress", "Workers", "batches_of", "central_sums", "simulate", "simulate_batches", "simulate_together"]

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
    tell, waiting = workers.progress or (lambda *_: None), plan.known.batches
    tell(plan.scenario.name, batches[0].start, total)
    group, missing = [plan, *plan.known.companions], [paths for paths in batches if (seed, paths) not in waiting]
    if missing and plan.luck.sets and plan.known.controls is None:
        for each, sums in zip(group, central_sums(group, plan.luck.sets, workers), strict=True):
            each.known.controls = plan.luck.controls(sums)
    with closing(_run(Job(group), seed, missing, workers)) as done:
        for paths in batches:
            if (seed, paths) not in waiting:
                for each, ledgers in zip(group, next(done), strict=True):
                    each.known.batches[seed, paths] = Batch.of(paths, ledgers, each.ledger())
            yield waiting.pop((seed, paths))
            tell(plan.scenario.name, paths.stop, total)
        next(done, None)  # Lets the workers end in good order, so that they can be used again.


def simulate_together(plans: Sequence[Plan]) -> None:
    """From now on, simulating one of these plans also simulates the later ones that have the same life events."""
    plain = [plan for plan in plans if not plan.custom]
    for position, plan in enumerate(plain):
        plan.known.companions = [other for other in plain[position + 1 :] if other.has_events_of(plan)]


def with_same_luck(plans: Sequence[Plan]) -> list[Plan]:
    """A slow process leaves its plan fewer sets of draws. Unless all have as few, a difference would include luck."""
    counts = {plan.luck.sets for plan in plans} - {0}
    if len(counts) < 2:
        return list(plans)
    note(
        f"A process is not separable, so every scenario is run on the same {min(counts)} sets of draws. "
        "Run by itself, a scenario without that process has more, and slightly different results."
    )
    return [replace(plan, luck=replace(plan.luck, sets=min(plan.luck.sets, *counts))) for plan in plans]


def central_sums(group: Sequence[Plan], sets: int, workers: Workers) -> list[np.ndarray]:
    """For each plan, the sums that each set of draws gives on the central macro path."""
    lead = replace(group[0], luck=replace(group[0].luck, sets=sets, differs_by_path=True))
    done = _run(Job([lead, *group[1:]], central=True), 0, batches_of(lead, sets), workers)
    return [np.concatenate(batches) for batches in zip(*done, strict=True)]


def _run(job: Job, seed: int, batches: list[range], workers: Workers) -> Generator[list[np.ndarray], None, None]:
    blocks = range(len(job.plan.population.blocks) if job.plan.population else 1)
    groups = [blocks[start : start + _BLOCKS_A_PART] for start in blocks[::_BLOCKS_A_PART]]
    with (
        closing(job),
        closing(workers.run(job, [Part(seed, paths, group) for paths in batches for group in groups])) as done,
    ):
        for paths in batches:
            sums = next(done)
            for _ in groups[1:]:
                sums = [own + more for own, more in zip(sums, next(done), strict=True)]
            for plan, rows in zip(job.plans, sums if len(groups) > 1 and not job.central else (), strict=False):
                settle(plan, seed, paths, rows)
            yield sums
        next(done, None)
