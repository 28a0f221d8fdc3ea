"""Where an export goes. A file is replaced only by a whole export."""

import gzip
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from gsmc_cli.ensemble.files import StorageError, whole_file
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.errors import InputError


def refuse_ensemble_file(path: Path, layout: Layout) -> None:
    own = [layout.manifest, layout.spec, layout.units, layout.edges, layout.plans_folder]
    own += [layout.steps_folder, layout.work]
    if any(Path(os.path.realpath(path)).is_relative_to(os.path.realpath(file)) for file in own):
        raise InputError(f"{path} belongs to the ensemble itself.\nChoose another --output.")


@contextmanager
def destination(path: Path | None) -> Iterator[BinaryIO]:
    """A stream to `path`, compressed if that ends in `.gz`, or else to standard output."""
    try:
        with ExitStack() as stack:
            stream = sys.stdout.buffer if path is None else stack.enter_context(_open(path))
            if path is not None and path.suffix.lower() == ".gz":
                zipped = gzip.GzipFile("", "wb", compresslevel=4, fileobj=stream, mtime=0)
                stream = cast(BinaryIO, stack.enter_context(zipped))
            yield stream
            stream.flush()
    except BrokenPipeError:
        raise
    except (OSError, StorageError) as error:
        cause = error.__cause__ if isinstance(error, StorageError) else error
        reason = getattr(cause, "strerror", None) or cause
        raise InputError(
            f"cannot write {path or 'to standard output'}: {reason}.\n"
            "Make room or mend the permissions, or choose another file with --output."
        ) from error


@contextmanager
def _open(path: Path) -> Iterator[BinaryIO]:
    if path.exists() and not path.is_file():
        # A pipe or a device, which must be written to and not replaced.
        with path.open("wb") as stream:
            yield stream
        return
    file = Path(os.path.realpath(path))
    with whole_file(file, file.parent) as stream:
        if file.exists():
            shutil.copymode(file, stream.name)
        yield stream
