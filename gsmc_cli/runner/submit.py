"""Spreading an ensemble's missing runs over a Slurm job array."""

import math
import os
import shutil
import signal
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from gsmc_cli.ensemble.create import COMMANDS, abandon, preview_ensemble
from gsmc_cli.ensemble.files import storing, whole_file
from gsmc_cli.ensemble.folder import open_ensemble
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.errors import InputError
from gsmc_cli.runner.checks import check_spec
from gsmc_cli.runner.clock import Clock
from gsmc_cli.runner.job import CHECKPOINT_SECONDS, Job, Reporter
from gsmc_cli.runner.sbatch import ArrayRefusedError, QueuedJob, most_array_tasks, queue
from gsmc_cli.runner.slurm_script import (
    Resources,
    array_script,
    diagnose_script,
    log_folder,
    megabytes,
    status_folder,
)
from gsmc_cli.runner.until import NextRound, Planner, reachable_goal
from gsmc_cli.spec.load import dump_spec
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.memory import estimate_memory
from gsmc_cli.target.model import Target

# Compiling the kernels and drawing the report each need about this much, whatever the map.
_LEAST_MEGABYTES = 2048
_MEMORY_MARGIN = 1.5
# A number, and its copy while runs are pooled.
_BYTES_PER_STATISTIC = 16


@dataclass(frozen=True)
class Submission:
    folder: Path
    runs: list[int]
    array_script: str
    diagnose_script: str
    # Why there are no runs to submit although `sampler.until` is not met.
    shortfall: str | None


def plan_submission(
    spec: Spec,
    job: Job,
    resources: Resources,
    max_running: int | None,
    reporter: Reporter,
    *,
    dry_run: bool,
    after_round: int | None = None,
) -> Submission:
    """Check everything that can be checked here, and make the folder unless this is a dry run.

    With `sampler.until`, the job that follows an array submits the next, giving `after_round`.
    """
    began = time.process_time()
    if not dry_run and shutil.which("sbatch") is None:
        raise InputError(
            "sbatch is not on the PATH, so this is not a Slurm login node.\n"
            "--dry-run prints the script, and `gsmc sample --run I` serves other schedulers."
        )
    checked = check_spec(spec, job, reporter, particles_here=False)
    target, threads = checked.target, job.threads or 1
    if (given_memory := resources.memory) is None:
        resources = replace(resources, memory=_size(estimate_memory(spec, target, threads)))

    folder = job.folder(spec).absolute()
    finished = preview_ensemble(folder, checked.spec, target.map, job.kind)
    # A script that cannot be written is refused before the folder is made.
    megabytes(resources.diagnose_memory)
    array_script(folder, [1], [], "", threads, max_running, resources)
    ensemble = None if dry_run else checked.create_ensemble()
    ensemble = ensemble or (open_ensemble(folder) if finished else None)
    runs = max(spec.sampler.runs, ensemble.spec.sampler.runs if ensemble else 0)
    goal = reachable_goal(spec, job.kind, runs, reporter)
    if ensemble is None:
        coming = NextRound(0, list(range(1, runs + 1)))
    else:
        clock = Clock(ensemble, spec.sampler.goal, began)
        # Tasks that have failed once would be queued for ever.
        if after_round is None or min(map(ensemble.round_of, range(1, runs + 1))) >= after_round:
            coming = Planner(ensemble, spec, target, goal, threads, clock, reporter).next_round()
        else:
            coming = NextRound(after_round, [], _unfinished(after_round, clock))
        if coming.runs and not dry_run:
            clock.save()

    options = ["--allow-code"] if job.allow_code else []
    if job.checkpoint_every != CHECKPOINT_SECONDS:
        options += ["--checkpoint-every", f"{job.checkpoint_every:g}"]
    # A task that waited in the queue must not undo a later change to `analysis`.
    command = [COMMANDS[job.kind], "--keep-analysis", *options]
    sampler = spec.sampler.model_copy(update={"runs": runs} if goal else {})
    text = dump_spec(spec.model_copy(update={"output": None, "sampler": sampler}))
    # These hold back the first array, and all that follows waits for it.
    again, later = [], resources.without("hold", "begin", "dependency")
    judging = _size(_judging_memory(spec, target, runs, job))
    # A cluster that grants the tasks their memory grants this job no more than that.
    if given_memory and megabytes(judging) > megabytes(given_memory) > 0:
        judging = given_memory
    judging_job = replace(later.without("mem"), memory=resources.diagnose_memory or judging)
    if goal:
        again = ["submit", *options, *_submit_options(job, later, max_running)]
        again += [f"--after-round={coming.least}", f"--output={folder}", "-"]
    return Submission(
        folder,
        coming.runs,
        array_script(folder, coming.runs, command, text, threads, max_running, resources),
        diagnose_script(folder, judging_job, again, text),
        coming.shortfall,
    )


def _unfinished(round: int, clock: Clock) -> str:
    if clock.spent > clock.allowed:
        return f"sampler.until is not met, and unfinished runs will resume.\n{clock.more_time()}"
    return f"some runs did not finish round {round}. See their logs, and submit again."


def _size(needed: int) -> str:
    return f"{max(math.ceil(_MEMORY_MARGIN * needed / 2**20), _LEAST_MEGABYTES)}M"


def _judging_memory(spec: Spec, target: Target, runs: int, job: Job) -> int:
    """Bytes. Diagnosing holds the statistics of every stored plan, but few of the plans."""
    plans = runs * (spec.chain.draws if job.kind == "chain" else spec.sampler.particles)
    one = spec.model_copy(update={"sampler": spec.sampler.model_copy(update={"particles": 1})})
    # About so many of each district, and a few times as many of the whole plan.
    statistics = 10 + 2 * len(spec.analysis.elections) + len(spec.analysis.groups)
    per_plan = _BYTES_PER_STATISTIC * statistics * (target.districts + 5)
    return 2 * estimate_memory(one, target, 1) + plans * per_plan


def _submit_options(job: Job, resources: Resources, max_running: int | None) -> list[str]:
    """The options of `gsmc submit` that ask for the same again."""
    values = {
        "threads": job.threads,
        "time": resources.time,
        "memory": resources.memory,
        "diagnose-memory": resources.diagnose_memory,
        "partition": resources.partition,
        "account": resources.account,
        "max-running": max_running,
        "max-requeues": resources.max_requeues,
    }
    return [
        *(f"--{name}={value}" for name, value in values.items() if value is not None),
        *(f"--sbatch={option}" for option in resources.extra),
        *(["--chain"] if job.kind == "chain" else []),
    ]


def submit_jobs(submission: Submission, reporter: Reporter) -> Iterator[str]:
    """The ids of the array and then of the job that diagnoses it, each as soon as it is queued."""
    folder = submission.folder
    with storing(statuses := status_folder(folder)):
        shutil.rmtree(statuses, ignore_errors=True)
        statuses.mkdir(parents=True, exist_ok=True)
        for run in submission.runs:  # A task that leaves no word was cancelled or killed.
            (statuses / str(run)).write_text(f"{128 + signal.SIGTERM}\n")
    try:
        array = _queue(folder, "runs", submission.array_script, [], reporter)
    except InputError as refusal:
        abandon(folder)
        if isinstance(refusal, ArrayRefusedError):
            raise InputError(f"{refusal}\n{_array_remedy(submission.runs[-1])}") from None
        raise
    yield array.id
    if array.cluster:
        reporter.note(f"the jobs are on {array.cluster}: see squeue --clusters={array.cluster}")
    # It runs even if some tasks fail: diagnose reports on the finished runs, and names the rest.
    after = array.awaiting_options()
    try:
        yield _queue(folder, "diagnose", submission.diagnose_script, after, reporter).id
    except InputError as refusal:
        raise InputError(
            f"{refusal}\nThe array {array.id} is queued, but nothing will follow it. Once it has "
            "ended, submit again. If no run is then left, `gsmc diagnose` writes the report."
        ) from None


def _queue(
    folder: Path, name: str, script: str, options: list[str], reporter: Reporter
) -> QueuedJob:
    path = log_folder(folder) / f"{name}.sbatch"
    with whole_file(path, Layout(folder).work / "slurm") as stream:
        stream.write(os.fsencode(script))
    job = queue(path, options)
    if job.remarks:
        reporter.note(job.remarks)
    return job


def _array_remedy(last_run: int) -> str:
    own_jobs = "run `gsmc sample` in jobs of your own; each takes whichever runs are free."
    most = most_array_tasks()
    if most is not None and most < 1:
        return f"This cluster allows no job arrays, so {own_jobs}"
    if most is None or most >= last_run:
        return (
            f"An array with a task {last_run:,} seems to pass the cluster's MaxArraySize. Draw "
            f"fewer runs (sampler.runs) of more particles, or {own_jobs}"
        )
    return (
        f"This cluster allows an array {most:,} tasks (MaxArraySize or max_array_tasks), and the "
        f"last run is number {last_run:,}. Draw fewer runs of more particles:\n"
        f"  --set sampler.runs={most}\nOr {own_jobs}"
    )
