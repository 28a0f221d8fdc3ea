"""`gsmc import`."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from gsmc_cli.cli.console import note, warn
from gsmc_cli.cli.options import AllowCodeOption, OutputOption, SetOption, SpecArgument
from gsmc_cli.cli.pipes import print_path
from gsmc_cli.text import counted


class Keys(Enum):
    IDS = "ids"
    NODES = "nodes"
    POSITION = "position"


def import_plans(
    spec: SpecArgument,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Plans as redist's .rds, a matrix in CSV or Parquet, JSON Lines, an Atlas or BEN, "
            "or a folder of such files.",
            show_default=False,
        ),
    ],
    overrides: SetOption = None,
    output: OutputOption = None,
    chains: Annotated[
        bool,
        typer.Option("--chains", help="Each run holds the states of a Markov chain, in order."),
    ] = False,
    optimized: Annotated[
        bool,
        typer.Option("--optimized", help="An optimiser made the plans, so they are no sample."),
    ] = False,
    keys: Annotated[
        Keys | None,
        typer.Option(help="How the files name the map's units, where that is in doubt."),
    ] = None,
    layer: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Import only this item of an R list, or file of a zip."),
    ] = None,
    allow_code: AllowCodeOption = False,
) -> None:
    """Make an ensemble of another tool's plans, and print its folder.

    Each file is a run, unless it marks its own runs. Files of one plan each are one run together.
    The spec gives the map, and the rules that `gsmc diagnose` checks the plans against.
    """
    from gsmc_cli.findings import Findings
    from gsmc_cli.importing import store
    from gsmc_cli.spec.load import load_spec

    loaded, findings = load_spec(spec, overrides or ()), Findings()
    try:
        ensemble = store.import_plans(
            loaded,
            files,
            findings,
            output=output,
            chains=chains,
            optimized=optimized,
            keys=keys.value if keys else None,
            layer=layer,
            allow_code=allow_code,
        )
    finally:
        for warning in findings.warnings:
            warn(warning)
    plans = sum(map(ensemble.count_plans, ensemble.runs))
    note(f"Imported {counted(plans, 'plan')} in {counted(len(ensemble.runs), 'run')}.")
    print_path(ensemble.path)
