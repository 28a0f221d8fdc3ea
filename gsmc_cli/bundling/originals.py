"""Finding the files that an ensemble was made from, of which it keeps only names and hashes."""

import glob
import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from gsmc_cli.ensemble.create import file_digest
from gsmc_cli.ensemble.folder import Ensemble

# Folders this far below the current one, or below one near the ensemble, are looked in.
_DEPTH = 2
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def recorded(ensemble: Ensemble) -> dict[str, str]:
    """By name, the hash of each file that its spec named, and of each that was imported."""
    imported = ensemble.manifest.imported
    plans = {f"imported/{run.file}": run.sha256 for run in imported.runs} if imported else {}
    return plans | ensemble.manifest.inputs


def find(ensemble: Ensemble, name: str, digest: str, hints: Sequence[str]) -> Path | None:
    """A file with that hash, among the `hints` or under that name in a folder nearby."""
    candidates = _candidates(ensemble, Path(name).name, hints)
    return next(
        (Path(f) for f in candidates if os.path.isfile(f) and file_digest(f) == digest), None
    )


def _candidates(ensemble: Ensemble, name: str, hints: Sequence[str]) -> Iterator[str]:
    yield from hints
    # An ensemble is usually in runs/, beside its spec.
    folders = dict.fromkeys([Path.cwd(), *ensemble.path.resolve().parents[:2]])
    for depth in range(_DEPTH + 1):
        for folder in (each for each in folders if each != each.parent or not depth):
            yield from glob.iglob(
                os.path.join(glob.escape(str(folder)), *"*" * depth, glob.escape(name))
            )


def copy(source: Path, destination: Path) -> None:
    """With the other files of a shapefile."""
    destination.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, destination)
    if source.suffix.lower() in _SHAPEFILE:
        for part in source.parent.glob(f"{glob.escape(source.stem)}.*"):
            if part.suffix.lower() in _SHAPEFILE and part != source:
                shutil.copyfile(part, destination.with_suffix(part.suffix))
