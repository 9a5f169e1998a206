"""Running the parts of a plan through joblib: in forks, processes or threads, or on a Dask cluster."""

import multiprocessing
import os
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
from joblib import Parallel, cpu_count, delayed, parallel_config

from microsim.errors import InputError, note, suggest
from microsim.running.forked import ForkBackend
from microsim.running.job import Job, Part
from microsim.running.plan import Plan
from microsim.scenario.fingerprint import code_hash

#: Told a label, the paths done and the paths in all.
Progress = Callable[[str, int, int], None]

#: In person-years: the work that repays forking, and that repays starting fresh interpreters.
_WORTH_FORKING, _WORTH_SPAWNING = 10e6, 400e6
#: The agents of a custom process cost about so many times as much as columns do.
_SLOWDOWN_OF_AGENTS = 100
#: Without forks, a population this large is shared by threads. Its blocks are large, so the GIL is held less.
_TOO_LARGE_TO_COPY = 2_000_000
_KINDS = ("forks", "processes", "threads")
_ATTEMPTS, _CONNECT_SECONDS, _WAIT_FOR_WORKERS_SECONDS = 3, 5, 30

#: In a worker: the job that it was last given, by its token.
_held: dict[str, Job] = {}


@dataclass(frozen=True)
class Workers:
    """Where paths run, and whom to tell how far they are."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(f"--jobs {self.jobs}: give 1 or more, or leave it out to use every core.")

    def run(self, job: Job, parts: Sequence[Part]) -> Generator[list[np.ndarray], None, None]:
        """Each part's result, in order."""
        plan = job.plan
        jobs = min(self.jobs if self.jobs and self.jobs > 0 else cpu_count(), len(parts))
        kind = "cluster" if self.scheduler else _kind_of_worker(plan, parts) if jobs > 1 else None
        if kind is None:
            yield from map(job.run, parts)
        elif kind == "threads":
            with parallel_config("threading", n_jobs=jobs):
                yield from _in_order(delayed(job.run)(part) for part in parts)
        elif kind == "forks":
            if plan.population is not None and plan.separable:
                plan.try_a_year()  # So that the forks inherit the compiled code.
            backend = ForkBackend(lambda: _held.update(forked=job))
            yield from _run_elsewhere(parts, lambda: parallel_config(backend, n_jobs=jobs), "forked")
        else:
            # As an array, joblib maps the job into local workers' memory, and Dask sends it once to each.
            parcel = np.frombuffer(cloudpickle.dumps(job), np.uint8)
            config = (
                partial(_cluster, self.scheduler, parcel)
                if self.scheduler
                else partial(parallel_config, "loky", n_jobs=jobs)
            )
            yield from _run_elsewhere(parts, config, uuid.uuid4().hex, parcel)


def _kind_of_worker(plan: Plan, parts: Sequence[Part]) -> str | None:
    """None when the work is over sooner than workers could start."""
    if kind := os.environ.get("MICROSIM_WORKERS"):
        if kind not in _KINDS:
            raise InputError(f"MICROSIM_WORKERS is '{kind}'. {suggest(kind, _KINDS)}")
        return kind
    if plan.population is None:
        return None
    paths = sum(len(part.paths) for part in parts if part.blocks.start == 0)
    # However few the people, a year costs about as much as 10,000 of them.
    work = paths * (len(plan.population) + 10_000) * (len(plan.scenario.years) - 1)
    work *= 1 if plan.separable else _SLOWDOWN_OF_AGENTS
    if sys.platform == "linux" and not multiprocessing.current_process().daemon:
        return "forks" if work >= _WORTH_FORKING else None
    if len(plan.population) >= _TOO_LARGE_TO_COPY:
        return "threads"
    return "processes" if work >= _WORTH_SPAWNING else None


def _in_order(tasks: Iterator[Any]) -> Generator[list[np.ndarray], None, None]:
    results = Parallel(return_as="generator", batch_size=1)(tasks)
    try:
        # Not `yield from`, which would close the results before the warning is filtered.
        for result in results:  # noqa: UP028
            yield result
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # After an error or Ctrl-C, joblib warns of the tasks it cancels.
            results.close()


def _run_elsewhere(
    parts: Sequence[Part],
    config: Callable[[], AbstractContextManager[Any]],
    token: str,
    parcel: np.ndarray | None = None,
) -> Iterator[list[np.ndarray]]:
    """If a worker dies, carry on from the first part that is not done."""
    done = 0
    for _ in range(_ATTEMPTS):
        try:
            tasks = (delayed(_run_part)(part, token, parcel, code_hash()) for part in parts[done:])
            with config(), closing(_in_order(tasks)) as results:
                for result in results:
                    done += 1
                    yield result
            return
        except (BrokenExecutor, CancelledError):
            note("A worker died. Its paths were simulated again, which changes no number.")
    raise InputError(
        f"Workers died {_ATTEMPTS} times, perhaps for lack of memory. Try fewer --jobs. "
        "With --resume, the paths that are finished are kept."
    )


def _run_part(part: Part, token: str, parcel: np.ndarray | None, code: str) -> list[np.ndarray]:
    job = _held.get(token)
    if job is None:
        if code != code_hash():
            raise InputError("A worker has another version of microsim. Install the same one on every machine.")
        assert parcel is not None
        _held.clear()
        job = _held[token] = pickle.loads(parcel.data)
    return job.run(part)


@contextmanager
def _cluster(address: str, parcel: np.ndarray) -> Iterator[None]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('--scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
        except TimeoutError:
            raise InputError(
                f"--scheduler {address} has no workers. Start some with `dask worker {address}`."
            ) from None
        try:
            with parallel_config("dask", n_jobs=-1, scatter=[parcel]):
                yield
        except (KilledWorker, OSError) as error:
            raise BrokenExecutor from error
