"""Messages on standard error. Users' text is shown as it is, and cannot steer the terminal."""

import re
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text with control characters, other than newline and tab, spelt out."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], text)


@cache
def stderr_console() -> "Console":
    """The one console for progress and warnings. It reads no markup and wraps no line."""
    from rich.console import Console

    return Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def note(message: str, style: str | None = None) -> None:
    stderr_console().print(printable(message), style=style)


def warn(message: str) -> None:
    note(f"warning: {message}", "yellow")
