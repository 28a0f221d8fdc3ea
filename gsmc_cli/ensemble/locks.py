"""Locks that the system drops when their holder dies, so none needs clearing by hand.

They spare duplicated work. No file's integrity rests on them, so a file system without locks
counts every lock as free.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gsmc_cli.ensemble.files import storing

if sys.platform != "win32":
    import fcntl

LOCK = "lock"


def _take(stream: BinaryIO, wait: bool) -> bool:
    try:
        if sys.platform != "win32":
            fcntl.flock(stream, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


@contextmanager
def locked(folder: Path, *, wait: bool) -> Iterator[bool]:
    """Whether the folder's lock was taken. Without `wait`, it is not while another holds it."""
    with storing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        stream = (folder / LOCK).open("ab")
    with stream:
        yield _take(stream, wait)
