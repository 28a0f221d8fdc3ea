"""Making an ensemble's folder, or joining one that the same spec and map have made.

Any number of processes may do so at once. The first manifest to appear settles the seed and the
target; every process that agrees with it then writes whichever other files are missing.
"""

import hashlib
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gsmc_cli.ensemble.changes import map_changes, settled_keys, spec_changes, with_measures_of
from gsmc_cli.ensemble.files import remove_stale_files, storing, whole_file
from gsmc_cli.ensemble.folder import Ensemble, is_ensemble, open_ensemble, settled_spec
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.ensemble.locks import locked
from gsmc_cli.ensemble.manifest import (
    Kind,
    Manifest,
    Provenance,
    ensemble_id,
    new_seed,
    offer_manifest,
    package_versions,
    read_manifest,
)
from gsmc_cli.ensemble.map_files import map_digest, read_map, units_table, write_map
from gsmc_cli.ensemble.portable import Portable, make_portable
from gsmc_cli.errors import InputError
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.base import PlanFile
from gsmc_cli.spec.load import dump_spec
from gsmc_cli.spec.models import Spec
from gsmc_cli.text import listing

COMMANDS: dict[Kind, str] = {
    "smc": "sample",
    "chain": "chain",
    "imported": "import",
    "optimized": "optimize",
}
_ABANDONED = "abandoned"
_ELSEWHERE = "Choose another folder with --output"


def create_ensemble(
    path: str | Path,
    spec: Spec,
    map: Map,
    kind: Kind = "smc",
    warnings: Sequence[str] = (),
    links_added: Sequence[tuple[str, str]] = (),
    *,
    keep_analysis: bool = False,
    imported: Provenance | None = None,
) -> Ensemble:
    """The ensemble at `path`, made if need be, with a seed in its spec.

    One that exists takes on a changed `analysis`, new columns, and a raised `sampler.runs` or
    `sampler.max_tries`. Any other difference is an InputError.
    """
    layout = Layout(Path(path))
    given = make_portable(spec, map)
    _refuse_foreign_folder(layout)
    with storing(layout.root), locked(layout.work, wait=True):
        remove_stale_files(layout.work)
        if _gives_way(layout, given, kind):
            _clear(layout)
        (layout.work / _ABANDONED).unlink(missing_ok=True)
        if not is_ensemble(layout.root):
            offer_manifest(layout, _new_manifest(given, kind, warnings, links_added, imported))
        if imported is not None:
            _refuse_other_import(layout, imported)
        manifest, stored_map = _agree(layout, given, kind)
        _store_map(layout, manifest, stored_map, given.map, keep_analysis)
        _store_spec(layout, _with_sampler(given.spec, seed=manifest.seed), keep_analysis)
    return open_ensemble(layout.root)


def preview_ensemble(path: str | Path, spec: Spec, map: Map, kind: Kind) -> list[int]:
    """The finished runs that `create_ensemble` would find, or its error. Writes nothing."""
    layout = Layout(Path(path))
    _refuse_foreign_folder(layout)
    given = make_portable(spec, map)
    if not is_ensemble(layout.root) or _gives_way(layout, given, kind):
        return []
    manifest, _ = _agree(layout, given, kind)
    return Ensemble(layout.root, manifest, spec).runs


def as_measured_in(path: Path, map: Map) -> Map:
    """The map with the areas and lengths of any ensemble at `path`, so that all runs share them."""
    if "geometry" in map.units and is_ensemble(path):
        with suppress(InputError):  # `create_ensemble` mends or reports a missing or damaged map
            return with_measures_of(open_ensemble(path).map, map)
    return map


def abandon(path: Path) -> None:
    """After a start that came to nothing, let a mended spec have the folder while it is empty."""
    layout = Layout(path)
    with suppress(OSError):
        if not any(layout.plans_folder.glob("*")):
            (layout.work / _ABANDONED).touch()


def _holds_work(layout: Layout) -> bool:
    """Whether any run is finished, saved, or being drawn."""
    for folder in (*layout.work.glob("run-*"), layout.pilot_work):
        with locked(folder, wait=False) as taken:
            if not taken or any(folder.glob("*.npz")):
                return True
    return any(layout.plans_folder.glob("*"))


def _gives_way(layout: Layout, given: Portable, kind: Kind) -> bool:
    if not (layout.work / _ABANDONED).exists() or _holds_work(layout):
        return False
    try:
        _agree(layout, given, kind)
    except InputError:
        return True
    return False


def _clear(layout: Layout) -> None:
    with storing(layout.root):
        for folder in (layout.steps_folder, layout.report, layout.accounts):
            shutil.rmtree(folder, ignore_errors=True)
        for file in (layout.design, layout.spec, layout.units, layout.edges, layout.manifest):
            file.unlink(missing_ok=True)


def _refuse_foreign_folder(layout: Layout) -> None:
    """Files that gsmc did not write are never overwritten."""
    if os.path.lexists(layout.root) and not os.path.isdir(layout.root):
        raise InputError(f"{layout.root} is not a folder.\n{_ELSEWHERE}.")
    ours = (layout.spec, layout.units, layout.edges, layout.plans_folder, layout.steps_folder)
    taken = [
        file.name
        for file in (*ours, layout.design, layout.report)
        if os.path.lexists(file) and not (os.path.isdir(file) and not os.listdir(file))
    ]
    # The manifest is written first, so it is looked for last.
    if taken and not is_ensemble(layout.root):
        raise InputError(
            f"{layout.root} holds {', '.join(taken)} but no manifest.json, so it is not an "
            f"ensemble, and sampling would overwrite its files.\n{_ELSEWHERE}."
        )
    if is_ensemble(layout.root):
        read_manifest(layout.manifest)


def _refuse_other_import(layout: Layout, given: Provenance) -> None:
    stored = read_manifest(layout.manifest).imported
    if stored is not None and stored.identity != given.identity:
        files = listing(dict.fromkeys(run.file for run in stored.runs))
        raise InputError(
            f"{layout.root} holds an import of other plans ({files}), or one that differed in "
            f"--chains.\n{_ELSEWHERE}, or delete this one and import all the files together."
        )


def _with_sampler(spec: Spec, **settings: int) -> Spec:
    return spec.model_copy(update={"sampler": spec.sampler.model_copy(update=settings)})


def file_digest(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:  # a generated map, or a format that is a folder
        return ""


def _new_manifest(
    given: Portable,
    kind: Kind,
    warnings: Sequence[str],
    links_added: Sequence[tuple[str, str]],
    imported: Provenance | None,
) -> Manifest:
    seed = given.spec.sampler.seed
    if seed is None:
        seed = new_seed()
    settled = settled_keys(_with_sampler(given.spec, seed=seed), kind)
    inputs = {name: sha for path, name in given.names.items() if (sha := file_digest(path))}
    code = sorted(inputs.get(given.names[path], "") for path in given.code)
    map_sha256 = map_digest(given.map)
    return Manifest(
        id=ensemble_id(kind, settled, map_sha256, code, *(imported.identity if imported else ())),
        kind=kind,
        seed=seed,
        versions=package_versions(),
        inputs=inputs,
        map_sha256=map_sha256,
        warnings=tuple(given.shorten(warning) for warning in warnings),
        links_added=tuple(links_added),
        spec=settled,
        imported=imported,
    )


def _free_plans(given: Spec, settled: Spec) -> set[str]:
    """The columns of plan files that no settled key names, which may therefore change."""

    def columns(spec: Spec) -> set[str]:
        return {plan.stored_as for _, plan in spec.plans() if isinstance(plan, PlanFile)}

    return columns(given) - columns(settled)


def _agree(layout: Layout, given: Portable, kind: Kind) -> tuple[Manifest, Map | None]:
    """The folder's manifest and its map, if written, provided that they match what is given."""
    manifest = read_manifest(layout.manifest)
    if manifest.kind != kind:
        raise InputError(
            f"{layout.root} holds the plans of `gsmc {COMMANDS[manifest.kind]}`, which cannot be "
            f"mixed with those of `gsmc {COMMANDS[kind]}`.\n{_ELSEWHERE}."
        )
    settled = settled_spec(layout, manifest)
    spec = given.spec
    if spec.sampler.seed is None:
        spec = _with_sampler(spec, seed=manifest.seed)
    changes = spec_changes(settled, spec, kind)
    changes += [
        f"the code in {path} has changed"
        for path in sorted(given.code)
        if manifest.inputs.get(given.names[path]) not in (None, file_digest(path))
    ]
    stored_map = None
    if layout.units.exists() and layout.edges.exists():
        stored_map = read_map(layout, manifest.id)
        changes += map_changes(
            stored_map, with_measures_of(stored_map, given.map), _free_plans(spec, settled)
        )
    elif all(map_digest(given.map, with_measures=m) != manifest.map_sha256 for m in (False, True)):
        changes.append("the map differs from the one that the ensemble was made with")
    if changes:
        runs = "" if kind == "optimized" else ", `sampler.runs`"
        raise InputError(
            f"{layout.root} holds an ensemble of another spec or map:\n"
            + "".join(f"  {change}\n" for change in changes)
            + f"{_ELSEWHERE}, or delete this one to start again. "
            f"Only `title`, `analysis`, `report`{runs} and `sampler.until` may change, and "
            "`sampler.max_tries` may rise."
        )
    return manifest, stored_map


def _store_map(
    layout: Layout, manifest: Manifest, stored: Map | None, given: Map, keep_analysis: bool
) -> None:
    if stored is None:
        write_map(layout, manifest.id, given)
    elif not keep_analysis:
        given = with_measures_of(stored, given)
        # Columns are never dropped, so the stored spec finds its own until it too is replaced.
        units = stored.units.assign(**{name: given.units[name].array for name in given.units})
        notes = {c: n for c, n in stored.plan_notes.items() if c not in given.units}
        notes |= given.plan_notes
        merged = replace(stored, units=units, crs=stored.crs or given.crs, plan_notes=notes)
        if notes != stored.plan_notes or not units_table(merged).equals(units_table(stored)):
            write_map(layout, manifest.id, merged)


def _store_spec(layout: Layout, spec: Spec, keep_analysis: bool) -> None:
    if layout.spec.exists():
        stored = open_ensemble(layout.root).spec
        runs = max(stored.sampler.runs, spec.sampler.runs)
        max_tries = max(stored.sampler.max_tries, spec.sampler.max_tries)
        spec = _with_sampler(stored if keep_analysis else spec, runs=runs, max_tries=max_tries)
        if dump_spec(spec) == dump_spec(stored):
            return
    with whole_file(layout.spec, layout.work) as stream:
        stream.write(dump_spec(spec).encode())
