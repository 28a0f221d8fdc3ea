"""Files that appear whole or not at all, and the errors of writing and reading them."""

import glob
import os
import platform
import secrets
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from filelock import lock_descriptor

from gsmc_cli.errors import InputError

# A partial file is named for its destination, then eight hexadecimal digits for the machine that
# writes it and eight random ones.
_MACHINE = f"{zlib.crc32(os.fsencode(platform.node())):08x}"
_DIGITS = "[0-9a-f]" * 8
# Where its lock cannot tell, a partial file that has not grown for this long has lost its writer.
_STALE_SECONDS = 600
# What Windows answers while another program has a file open: access denied, or a sharing violation.
_IN_USE = (5, 32)
# Virus scanners and previews soon let go.
_IN_USE_SECONDS = 5.0


class StorageError(InputError):
    """A file of the ensemble cannot be written: the disk is full, say, or read-only."""

    def __init__(self, path: Path, error: OSError) -> None:
        self.reason = f"cannot write {path}: {os.strerror(error.errno) if error.errno else error}."
        remedy = "Make room or mend the permissions"
        if _is_in_use(error):
            self.reason = f"cannot write {path}: it is open in another program, or read-only."
            remedy = "Close it there"
        super().__init__(
            f"{self.reason}\nFinished runs and the last checkpoint are safe. {remedy} and run the "
            "same command again, or choose another folder with --output."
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
    several writers wins. What a killed writer of `path` left in `scratch` is removed.
    """
    with storing(path):
        scratch.mkdir(parents=True, exist_ok=True)
        path.parent.mkdir(exist_ok=True)
        remove_stale_files(scratch, glob.escape(path.name))
        with _partial_file(scratch / path.name) as (partial, stream):
            with stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if replace:
                _replace(partial, path)
            else:
                _publish_once(partial, path)
            _sync_folder(path.parent)


@contextmanager
def _partial_file(stem: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """A new file, which stays locked to the end of the block, even once its stream is closed."""
    with ExitStack() as stack:
        while True:
            partial = Path(f"{stem}.{_MACHINE}{secrets.token_hex(4)}.partial")
            stream = partial.open("x+b")
            stack.callback(partial.unlink, missing_ok=True)
            stack.enter_context(stream)
            if sys.platform != "win32":  # Windows neither renames nor removes a file that is open.
                lock = os.dup(stream.fileno())
                stack.callback(os.close, lock)
                with suppress(OSError):  # This file system has no locks.
                    lock_descriptor(lock)
            # Another process may have taken it for stale in the moment before it was locked.
            if partial.exists():
                break
        yield partial, stream


def remove_stale_files(scratch: Path, pattern: str = "*") -> None:
    """Remove the partial files whose writers have died, of destinations that match `pattern`."""
    for partial in scratch.glob(f"{pattern}.{_DIGITS}{_DIGITS}.partial"):
        with suppress(OSError), ExitStack() as stack:
            stale = time.time() - partial.stat().st_mtime > _STALE_SECONDS
            if sys.platform != "win32":
                with suppress(OSError):  # There are no locks here, so its age must decide.
                    stream = stack.enter_context(partial.open("r+b"))
                    if not lock_descriptor(stream.fileno(), blocking=False):
                        continue
                    # Not every file system shows a lock that another machine holds.
                    stale |= partial.suffixes[-2].startswith(f".{_MACHINE}")
            if stale:
                partial.unlink()


def _is_in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _IN_USE


def _replace(partial: Path, path: Path) -> None:
    deadline = time.monotonic() + _IN_USE_SECONDS
    while True:
        try:
            return os.replace(partial, path)
        except OSError as error:
            if not _is_in_use(error) or time.monotonic() > deadline:
                raise
        time.sleep(0.05)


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
