"""Which plans an export holds. They are streamed in the order in which they are stored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.ensemble import pooling
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.text import counted, listing


@dataclass(frozen=True, eq=False)
class ChosenPlan:
    run: int
    draw: int
    # Sums to 1 over the export.
    weight: float
    # Each unit's district, from 1, and each district's seats.
    assignment: Ints
    seats: Ints
    # Of each term, by column.
    scores: Mapping[str, float]


def _chosen(run: int, draw: int, weight: float, batch: Plans, row: int) -> ChosenPlan:
    scores = {column: float(values[row]) for column, values in batch.scores.items()}
    return ChosenPlan(run, draw, weight, batch.assignment[row], batch.seats[row], scores)


def choose_runs(ensemble: Ensemble, run: int | None, findings: Findings) -> list[int]:
    """That run, or all the finished ones. A file that will not open is refused at once."""
    finished = ensemble.runs
    if not finished:
        raise InputError(
            f"{ensemble.path} has no finished run.\nRun the command that made it again."
        )
    if run is not None and run not in finished:
        raise InputError(
            f"{ensemble.path} has no finished run {run}.\n"
            f"Give --run one of: {listing(map(str, finished))}."
        )
    if run is None and ensemble.missing_runs:
        missing = listing(map(str, ensemble.missing_runs))
        findings.warn(f"the export leaves out the runs that are not finished: {missing}.")
    if run is None and ensemble.stray_files:
        stray = listing(map(str, ensemble.stray_files))
        findings.warn(f"the export leaves out files that are not runs: {stray}.")
    runs = finished if run is None else [run]
    for number in runs:
        with findings.catching():
            ensemble.count_plans(number)
    findings.raise_errors()
    return runs


def one_plan(ensemble: Ensemble, run: int, draw: int) -> ChosenPlan:
    first = 1
    for batch in ensemble.plans(run):
        if draw - first < len(batch.weight):
            return _chosen(run, draw, 1.0, batch, draw - first)
        first += len(batch.weight)
    raise InputError(
        f"run {run} has {counted(first - 1, 'plan')}, so there is no draw {draw}.\n"
        f"Give --draw a number from 1 to {first - 1}."
    )


def weighted_plans(ensemble: Ensemble, runs: Sequence[int]) -> Iterator[ChosenPlan]:
    """Every plan, with its share of the weight of all these runs."""
    for run in runs:
        draw = 0
        for batch in ensemble.plans(run):
            weights: Floats = batch.weight * pooling.run_share(len(runs))
            for row, weight in enumerate(weights.tolist()):
                draw += 1
                yield _chosen(run, draw, weight, batch, row)


def resampled_plans(
    ensemble: Ensemble, runs: Sequence[int], size: int, seed: int
) -> Iterator[ChosenPlan]:
    """Systematic resampling: a plan of weight w comes size × w times, rounded up or down."""
    offset = np.random.default_rng(seed).random()
    made = 0
    passed = 0.0
    last = None
    for plan in weighted_plans(ensemble, runs):
        if plan.weight > 0:
            passed += plan.weight
            last = replace(plan, weight=1 / size)
            while made < size and made + offset < passed * size:
                made += 1
                yield last
            if made == size:
                return
    # Rounding can leave the weights' sum just short of the last point.
    if last is None or passed < 1 - 1e-6:
        raise InputError(
            f"the weights in {ensemble.layout.plans_folder} do not sum to 1 in each run.\n"
            "Run `gsmc diagnose` on the ensemble to find the run at fault."
        )
    yield from [last] * (size - made)
