"""From a spec to a finished ensemble: what `gsmc sample` and `gsmc chain` do."""

import math
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version

from gsmc_cli.analysis.results import Verdict
from gsmc_cli.cpus import available_cpus
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.manifest import FORMAT_VERSION, upgrade_manifest
from gsmc_cli.errors import InputError
from gsmc_cli.runner.checks import check_spec
from gsmc_cli.runner.job import Job, Reporter
from gsmc_cli.runner.one_run import Round
from gsmc_cli.runner.run_queue import discard_spent_work, draw_runs
from gsmc_cli.runner.signals import Stop
from gsmc_cli.runner.until import NextRound, next_round, reachable_goal
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.memory import runs_that_fit
from gsmc_cli.target.model import Target
from gsmc_cli.text import counted, listing


@dataclass(frozen=True)
class Outcome:
    ensemble: Ensemble
    # Why sampling stopped before `sampler.until` was met, and the remedy.
    shortfall: str | None


def sample_ensemble(spec: Spec, job: Job, stop: Stop, reporter: Reporter) -> Outcome:
    """Draw the runs that the ensemble lacks, and then as many rounds as `sampler.until` needs."""
    wanted = _wanted_runs(spec, job)
    checked = stop.wait_for(
        lambda: check_spec(spec, job, reporter, particles_here=job.kind == "smc")
    )
    target, ensemble = checked.target, stop.wait_for(checked.create_ensemble)
    stop.wait_for(lambda: _check_finished_runs(ensemble, wanted, reporter))
    goal = reachable_goal(spec, job.kind, ensemble.spec.sampler.runs, reporter)
    threads = job.threads or available_cpus()

    def decide() -> NextRound:
        return next_round(ensemble, spec, target, goal, lambda: judge(ensemble, threads), reporter)

    has_drawn = False
    while True:
        coming = stop.wait_for(decide)
        runs = [run for run in coming.runs if job.run in (None, run)]
        if not runs:
            break
        if not has_drawn:
            stop.wait_for(partial(get_ready, ensemble, spec, reporter))
        if goal and coming.round and ensemble.manifest.format_version < FORMAT_VERSION:
            ensemble = Ensemble(ensemble.path, upgrade_manifest(ensemble.layout), ensemble.spec)
        at_once = _runs_at_once(spec, job, target, coming.round, min(threads, len(runs)))
        each = math.ceil(threads / at_once)
        reporter.begin(spec, runs)
        round = Round(ensemble, spec, target, coming.round, each, job, goal is not None)
        draw_runs(round, runs, at_once, stop, reporter)
        has_drawn = True
        if goal is None or job.run is not None:
            break
    if not has_drawn and not coming.shortfall:
        reporter.note(f"nothing to draw: {counted(len(wanted), 'run')} asked for and finished")
    return Outcome(ensemble, coming.shortfall)


def judge(ensemble: Ensemble, threads: int) -> Verdict:
    from gsmc_cli.analysis.convergence.assess import assess

    return assess(ensemble, threads=threads)


def _runs_at_once(spec: Spec, job: Job, target: Target, round: int, most: int) -> int:
    """Splits use every thread, but a chain can use only one, and a run may have few chains."""
    if job.kind == "chain":
        return most
    if spec.parent_ensemble:
        return min(most, runs_that_fit(spec, target))
    return min(most, runs_that_fit(spec, target)) if round and spec.sampler.can_finish else 1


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
