"""Where compiled code is kept between commands.

Numba's own cache misses an edit to a callee in another file, so stale maths could be loaded. The
folder here is named for a hash of every source that holds compiled code.
"""

import hashlib
import os
import pickle
import platform
import secrets
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core import caching, serialize

Function = TypeVar("Function", bound=Callable[..., Any])


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("GSMC_CACHE_DIR"):
        yield Path(chosen)
    if shared := os.environ.get("XDG_CACHE_HOME"):
        yield Path(shared, "gsmc")
    with suppress(RuntimeError):  # no home folder
        yield Path.home() / ".cache" / "gsmc"
    with suppress(OSError, AttributeError):
        # Cached code is executed, so a folder in a shared place must be this user's alone.
        private = Path(tempfile.gettempdir(), f"gsmc-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


@cache
def cache_folder(sources: Path) -> Path | None:
    """A writable folder for the code compiled from the modules in `sources`, if there is one."""
    digest = hashlib.sha256()
    for path in [*sorted(sources.glob("*.py")), Path(__file__)]:
        digest.update(path.read_bytes())
    # The nodes of a cluster may share a home folder and differ in their processors.
    host = (sys.version, numba.__version__, platform.machine(), binding.get_host_cpu_name())
    with suppress(RuntimeError):
        digest.update(binding.get_host_cpu_features().flatten().encode())
    digest.update(repr((host, numba.config.BOUNDSCHECK)).encode())
    for root in _roots():
        folder = root / f"{sources.name}-{digest.hexdigest()[:16]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class _Entries:
    """One checksummed file for each compiled signature of a function.

    Numba numbers its files through an index, so two processes that compile different signatures
    at once can leave one's code under the other's name. Without an index they may race freely.
    """

    def __init__(self, stem: Path) -> None:
        self._stem = stem

    def _path(self, key: Any) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        checksum, entry = content[:32], content[32:]
        if hashlib.sha256(entry).digest() != checksum:
            return None
        stored_key, data = pickle.loads(entry)
        return data if stored_key == key else None

    def save(self, key: Any, data: Any) -> None:
        entry = serialize.dumps((key, data))
        partial = Path(f"{self._stem}.{secrets.token_hex(8)}.partial")
        try:
            partial.write_bytes(hashlib.sha256(entry).digest() + entry)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A cache that compiles anew when an entry is damaged, and goes on when the disk is full."""

    def __init__(self, function: Any, folder: Path) -> None:
        super().__init__(function)
        # Not in Numba's subfolder for this install, so that equal sources share their code.
        self._cache_file = _Entries(folder / self._impl.filename_base)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # there is no entry, or unpickling it raised, which may be anything
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


@contextmanager
def _numba_cache_in(folder: Path) -> Iterator[None]:
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


def keep_compiled(dispatcher: Any) -> None:
    """Cache a Numba dispatcher of a function of this package, where a folder is writable."""
    folder = cache_folder(Path(dispatcher.py_func.__code__.co_filename).parent)
    if folder is not None:
        with _numba_cache_in(folder):
            dispatcher._cache = _Cache(dispatcher.py_func, folder)


def compiled(function: Function) -> Function:
    """Compile with Numba on first use, without the GIL, and cache the result.

    The function may call compiled functions of its own sub-package only.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    keep_compiled(dispatcher)
    return cast(Function, dispatcher)
