"""How the sampler's estimates of cut edges approach the exact ones as the runs grow."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gsmc_cli.analysis.convergence.rhat import rhat
from gsmc_cli.arrays import Floats
from gsmc_cli.validation.trials import CaseResult, draw_runs


@dataclass(frozen=True, eq=False)
class Series:
    """One sampler at each sample size."""

    moves: bool
    # Shape (sizes, runs, numbers of cut edges).
    histograms: Floats
    # Of whether a plan has the median number of cut edges.
    rhat: Floats


@dataclass(frozen=True, eq=False)
class Convergence:
    sizes: list[int]
    median: int
    series: list[Series]


def sample_sizes(particles: int) -> list[int]:
    """Three to a power of ten, from 10 up to `particles`."""
    steps = range(3, math.ceil(3 * math.log10(particles) - 0.2))
    return [*(round(10 ** (step / 3)) for step in steps), particles]


def study_convergence(result: CaseResult, threads: int, note: Callable[[str], None]) -> Convergence:
    """Run the case's first sampler, without moves and with them, at each sample size."""
    case, probability = result.case, result.exact.probability_by_cuts
    first = case.samplers[0]
    sizes = sample_sizes(first.particles)
    median = int(np.searchsorted(np.cumsum(probability), 0.5))
    accepts = next((other.mcmc_accepts for other in case.samplers if other.mcmc_accepts), "auto")
    series = []
    for moves in (False, True):
        note(f"{case.name}: drawing runs for the figures, {'with' if moves else 'without'} moves")
        histograms, rhats = [], []
        for index, size in enumerate(sizes):
            # Other seeds keep the sizes, and the verdict's runs, independent of each other.
            seed = (first.seed or 0) ^ (1 + moves + 2 * index)
            changes = {"particles": size, "mcmc_accepts": accepts if moves else 0, "seed": seed}
            runs = draw_runs(case.target, first.model_copy(update=changes), threads, case.parents)
            histograms.append(runs.histograms(len(probability)))
            hits = [(cuts == median).astype(np.float64) for cuts in runs.cuts]
            rhats.append(rhat(hits, [run.weight for run in runs.plans]))
        series.append(Series(moves, np.array(histograms), np.array(rhats)))
    return Convergence(sizes, median, series)
