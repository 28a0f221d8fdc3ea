"""Unpacking a bundle from someone else, and checking its hashes."""

import shutil
import zipfile
import zlib
from collections import Counter
from pathlib import Path

from pydantic import ValidationError

from gsmc_cli.bundling.contents import FORMAT_VERSION, INDEX, Index, stays_inside
from gsmc_cli.ensemble.create import file_digest
from gsmc_cli.ensemble.files import storing
from gsmc_cli.errors import InputError
from gsmc_cli.text import quoted

_MOST_INDEX_BYTES = 2**26
# What the library raises for a member that is damaged, encrypted or compressed in an unknown way.
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


def unpack(file: Path, root: Path) -> tuple[Index, list[str]]:
    """The index, and how the files differ from it. Only files that it lists are written."""
    try:
        archive = zipfile.ZipFile(file)
    except (OSError, zipfile.BadZipFile, NotImplementedError) as error:
        reason = getattr(error, "strerror", None) or "it is no zip file, or is cut short"
        raise InputError(f"cannot read {file}: {reason}. Give what `gsmc bundle` wrote.") from None
    with archive, storing(root):
        index, differences = _index(archive, file), []
        members = [each for each in archive.infolist() if not each.is_dir()]
        if (size := sum(each.file_size for each in members)) > shutil.disk_usage(root).free:
            raise InputError(
                f"{file} unpacks to {size / 1e9:,.1f} GB, for which {root} has no room. Name a "
                "folder on another disk with --output."
            )
        names = Counter(each.filename for each in members)
        for name in dict.fromkeys([*names, *index.files]):
            if not stays_inside(name):
                differences.append(f"{quoted(name)} leads out of the bundle, and was not unpacked.")
            elif name not in (*index.files, INDEX):
                differences.append(f"{name} is not one of the files that were bundled.")
            elif names[name] != 1:
                differences.append(f"{name} is {'there twice' if names[name] else 'missing'}.")
            elif not _extracted(archive, name, root):
                differences.append(f"{name} is damaged.")
            elif name != INDEX and file_digest(str(root / name)) != index.files[name]:
                differences.append(f"{name} has changed since it was bundled.")
    return index, differences


def _extracted(archive: zipfile.ZipFile, name: str, root: Path) -> bool:
    """The library makes no links, and writes no more of a member than its stated size."""
    try:
        archive.extract(name, root)
    except (*_UNREADABLE, NotADirectoryError, IsADirectoryError, FileExistsError):
        return False
    return True


def _index(archive: zipfile.ZipFile, file: Path) -> Index:
    try:
        with archive.open(INDEX) as stream:
            index = Index.model_validate_json(stream.read(_MOST_INDEX_BYTES))
    except (KeyError, ValidationError, *_UNREADABLE):
        raise InputError(
            f"{file} is no bundle: it has no readable {INDEX} at its top. Give the file as "
            "`gsmc bundle` wrote it."
        ) from None
    if index.format_version > FORMAT_VERSION:
        raise InputError(f"{file} is a bundle of a later gsmc. Upgrade gsmc to verify it.")
    if not index.ensembles or not all(map(stays_inside, index.ensembles)):
        raise InputError(f"the {INDEX} of {file} names no ensembles within the bundle.")
    return index
