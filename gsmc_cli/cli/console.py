"""Messages on standard error. Users' text is shown as it is, and cannot steer the terminal."""

from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

from gsmc_cli.errors import GsmcError, InputError
from gsmc_cli.text import printable

if TYPE_CHECKING:
    from rich.console import Console


@cache
def stderr_console() -> "Console":
    """The one console for progress and warnings. It reads no markup and wraps no line."""
    from rich.console import Console

    class LastingConsole(Console):
        def on_broken_pipe(self) -> None:
            self.quiet = True

    return LastingConsole(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def note(message: str, style: str | None = None) -> None:
    # Days of work must not end because their log is on a full disk, or has lost its reader.
    with suppress(OSError):
        stderr_console().print(printable(message), style=style)


def warn(message: str) -> None:
    note(f"warning: {message}", "yellow")


def show_error(error: GsmcError) -> None:
    for fault in error.faults if isinstance(error, InputError) else [str(error)]:
        note(f"error: {fault}")
