"""How many CPUs this process was given, which on a cluster is seldom all that the node has."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Set by Slurm, Grid Engine, PBS and LSF. A scheduler need not enforce what it grants.
_GRANTS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC")
_CONTAINER_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def _limits() -> Iterator[int]:
    yield os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        yield len(os.sched_getaffinity(0))
    for name in _GRANTS:
        with suppress(KeyError, ValueError):
            yield int(os.environ[name])
    with suppress(OSError, ValueError):  # no such file, or a quota of "max"
        quota, period = map(int, _CONTAINER_QUOTA.read_text().split())
        yield math.ceil(quota / period)


def available_cpus() -> int:
    """The default number of threads."""
    return min(limit for limit in _limits() if limit > 0)
