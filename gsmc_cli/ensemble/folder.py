"""Opening an ensemble. `ensemble.create.create_ensemble` makes one."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pydantic import ValidationError

from gsmc_cli.ensemble.changes import spec_changes
from gsmc_cli.ensemble.design import Design, read_designs
from gsmc_cli.ensemble.files import DamagedFileError
from gsmc_cli.ensemble.layout import Layout, run_of
from gsmc_cli.ensemble.manifest import Kind, Manifest, read_manifest
from gsmc_cli.ensemble.map_files import read_map
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.ensemble.run_files import RunFiles
from gsmc_cli.errors import InputError
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.yaml_text import decode, read_yaml

_SPEC_REMEDY = "Restore it, or delete it and run the command that made the ensemble again."


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A folder of runs drawn from one target. Its files are read when they are asked for.

    A damaged, missing, renamed or foreign file raises `DamagedFileError`, which names it.
    """

    path: Path
    manifest: Manifest
    # Files appear in it by name alone: what was read from them is in `map`.
    spec: Spec

    @property
    def layout(self) -> Layout:
        return Layout(self.path)

    @property
    def kind(self) -> Kind:
        return self.manifest.kind

    @cached_property
    def map(self) -> Map:
        return read_map(self.layout, self.manifest.id)

    def _plan_files(self) -> list[Path]:
        folder = self.layout.plans_folder
        try:
            return sorted(folder.iterdir()) if folder.is_dir() else []
        except OSError as error:
            raise InputError(f"cannot read {folder}: {error.strerror}.") from None

    @property
    def runs(self) -> list[int]:
        """The finished runs."""
        return sorted(run for file in self._plan_files() if (run := run_of(file)))

    @property
    def missing_runs(self) -> list[int]:
        """The runs that the spec asks for and that are not finished."""
        asked = 1 if self.kind == "optimized" else self.spec.sampler.runs
        return sorted(set(range(1, asked + 1)) - set(self.runs))

    @property
    def stray_files(self) -> list[Path]:
        """What else is in `plans/`, which other programs would pool with the runs."""
        return [
            file for file in self._plan_files() if not run_of(file) and file.name[0] not in "._"
        ]

    def _files(self, run: int) -> RunFiles:
        return RunFiles(self.layout, self.manifest.id, run, self.manifest.format_version)

    def count_plans(self, run: int) -> int:
        return self._files(run).count_plans()

    def plans(self, run: int) -> Iterator[Plans]:
        """A run's plans in order, in batches of a few megabytes."""
        return self._files(run).plans()

    def steps(self, run: int) -> list[Step]:
        return self._files(run).steps()

    def own_steps(self, run: int) -> list[Step]:
        """The steps that led to the stored plans, without those from before a fresh start."""
        steps = self.steps(run)
        first = last = steps[-1].round if steps else 0
        if designs := [design for design in self.designs() if design.first_round <= last]:
            first = designs[-1].first_round if designs[-1].builds else last
        elif len({step.tries > 0 for step in steps}) > 1:  # Splits, finished with chains.
            first = 0
        return [step for step in steps if step.round >= first]

    def round_of(self, run: int) -> int:
        """The round that a run's stored plans are from, or −1 if it is not finished."""
        return self._files(run).round() if self.layout.plans(run).exists() else -1

    def rounds(self) -> dict[int, int]:
        return {run: self.round_of(run) for run in self.runs}

    def designs(self) -> tuple[Design, ...]:
        """What each pilot has returned, in order."""
        return read_designs(self.layout, self.manifest.id)

    def write_run(self, run: int, plans: Iterable[Plans], steps: Sequence[Step]) -> None:
        """Store a run, whole or not at all, taking its plans a batch at a time."""
        self._files(run).write(plans, steps)


def is_ensemble(path: Path) -> bool:
    return os.path.isfile(Layout(path).manifest)


def settled_spec(layout: Layout, manifest: Manifest) -> Spec:
    """The spec that the plans were drawn from, without the keys that may change."""
    try:
        return Spec.model_validate(manifest.spec)
    except ValidationError as error:
        raise DamagedFileError(
            layout.manifest,
            f"holds a spec from gsmc {manifest.versions.get('gsmc')} that this one cannot read",
            "Upgrade gsmc, or restore the file from a copy.",
        ) from error


def _read_spec(path: Path) -> Spec:
    try:
        return Spec.model_validate(read_yaml(decode(path.read_bytes(), str(path)), str(path)).data)
    except OSError as error:
        raise DamagedFileError(path, f"cannot be read ({error.strerror})", _SPEC_REMEDY) from None
    except ValidationError as error:
        first = error.errors()[0]
        fault = f"is damaged ({'.'.join(map(str, first['loc']))}: {first['msg']})"
        raise DamagedFileError(path, fault, _SPEC_REMEDY) from None


def open_ensemble(path: str | Path) -> Ensemble:
    """The ensemble in a folder, whether or not all of its runs are finished."""
    layout = Layout(Path(path))
    if not is_ensemble(layout.root):
        reason = "it has no manifest.json" if os.path.isdir(path) else "there is no such folder"
        raise InputError(
            f"{path} is not an ensemble: {reason}.\nGive the folder that `gsmc sample` printed."
        )
    manifest = read_manifest(layout.manifest)
    settled = settled_spec(layout, manifest)
    spec = _read_spec(layout.spec)
    if changes := spec_changes(settled, spec, manifest.kind):
        fault = f"is not the spec that the plans were drawn from ({'; '.join(changes)})"
        raise DamagedFileError(layout.spec, fault, _SPEC_REMEDY)
    return Ensemble(layout.root, manifest, spec)
