"""Drawing a sampler's independent runs, and judging them."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from gsmc_cli.analysis.audit import rules as audit
from gsmc_cli.analysis.audit.parents import parent_rules
from gsmc_cli.analysis.runs.steps import pooled_log_z
from gsmc_cli.analysis.runs.weighted import standard_error
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.ensemble.pooling import pooled_weights
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.exact.counting import ExactCounts, count_plans
from gsmc_cli.exact.measures import cut_edges
from gsmc_cli.sampler.kernels import compile_kernels
from gsmc_cli.sampler.pilot.choice import first_design
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.run import draw
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.target.model import Target
from gsmc_cli.text import counted
from gsmc_cli.validation.cases import Case
from gsmc_cli.validation.compare import (
    Check,
    Comparison,
    compare_counts,
    compare_plans,
    heaviest_weight,
)
from gsmc_cli.validation.parents import Parents


@dataclass(frozen=True, eq=False)
class Runs:
    """Independent runs of one sampler."""

    plans: list[Plans]
    cuts: list[Ints]
    # None where the target has no single Z.
    log_zs: list[float] | None
    # Of each run, the plans that its own are nested in.
    parents: list[Ints] | None = None
    # By which their design reached its limits.
    stages: int = 0

    def histograms(self, size: int) -> Floats:
        """Shape (runs, size): each run's distribution of cut edges."""
        pairs = zip(self.cuts, self.plans, strict=True)
        return np.array([np.bincount(cuts, run.weight, size)[:size] for cuts, run in pairs])


@dataclass(frozen=True, eq=False)
class Trial:
    """The verdict on one sampler, and the estimates behind it."""

    settings: SamplerSettings
    comparison: Comparison
    max_weight: float
    # Each is an estimate and its standard error over runs.
    log_z: tuple[float, float]
    mean_cut_edges: tuple[float, float]
    stages: int = 0


@dataclass(frozen=True, eq=False)
class CaseResult:
    case: Case
    exact: ExactCounts
    trials: list[Trial]

    @property
    def passed(self) -> bool:
        return all(trial.comparison.passed for trial in self.trials)


def validate(
    cases: Sequence[Case], alpha: float, threads: int, note: Callable[[str], None]
) -> list[CaseResult]:
    """Judge every sampler of every case. `alpha` is the chance of any false alarm at all."""
    results = []
    for case in cases:
        note(f"{case.name}: enumerating")
        exact = case.parents.count(case.target) if case.parents else count_plans(case.target)
        results.append(CaseResult(case, exact, []))
        note(f"{case.name}: {counted(results[-1].exact.plans, 'plan')}")
    compile_kernels(lambda: note("compiling the sampler, which is needed only once"))
    share = alpha / sum(len(case.samplers) for case in cases)
    for result in results:
        target = result.case.target
        for settings in result.case.samplers:
            runs = draw_runs(target, settings, threads, result.case.parents)
            trial = judge(target, result.exact, settings, runs, share)
            result.trials.append(trial)
            verdict = "passed" if trial.comparison.passed else "FAILED"
            staged = f", in {counted(trial.stages, 'stage')}" if trial.stages else ""
            note(f"{result.case.name}, {describe_sampler(settings)}{staged}: {verdict}")
    return results


def describe_sampler(settings: SamplerSettings) -> str:
    moves = "with moves" if settings.mcmc_accepts else "without moves"
    if settings.until and settings.can_finish:
        moves = f"finished with {'tempered ' if settings.tempering is True else ''}chains"
    return f"{settings.space} space, {settings.schedule} splits, {moves}"


def draw_runs(
    target: Target, settings: SamplerSettings, threads: int, parents: Parents | None = None
) -> Runs:
    """Runs on a small map are short, so each takes one thread."""
    request, parents_of = Request(target, settings), parents.sampler(settings) if parents else None
    design, round = first_design(request, threads, parents_of(1) if parents_of else None)

    def draw_one(run: int) -> tuple[Plans, float, Plans | None]:
        given = parents_of(run) if parents_of else None
        plans, steps = draw(request, design, run, round, parents=given)
        return plans, steps[-1].log_z, given

    pool = ThreadPoolExecutor(threads)
    try:
        runs, log_zs, given = zip(*pool.map(draw_one, range(1, settings.runs + 1)), strict=True)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    cuts = [cut_edges(plans.assignment, target.map.edges) for plans in runs]
    if parents:
        return Runs(list(runs), cuts, None, [plans.assignment for plans in given])
    return Runs(list(runs), cuts, list(log_zs), stages=len(design.stages))


def judge(
    target: Target, exact: ExactCounts, settings: SamplerSettings, runs: Runs, alpha: float
) -> Trial:
    if fault := _audit(target, runs):
        comparison = Comparison((Check("audit", 0.0, fault),), alpha)
    elif exact.listed:
        comparison = compare_plans(exact.listed, runs.plans, runs.log_zs, alpha)
    else:
        comparison = compare_counts(exact, runs.plans, runs.cuts, runs.log_zs, alpha)
    heaviest = heaviest_weight(runs.plans)
    log_z = pooled_log_z(runs.log_zs or [math.nan])
    return Trial(settings, comparison, heaviest, log_z, _mean_cut_edges(runs), runs.stages)


def _mean_cut_edges(runs: Runs) -> tuple[float, float]:
    """With its standard error."""
    weights = pooled_weights([run.weight for run in runs.plans])
    shares = np.array([weight @ cuts for weight, cuts in zip(weights, runs.cuts, strict=True)])
    return float(shares.sum()), standard_error(len(shares) * shares)


def _audit(target: Target, runs: Runs) -> str | None:
    """The first rule of the target that a sampled plan breaks."""
    for number, plans in enumerate(runs.plans, 1):
        if fault := audit.malformation(target, plans):
            return f"run {number} {fault}"
        scores = audit.rescore(target, plans.assignment, plans.seats)
        for rule in (
            *audit.stored_rules(target, plans, scores),
            *audit.plan_rules(target, plans.assignment, plans.seats, scores),
            *(parent_rules(target, plans, runs.parents[number - 1]) if runs.parents else ()),
        ):
            if not rule.holds.all():
                return f"run {number} breaks the rule that {rule.title}"
    return None
