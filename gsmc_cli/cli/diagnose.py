"""`gsmc diagnose`."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gsmc_cli.cli.console import note, show_error, stderr_console, warn
from gsmc_cli.cli.options import (
    AllowCodeOption,
    AnalysisSetOption,
    AnalysisSpecOption,
    JsonOption,
    ThreadsOption,
)
from gsmc_cli.cli.pipes import print_text, with_piped
from gsmc_cli.errors import FAILED_STATUS, GsmcError

if TYPE_CHECKING:
    from gsmc_cli.analysis.demonstration import Demonstration
    from gsmc_cli.analysis.results import Diagnosis
    from gsmc_cli.ensemble.folder import Ensemble


def diagnose(
    given: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH...",
            help="An ensemble's folder, a folder of ensembles, or - to read folders from standard "
            "input, one a line.",
            show_default=False,
        ),
    ],
    spec: AnalysisSpecOption = None,
    overrides: AnalysisSetOption = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR",
            help="Write here, in place of the ensemble's report/. "
            "Several ensembles on one map also get one report, side by side.",
        ),
    ] = None,
    threads: ThreadsOption = None,
    as_json: JsonOption = False,
    allow_code: AllowCodeOption = False,
) -> None:
    """Audit an ensemble, say whether it has converged, and write its report.

    The exit status is 4 if an ensemble has not converged, or fails its audit.
    """
    from gsmc_cli.analysis.changed_analysis import revised
    from gsmc_cli.analysis.discovery import find_ensembles, report_folders
    from gsmc_cli.analysis.output.data_files import summary
    from gsmc_cli.ensemble.folder import open_ensemble
    from gsmc_cli.report.publish import SideBySide, publish
    from gsmc_cli.spec.load import load_spec

    paths = find_ensembles(with_piped(given))
    edited = load_spec(spec) if spec else None
    results: list[dict[str, Any]] = []
    status, together = 0, SideBySide(output) if output and len(paths) > 1 else None
    for each, folder in zip(paths, report_folders(paths, output), strict=True):
        try:
            ensemble = revised(open_ensemble(each), edited, overrides or [], warn)
            with _progress(ensemble) as advance:
                diagnosis = publish(
                    ensemble, folder, threads=threads, allow_code=allow_code, on_progress=advance
                )
        except GsmcError as error:
            # One ensemble of a sweep that cannot be read does not hide the others.
            show_error(error)
            unknown = dict.fromkeys(["converged", "rhat_max", "rhat_q99", "ess_min"])
            results.append({"path": str(each), **unknown, "error": str(error)})
            status = max(status, error.exit_status)
            continue
        status = max(status, FAILED_STATUS if diagnosis.failed else 0)
        if as_json:
            results.append(summary(diagnosis))
        else:
            _print(diagnosis)
        note(f"The report is in {folder / 'report.html'}")
        if together:
            together.add(ensemble, diagnosis, folder)
    if together and (page := together.write()):
        note(f"The report on them all, side by side, is in {page}")
    elif len(paths) > 1:
        note("With --output, samples on one map also get one report, side by side.")
    if as_json:
        print_text(json.dumps({"ensembles": results}) + "\n")
    raise typer.Exit(status)


@contextmanager
def _progress(ensemble: "Ensemble") -> Iterator[Callable[[int], None]]:
    """A bar on a terminal. Elsewhere there is one step, and so one line."""
    from rich.progress import BarColumn, Progress, TextColumn

    console = stderr_console()
    if not console.is_interactive:
        note(f"diagnosing {ensemble.path}")
        yield lambda plans: None
        return
    spec = ensemble.spec
    each = spec.chain.draws if ensemble.kind == "chain" else spec.sampler.particles
    columns = TextColumn("diagnosing"), BarColumn(bar_width=None)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("", total=each * len(ensemble.runs))
        yield lambda plans: progress.advance(task, plans)


def _print(diagnosis: "Diagnosis | Demonstration") -> None:
    from rich.console import Console

    from gsmc_cli.analysis.demonstration import Demonstration
    from gsmc_cli.report.terminal import print_demonstration, print_diagnosis

    console = Console()
    with console.capture() as capture:
        if isinstance(diagnosis, Demonstration):
            print_demonstration(diagnosis, console)
        else:
            print_diagnosis(diagnosis, console)
    print_text(capture.get())
