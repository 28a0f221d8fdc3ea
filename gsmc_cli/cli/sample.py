"""`gsmc sample` and `gsmc chain`, which differ only in the sampler that they run."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from gsmc_cli.cli import console
from gsmc_cli.cli.options import (
    AllowCodeOption,
    CheckpointOption,
    OutputOption,
    SetOption,
    SpecArgument,
    ThreadsOption,
)
from gsmc_cli.cli.pipes import print_path
from gsmc_cli.errors import FAILED_STATUS
from gsmc_cli.runner.job import CHECKPOINT_SECONDS, Job

if TYPE_CHECKING:
    from gsmc_cli.ensemble.manifest import Kind

RunOption = Annotated[
    int | None,
    typer.Option("--run", metavar="I", help="Draw only this run (its current round), from 1."),
]
KeepAnalysisOption = Annotated[
    bool,
    typer.Option("--keep-analysis", help="Leave an existing ensemble's `analysis` as it is."),
]


def _command(kind: "Kind") -> Callable[..., None]:
    def command(
        spec: SpecArgument,
        overrides: SetOption = None,
        output: OutputOption = None,
        threads: ThreadsOption = None,
        run: RunOption = None,
        checkpoint_every: CheckpointOption = CHECKPOINT_SECONDS,
        keep_analysis: KeepAnalysisOption = False,
        allow_code: AllowCodeOption = False,
    ) -> None:
        from gsmc_cli.runner.signals import stop_on_signals

        began = time.process_time()
        with stop_on_signals() as stop:
            from gsmc_cli.spec.load import load_spec

            loaded = stop.wait_for(lambda: load_spec(spec, overrides or ()))

            from gsmc_cli.cli.progress import show_progress
            from gsmc_cli.runner.sampling import sample_ensemble

            job = Job(kind, output, threads, run, allow_code, checkpoint_every, keep_analysis)
            with show_progress(kind) as reporter:
                outcome = sample_ensemble(loaded, job, stop, reporter, began)
        print_path(outcome.ensemble.path)
        if outcome.shortfall:
            console.warn(outcome.shortfall)
            raise typer.Exit(FAILED_STATUS)

    return command


sample = _command("smc")
sample.__doc__ = """Draw plans with gSMC, and print the ensemble's folder.

Only the runs that the ensemble lacks are drawn, and unfinished ones are resumed. With
sampler.until, it goes on in rounds until the sample is good enough."""

chain = _command("chain")
chain.__doc__ = """Draw plans with merge-split MCMC, and print the ensemble's folder.

There are sampler.runs chains, one a thread. Unfinished ones are resumed."""
