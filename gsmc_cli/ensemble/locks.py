"""Locks that the system drops when their holder dies, so none needs clearing by hand.

They spare duplicated work. No file's integrity rests on them, so a file system without locks
counts every lock as free.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import lock_descriptor

from gsmc_cli.ensemble.files import storing

LOCK = "lock"


@contextmanager
def locked(folder: Path, *, wait: bool) -> Iterator[bool]:
    """Whether the folder's lock was taken. Without `wait`, it is not while another holds it."""
    with storing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        stream = (folder / LOCK).open("ab")
    with stream:
        taken = True
        with suppress(OSError):
            taken = lock_descriptor(stream.fileno(), blocking=wait)
        yield taken
