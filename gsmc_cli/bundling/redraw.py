"""Drawing a bundle's plans again, from its stored map, seed and design."""

import time
from collections.abc import Iterator
from itertools import chain, zip_longest
from pathlib import Path

import numpy as np

from gsmc_cli.bundling.pack import copy_ensemble
from gsmc_cli.ensemble.folder import Ensemble, open_ensemble
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.runner.clock import Clock
from gsmc_cli.runner.job import Job, Reporter
from gsmc_cli.runner.one_run import Round, draw_run
from gsmc_cli.runner.sampling import get_ready
from gsmc_cli.runner.signals import Stop
from gsmc_cli.sampler.request import Request
from gsmc_cli.target.model import Target


def why_not(ensemble: Ensemble) -> str | None:
    """Why its plans cannot be drawn again, if they cannot."""
    if ensemble.manifest.imported:
        return "another tool made them"
    if ensemble.kind == "optimized":
        return "they are those of a search"
    first = min((design.first_round for design in ensemble.designs()), default=None)
    if first is None or min(ensemble.rounds().values()) < first:
        return "an earlier version of gsmc drew them, and stored no design"
    return None


def redrawn_differences(
    ensemble: Ensemble, target: Target, folder: Path, threads: int, reporter: Reporter
) -> Iterator[str]:
    """Each run is taken straight to the round that it reached, so no verdict or clock has a say."""
    copy_ensemble(ensemble.layout, Layout(folder), with_runs=False)
    again, spec = open_ensemble(folder), ensemble.spec
    get_ready(again, spec, reporter)
    settings = spec.sampler.model_copy(update={"seed": ensemble.manifest.seed})
    request, job = Request(target, settings, ensemble.kind, spec.chain), Job(ensemble.kind)
    clock = Clock(again, None, time.process_time())
    for run, number in ensemble.rounds().items():
        reporter.note(f"drawing run {run} again")
        design = [each for each in ensemble.designs() if each.first_round <= number][-1]
        round = Round(again, request, design, number, threads, job, clock, may_go_on=False)
        draw_run(round, run, Stop(), reporter)
        for draw, (old, new) in enumerate(
            zip_longest(_plans(ensemble, run), _plans(again, run)), 1
        ):
            if old is None or new is None or not np.allclose(old, new, rtol=1e-9, atol=0):
                yield f"run {run} comes out otherwise when it is drawn again, from draw {draw} on."
                break


def _plans(ensemble: Ensemble, run: int) -> Iterator[np.ndarray]:
    """A row for each plan, with its districts, their seats and its weight."""
    batches = (np.column_stack([p.assignment, p.seats, p.weight]) for p in ensemble.plans(run))
    return chain.from_iterable(batches)
