"""Predicting the time of a sample from a short run."""

from collections.abc import Callable
from dataclasses import dataclass

from gsmc_cli.cpus import available_cpus
from gsmc_cli.ensemble.parents import open_parent, plans_on
from gsmc_cli.sampler.picks import first_nested_round, picks_in
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.settings import ROUND_GROWTH
from gsmc_cli.target.model import Target

_FIRST_PARTICLES = 16
_FIRST_PARENTS = 4
_GROWTH = 5
# A shorter pilot mostly measures the costs that do not grow with the particles.
_ENOUGH_SECONDS = 1.0


@dataclass(frozen=True)
class Prediction:
    """The fields of `pilot` in the JSON of `gsmc check`."""

    particles: int
    cpu_seconds_per_run: float
    cpu_seconds: float
    threads: int
    # Of the whole sample on those threads, if none of them idles.
    seconds: float


def predict_time(spec: Spec, target: Target, note: Callable[[str], None]) -> Prediction:
    """Draw a run of few particles, more until it is long enough to time, and scale up its time.

    A finishing stage is timed by its first splits, since the effort of its rounds is set by theirs.
    With `sampler.until`, this is the time up to the first round that is judged.
    """
    from gsmc_cli.sampler.choice import draw
    from gsmc_cli.sampler.kernels import compile_kernels
    from gsmc_cli.sampler.smc.budget import first_batch, first_round

    compile_kernels(lambda: note("Compiling the sampler, which happens only once."))
    wanted, threads = spec.sampler.particles, available_cpus()
    times = 1.0
    parents, first = None, _FIRST_PARTICLES
    if spec.parent_ensemble:
        parents = plans_on(target.map, open_parent(spec, target.map, 1), 1)
        wanted, first = picks_in(spec.sampler, first_nested_round(spec.sampler)), _FIRST_PARENTS
    elif last := first_round(target, spec.sampler):
        wanted, times = first_batch(target, spec.sampler), 2 * ROUND_GROWTH ** (last - 1)
    particles = min(first, wanted)
    timed = [(0, 0.0)]
    while True:
        note(f"Pilot: drawing {particles:,} plans.")
        changes = {"particles": particles, "seed": spec.sampler.seed or 0}
        settings = spec.sampler.model_copy(update=changes)
        _, steps = draw(target, settings, 1, threads, round=None if parents else 0, parents=parents)
        timed.append((particles, sum(step.cpu_seconds for step in steps)))
        if particles == wanted or timed[-1][1] >= _ENOUGH_SECONDS:
            break
        particles = min(particles * _GROWTH, wanted)
    per_run = times * extrapolate(timed[-2], timed[-1], wanted)
    total = per_run * spec.sampler.runs
    return Prediction(particles, per_run, total, threads, total / threads)


def extrapolate(smaller: tuple[int, float], larger: tuple[int, float], particles: int) -> float:
    """The seconds for so many particles, on the line through two pilots' (particles, seconds).

    Noise is not allowed to put more than half of the larger pilot down to fixed costs.
    """
    slope = (larger[1] - smaller[1]) / (larger[0] - smaller[0])
    return larger[1] + max(slope, larger[1] / larger[0] / 2) * (particles - larger[0])
