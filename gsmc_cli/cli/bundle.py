"""`gsmc bundle` and `gsmc verify`."""

import json
import os
import tempfile
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gsmc_cli.cli.console import note, warn
from gsmc_cli.cli.options import (
    AllowCodeOption,
    AnalysisSetOption,
    AnalysisSpecOption,
    JsonOption,
    ThreadsOption,
)
from gsmc_cli.cli.pipes import print_path, print_text, with_piped
from gsmc_cli.errors import FAILED_STATUS, InputError
from gsmc_cli.runner.job import Reporter
from gsmc_cli.text import counted, printable


def bundle(
    given: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH...",
            help="Ensembles, folders of them, or - to read folders from standard input; and any "
            "of their input files that are not nearby.",
            show_default=False,
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The zip file to write.")
    ],
    spec: AnalysisSpecOption = None,
    overrides: AnalysisSetOption = None,
    threads: ThreadsOption = None,
    allow_code: AllowCodeOption = False,
) -> None:
    """Write one file with the inputs, specs, versions, plans and findings, and print its path."""
    from gsmc_cli.bundling.pack import write_bundle
    from gsmc_cli.ensemble.create import file_digest
    from gsmc_cli.spec.load import load_spec

    paths, edited = with_piped(given), load_spec(spec) if spec else None
    write_bundle(paths, output, edited, overrides or [], warn, threads, allow_code)
    note(f"Its SHA-256, to be stated wherever it is cited, is {file_digest(str(output))}")
    print_path(output)


class _Notes(Reporter):
    def note(self, message: str) -> None:
        note(message)

    def warn(self, message: str) -> None:
        warn(message)


def verify(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `gsmc bundle` wrote.")],
    resample: Annotated[
        bool, typer.Option("--resample", help="Also draw the plans again, and compare them.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Work in this new folder, and keep what is there."
        ),
    ] = None,
    threads: ThreadsOption = None,
    as_json: JsonOption = False,
    allow_code: AllowCodeOption = False,
) -> None:
    """Check a bundle's hashes, audit its plans and compute its findings again.

    The exit status is 4 if anything differs.
    """
    with ExitStack() as stack:
        folder = _empty(output or Path(stack.enter_context(tempfile.TemporaryDirectory("-gsmc"))))
        # Compiled code and the list of fonts stay in the folder too, unless they have a set place.
        for name in ("GSMC_CACHE_DIR", "MPLCONFIGDIR"):
            if name not in os.environ:
                os.environ[name] = str(folder.resolve() / "cache" / name.lower())
                stack.callback(os.environ.pop, name)
        from gsmc_cli.bundling.verify import verify_bundle

        result = verify_bundle(
            file, folder, _Notes(), resample=resample, allow_code=allow_code, threads=threads
        )
    if as_json:
        print_text(json.dumps({"ok": result.ok, **asdict(result)}, indent=2) + "\n")
    else:
        found = f"Not verified: {counted(len(result.differences), 'difference')}."
        lines = [f"SHA-256 {result.sha256}", *(f"differs: {each}" for each in result.differences)]
        lines += [f"not checked: {each}" for each in result.unchecked]
        lines.append(found if result.differences else "Verified: nothing that was checked differs.")
        print_text(printable("\n".join(lines)) + "\n")
    raise typer.Exit(0 if result.ok else FAILED_STATUS)


def _empty(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            return folder
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}.") from None
    raise InputError(f"{folder} is not empty. Name a new folder with --output.")
