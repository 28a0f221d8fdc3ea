"""The checks made before any run is drawn or queued."""

from dataclasses import dataclass

from gsmc_cli.ensemble.create import create_ensemble
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.errors import InputError
from gsmc_cli.runner.job import Job, Reporter
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.memory import memory_fault
from gsmc_cli.target.model import Target
from gsmc_cli.target.prepare import inspect

_MOST_RUNS = 1_000_000


@dataclass(frozen=True)
class Checked:
    """A spec that can be sampled, with what preparing its map did."""

    spec: Spec
    job: Job
    target: Target
    warnings: list[str]
    links_added: list[tuple[str, str]]

    def create_ensemble(self) -> Ensemble:
        return create_ensemble(
            self.job.folder(self.spec),
            self.spec,
            self.target.map,
            self.job.kind,
            self.warnings,
            self.links_added,
            keep_analysis=self.job.keep_analysis,
        )


def check_spec(spec: Spec, job: Job, reporter: Reporter, *, particles_here: bool) -> Checked:
    """Raise every fault at once. Too little memory is one only if this process holds particles."""
    inspection = inspect(spec, allow_code=job.allow_code)
    target, prepared, findings = inspection.target, inspection.prepared, inspection.findings
    excused = memory_fault(spec, target) if target and not particles_here else None
    faults = [fault for fault in findings.errors if fault != excused]
    if spec.sampler.runs > _MOST_RUNS:
        faults.append(f"sampler.runs: an ensemble holds at most {_MOST_RUNS:,} runs.")
    if faults or target is None or prepared is None:
        raise InputError(*faults)
    for warning in findings.warnings:
        reporter.warn(warning)
    ids = target.map.ids
    links = [(ids[a], ids[b]) for a, b in prepared.added]
    return Checked(spec, job, target, findings.warnings, links)
