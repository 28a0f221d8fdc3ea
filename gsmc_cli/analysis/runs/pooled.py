"""What can be settled only once every run has been measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from gsmc_cli.analysis.comparison.references import MeasuredReference
from gsmc_cli.analysis.results import Kept
from gsmc_cli.analysis.runs import keep
from gsmc_cli.analysis.runs.measured import MeasuredRun
from gsmc_cli.analysis.statistics.ranked_deviation import RankMeans
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.text import listing

Run = TypeVar("Run", bound=MeasuredRun)


@dataclass(frozen=True, eq=False)
class Pooled(Generic[Run]):
    # Those with a plan that is kept. Each one's weights sum to 1 again, and are 0 for the rest.
    runs: list[Run]
    references: list[MeasuredReference]
    kept: Kept | None
    notes: list[str]


def pool_runs(
    analysis: Analysis, runs: Sequence[Run], references: Sequence[MeasuredReference] = ()
) -> Pooled[Run]:
    """Apply `keep`, add the ranked deviations, and leave out what some plan has no value for."""
    kept = None
    notes: list[str] = []
    if analysis.keep:
        runs, kept, notes = _keep(analysis, runs)
    means = RankMeans(analysis)
    for run in runs:
        means.add(run.values, run.weight)
    undefined = [
        statistic
        for statistic in runs[0].values
        if any(np.isnan(run.values[statistic]).any() for run in runs)
    ]
    if undefined:
        notes.append(
            "These are left out, since they are undefined for the sampled plans in which one party "
            f"wins every district: {listing(statistic.title for statistic in undefined)}."
        )

    def settled(run: Run) -> Run:
        defined = {s: values for s, values in run.values.items() if s not in undefined}
        return replace(run, values=defined | means.deviations(run.values))

    return Pooled(
        [settled(run) for run in runs],
        [replace(plan, values=plan.values | means.deviations(plan.values)) for plan in references],
        kept,
        notes,
    )


def _keep(analysis: Analysis, runs: Sequence[Run]) -> tuple[list[Run], Kept, list[str]]:
    weights = [run.weight * keep.meets(analysis.keep, run.values) for run in runs]
    shares = tuple(float(weight.sum()) for weight in weights)
    if not any(shares):
        raise keep.nothing_kept(analysis.keep, [run.values for run in runs])
    kept = Kept(
        conditions=keep.in_words(analysis.keep, runs[0].values),
        plans=sum(int(np.count_nonzero(weight)) for weight in weights),
        share=float(np.mean(shares)),
        run_shares=shares,
    )
    notes = []
    if empty := [f"run {run.run}" for run, share in zip(runs, shares, strict=True) if not share]:
        notes.append(
            f"No plan of {listing(empty)} meets the conditions of `keep`, so the figures rest on "
            "the other runs alone."
        )
    left = [
        replace(run, weight=weight / share)
        for run, weight, share in zip(runs, weights, shares, strict=True)
        if share
    ]
    return left, kept, notes
