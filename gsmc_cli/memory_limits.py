"""How much memory this process may use, and how running out of it shows."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# What the loader of shared libraries says, and Arrow of its threads, when no addresses are left.
_NO_ROOM = ("failed to map segment", "cannot map zero-fill pages", "Failed to launch worker thread")
_OF_TASKS: ContextVar[int | None] = ContextVar("memory of tasks", default=None)


def allowed_memory() -> tuple[int, str] | None:
    """The lowest limit on this process's memory, in bytes, and what sets it."""
    return (size, "each Slurm task") if (size := _OF_TASKS.get()) else min(_limits())


@contextmanager
def planning_for(size: int | None) -> Iterator[None]:
    """Judge what fits by the memory of the tasks that this process submits, not by its own."""
    token = _OF_TASKS.set(size)
    try:
        yield
    finally:
        _OF_TASKS.reset(token)


def explain_shortage(error: BaseException | None) -> str | None:
    """A message with a remedy, if `error` or one that led to it came of too little memory."""
    ulimit = min(_ulimits(), default=None)
    remedy = "Ask for more memory, or use fewer particles or --threads."
    if ulimit is not None:
        remedy = (
            f"The shell's ulimit allows {ulimit / 2**20:,.0f} MiB, and counts what libraries and "
            "threads reserve but never use.\nRaise it (ulimit -v, -d), or use fewer particles or "
            "--threads."
        )
    while error is not None:
        if isinstance(error, RuntimeError) and "can't start new thread" in str(error):
            return f"cannot start a thread: out of memory, or of processes (ulimit -u). {remedy}"
        if (
            isinstance(error, MemoryError)
            or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
            # Without a ulimit, the same words mean a disk that forbids running programs.
            or (ulimit is not None and any(words in str(error) for words in _NO_ROOM))
        ):
            return f"out of memory. {remedy}"
        error = error.__cause__ or error.__context__
    return None


def _ulimits() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit


def _limits() -> Iterator[tuple[int, str]]:
    import psutil

    yield psutil.virtual_memory().total, "this machine"
    for limit in _ulimits():
        yield limit, "the shell's ulimit"
    per_node = _whole(os.environ.get("SLURM_MEM_PER_NODE"))
    cpus = _whole(os.environ.get("SLURM_CPUS_ON_NODE"))
    # A job has only one of the two. If both are set, one was inherited from the job that submitted
    # this one, and nothing says which. The control group below holds the true limit, if any.
    if megabytes := max(per_node, _whole(os.environ.get("SLURM_MEM_PER_CPU")) * cpus):
        yield megabytes * 2**20, "the Slurm job"
    for limit in cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")):
        yield limit, "the container or job (its cgroup)"


def cgroup_limits(membership: Path, root: Path) -> Iterator[int]:
    """The memory limits of this process's control group and of each above it, version 1 or 2."""
    for line in _contents(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        top, name = (
            (root / "memory", "memory.limit_in_bytes") if controllers else (root, "memory.max")
        )
        inner = Path(group.lstrip("/"))
        for folder in (inner, *inner.parents):
            if limit := _whole(_contents(top / folder / name).strip()):
                yield limit


def _contents(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _whole(text: str | None) -> int:
    return int(text) if text and text.isdecimal() else 0
