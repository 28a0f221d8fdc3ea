"""The audit and description of an optimiser's plans, which are no sample."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from gsmc_cli.analysis.audit.rules import merge_checks
from gsmc_cli.analysis.comparison.references import MeasuredReference, prepare_statistics
from gsmc_cli.analysis.output.notes import input_notes
from gsmc_cli.analysis.output.provenance import describe_import, describe_search
from gsmc_cli.analysis.results import Audit
from gsmc_cli.analysis.runs.audited import AuditedRun, audit_run
from gsmc_cli.analysis.runs.measured import Poll, no_poll, read_runs, useful_threads
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.spec.load import dump_spec
from gsmc_cli.spec.paths import change_paths
from gsmc_cli.target.build import build_target

# The best plans that are described one by one.
_DESCRIBED = 3

NO_SAMPLE = (
    "These plans were picked by an optimiser for their score, and not at random, so they are no "
    "sample. They show what the rules allow, and say nothing of what is usual under them. There is "
    "therefore no percentile, no p-value and no verdict on convergence. The search does not prove "
    "that no better plan exists."
)


@dataclass(frozen=True, eq=False)
class DescribedPlan:
    name: str
    # Each unit's district, from 1, or 0 where a reference plan leaves it out.
    assignment: Ints
    labels: tuple[str, ...]
    seats: Ints
    # A number, or one for each district.
    values: Mapping[Statistic, Floats]
    # None for an imported plan, and for a reference plan, whose notes say which rules it breaks.
    j: float | None = None
    notes: tuple[str, ...] = ()
    run: int | None = None
    draw: int | None = None


@dataclass(frozen=True, eq=False)
class Demonstration:
    path: Path
    # What the search sought and the rules that it kept, a sentence an entry.
    target: tuple[str, ...]
    spec: str
    analysis: Analysis
    audit: Audit
    runs: tuple[AuditedRun, ...]
    imported: bool
    # Of imported plans, whose score is not known, these are the last of the first few runs.
    best: tuple[DescribedPlan, ...]
    references: tuple[DescribedPlan, ...]
    notes: tuple[str, ...]

    @property
    def failed(self) -> bool:
        return not self.audit.passed

    @property
    def headline(self) -> str:
        return "Audit failed" if self.failed else "Demonstration plans, not a sample"

    @property
    def explanation(self) -> str:
        if self.failed:
            return f"Do not use these plans until the faults listed are mended. {NO_SAMPLE}"
        return f"Every plan meets every rule. {NO_SAMPLE}"

    @property
    def cpu_seconds(self) -> float:
        return sum(step.cpu_seconds for run in self.runs for step in run.steps)


def describe_plans(
    ensemble: Ensemble,
    analysis: Analysis | None = None,
    *,
    threads: int | None = None,
    on_progress: Poll = no_poll,
    allow_code: bool = False,
) -> Demonstration:
    """Audit and measure every plan, and describe the best. No term's code is run."""
    spec = ensemble.spec
    target = build_target(spec, ensemble.map)
    analysis = analysis or spec.analysis
    notes = ["`analysis.keep` chooses among sampled plans, and plays no part here."]
    notes, analysis = notes * bool(analysis.keep), analysis.model_copy(update={"keep": ()})
    statistics, references = prepare_statistics(spec, analysis, target, allow_code)
    runs, bad_files = read_runs(
        ensemble, statistics, audit_run, useful_threads(threads), on_progress
    )
    imported, labels = ensemble.manifest.imported, tuple(map(str, range(1, target.districts + 1)))
    terms = [item for part in target.parts for item in part.terms.items()]

    def described(run: AuditedRun, row: int, assignment: Ints) -> DescribedPlan:
        name = f"run {run.run}, " * bool(imported) + f"draw {row + 1}"
        values = {statistic: values[row] for statistic, values in run.values.items()}
        j = None if imported else float(sum(t.strength * run.scores[c][row] for c, t in terms))
        return DescribedPlan(
            name, assignment, labels, run.seats[row], values, j, (), run.run, row + 1
        )

    if imported:
        lasts = ((run, deque(ensemble.plans(run.run), 1)[0]) for run in runs[:_DESCRIBED])
        best = [described(run, len(run.weight) - 1, last.assignment[-1]) for run, last in lasts]
    else:
        firsts = next(ensemble.plans(runs[0].run)).assignment[:_DESCRIBED]
        best = [described(runs[0], *each) for each in enumerate(firsts)]
    checks = merge_checks([check for run in runs for check in run.checks])
    shown = change_paths(statistics.analysis, lambda key, path: Path(path).name)
    return Demonstration(
        path=ensemble.path,
        target=tuple(
            describe_import(imported, spec, target) if imported else describe_search(spec, target)
        ),
        spec=dump_spec(spec.model_copy(update={"analysis": shown})),
        analysis=statistics.analysis,
        audit=Audit(sum(len(run.weight) for run in runs), checks, tuple(bad_files)),
        runs=tuple(runs),
        imported=bool(imported),
        best=tuple(best),
        references=tuple(map(_described, references)),
        notes=(*statistics.notes, *notes, *input_notes(ensemble, target)),
    )


def _described(measured: MeasuredReference) -> DescribedPlan:
    plan = measured.reference
    return DescribedPlan(
        plan.name,
        plan.assignment,
        plan.labels,
        measured.seats,
        measured.own_values,
        None,
        plan.notes,
    )
