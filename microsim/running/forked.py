"""A joblib back end whose workers are forks of this process, for Linux.

They start at once, with the kernels loaded and the population shared. Joblib's own forking back end would wait
for ever on a worker that dies, and cannot hand over results as they come.
"""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any

from joblib import ParallelBackendBase


def _begin(hold: Callable[[], None]) -> None:
    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    # The parent answers Ctrl-C. If it is killed, its forks must not live on with its lock on the run folder.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    hold()


class ForkBackend(ParallelBackendBase):
    """`hold` is called in each worker as it starts. It is inherited, so nothing that it refers to is copied."""

    supports_retrieve_callback = True

    def __init__(self, hold: Callable[[], None]) -> None:
        super().__init__()
        self._hold = hold

    def effective_n_jobs(self, n_jobs: int) -> int:
        return n_jobs

    def configure(self, n_jobs: int = 1, parallel: Any = None, **_: Any) -> int:
        self.parallel = parallel
        self._pool = ProcessPoolExecutor(n_jobs, multiprocessing.get_context("fork"), _begin, (self._hold,))
        with warnings.catch_warnings():
            # Python warns of forking beside other threads. Ours draw progress, and hold nothing that a worker needs.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._pool.submit(int).result()
        return n_jobs

    def submit(self, func: Callable[[], Any], callback: Any = None) -> Future:
        try:
            future = self._pool.submit(func)
        except RuntimeError as error:  # The pool is broken. Joblib hears of that only through a future.
            future = Future()
            future.set_exception(error)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Future) -> Any:
        return future.result()

    def abort_everything(self, ensure_ready: bool = True) -> None:
        # Before Python 3.14 there is no public way to stop workers that are busy.
        for worker in list((self._pool._processes or {}).values()):
            worker.kill()

    def terminate(self) -> None:
        self._pool.shutdown()
