"""The memory that a run needs, and whether it fits."""

from gsmc_cli.cpus import available_cpus
from gsmc_cli.memory_limits import allowed_memory
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.finishing import finishes_with_chains
from gsmc_cli.target.model import Target

# Python, its libraries and the compiled kernels.
_BASE_BYTES = 400_000_000
_SCRATCH_BYTES_PER_UNIT = 300
# A particle's weights and surplus splits.
_BYTES_PER_PARTICLE = 700
# Each of these has as much: the sizes of a plan's regions, its ancestors, and its links.
_BYTES_PER_DISTRICT = 4
# A step holds parents and children. A run with chains also holds their latest records, and, while
# it is stored, its plans and a copy of them in order.
_SPLIT_COPIES = 2
_FINISHING_TIMES = 3


def estimate_memory(spec: Spec, target: Target, threads: int | None = None) -> int:
    """Bytes at the peak of one SMC run, by default with a thread for each core."""
    units = len(target.map)
    stores_trees, sampler = spec.sampler.space != "graph", spec.sampler
    plan = units * (1 + stores_trees + (target.districts > 255))
    plan += _BYTES_PER_DISTRICT * target.districts * (2 + (sampler.space == "linking_edge"))
    # The ancestors are copied once more on their way from parent to child.
    ancestors = _BYTES_PER_DISTRICT * target.districts
    per_particle = _SPLIT_COPIES * plan + ancestors + _BYTES_PER_PARTICLE
    if finishes_with_chains(target, sampler):
        per_particle *= _FINISHING_TIMES
    return (
        _BASE_BYTES
        + per_particle * spec.sampler.particles
        + _SCRATCH_BYTES_PER_UNIT * units * (threads or available_cpus())
        + int(target.map.units.memory_usage(deep=True).sum())
    )


def runs_that_fit(spec: Spec, target: Target) -> int:
    """How many runs can be in memory at once, with room to spare."""
    allowed = allowed_memory()
    return 1 if allowed is None else max(1, allowed[0] // (2 * estimate_memory(spec, target)))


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
