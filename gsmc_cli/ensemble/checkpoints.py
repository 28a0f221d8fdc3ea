"""What an unfinished run keeps on disk: its state, and the plans that it has recorded so far.

Both are zip archives of a JSON header and plain NumPy arrays, so each part has a CRC and nothing
is unpickled. The arrays are compressed with Zstandard, which is six times as fast as zip's own.
"""

import json
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from gsmc_cli.arrays import Snapshot
from gsmc_cli.ensemble.files import DamagedFileError, whole_file
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.locks import LOCK
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.errors import InputError

_FORMAT_VERSION = 6
_HEADER = "header.json"
_SCORE = "score:"
# Of plans held in memory before they go to disk.
_HELD_BYTES = 2**24
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    KeyError,
    ValueError,
    RuntimeError,
)
_REMEDY = "The run starts again from its beginning, and will give the same plans."


class OtherVersionError(InputError):
    """A checkpoint was written by another version of gsmc."""


def _to_arrays(plans: Plans) -> Snapshot:
    columns = {k: v.copy() for k, v in vars(plans).items() if isinstance(v, np.ndarray)}
    columns["assignment"] = plans.assignment.astype(np.min_scalar_type(plans.seats.shape[1]))
    return columns | {_SCORE + name: score.copy() for name, score in plans.scores.items()}


def _to_plans(arrays: Snapshot) -> Plans:
    scores = {k.removeprefix(_SCORE): v for k, v in arrays.items() if k.startswith(_SCORE)}
    return Plans(**{k: v for k, v in arrays.items() if not k.startswith(_SCORE)}, scores=scores)


def _unpacked(member: bytes) -> Any:
    with pa.CompressedInputStream(pa.BufferReader(member), "zstd") as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)


class Checkpoints:
    """The checkpoint of one run. Its user holds the run's lock."""

    def __init__(self, ensemble: Ensemble, run: int) -> None:
        self.folder = ensemble.layout.run_work(run)
        self.path = ensemble.layout.checkpoint(run)
        self._stamp = {"ensemble": ensemble.manifest.id, "run": run}
        self._versions = {"format_version": _FORMAT_VERSION, "gsmc": version("gsmc")}
        # Each file of plans: its name, and how many plans it holds.
        self._stored: list[tuple[str, int]] = []
        self._held: list[Snapshot] = []
        self._held_bytes = 0

    def add_plans(self, batches: Iterable[Plans]) -> None:
        for plans in batches:
            self._held.append(_to_arrays(plans))
            self._held_bytes += sum(array.nbytes for array in self._held[-1].values())
        if self._held_bytes > _HELD_BYTES:
            self._store_held()

    def plans(self) -> Iterator[Plans]:
        """All the plans added so far, in order."""
        for name, _ in self._stored:
            yield _to_plans(self._read(self.folder / name)[1])
        yield from map(_to_plans, self._held)

    def save(self, snapshot: Snapshot) -> None:
        """Replace the checkpoint. The former one stands until this one is whole."""
        self._store_held()
        self._write(self.path, snapshot, {"plans": self._stored})

    def load(self) -> Snapshot | None:
        """The last snapshot saved, if any, with the plans that had been added by then."""
        if not self.path.exists():
            return None
        header, snapshot = self._read(self.path)
        for name, _ in header["plans"]:
            self._read(self.folder / name)
        self._stored = header["plans"]
        return snapshot

    def drop_leftovers(self) -> None:
        """Free the room of what a killed process wrote after the last checkpoint."""
        kept = {LOCK, self.path.name, *(name for name, _ in self._stored)}
        for file in self.folder.glob("*"):
            if file.name not in kept:
                file.unlink(missing_ok=True)

    def _store_held(self) -> None:
        if not self._held:
            return
        arrays = {key: np.concatenate([held[key] for held in self._held]) for key in self._held[0]}
        before, count = sum(count for _, count in self._stored), len(arrays["weight"])
        # The name decides the contents, so two processes on one run would write the same file.
        name = f"draws-{before + 1}-{before + count}.npz"
        self._write(self.folder / name, arrays, {})
        self._stored.append((name, count))
        self._held, self._held_bytes = [], 0

    def _write(self, path: Path, arrays: Snapshot, more: dict[str, Any]) -> None:
        header = self._versions | self._stamp | {"file": path.name, "arrays": list(arrays)} | more
        with whole_file(path, self.folder) as stream, zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(_HEADER, json.dumps(header))
            for index, array in enumerate(arrays.values()):
                member = archive.open(f"{index}.npy.zst", "w", force_zip64=True)
                with pa.CompressedOutputStream(member, "zstd") as packed:
                    np.lib.format.write_array(packed, array, allow_pickle=False)

    def _read(self, path: Path) -> tuple[dict[str, Any], Snapshot]:
        try:
            with zipfile.ZipFile(path) as archive:
                header = json.loads(archive.read(_HEADER))
                self._check(path, header)
                return header, {
                    name: _unpacked(archive.read(f"{index}.npy.zst"))
                    for index, name in enumerate(header["arrays"])
                }
        except PermissionError as error:
            raise InputError(f"cannot read {path}: {error.strerror}.") from None
        except _UNREADABLE as error:
            raise DamagedFileError(path, "is damaged or missing", _REMEDY) from error

    def _check(self, path: Path, header: dict[str, Any]) -> None:
        if any(header[key] != value for key, value in self._versions.items()):
            raise OtherVersionError(
                f"{path} was written by gsmc {header['gsmc']}, and this is gsmc "
                f"{self._versions['gsmc']}, another build, which may not continue the run in the "
                "same way.\n"
                f"Finish the run with that version, or delete {self.path} to start it again."
            )
        if any(header[key] != value for key, value in (self._stamp | {"file": path.name}).items()):
            raise DamagedFileError(path, "belongs to another ensemble or run", _REMEDY)
