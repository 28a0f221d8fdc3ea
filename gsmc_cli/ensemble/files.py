"""Files that appear whole or not at all, and the errors of writing and reading them."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gsmc_cli.errors import InputError

_PARTIAL = ".partial"
# A partial file that has not grown for this many seconds has lost its writer.
_STALE_SECONDS = 600


class StorageError(InputError):
    """A file of the ensemble cannot be written: the disk is full, say, or read-only."""

    def __init__(self, path: Path, error: OSError) -> None:
        self.reason = f"cannot write {path}: {os.strerror(error.errno) if error.errno else error}."
        super().__init__(
            f"{self.reason}\nFinished runs and the last checkpoint are safe. Make room or mend the "
            "permissions and run the same command again, or choose another folder with --output."
        )


class DamagedFileError(InputError):
    """A file of the ensemble is damaged, missing, or belongs to another ensemble or run."""

    def __init__(self, path: Path, fault: str, remedy: str) -> None:
        super().__init__(f"{path} {fault}.\n{remedy}")
        self.path = path


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into a message."""
    try:
        yield
    except OSError as error:
        raise StorageError(path, error) from error


@contextmanager
def whole_file(path: Path, scratch: Path, *, replace: bool = True) -> Iterator[BinaryIO]:
    """A stream whose bytes become `path` in one step, once they are all on the disk.

    They gather in `scratch`, a folder on the same file system. Without `replace`, the first of
    several writers wins.
    """
    partial = scratch / f"{path.name}.{secrets.token_hex(8)}{_PARTIAL}"
    with storing(path):
        scratch.mkdir(parents=True, exist_ok=True)
        path.parent.mkdir(exist_ok=True)
        try:
            with partial.open("x+b") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if replace:
                partial.replace(path)
            else:
                _publish_once(partial, path)
            _sync_folder(path.parent)
        finally:
            partial.unlink(missing_ok=True)


def remove_stale_files(scratch: Path) -> None:
    for partial in scratch.glob(f"*{_PARTIAL}"):
        with suppress(OSError):
            if time.time() - partial.stat().st_mtime > _STALE_SECONDS:
                partial.unlink()


def _publish_once(partial: Path, path: Path) -> None:
    try:
        os.link(partial, path)
    except OSError:
        # Either another writer won, or this file system has no hard links.
        if not path.exists():
            partial.replace(path)


def _sync_folder(folder: Path) -> None:
    """Make a new name outlast a power cut, on the systems that allow it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
