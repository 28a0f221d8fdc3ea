"""How long work tells of its progress, and can be stopped."""

from collections.abc import Callable

# Called several times a second with the share of the work that is done. It may raise.
Poll = Callable[[float], None]


def no_poll(done: float) -> None:
    """For work that nobody watches."""


def portion(poll: Poll, start: float, end: float) -> Poll:
    """The poll of a task that makes up this stretch of a larger one."""
    return lambda done: poll(start + (end - start) * min(done, 1.0))
