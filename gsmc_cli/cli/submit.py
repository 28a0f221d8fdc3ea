"""`gsmc submit`."""

from typing import Annotated

import typer

from gsmc_cli.cli.options import (
    AllowCodeOption,
    CheckpointOption,
    OutputOption,
    SetOption,
    SpecArgument,
)
from gsmc_cli.errors import FAILED_STATUS
from gsmc_cli.runner.job import CHECKPOINT_SECONDS, Job


def submit(
    spec: SpecArgument,
    overrides: SetOption = None,
    output: OutputOption = None,
    threads: Annotated[
        int | None,
        typer.Option(
            "--threads", "--cpus", metavar="N", min=1, help="CPUs for each run; by default 1."
        ),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(
            "--time", metavar="LIMIT", help="Time limit of a task, as in 12:00:00 or 2-0 (days)."
        ),
    ] = None,
    memory: Annotated[
        str | None,
        typer.Option(
            "--memory", "--mem", metavar="SIZE", help="Memory of a task; by default, estimated."
        ),
    ] = None,
    diagnose_memory: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE", help="Memory of the job that diagnoses; by default, estimated."
        ),
    ] = None,
    partition: Annotated[str | None, typer.Option(metavar="NAME", help="Partition.")] = None,
    account: Annotated[str | None, typer.Option(metavar="NAME", help="Account to charge.")] = None,
    extra: Annotated[
        list[str] | None,
        typer.Option(
            "--sbatch",
            metavar="OPTION",
            help="Another option of sbatch, as in --sbatch=--qos=long. Repeatable.",
        ),
    ] = None,
    max_running: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Most tasks to run at once.")
    ] = None,
    max_requeues: Annotated[
        int, typer.Option(metavar="N", min=0, help="Most times that a task is requeued.")
    ] = 50,
    chain: Annotated[
        bool, typer.Option("--chain", help="Run `gsmc chain` in place of `gsmc sample`.")
    ] = False,
    checkpoint_every: CheckpointOption = CHECKPOINT_SECONDS,
    allow_code: AllowCodeOption = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the script; write and submit nothing.")
    ] = False,
    after_round: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Spread the runs over a Slurm job array, and print the job ids.

    There is one task for each missing run, requeued whenever it nears its time limit. A second job
    then runs `gsmc diagnose`, or first submits the next round if sampler.until needs one.
    """
    from gsmc_cli.cli.progress import Messages
    from gsmc_cli.memory_limits import planning_for
    from gsmc_cli.runner.slurm_script import Resources, log_folder
    from gsmc_cli.runner.submit import plan_submission, submit_jobs
    from gsmc_cli.spec.load import load_spec
    from gsmc_cli.text import counted

    is_queued = after_round is not None
    job = Job(
        "chain" if chain else "smc", output, threads, None, allow_code, checkpoint_every, is_queued
    )
    resources = Resources(
        memory, time, partition, account, extra or (), max_requeues, diagnose_memory
    )
    messages = Messages()
    with planning_for(resources.task_bytes(threads or 1) if is_queued else None):
        submission = plan_submission(
            load_spec(spec, overrides or ()),
            job,
            resources,
            max_running,
            messages,
            dry_run=dry_run,
            after_round=after_round,
        )
    if submission.shortfall:
        messages.warn(submission.shortfall)
        raise typer.Exit(FAILED_STATUS)
    if not submission.runs:
        messages.note(
            f"nothing to submit: every run of {submission.folder} is finished, and "
            "`gsmc diagnose` writes its report"
        )
    elif dry_run:
        print(submission.array_script)
        print("# This second job is submitted with --dependency=afterany on the array:")
        for line in submission.diagnose_script.splitlines():
            print(f"#   {line}".rstrip())
    else:
        for job_id in submit_jobs(submission, messages):
            print(job_id, flush=True)
        messages.note(
            f"submitted {counted(len(submission.runs), 'run')} and a job to diagnose them; "
            f"the scripts and logs are in {log_folder(submission.folder)}"
        )
