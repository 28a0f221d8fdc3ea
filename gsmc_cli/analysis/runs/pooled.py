"""What can be settled only once every run has been measured."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from gsmc_cli.analysis.comparison.references import MeasuredReference
from gsmc_cli.analysis.results import Kept
from gsmc_cli.analysis.runs import keep
from gsmc_cli.analysis.runs.measured import MeasuredRun
from gsmc_cli.analysis.statistics.definitions import Values
from gsmc_cli.analysis.statistics.ranked_deviation import RankMeans
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.text import counted, listing

Run = TypeVar("Run", bound=MeasuredRun)


@dataclass(frozen=True, eq=False)
class Pooled(Generic[Run]):
    # Those with a plan that is kept. Each one's weights sum to 1 again, and are 0 for the rest.
    runs: list[Run]
    references: list[MeasuredReference]
    kept: Kept | None
    notes: list[str]
    # Of each run: the statistics that are left out, since some plan has no value for them.
    undefined: list[Values]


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
    runs = [replace(run, values=run.values | means.deviations(run.values)) for run in runs]
    undefined = [
        statistic
        for statistic in runs[0].values
        if any(np.isnan(run.values[statistic]).any() for run in runs)
    ]
    notes += _undefined_notes(analysis, undefined, runs)
    left_out = [{statistic: run.values.pop(statistic) for statistic in undefined} for run in runs]
    spreads = [means.deviations(plan.own_values) if plan.most_people else {} for plan in references]
    references = [
        replace(plan, values=plan.values | {s: v for s, v in found.items() if not np.isnan(v)})
        for plan, found in zip(references, spreads, strict=True)
    ]
    return Pooled(runs, references, kept, notes, left_out)


def _undefined_notes(
    analysis: Analysis, undefined: Sequence[Statistic], runs: Sequence[Run]
) -> Iterator[str]:
    for statistic in undefined:
        if statistic.measure == "vote_share" and statistic.subject in analysis.elections:
            plans = sum(int(np.isnan(run.values[statistic]).any(axis=1).sum()) for run in runs)
            yield (
                f"In the election {analysis.label(statistic.subject)}, there is a district without "
                f"votes in {counted(plans, 'plan')} of the {sum(len(r.weight) for r in runs):,} in "
                "the ensemble. It is won by nobody, and measures of shares leave it out."
            )
    if lopsided := [each.title for each in undefined if each.measure == "declination"]:
        yield (
            "These are left out, since they are undefined for the sampled plans in which one party "
            f"wins every district: {listing(lopsided)}."
        )
    if others := [each.title for each in undefined if each.measure != "declination"]:
        yield (
            "These are not compared, since they are undefined for a district without votes: "
            f"{listing(others)}."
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
