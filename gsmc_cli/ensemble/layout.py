"""Where each file of an ensemble is."""

import re
from dataclasses import dataclass
from pathlib import Path

_RUN_FILE = re.compile(r"run-([0-9]{4,9})\.parquet")


def run_name(run: int) -> str:
    return f"run-{run:04d}"


def run_of(file: Path) -> int | None:
    """The run that a file is named for, if any."""
    match = _RUN_FILE.fullmatch(file.name)
    run = int(match[1]) if match else 0
    return run if run > 0 and file.stem == run_name(run) else None


@dataclass(frozen=True)
class Layout:
    root: Path

    @property
    def manifest(self) -> Path:
        return self.root / "manifest.json"

    @property
    def spec(self) -> Path:
        return self.root / "spec.yaml"

    @property
    def design(self) -> Path:
        return self.root / "design.json"

    @property
    def units(self) -> Path:
        return self.root / "units.parquet"

    @property
    def edges(self) -> Path:
        return self.root / "edges.parquet"

    @property
    def plans_folder(self) -> Path:
        return self.root / "plans"

    @property
    def steps_folder(self) -> Path:
        return self.root / "steps"

    @property
    def parent(self) -> Path:
        """A copy of the ensemble that this one is nested in."""
        return self.root / "parent"

    @property
    def report(self) -> Path:
        return self.root / "report"

    @property
    def work(self) -> Path:
        """Locks, checkpoints and files still being written. Readers never look here."""
        return self.root / ".work"

    @property
    def pilot_work(self) -> Path:
        return self.work / "pilot"

    @property
    def accounts(self) -> Path:
        """A file for each process that has drawn under `sampler.until`, with its CPU seconds."""
        return self.work / "cpu"

    def plans(self, run: int) -> Path:
        """The last file of a run to be written: the run is finished when this exists."""
        return self.plans_folder / f"{run_name(run)}.parquet"

    def steps(self, run: int) -> Path:
        return self.steps_folder / f"{run_name(run)}.parquet"

    def run_work(self, run: int) -> Path:
        return self.work / run_name(run)

    def checkpoint(self, run: int) -> Path:
        return self.run_work(run) / "checkpoint.npz"
