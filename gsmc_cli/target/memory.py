"""The memory that a run needs, and whether it fits."""

from gsmc_cli.cpus import available_cpus
from gsmc_cli.memory_limits import allowed_memory
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.model import Target

# Python, its libraries and the compiled kernels.
_BASE_BYTES = 400_000_000
_SCRATCH_BYTES_PER_UNIT = 300
# A particle's weights and surplus splits, and the sizes of its regions.
_BYTES_PER_PARTICLE = 700
_BYTES_PER_DISTRICT = 8


def estimate_memory(spec: Spec, target: Target, threads: int | None = None) -> int:
    """Bytes at the peak of one SMC run, by default with a thread for each core."""
    units = len(target.map)
    per_unit = (2 if spec.sampler.space == "graph" else 4) + (2 if target.districts > 255 else 0)
    per_particle = per_unit * units + _BYTES_PER_DISTRICT * target.districts + _BYTES_PER_PARTICLE
    return (
        _BASE_BYTES
        + per_particle * spec.sampler.particles
        + _SCRATCH_BYTES_PER_UNIT * units * (threads or available_cpus())
        + int(target.map.units.memory_usage(deep=True).sum())
    )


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
