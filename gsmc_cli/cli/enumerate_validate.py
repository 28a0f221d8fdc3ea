"""`gsmc enumerate-validate`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from gsmc_cli.cli.console import note, warn
from gsmc_cli.cli.options import SPEC_HELP, AllowCodeOption, JsonOption, SetOption, ThreadsOption
from gsmc_cli.cpus import available_cpus
from gsmc_cli.errors import FAILED_STATUS, InputError

OptionalSpecArgument = Annotated[
    str | None, typer.Argument(metavar="[SPEC]", help=SPEC_HELP, show_default=False)
]
FiguresOption = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="DIR", help="Write figures, the JSON and the exact plans here."
    ),
]
AlphaOption = Annotated[
    float, typer.Option("--alpha", metavar="P", help="The chance that a correct sampler fails.")
]
# Where one plan outweighs this, runs' estimates are far from normal.
_HEAVY_WEIGHT = 0.05


def enumerate_validate(
    spec: OptionalSpecArgument = None,
    overrides: SetOption = None,
    output: FiguresOption = None,
    threads: ThreadsOption = None,
    alpha: AlphaOption = 0.001,
    as_json: JsonOption = False,
    allow_code: AllowCodeOption = False,
) -> None:
    """Compare the sampler with exact enumeration on a small map.

    With no spec, on the paper's two grids, in every space and schedule, with and without moves.
    The exit status is 4 if the sampler fails.
    """
    if not 1e-12 <= alpha <= 0.5:
        raise InputError(f"--alpha {alpha:g}: give a probability from 1e-12 to 0.5, such as 0.001.")

    from rich.console import Console

    from gsmc_cli.validation import output as results_output
    from gsmc_cli.validation.cases import grid_cases, spec_case
    from gsmc_cli.validation.convergence import study_convergence
    from gsmc_cli.validation.trials import validate

    if spec is None:
        cases = grid_cases(overrides or ())
    else:
        case, warnings = spec_case(spec, overrides or (), allow_code=allow_code)
        cases = [case]
        for warning in warnings:
            warn(warning)
    if output:
        with results_output.writing(output):
            output.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=output).close()

    threads = threads or available_cpus()
    results = validate(cases, alpha, threads, note)
    heaviest = max(trial.max_weight for result in results for trial in result.trials)
    if heaviest > _HEAVY_WEIGHT:
        warn(
            f"one plan held {heaviest:.0%} of a run's weight, so small errors would be missed and "
            "false alarms are likelier than stated. Raise sampler.particles."
        )
    document = results_output.as_json(results, alpha)
    if as_json:
        print(document)
    else:
        console = Console(highlight=False)
        for item in results_output.as_tables(results, alpha):
            console.print(item)
    if output:
        with results_output.writing(output):
            (output / "validation.json").write_text(document + "\n")
            for result in results:
                results_output.write_case(output, result, study_convergence(result, threads, note))
        note(f"figures are in {output}")
    if not all(result.passed for result in results):
        raise typer.Exit(FAILED_STATUS)
