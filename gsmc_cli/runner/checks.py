"""The checks made before any run is drawn or queued."""

from dataclasses import dataclass, replace

from gsmc_cli.ensemble.create import as_measured_in, create_ensemble
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.parents import keep_parent, open_parent
from gsmc_cli.errors import InputError
from gsmc_cli.exact.scores import score_given
from gsmc_cli.runner.job import Job, Reporter
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.memory import memory_fault
from gsmc_cli.target.model import Target
from gsmc_cli.target.nesting import NEEDS_SAMPLE
from gsmc_cli.target.prepare import check_inputs


@dataclass(frozen=True)
class Checked:
    """A spec that can be sampled, with what preparing its map did."""

    spec: Spec
    job: Job
    target: Target
    warnings: list[str]
    links_added: list[tuple[str, str]]
    # The ensemble that it is nested in.
    parent: Ensemble | None = None

    def create_ensemble(self) -> Ensemble:
        ensemble = create_ensemble(
            self.job.folder(self.spec),
            self.spec,
            self.target.map,
            self.job.kind,
            self.warnings,
            self.links_added,
            keep_analysis=self.job.keep_analysis,
        )
        if self.parent:
            keep_parent(ensemble, self.parent)
        return ensemble


def check_spec(spec: Spec, job: Job, reporter: Reporter, *, particles_here: bool) -> Checked:
    """Raise every fault at once. Too little memory is one only if this process holds particles."""
    checked = check_inputs(spec, allow_code=job.allow_code, score=score_given)
    spec = checked.spec
    target, prepared, findings = checked.target, checked.prepared, checked.findings
    excused = memory_fault(spec, target) if target and not particles_here else None
    faults = [fault for fault in findings.errors if fault != excused]
    if faults or target is None or prepared is None:
        raise InputError(*faults)
    target = replace(target, map=as_measured_in(job.folder(spec), target.map))
    parent = None
    if spec.parent_ensemble:
        if job.kind != "smc":
            raise InputError(NEEDS_SAMPLE)
        parent = open_parent(spec, target.map, spec.sampler.runs)
    if spec.analysis.keep or spec.analysis.statistics or spec.report.headline:
        from gsmc_cli.analysis.runs.keep import check_conditions

        check_conditions(spec, target)
    if job.kind == "chain" and spec.chain.start is not None:
        from gsmc_cli.sampler.chains.start import check_start

        check_start(spec, target)
    for warning in findings.warnings:
        reporter.warn(warning)
    ids = target.map.ids
    links = [(ids[a], ids[b]) for a, b in prepared.added]
    return Checked(spec, job, target, findings.warnings, links, parent)
