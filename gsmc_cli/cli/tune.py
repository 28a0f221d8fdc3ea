"""`gsmc tune`."""

from pathlib import Path
from typing import Annotated

import typer

from gsmc_cli.cli.console import note, warn
from gsmc_cli.cli.options import AllowCodeOption, SetOption, SpecArgument, ThreadsOption
from gsmc_cli.cli.pipes import print_path
from gsmc_cli.errors import FAILED_STATUS


def tune(
    spec: SpecArgument,
    to: Annotated[
        str, typer.Option(metavar="PLAN", help="The name of one of analysis.reference_plans.")
    ],
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY...", help="Such as rho, crossing_weights.county or constraints.0.strength."
        ),
    ],
    further_keys: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="KEY")] = None,
    overrides: SetOption = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="By default, SPEC's name + -tuned."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an existing file.")] = False,
    threads: ThreadsOption = None,
    allow_code: AllowCodeOption = False,
) -> None:
    """Find the settings at which the ensemble matches a plan, and print a new spec's path.

    A term's strength is matched on its score, a crossing weight on total splits, and rho on cut
    edges. The plans that are drawn go into no ensemble. If a setting does not match, the spec is
    written and the exit status is 4.
    """
    from gsmc_cli.runner.signals import stop_on_signals

    def work() -> tuple[Path, bool]:
        from gsmc_cli.cpus import available_cpus
        from gsmc_cli.spec.load import load_spec
        from gsmc_cli.tuning import tune as tuning

        loaded, keys = load_spec(spec, overrides or ()), [*vary, *(further_keys or ())]
        path, cpus = tuning.destination(spec, output, force), threads or available_cpus()
        return path, tuning.tune(loaded, to, keys, path, cpus, allow_code, note, warn)

    with stop_on_signals(resumes=False) as stop:
        path, matched = stop.wait_for(work)
    print_path(path)
    if not matched:
        raise typer.Exit(FAILED_STATUS)
