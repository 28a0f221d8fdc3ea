"""The `gsmc` command: its subcommands, and how failures become exit statuses."""

import errno
import gc
import os
import sys
from contextlib import suppress
from typing import Annotated, Any, TextIO

import typer
from typer.core import TyperGroup

from gsmc_cli.cli.bundle import bundle, verify
from gsmc_cli.cli.check import CheckCommand, check
from gsmc_cli.cli.console import note, show_error
from gsmc_cli.cli.diagnose import diagnose
from gsmc_cli.cli.enumerate_validate import enumerate_validate
from gsmc_cli.cli.export import export
from gsmc_cli.cli.import_plans import import_plans
from gsmc_cli.cli.init import init
from gsmc_cli.cli.optimize import optimize
from gsmc_cli.cli.pipes import discard_output
from gsmc_cli.cli.rarity import rarity
from gsmc_cli.cli.sample import chain, sample
from gsmc_cli.cli.submit import submit
from gsmc_cli.cli.tune import tune
from gsmc_cli.errors import GsmcError, InputError
from gsmc_cli.memory_limits import explain_shortage
from gsmc_cli.runner.signals import InterruptedRunError

# The sampler has its own threads, and a BLAS pool in each would crowd the job's CPUs.
_BLAS_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            try:
                return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except InterruptedRunError as stopped:
            note(str(stopped))
            raise typer.Exit(stopped.exit_status) from None
        except GsmcError as error:
            show_error(error)
            raise typer.Exit(error.exit_status) from None
        except BrokenPipeError:
            # The reader has all that it wants.
            raise typer.Exit(0) from None
        except typer.Exit:
            raise
        except Exception as error:
            if (message := _explain_full_disk(error) or explain_shortage(error)) is None:
                raise
            # There may be no memory left to load the console with.
            with suppress(OSError):
                print(f"error: {message}", file=sys.stderr)
            raise typer.Exit(InputError.exit_status) from None


def _explain_full_disk(error: Exception) -> str | None:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"cannot write {error.filename or 'the output'}: {error.strerror}."
    return None


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"gsmc {version('gsmc')}")
        raise typer.Exit


@app.callback()
def _gsmc(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Sample redistricting plans with generalized Sequential Monte Carlo."""


# In the order of an analysis, which is the order that --help lists them in.
app.command()(init)
app.command(cls=CheckCommand)(check)
app.command()(tune)
app.command("sample")(sample)
app.command("chain")(chain)
app.command()(submit)
app.command()(optimize)
app.command("import")(import_plans)
app.command()(diagnose)
app.command()(rarity)
app.command()(export)
app.command()(bundle)
app.command()(verify)
app.command()(enumerate_validate)


def _flush_or_drop(stream: TextIO) -> None:
    """Python flushes once more on leaving, and a failure then would change the exit status."""
    try:
        stream.flush()
    except OSError:
        discard_output(stream)


def main() -> None:
    # No command imports NumPy before it is called, so these are in time.
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")
    # The many objects that imports make all live on. Searching them for cycles again and again,
    # and once more on leaving, would be a quarter of a short command.
    gc.set_threshold(100_000)
    try:
        app(prog_name="gsmc")
    except SystemExit as leaving:
        for stream in (sys.stdout, sys.stderr):
            _flush_or_drop(stream)
        if isinstance(leaving.code, int) and leaving.code > 128:
            # After a signal a thread may still be compiling, which Python would wait or crash on.
            os._exit(leaving.code)
        gc.freeze()
        raise
