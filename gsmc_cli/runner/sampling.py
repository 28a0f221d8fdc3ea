"""From a spec to a finished ensemble: what `gsmc sample` and `gsmc chain` do."""

import math
import time
from dataclasses import dataclass
from importlib.metadata import version

from gsmc_cli.cpus import available_cpus
from gsmc_cli.ensemble.create import abandon
from gsmc_cli.ensemble.design import Design
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.manifest import FORMAT_VERSION, upgrade_manifest
from gsmc_cli.errors import InputError, OutOfTimeError
from gsmc_cli.runner.checks import check_spec
from gsmc_cli.runner.clock import Clock
from gsmc_cli.runner.job import Job, Reporter
from gsmc_cli.runner.one_run import Round
from gsmc_cli.runner.piloting import freeze_design
from gsmc_cli.runner.run_queue import discard_spent_work, draw_runs
from gsmc_cli.runner.signals import Stop
from gsmc_cli.runner.until import Planner, reachable_goal
from gsmc_cli.sampler.request import Request
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.memory import runs_that_fit
from gsmc_cli.target.model import Target
from gsmc_cli.text import counted, listing


@dataclass(frozen=True)
class Outcome:
    ensemble: Ensemble
    # Why sampling stopped before `sampler.until` was met, and the remedy.
    shortfall: str | None


def sample_ensemble(
    spec: Spec, job: Job, stop: Stop, reporter: Reporter, began: float | None = None
) -> Outcome:
    """Draw the runs that the ensemble lacks, and then as many rounds as `sampler.until` needs.

    `began` is the CPU time of the process when the command started, if that was before now.
    """
    began = time.process_time() if began is None else began
    wanted = _wanted_runs(spec, job)
    checked = stop.wait_for(
        lambda: check_spec(spec, job, reporter, particles_here=job.kind == "smc")
    )
    target, ensemble = checked.target, stop.wait_for(checked.create_ensemble)
    stop.wait_for(lambda: _check_finished_runs(ensemble, wanted, reporter))
    goal = reachable_goal(spec, job.kind, ensemble.spec.sampler.runs, reporter)
    threads, clock = job.threads or available_cpus(), Clock(ensemble, spec.sampler.goal, began)
    planner = Planner(ensemble, spec, target, goal, threads, clock, reporter)
    settings = spec.sampler.model_copy(update={"seed": ensemble.manifest.seed})
    request = Request(target, settings, job.kind, spec.chain)

    has_drawn = False
    try:
        while True:
            coming = stop.wait_for(planner.next_round)
            shortfall, runs = coming.shortfall, [r for r in coming.runs if job.run in (None, r)]
            if not runs:
                break
            if not has_drawn:
                with clock.stopped():
                    stop.wait_for(lambda: get_ready(planner.ensemble, spec, reporter))
            has_drawn = True
            if coming.brief:
                freeze_design(ensemble, request, coming, threads, clock, stop, reporter)
                continue
            if goal and coming.round and ensemble.manifest.format_version < FORMAT_VERSION:
                ensemble = Ensemble(ensemble.path, upgrade_manifest(ensemble.layout), ensemble.spec)
            design, may_go_on = coming.designs[-1], goal is not None
            at_once = _runs_at_once(spec, job, target, design, min(threads, len(runs)))
            each = math.ceil(threads / at_once)
            reporter.begin(spec, runs)
            round = Round(ensemble, request, design, coming.round, each, job, clock, may_go_on)
            draw_runs(round, runs, at_once, stop, reporter)
            if not may_go_on or job.run is not None:
                break
    except OutOfTimeError as error:
        abandon(ensemble.path)
        kept = "What was stored is kept, and unfinished runs will resume."
        reason = f"sampler.until is not met. {kept} {error.refusals}".strip()
        shortfall = f"{reason}\n{clock.more_time()}"
    finally:
        if has_drawn:
            clock.save()
    if not has_drawn and not shortfall:
        reporter.note(f"nothing to draw: {counted(len(wanted), 'run')} asked for and finished")
    return Outcome(ensemble, shortfall)


def _runs_at_once(spec: Spec, job: Job, target: Target, design: Design, most: int) -> int:
    """Splits use every thread, but a chain can use only one, and a run may have few chains."""
    if job.kind == "chain":
        return most
    return min(most, runs_that_fit(spec, target)) if design.chains else 1


def _wanted_runs(spec: Spec, job: Job) -> range:
    if job.threads is not None and job.threads < 1:
        raise InputError(f"threads must be at least 1, not {job.threads}.")
    runs = spec.sampler.runs
    if job.run is None:
        return range(1, runs + 1)
    if not 1 <= job.run <= runs:
        remedy = f"\nAdd --set sampler.runs={job.run} to have more." if job.run > runs else ""
        raise InputError(f"there is no run {job.run}: the spec has runs 1 to {runs}.{remedy}")
    return range(job.run, job.run + 1)


def _check_finished_runs(ensemble: Ensemble, wanted: range, reporter: Reporter) -> None:
    """A run counts as finished only if its files are the ensemble's own."""
    for run in sorted(set(ensemble.runs).intersection(wanted)):
        ensemble.count_plans(run)
        ensemble.steps(run)
        discard_spent_work(ensemble, run)
    if strays := ensemble.stray_files:
        reporter.warn(
            f"{listing(map(str, strays))}: not among the ensemble's runs. "
            "Move such files out of plans/, or other programs will read them as plans."
        )


def get_ready(ensemble: Ensemble, spec: Spec, reporter: Reporter) -> None:
    """Import and compile the sampler, which a finished ensemble has no need of."""
    from gsmc_cli.sampler.kernels import compile_kernels

    if spec.sampler.seed is None:
        reporter.note(f"the seed is {ensemble.manifest.seed}")
    if (first := ensemble.manifest.versions["gsmc"]) != version("gsmc"):
        reporter.warn(
            f"the ensemble was begun by gsmc {first}. Its new runs have the same target, but "
            "no one version will reproduce them all from the seed."
        )
    compile_kernels(
        lambda: reporter.note("compiling the sampler, which takes about a minute the first time")
    )
