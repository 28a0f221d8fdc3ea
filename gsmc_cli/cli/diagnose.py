"""`gsmc diagnose`."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gsmc_cli.cli.console import note, show_error, stderr_console, warn
from gsmc_cli.cli.options import JsonOption, ThreadsOption
from gsmc_cli.cli.pipes import discard_output, piped_folders
from gsmc_cli.errors import FAILED_STATUS, GsmcError

if TYPE_CHECKING:
    from gsmc_cli.analysis.demonstration import Demonstration
    from gsmc_cli.analysis.results import Diagnosis
    from gsmc_cli.ensemble.folder import Ensemble
    from gsmc_cli.spec.models import Spec


def diagnose(
    path: Annotated[
        str,
        typer.Argument(
            metavar="PATH",
            help="An ensemble's folder, a folder of ensembles, or - to read folders from standard "
            "input, one a line.",
        ),
    ],
    spec: Annotated[
        Path | None,
        typer.Option("--spec", metavar="FILE", help="Take `analysis` and `title` from this spec."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Override a key of `analysis`, as in analysis.splits=county. Repeatable.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Write here, in place of the ensemble's report/."
        ),
    ] = None,
    threads: ThreadsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Audit an ensemble, say whether it has converged, and write its report.

    The exit status is 4 if an ensemble has not converged, or fails its audit.
    """
    from gsmc_cli.analysis.discovery import find_ensembles, report_folders
    from gsmc_cli.analysis.output.data_files import summary
    from gsmc_cli.spec.load import load_spec

    paths = find_ensembles(piped_folders() if path == "-" else [path])
    edited = load_spec(spec) if spec else None
    results: list[dict[str, Any]] = []
    status = 0
    for each, folder in zip(paths, report_folders(paths, output), strict=True):
        try:
            diagnosis = _diagnose(each, folder, edited, overrides or [], threads)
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
    if as_json:
        _emit(json.dumps({"ensembles": results}) + "\n")
    raise typer.Exit(status)


def _diagnose(
    path: Path, folder: Path, edited: "Spec | None", overrides: list[str], threads: int | None
) -> "Diagnosis | Demonstration":
    from gsmc_cli.analysis.changed_analysis import retitled, revise_analysis, unheeded_changes
    from gsmc_cli.analysis.demonstration import describe_plans
    from gsmc_cli.analysis.diagnose import diagnose
    from gsmc_cli.analysis.output.data_files import write_demonstration_files
    from gsmc_cli.ensemble.folder import open_ensemble
    from gsmc_cli.report.page import write_demonstration, write_report

    ensemble = open_ensemble(path)
    if edited and (changes := unheeded_changes(ensemble, edited)):
        warn(
            f"only `analysis` and `title` are taken from --spec, which also "
            f"differs here: {'; '.join(changes)}"
        )
    analysis = revise_analysis(edited or ensemble.spec, overrides)
    ensemble = retitled(ensemble, edited or ensemble.spec, overrides)
    with _progress(ensemble) as advance:
        if ensemble.kind == "optimized":
            found = describe_plans(ensemble, analysis, threads=threads, on_progress=advance)
            write_demonstration_files(folder, found)
            write_demonstration(found, ensemble, folder)
            return found
        diagnosis = diagnose(
            ensemble, analysis, folder=folder, threads=threads, on_progress=advance
        )
        write_report(diagnosis, ensemble, folder)
    return diagnosis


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
    _emit(capture.get())


def _emit(text: str) -> None:
    """A reader that leaves early, such as `head`, changes neither reports nor the exit status."""
    try:
        sys.stdout.buffer.write(text.encode(sys.stdout.encoding, "replace"))
        sys.stdout.flush()
    except BrokenPipeError:
        discard_output(sys.stdout)
