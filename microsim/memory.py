"""How much memory this process may use, and the one refusal for work that does not fit."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from microsim.errors import InputError

_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
#: Under a limit on a process, the first thing to fail is often a thread, or the loading of a library.
_SIGNS = ("can't start new thread", "failed to map segment", "cannot allocate memory", "failed to launch worker thread")


def check_memory(needed: float, what: str, remedy: str) -> None:
    room, whose = min(_limits())
    if needed > room:
        raise InputError(f"{what} would need about {_size(needed)} of memory, and {whose} {_size(room)}. {remedy}")


@contextmanager
def refusing_what_does_not_fit() -> Iterator[None]:
    """For what no estimate foresaw. It also serves as a decorator."""
    try:
        yield
    except (MemoryError, OSError, RuntimeError, ImportError) as error:
        lacks_memory = isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM
        if not (lacks_memory or any(sign in str(error).lower() for sign in _SIGNS)):
            raise
        raise InputError(
            "There is not enough memory for this work. Close other programs, raise any limit on this process, or make "
            "the work smaller: a run needs less with a smaller sample, fewer paths or fewer --jobs, and a file with "
            "only the rows and columns that are used."
        ) from None


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.0f} MB"


def _limits() -> Iterator[tuple[int, str]]:
    import psutil

    yield psutil.virtual_memory().total, "this machine has"
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield max(limit - taken, 0), "the limit on this process (ulimit) leaves"
        for limit in _group_limits():
            yield limit, "this container or job is limited to"


def _group_limits() -> Iterator[int]:
    """Containers and batch queues kill a process that passes these, with no error to catch."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers in ("", "memory"):
                group = Path(name.lstrip("/"))
                for each in (group, *group.parents):
                    file = _GROUPS / controllers / each / ("memory.limit_in_bytes" if controllers else "memory.max")
                    with suppress(OSError, ValueError):  # It may be absent, or say "max".
                        yield int(file.read_text())
