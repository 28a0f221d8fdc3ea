"""The ensemble that another is nested in, and the copy of it that the nested one keeps."""

import filecmp
import os
import shutil
from dataclasses import replace
from typing import Any

import numpy as np

from gsmc_cli.ensemble.files import DamagedFileError, storing, whole_file
from gsmc_cli.ensemble.folder import Ensemble, is_ensemble, open_ensemble
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.ensemble.locks import locked
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.models import Spec
from gsmc_cli.text import counted, listing

# Only a folder that has this file is ever added to or replaced.
_MARK = "COPY.txt"
_REMEDY = "Restore it, or delete it and run the command that made the ensemble again."


def open_parent(spec: Spec, map: Map, runs: int) -> Ensemble:
    """The ensemble that the spec names, if it can give parents to so many runs."""
    findings = Findings()
    with findings.catching("nested_in.ensemble"):
        parent = open_ensemble(spec.parent_ensemble or "")
        _check_parent(parent, map, runs)
    findings.raise_errors()
    return parent


def _check_parent(parent: Ensemble, map: Map, runs: int) -> None:
    if parent.kind not in ("smc", "chain", "imported"):
        raise InputError(f"{parent.path} holds no sample. Name one of its plans, as `plan`.")
    if parent.spec.parent_ensemble:
        raise InputError(
            f"{parent.path} is itself nested in an ensemble, and only two levels can be sampled. "
            "Nest it in one plan, or name one of its plans, as `plan`."
        )
    if odd := sorted(set(map.ids) ^ set(parent.map.ids)):
        raise InputError(
            f"{parent.path} has other units than this map. In only one of the two: {listing(odd)}. "
            "Give both specs the same `map`."
        )
    if lacking := [f"run {run}" for run in sorted(set(range(1, runs + 1)) - set(parent.runs))]:
        raise InputError(
            f"each run takes its parents from the same run of {parent.path}, which has "
            f"{counted(len(parent.runs), 'finished run')} and lacks {listing(lacking)}. "
            f"Sample that ensemble with --set sampler.runs={runs}, or lower `sampler.runs` here."
        )


def keep_parent(ensemble: Ensemble, source: Ensemble) -> None:
    """Copy the parent's runs into the folder, so that it stands alone and its parents never change.

    The copy is an ensemble like any other. Its manifest is written last.
    """
    layout, copy = ensemble.layout, Layout(ensemble.layout.parent)
    runs = [run for run in source.runs if run <= ensemble.spec.sampler.runs]
    mark = copy.root / _MARK
    with storing(copy.root), locked(layout.work, wait=True):
        if not mark.exists() and os.path.lexists(copy.root) and any(copy.root.iterdir()):
            raise InputError(
                f"{copy.root} holds files that gsmc did not put there, and sampling would "
                "overwrite them.\nChoose another folder with --output."
            )
        if _has_changed(copy, source, runs):
            if ensemble.runs or any(layout.work.glob("run-*/*.npz")):
                raise InputError(
                    f"{ensemble.path} is nested in other plans than {source.path} now holds.\n"
                    "Choose another folder with --output, or delete this one to start again."
                )
            shutil.rmtree(copy.root)
        copy.root.mkdir(exist_ok=True)
        if not mark.exists():
            mark.write_text(
                "gsmc copied these plans. Those of the folder above are nested in them.\n"
            )
        theirs = source.layout
        files = [file for run in runs for file in (theirs.steps(run), theirs.plans(run))]
        files += [theirs.design] if theirs.design.exists() else []
        for file in (*files, theirs.units, theirs.edges, theirs.spec, theirs.manifest):
            destination = copy.root / file.relative_to(source.path)
            if not destination.exists():
                with whole_file(destination, layout.work) as stream, file.open("rb") as original:
                    shutil.copyfileobj(original, stream)


def _has_changed(copy: Layout, source: Ensemble, runs: list[int]) -> bool:
    if is_ensemble(copy.root) and open_ensemble(copy.root).manifest.id != source.manifest.id:
        return True
    pairs = [(copy.plans(run), source.layout.plans(run)) for run in runs]
    return any(kept.exists() and not filecmp.cmp(kept, new, shallow=False) for kept, new in pairs)


def kept_parent(ensemble: Ensemble) -> Ensemble:
    if not is_ensemble(ensemble.layout.parent):
        raise DamagedFileError(ensemble.layout.parent, "is missing or incomplete", _REMEDY)
    return open_ensemble(ensemble.layout.parent)


def parent_plans(ensemble: Ensemble, run: int) -> Plans:
    """All the plans from which a run takes its parents."""
    return plans_on(ensemble.map, kept_parent(ensemble), run)


def plans_on(map: Map, parent: Ensemble, run: int) -> Plans:
    """A run's plans in one batch, with the units in the order of `map`."""
    order = parent.map.rows(map.ids)
    small = np.min_scalar_type(parent.spec.districts)
    batches = [
        replace(plans, assignment=plans.assignment.astype(small)[:, order])
        for plans in parent.plans(run)
    ]

    def column(name: str) -> Any:
        values = [getattr(batch, name) for batch in batches]
        return None if values[0] is None else np.concatenate(values)

    columns = {name: column(name) for name in vars(batches[0]) if name != "scores"}
    if columns["chain"] is None:  # Format 1 leaves it to the kind of ensemble.
        draws = np.arange(1, parent.count_plans(run) + 1)
        columns["chain"] = np.ones_like(draws) if parent.kind == "chain" else draws
    return replace(batches[0], scores={}, **columns)
