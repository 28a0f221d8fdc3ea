"""Spreading an ensemble's missing runs over a Slurm job array."""

import math
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from gsmc_cli.ensemble.create import COMMANDS, abandon, preview_ensemble
from gsmc_cli.ensemble.files import whole_file
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.errors import InputError
from gsmc_cli.runner.checks import check_spec
from gsmc_cli.runner.job import CHECKPOINT_SECONDS, Job, Reporter
from gsmc_cli.runner.slurm_script import Resources, array_script, diagnose_script, log_folder
from gsmc_cli.spec.load import dump_spec
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.memory import estimate_memory

# Compiling the kernels and drawing the report each need about this much, whatever the map.
_LEAST_MEGABYTES = 2048
_MEMORY_MARGIN = 1.5
# These variables would overrule the script's own lines.
_OVERRULING = {
    "account": "SBATCH_ACCOUNT",
    "array": "SBATCH_ARRAY_INX",
    "job-name": "SBATCH_JOB_NAME",
    "mem": "SBATCH_MEM_PER_NODE SBATCH_MEM_PER_CPU SBATCH_MEM_PER_GPU",
    "open-mode": "SBATCH_OPEN_MODE",
    "output": "SBATCH_OUTPUT",
    "partition": "SBATCH_PARTITION",
    "requeue": "SBATCH_NO_REQUEUE",
    "signal": "SBATCH_SIGNAL",
    "time": "SBATCH_TIMELIMIT",
}


@dataclass(frozen=True)
class Submission:
    folder: Path
    runs: list[int]
    array_script: str
    diagnose_script: str


def plan_submission(
    spec: Spec,
    job: Job,
    resources: Resources,
    max_running: int | None,
    reporter: Reporter,
    *,
    dry_run: bool,
) -> Submission:
    """Check everything that can be checked here, and make the folder unless this is a dry run."""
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
    finished = set(preview_ensemble(folder, spec, target.map, job.kind))
    runs = [run for run in range(1, spec.sampler.runs + 1) if run not in finished]
    # A task that waited in the queue must not undo a later change to `analysis`.
    command = [COMMANDS[job.kind], "--keep-analysis", *(["--allow-code"] if job.allow_code else [])]
    if job.checkpoint_every != CHECKPOINT_SECONDS:
        command += ["--checkpoint-every", f"{job.checkpoint_every:g}"]
    text = dump_spec(spec.model_copy(update={"output": None}))
    submission = Submission(
        folder,
        runs,
        array_script(folder, runs, command, text, threads, max_running, resources),
        diagnose_script(folder, resources),
    )
    if not dry_run:
        checked.create_ensemble()
    return submission


def submit_jobs(submission: Submission, reporter: Reporter) -> Iterator[str]:
    """The ids of the array and then of the job that diagnoses it, each as soon as it is queued."""
    try:
        array = _sbatch(submission.folder, "runs", submission.array_script, [], reporter)
    except InputError:
        abandon(submission.folder)
        raise
    yield array
    # Not afterok: diagnose reports on the runs that did finish, and names the rest.
    after = [f"--dependency=afterany:{array}"]
    yield _sbatch(submission.folder, "diagnose", submission.diagnose_script, after, reporter)


def _sbatch(folder: Path, name: str, script: str, options: list[str], reporter: Reporter) -> str:
    path = log_folder(folder) / f"{name}.sbatch"
    with whole_file(path, Layout(folder).work / "slurm") as stream:
        stream.write(os.fsencode(script))
    environment = dict(os.environ)
    for option in re.findall(r"^#SBATCH --([\w-]+)", script, re.MULTILINE):
        for variable in _OVERRULING.get(option, "").split():
            environment.pop(variable, None)
    result = subprocess.run(
        ["sbatch", "--parsable", *options, str(path)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        env=environment,
        check=False,
    )
    # Sites' plugins add lines of their own, and a cluster's name may follow the id.
    ids = re.findall(r"^(?:Submitted batch job )?([0-9]+)(?:;.*)?$", result.stdout, re.MULTILINE)
    if result.returncode != 0 or not ids:
        said = (result.stderr + result.stdout).strip() or "It gave no reason."
        raise InputError(f"sbatch did not queue {path}:\n{said}")
    if result.stderr.strip():
        reporter.note(result.stderr.strip())
    return str(ids[-1])
