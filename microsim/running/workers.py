"""Running the parts of a plan through joblib: in threads, in processes, or on a Dask cluster."""

import os
import pickle
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
from joblib import Parallel, cpu_count, delayed, parallel_config

from microsim.errors import InputError, note
from microsim.running.fingerprint import code_hash
from microsim.running.plan import Part, Plan

#: Told a label, the paths done and the paths in all.
Progress = Callable[[str, int, int], None]

#: Person-years below which starting processes would take longer than the work. They then stay for later runs.
_WORTH_STARTING, _WORTH_USING = 400e6, 20e6
#: Agents of a custom process, and a path on expected values, cost about so many compiled person-years.
_SLOWDOWN_OF_AGENTS, _WORK_OF_A_RECURSION = 100, 1e6
#: People from which threads share one copy of the population. Its blocks are large, so the GIL is seldom held.
_TOO_LARGE_TO_COPY = 2_000_000
_ATTEMPTS, _CONNECT_SECONDS, _WAIT_FOR_WORKERS_SECONDS = 3, 5, 30


@dataclass
class _ThisProcess:
    #: The work done so far, which tells a search of many small runs from one small run.
    work: float = 0.0
    #: In a worker: the plan last received, and its token.
    plan: tuple[str, Plan] | None = None


_here = _ThisProcess()


@dataclass(frozen=True)
class Workers:
    """Where paths run, and whom to tell how far they are."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(f"--jobs {self.jobs}: give 1 or more, or leave it out to use every core.")

    def run(self, plan: Plan, parts: Sequence[Part]) -> Generator[np.ndarray, None, None]:
        """Each part's result, in order."""
        jobs = min(self.jobs if self.jobs and self.jobs > 0 else cpu_count(), len(parts))
        if self.scheduler:
            yield from _run_elsewhere(plan, parts, lambda parcel: _cluster(str(self.scheduler), parcel))
        elif jobs > 1 and _processes_pay(plan, parts):
            yield from _run_elsewhere(plan, parts, lambda _: parallel_config("loky", n_jobs=jobs))
        else:
            with parallel_config("threading", n_jobs=jobs):
                yield from _in_order(delayed(plan.run)(part) for part in parts)


def _processes_pay(plan: Plan, parts: Sequence[Part]) -> bool:
    choice = os.environ.get("MICROSIM_WORKERS")
    if choice not in (None, "", "threads", "processes"):
        raise InputError(f"MICROSIM_WORKERS is '{choice}'. Set it to threads or processes, or remove it.")
    if choice:
        return choice == "processes"
    work = sum(len(part.paths) for part in parts if part.blocks.start == 0) * _WORK_OF_A_RECURSION
    if plan.population is not None:
        if len(plan.population) >= _TOO_LARGE_TO_COPY:
            return False
        slowdown = 1 if all(process.separable for process in plan.processes) else _SLOWDOWN_OF_AGENTS
        work *= max(len(plan.population), 20_000) * (len(plan.scenario.years) - 1) * slowdown / _WORK_OF_A_RECURSION
    _here.work += work
    return _here.work >= _WORTH_STARTING and work >= _WORTH_USING


def _in_order(tasks: Iterator[Any]) -> Iterator[np.ndarray]:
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
    plan: Plan, parts: Sequence[Part], backend: Callable[[np.ndarray], AbstractContextManager[Any]]
) -> Iterator[np.ndarray]:
    """Send the plan once to each worker. If one dies, carry on from the first part that is not done."""
    # As an array, joblib maps it into local workers' memory and Dask broadcasts it.
    parcel, token = np.frombuffer(cloudpickle.dumps(plan), np.uint8), uuid.uuid4().hex
    done = 0
    for _ in range(_ATTEMPTS):
        try:
            with backend(parcel):
                for result in _in_order(delayed(_run_part)(parcel, token, code_hash(), part) for part in parts[done:]):
                    done += 1
                    yield result
            return
        except (BrokenExecutor, CancelledError):
            note("A worker died. Its paths were simulated again, which changes no number.")
    raise InputError(
        f"Workers died {_ATTEMPTS} times, perhaps for lack of memory. Try fewer --jobs. "
        "With --resume, the paths that are finished are kept."
    )


def _run_part(parcel: np.ndarray, token: str, code: str, part: Part) -> np.ndarray:
    if code != code_hash():
        raise InputError("A worker has another version of microsim. Install the same one on every machine.")
    held = _here.plan
    if held is None or held[0] != token:
        held = _here.plan = (token, pickle.loads(parcel.data))
    return held[1].run(part)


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
