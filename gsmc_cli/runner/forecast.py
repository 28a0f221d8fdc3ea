"""Predicting the time of a sample from its pilot."""

from collections.abc import Callable
from dataclasses import dataclass

from gsmc_cli.cpus import available_cpus
from gsmc_cli.ensemble.parents import open_parent, plans_on
from gsmc_cli.sampler.request import Request
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.model import Target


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
    """With `sampler.until`, this is the time up to the first round that is judged."""
    from gsmc_cli.sampler.kernels import compile_kernels
    from gsmc_cli.sampler.pilot.choice import first_design

    compile_kernels(lambda: note("Compiling the sampler, which happens only once."))
    note("Making a pilot.")
    threads, parents = available_cpus(), None
    if spec.parent_ensemble:
        parents = plans_on(target.map, open_parent(spec, target.map, 1), 1)
    request = Request(target, spec.sampler.model_copy(update={"seed": spec.sampler.seed or 0}))
    design, round = first_design(request, threads, parents)
    per_run = design.total(design.cpu_seconds, round)
    total = per_run * spec.sampler.runs
    return Prediction(design.pilot.particles, per_run, total, threads, total / threads)
