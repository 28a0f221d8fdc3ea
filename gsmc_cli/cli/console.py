"""Messages on standard error. Users' text is shown as it is, and cannot steer the terminal."""

from functools import cache
from typing import TYPE_CHECKING

from gsmc_cli.text import printable

if TYPE_CHECKING:
    from rich.console import Console


@cache
def stderr_console() -> "Console":
    """The one console for progress and warnings. It reads no markup and wraps no line."""
    from rich.console import Console

    return Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def note(message: str, style: str | None = None) -> None:
    stderr_console().print(printable(message), style=style)


def warn(message: str) -> None:
    note(f"warning: {message}", "yellow")
