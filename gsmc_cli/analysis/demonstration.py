"""The audit and description of the plans of `gsmc optimize`, which are no sample."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gsmc_cli.analysis.audit.rules import merge_checks
from gsmc_cli.analysis.comparison.references import MeasuredReference, prepare_statistics
from gsmc_cli.analysis.output.notes import input_notes
from gsmc_cli.analysis.output.provenance import describe_search
from gsmc_cli.analysis.results import Audit, Statistic
from gsmc_cli.analysis.runs.audited import AuditedRun, audit_run
from gsmc_cli.analysis.runs.measured import Poll, no_poll, read_runs, useful_threads
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.spec.load import dump_spec
from gsmc_cli.spec.paths import change_paths
from gsmc_cli.target.build import build_target

# The best plans that are described one by one.
_DESCRIBED = 3

NO_SAMPLE = (
    "These plans were picked for their low J, and not at random, so they are no sample. They show "
    "what the rules allow, and say nothing of what is usual under them. There is therefore no "
    "percentile, no p-value and no verdict on convergence. The search does not prove that no "
    "better plan exists."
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
    # None for a reference plan, whose notes say which rules it breaks.
    j: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Demonstration:
    path: Path
    # What the search sought and the rules that it kept, a sentence an entry.
    target: tuple[str, ...]
    spec: str
    analysis: Analysis
    audit: Audit
    run: AuditedRun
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
        return sum(step.cpu_seconds for step in self.run.steps)


def describe_plans(
    ensemble: Ensemble,
    analysis: Analysis | None = None,
    *,
    threads: int | None = None,
    on_progress: Poll = no_poll,
) -> Demonstration:
    """Audit and measure every plan, and describe the best. No user's code is run."""
    spec = ensemble.spec
    target = build_target(spec, ensemble.map)
    analysis = analysis or spec.analysis
    notes = ["`analysis.keep` chooses among sampled plans, and plays no part here."]
    notes, analysis = notes * bool(analysis.keep), analysis.model_copy(update={"keep": ()})
    statistics, references = prepare_statistics(spec, analysis, target)
    runs, bad_files = read_runs(
        ensemble, statistics, audit_run, useful_threads(threads), on_progress
    )
    run, terms = runs[0], [item for part in target.parts for item in part.terms.items()]
    j = sum(term.strength * run.scores[column] for column, term in terms) + np.zeros(len(run.seats))
    labels = tuple(map(str, range(1, target.districts + 1)))
    best = [
        DescribedPlan(
            f"draw {row + 1}",
            assignment,
            labels,
            run.seats[row],
            {statistic: values[row] for statistic, values in run.values.items()},
            float(j[row]),
        )
        for row, assignment in enumerate(next(ensemble.plans(run.run)).assignment[:_DESCRIBED])
    ]
    shown = change_paths(statistics.analysis, lambda key, path: Path(path).name)
    return Demonstration(
        path=ensemble.path,
        target=tuple(describe_search(spec, target)),
        spec=dump_spec(spec.model_copy(update={"analysis": shown})),
        analysis=statistics.analysis,
        audit=Audit(len(j), merge_checks(run.checks), tuple(bad_files)),
        run=run,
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
