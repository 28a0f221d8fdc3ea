"""Folders of files, and files of one plan each, which are one run together."""

import hashlib
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from gsmc_cli.findings import Findings
from gsmc_cli.importing.staging import StagedFile, StagedRun
from gsmc_cli.maps.columns import natural_order
from gsmc_cli.text import counted, listing


def groups(paths: Sequence[Path], findings: Findings) -> list[list[Path]]:
    """Each folder's files, and each stretch of files that are named one by one."""
    found = []
    for is_folder, given in groupby(paths, Path.is_dir):
        named = list(given)
        found += [_files_in(path, findings) for path in named] if is_folder else [named]
    return found


def _files_in(folder: Path, findings: Findings) -> list[Path]:
    try:
        names = natural_order(path.name for path in folder.iterdir())
    except OSError as error:
        findings.error(f"{folder} cannot be read: {error.strerror}.")
        return []
    files = [name for name in names if name[0] != "." and (folder / name).is_file()]
    if others := sorted(set(names) - set(files)):
        findings.warn(f"{folder} has folders or hidden files, left out: {listing(others)}.")
    if not files:
        findings.error(f"{folder} holds no files. Name a folder of plans, or a file.")
    return [folder / name for name in files]


def joined(files: list[StagedFile]) -> list[StagedFile]:
    """Files of one plan each become a run for each folder, in the order of their numbers."""
    if any([(run.label, len(run.rows)) for run in each.runs] != [(None, 1)] for each in files):
        return files
    folders: dict[Path, list[StagedFile]] = {}
    for each in files:
        folders.setdefault(each.path.parent, []).append(each)
    return [_one_run(each) if len(each) > 1 else each[0] for each in folders.values()]


def _one_run(files: list[StagedFile]) -> StagedFile:
    rank = {name: n for n, name in enumerate(natural_order(each.path.name for each in files))}
    files = sorted(files, key=lambda each: rank[each.path.name])
    path = files[0].path.with_name(f"{files[0].path.name} to {files[-1].path.name}")
    run = StagedRun(None)
    for each in files:
        run.rows += each.runs[0].rows
        run.weights += each.runs[0].weights
    digest = hashlib.sha256("".join(each.digest for each in files).encode()).hexdigest()
    # What holds for every file is said once.
    said = [{w.replace(str(each.path), str(path)): w for w in each.warnings} for each in files]
    common = [warning for warning in said[0] if all(warning in each for each in said)]
    warnings = [
        f"{path} are {counted(len(files), 'file')} of one plan each, and are taken for one run, "
        "in the order of their numbers.",
        *common,
        *(
            f"{path}: {warning.replace(str(each.path), each.path.name)}"
            for each, own in zip(files, said, strict=True)
            for general, warning in own.items()
            if general not in common
        ),
    ]
    return StagedFile(path, digest, [run], all(each.says_chains for each in files), warnings)
