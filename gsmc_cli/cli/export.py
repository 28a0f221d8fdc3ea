"""`gsmc export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gsmc_cli.cli.console import note, warn
from gsmc_cli.cli.pipes import piped_folders
from gsmc_cli.errors import InputError
from gsmc_cli.export.request import Format, Request, usual_format


def export(
    path: Annotated[
        str,
        typer.Argument(
            metavar="PATH", help="An ensemble's folder, or - to read its name from standard input."
        ),
    ],
    format: Annotated[
        Format | None,
        typer.Option(
            "--format",
            "-f",
            metavar="FORMAT",
            case_sensitive=False,
            help="One plan: csv, xlsx, bef (block equivalency), geojson or gpkg. Many: matrix, "
            "jsonl or ben. Their statistics: stats. By default, what the name of --output "
            "implies; else csv with --draw, and matrix without.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The file to write, in place of standard output. End it in .gz to compress it.",
        ),
    ] = None,
    run: Annotated[
        int | None, typer.Option("--run", metavar="I", min=1, help="Take plans from run I alone.")
    ] = None,
    draw: Annotated[
        int | None,
        typer.Option("--draw", metavar="J", min=1, help="Write plan J of run 1, or of --run."),
    ] = None,
    resample: Annotated[
        int | None,
        typer.Option(
            "--resample",
            metavar="N",
            min=1,
            max=10**9,
            help="Draw N plans by weight, so that each counts equally.",
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(
            "--seed", metavar="N", min=0, help="For drawing by weight; by default, the ensemble's."
        ),
    ] = None,
    match: Annotated[
        str | None,
        typer.Option(
            "--match",
            metavar="PLAN",
            help="Number districts as this plan does: a reference plan, a column or a file.",
        ),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column", metavar="NAME", help="Add a column of the map to csv or xlsx. Repeatable."
        ),
    ] = None,
) -> None:
    """Write one plan, a whole ensemble, or its statistics, for other tools."""
    from gsmc_cli.ensemble.folder import open_ensemble
    from gsmc_cli.export.write import export_plans
    from gsmc_cli.findings import Findings

    if output in (Path("-"), Path("/dev/stdout")):
        output = None
    format = format or usual_format(output, one_plan=draw is not None)
    request = Request(format, output, run, draw, resample, seed, match, tuple(columns or ()))
    if format in (Format.XLSX, Format.GPKG, Format.BEN) and output is None and sys.stdout.isatty():
        raise InputError(f"{format} is not text.\nAdd --output plan.{format}")
    if path == "-":
        path, *others = piped_folders()
        if others:
            raise InputError("standard input names several ensembles.\nExport one at a time.")
    findings = Findings()
    try:
        plan = export_plans(open_ensemble(path), request, findings)
    finally:
        for warning in findings.warnings:
            warn(warning)
    if plan is not None and draw is None:
        note(f"This plan was drawn by weight. It is --run {plan.run} --draw {plan.draw}.")
