"""The memory that a run needs, and the memory that this process may use."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from gsmc_cli.cpus import available_cpus
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.model import Target

# Python, its libraries and the compiled kernels.
_BASE_BYTES = 400_000_000
_SCRATCH_BYTES_PER_UNIT = 300


def estimate_memory(spec: Spec, target: Target, threads: int | None = None) -> int:
    """Bytes at the peak of one SMC run, by default with a thread for each core."""
    units = len(target.map)
    per_unit = (2 if spec.sampler.space == "graph" else 4) + (2 if target.districts > 255 else 0)
    return (
        _BASE_BYTES
        + per_unit * units * spec.sampler.particles
        + _SCRATCH_BYTES_PER_UNIT * units * (threads or available_cpus())
        + int(target.map.units.memory_usage(deep=True).sum())
    )


def allowed_memory() -> tuple[int, str] | None:
    """The lowest limit on this process's memory, in bytes, and what sets it."""
    return min(_limits(), default=None)


def size_in_words(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


def memory_fault(spec: Spec, target: Target) -> str | None:
    """Why a run cannot fit in memory, if it cannot."""
    needed, allowed = estimate_memory(spec, target), allowed_memory()
    if allowed is None or needed <= allowed[0]:
        return None
    one = spec.sampler.model_copy(update={"particles": 1})
    least = estimate_memory(spec.model_copy(update={"sampler": one}), target)
    fault = (
        f"{spec.sampler.particles:,} particles on {len(target.map):,} units need about "
        f"{size_in_words(needed)} of memory, but {allowed[1]} allows {size_in_words(allowed[0])}."
    )
    if least >= allowed[0]:
        return f"{fault} Ask for more memory."
    fitting = spec.sampler.particles * (allowed[0] - least) * 9 // (10 * (needed - least))
    return (
        f"{fault} Ask for more, or draw more runs of fewer particles:\n"
        f"  --set sampler.particles={max(fitting, 1)}"
    )


def _limits() -> Iterator[tuple[int, str]]:
    if sys.platform != "win32":
        import resource

        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "this machine"
        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit, "the shell's ulimit"
    per_node = _whole(os.environ.get("SLURM_MEM_PER_NODE"))
    cpus = _whole(os.environ.get("SLURM_CPUS_ON_NODE"))
    if megabytes := per_node or _whole(os.environ.get("SLURM_MEM_PER_CPU")) * cpus:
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
