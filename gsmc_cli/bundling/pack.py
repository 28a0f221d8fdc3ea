"""Writing a bundle."""

import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from gsmc_cli.analysis.changed_analysis import revised
from gsmc_cli.analysis.discovery import find_ensembles
from gsmc_cli.bundling import originals
from gsmc_cli.bundling.contents import INDEX, Contents, Index, named_files, stays_inside
from gsmc_cli.ensemble.create import file_digest
from gsmc_cli.ensemble.files import storing, whole_file
from gsmc_cli.ensemble.folder import Ensemble, open_ensemble
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.ensemble.manifest import package_versions
from gsmc_cli.ensemble.map_files import write_map
from gsmc_cli.ensemble.portable import make_portable
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.maps.keys import Units
from gsmc_cli.maps.load import add_plans
from gsmc_cli.spec.load import dump_spec
from gsmc_cli.spec.models import Spec
from gsmc_cli.text import listing

_README = """\
This bundle was written by gsmc {version}.

reports/     The findings. Open report.html there, or in the folder of one ensemble.
ensembles/   Each ensemble's spec, map, plans, and the versions that drew them.
inputs/      The files that each was made from, where they could be found.
bundle.json  The SHA-256 of every file, and the versions that made the reports.

To check the hashes, audit the plans and compute the findings again:

    gsmc verify BUNDLE.zip

Add --resample to draw the plans again too, and --output FOLDER to keep what is unpacked and redone.
"""


def write_bundle(
    given: Sequence[str],
    output: Path,
    edited: Spec | None,
    overrides: Sequence[str],
    warn: Callable[[str], None],
    threads: int | None = None,
    allow_code: bool = False,
) -> Path:
    """Bundle the ensembles among the paths that are `given`. Any file there may be an input.

    `edited` and `overrides` give them another analysis, as they do in `gsmc diagnose`.
    """
    hints = [path for path in given if os.path.isfile(path)]
    folders = find_ensembles([path for path in given if path not in hints])
    if not folders:
        raise InputError("there is nothing to bundle. Name at least one ensemble's folder.")
    ensembles = [revised(open_ensemble(path), edited, overrides, warn) for path in folders]
    hints += named_files(edited)
    _refuse_to_replace(output)
    paths = [os.path.abspath(ensemble.path) for ensemble in ensembles]
    common = os.path.commonpath([os.path.dirname(path) for path in paths])
    names = [Path(os.path.relpath(path, common)).as_posix() for path in paths]
    with storing(output), tempfile.TemporaryDirectory(prefix="gsmc-") as scratch:
        contents = Contents(Path(scratch).resolve())
        for name, ensemble in zip(names, ensembles, strict=True):
            if lacking := _stage(ensemble, name, contents, hints):
                warn(
                    f"{ensemble.path} was made from files that were not found as they then were: "
                    f"{listing(lacking)}. The bundle holds the map as it was prepared from them. "
                    "To add the files themselves, give the spec with --spec, or name them too."
                )
        reports = contents.write_reports(names, contents.root / "reports", threads, allow_code)
        for name, found in list(reports):
            if found.failed:
                warn(f"{name} has not passed its checks, and its report in the bundle says so.")
        (contents.root / "README.txt").write_text(_README.format(version=version("gsmc")), "utf-8")
        files = {
            path.relative_to(contents.root).as_posix(): file_digest(str(path))
            for path in sorted(contents.root.rglob("*"))
            if path.is_file()
        }
        bundled = set(files.values())
        if unused := [p for p in given if os.path.isfile(p) and file_digest(p) not in bundled]:
            warn(f"no ensemble was made from {listing(unused)}, which is left out.")
        versions = package_versions() | {"matplotlib": version("matplotlib")}
        index = Index(versions=versions, ensembles=names, ran_code=allow_code, files=files)
        (contents.root / INDEX).write_text(index.model_dump_json(indent=1), "utf-8")
        with whole_file(output, output.parent) as stream, zipfile.ZipFile(stream, "w") as archive:
            for file in (INDEX, *files):
                # Without dates, the same ensembles give the same bundle.
                entry = zipfile.ZipInfo(file)
                entry.file_size = (contents.root / file).stat().st_size
                if not file.endswith(".parquet"):
                    entry.compress_type = zipfile.ZIP_DEFLATED
                with (contents.root / file).open("rb") as source, archive.open(entry, "w") as into:
                    shutil.copyfileobj(source, into)
    return output


def _refuse_to_replace(output: Path) -> None:
    """An earlier bundle may be replaced, and nothing else."""
    if os.path.lexists(output):
        if zipfile.is_zipfile(output):
            with zipfile.ZipFile(output) as archive:
                if INDEX in archive.namelist():
                    return
        raise InputError(f"{output} exists, and is no bundle. Name another file with --output.")


def _stage(ensemble: Ensemble, name: str, contents: Contents, hints: Sequence[str]) -> list[str]:
    """Copy it so that it needs no other file, and return the inputs that could not be found."""
    layout, findings = Layout(contents.root / "ensembles" / name), Findings()
    copy_ensemble(ensemble.layout, layout)
    stored, spec = ensemble.map, ensemble.spec
    map, _ = add_plans(stored, spec, Units.of(stored, spec.map.id), findings)
    findings.raise_errors()
    portable = make_portable(spec, map)
    layout.spec.write_text(dump_spec(portable.spec), "utf-8")
    if len(map.units.columns) > len(stored.units.columns):
        # A file that has been read anew replaces the stored one of its name.
        units = portable.map.units
        units = units.loc[:, ~units.columns.duplicated(keep="last")]
        write_map(layout, ensemble.manifest.id, replace(portable.map, units=units))

    # The analysis is read from where it now is, and the rest is known by its hash.
    code = named_files(spec.analysis.statistics)
    given = (path for path in named_files(spec.analysis) if os.path.isabs(path) or path in code)
    found: dict[str, Path | None] = {portable.names[p]: Path(p) for p in given if os.path.isfile(p)}
    for file, digest in originals.recorded(ensemble).items():
        if file not in found:
            found[file] = originals.find(ensemble, file, digest, hints)
    for file, path in found.items():
        if path and stays_inside(file):
            originals.copy(path, contents.inputs(name) / file)
    wanted = dict.fromkeys([*named_files(portable.spec), *found])
    return [file for file in wanted if not (contents.inputs(name) / file).is_file()]


def copy_ensemble(source: Layout, copy: Layout, with_runs: bool = True) -> None:
    """Without its report and its work in progress, or any file of the user's own."""
    copy.root.mkdir(parents=True, exist_ok=True)
    for file in (source.manifest, source.spec, source.design, source.units, source.edges):
        if file.exists():
            shutil.copyfile(file, copy.root / file.name)
    for folder in (source.plans_folder, source.steps_folder) if with_runs else ():
        if folder.is_dir():
            (copy.root / folder.name).mkdir(exist_ok=True)
            for file in folder.glob("run-*.parquet"):
                shutil.copyfile(file, copy.root / folder.name / file.name)
    if source.parent.is_dir():
        copy_ensemble(Layout(source.parent), Layout(copy.parent))
