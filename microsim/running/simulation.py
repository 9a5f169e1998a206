"""Simulating paths. How the work is shared out never changes a number."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from joblib import Parallel, cpu_count, delayed

from microsim.engine.ledger import Ledger
from microsim.errors import InputError
from microsim.running import limits
from microsim.running.plan import Plan
from microsim.running.results import Batch, Results, kept_by_path

#: Told a label, the paths done and the paths in all.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Workers:
    """Where paths run, and whom to tell how far they are."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(f"--jobs {self.jobs}: give 1 or more, or leave it out to use every core.")


def batches_of(plan: Plan, paths: int) -> list[range]:
    """Batches depend on the population alone, so that sums over paths are made in one order."""
    size = min(25, max(1, 600_000 // len(plan.population))) if plan.population else 5
    return [range(start, min(start + size, paths)) for start in range(0, paths, size)]


def simulate(plan: Plan, workers: Workers, *, seed: int | None = None, paths: int | None = None) -> Results:
    """Run in memory. The seed and the number of paths are the scenario's unless given."""
    batches = batches_of(plan, paths or plan.scenario.paths)
    done = simulate_batches(plan, plan.scenario.seed if seed is None else seed, batches, workers)
    return Results.of(done, plan.outputs, plan.scenario.years)


def simulate_batches(plan: Plan, seed: int, batches: list[range], workers: Workers) -> Iterator[Batch]:
    """Yield each batch, in order, as soon as it is done."""
    if not batches:
        return
    total = batches[-1].stop
    kept = sum(Ledger([each], plan.scenario.years)[each.name].size for each in plan.outputs if kept_by_path(each))
    limits.check_results(total, kept)
    tell = workers.progress or (lambda *_: None)
    tell(plan.scenario.name, batches[0].start, total)
    jobs = workers.jobs or cpu_count()
    tasks = (delayed(run_batch)(plan, seed, paths) for paths in batches)
    for batch in Parallel(n_jobs=jobs, backend="threading", return_as="generator")(tasks):
        yield batch
        tell(plan.scenario.name, batch.paths.stop, total)


def run_batch(plan: Plan, seed: int, paths: range) -> Batch:
    return Batch.of(paths, _ledgers(plan, seed, paths))


def _ledgers(plan: Plan, seed: int, paths: range) -> Iterable[Ledger]:
    model = plan.new_model() if plan.population else None
    for path in paths:
        macro = plan.programme.macro(seed, path)
        if model is None or plan.population is None:
            yield plan.settle(plan.programme.expected(plan.calibration, macro), macro)
            continue
        totals = Ledger(plan.outputs, plan.scenario.years)
        for block in range(len(plan.population.blocks)):
            plan.start(model, seed, path, macro, block)
            totals.add(model.run())
        yield plan.settle(totals, macro)
