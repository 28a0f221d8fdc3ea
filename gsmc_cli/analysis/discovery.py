"""Finding the ensembles under a folder, and where the report of each goes."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from gsmc_cli.ensemble.folder import is_ensemble
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.errors import InputError


def find_ensembles(paths: Sequence[str]) -> list[Path]:
    """Each path that is an ensemble, and the ensembles at any depth under the others, once each."""
    found: dict[str, Path] = {}
    faults = []
    for path in paths:
        ensembles = list(_under(Path(path))) if os.path.isdir(path) else []
        if not ensembles:
            reason = "holds no ensemble" if os.path.isdir(path) else "is not a folder"
            faults.append(f"{path} {reason}.\nGive the folder that `gsmc sample` printed.")
        for ensemble in ensembles:
            found.setdefault(os.path.realpath(ensemble), ensemble)
    if faults:
        raise InputError(*faults[:10])
    return list(found.values())


def _under(top: Path) -> Iterator[Path]:
    for name, folders, _ in os.walk(top):
        folder = Path(name)
        if _looks_like_ensemble(folder) or (folder == top and is_ensemble(top)):
            yield folder
            folders.clear()
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        # A walk does not follow links, which could lead in a circle.
        links = (folder / name for name in folders if os.path.islink(folder / name))
        yield from filter(_looks_like_ensemble, links)


def _looks_like_ensemble(folder: Path) -> bool:
    """Other programs write a manifest.json too, and a damaged ensemble may have lost its own."""
    layout = Layout(folder)
    marks = (layout.manifest, layout.spec, layout.units, layout.plans_folder)
    return sum(map(os.path.exists, marks)) >= 3


def report_folders(ensembles: Sequence[Path], output: Path | None) -> list[Path]:
    """Each ensemble's own `report/`; or `output`, with a folder in it for each of several."""
    if output is None:
        return [Layout(ensemble).report for ensemble in ensembles]
    absolute = [os.path.abspath(ensemble) for ensemble in ensembles]
    common = os.path.commonpath(absolute)
    return [output / os.path.relpath(path, common) for path in absolute]
