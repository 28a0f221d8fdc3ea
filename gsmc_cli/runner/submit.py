"""Spreading an ensemble's missing runs over a Slurm job array."""

import math
import os
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from gsmc_cli.ensemble.create import COMMANDS, abandon, preview_ensemble
from gsmc_cli.ensemble.files import whole_file
from gsmc_cli.ensemble.folder import open_ensemble
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.errors import InputError
from gsmc_cli.runner.checks import check_spec
from gsmc_cli.runner.clock import Clock
from gsmc_cli.runner.job import CHECKPOINT_SECONDS, Job, Reporter
from gsmc_cli.runner.sbatch import ArrayRefusedError, QueuedJob, most_array_tasks, queue
from gsmc_cli.runner.slurm_script import Resources, array_script, diagnose_script, log_folder
from gsmc_cli.runner.until import NextRound, Planner, reachable_goal
from gsmc_cli.spec.load import dump_spec
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.memory import estimate_memory

# Compiling the kernels and drawing the report each need about this much, whatever the map.
_LEAST_MEGABYTES = 2048
_MEMORY_MARGIN = 1.5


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
    if not dry_run and shutil.which("sbatch") is None:
        raise InputError(
            "sbatch is not on the PATH, so this is not a Slurm login node.\n"
            "--dry-run prints the script, and `gsmc sample --run I` serves other schedulers."
        )
    checked = check_spec(spec, job, reporter, particles_here=False)
    target, threads = checked.target, job.threads or 1
    if resources.memory is None:
        megabytes = math.ceil(_MEMORY_MARGIN * estimate_memory(spec, target, threads) / 2**20)
        resources = replace(resources, memory=f"{max(megabytes, _LEAST_MEGABYTES)}M")

    folder = job.folder(spec).absolute()
    finished = preview_ensemble(folder, spec, target.map, job.kind)
    # A script that cannot be written is refused before the folder is made.
    array_script(folder, [1], [], "", threads, max_running, resources)
    ensemble = None if dry_run else checked.create_ensemble()
    ensemble = ensemble or (open_ensemble(folder) if finished else None)
    runs = max(spec.sampler.runs, ensemble.spec.sampler.runs if ensemble else 0)
    goal = reachable_goal(spec, job.kind, runs, reporter)
    if ensemble is None:
        coming = NextRound(0, list(range(1, runs + 1)))
    elif after_round is not None and min(map(ensemble.round_of, range(1, runs + 1))) < after_round:
        # Tasks that have failed once would be queued for ever.
        fault = f"some runs did not finish round {after_round}. See their logs, and submit again."
        coming = NextRound(after_round, [], fault)
    else:
        clock = Clock(ensemble, spec.sampler.goal, time.process_time())
        coming = Planner(ensemble, spec, target, goal, threads, clock, reporter).next_round()

    options = ["--allow-code"] if job.allow_code else []
    if job.checkpoint_every != CHECKPOINT_SECONDS:
        options += ["--checkpoint-every", f"{job.checkpoint_every:g}"]
    # A task that waited in the queue must not undo a later change to `analysis`.
    command = [COMMANDS[job.kind], "--keep-analysis", *options]
    sampler = spec.sampler.model_copy(update={"runs": runs} if goal else {})
    text = dump_spec(spec.model_copy(update={"output": None, "sampler": sampler}))
    again = []
    if goal:
        again = ["submit", *options, *_submit_options(job, resources, max_running)]
        again += [f"--after-round={coming.least}", f"--output={folder}", "-"]
    return Submission(
        folder,
        coming.runs,
        array_script(folder, coming.runs, command, text, threads, max_running, resources),
        diagnose_script(folder, resources, again, text),
        coming.shortfall,
    )


def _submit_options(job: Job, resources: Resources, max_running: int | None) -> list[str]:
    """The options of `gsmc submit` that ask for the same again."""
    values = {
        "threads": job.threads,
        "time": resources.time,
        "memory": resources.memory,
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
    yield _queue(folder, "diagnose", submission.diagnose_script, after, reporter).id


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
