"""Independent runs against the exact answer: one verdict, with a known rate of false alarms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gsmc_cli.analysis.runs.steps import pooled_log_z
from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.ensemble import pooling
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.exact.counting import ExactCounts, tally
from gsmc_cli.exact.plans import ExactPlans
from gsmc_cli.validation.matching import PlanIndex
from gsmc_cli.validation.significance import Histograms, mean_p_values, rare_excess

# Neighbouring outcomes are pooled until a run is expected to hold this many plans of each cell.
LEAST_PER_CELL = 8
# A second look at the plans, in about this many cells, sees errors that are spread thin.
COARSE_CELLS = 12
# An event expected this often in all the runs is missed about once in 20,000 times.
MISSED_PLANS = 10


@dataclass(frozen=True)
class Check:
    """One test of the runs."""

    name: str
    p_value: float
    # What was found, in words.
    detail: str


@dataclass(frozen=True)
class Comparison:
    """A correct sampler fails with a probability of at most `alpha`."""

    checks: tuple[Check, ...]
    alpha: float

    @property
    def p_value(self) -> float:
        """The least p-value, times the number of checks (Bonferroni's correction)."""
        return min(1.0, len(self.checks) * min(check.p_value for check in self.checks))

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if len(self.checks) * check.p_value < self.alpha]

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def summary(self) -> str:
        verdict = "passed" if self.passed else "FAILED"
        lines = [f"{verdict}: corrected p = {self.p_value:.2g}, against {self.alpha:.2g}"]
        for check in sorted(self.checks, key=lambda check: check.p_value):
            lines.append(f"  {check.name}: p = {check.p_value:.2g}; {check.detail}")
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.summary


def compare_plans(
    exact: ExactPlans,
    runs: Sequence[Plans],
    log_zs: Sequence[float] | None = None,
    alpha: float = 0.001,
) -> Comparison:
    """Compare two or more independent runs with the listed plans, and `log_zs` with log Z.

    A run is one observation, so many short runs detect more than a few long ones.
    """
    sample = _Sample(runs, log_zs)
    if fault := sample.fault():
        return Comparison((fault,), alpha)
    index = PlanIndex(exact)
    rows = [index.find(run.assignment, run.seats) for run in runs]
    if stray := sample.stray([found < 0 for found in rows]):
        return Comparison((stray,), alpha)
    checks = [
        *_plan_checks(exact, index, rows, sample),
        *_count_checks(tally(exact), [exact.cut_edges[found] for found in rows], sample),
    ]
    return Comparison(tuple(checks), alpha)


def compare_counts(
    exact: ExactCounts,
    runs: Sequence[Plans],
    cuts: Sequence[Ints],
    log_zs: Sequence[float] | None = None,
    alpha: float = 0.001,
) -> Comparison:
    """The same where plans are too many to list, given each sampled plan's cut edges."""
    sample = _Sample(runs, log_zs)
    possible = np.flatnonzero(exact.plans_by_cuts)
    if fault := sample.fault() or sample.stray([~np.isin(run, possible) for run in cuts]):
        return Comparison((fault,), alpha)
    return Comparison(tuple(_count_checks(exact, cuts, sample)), alpha)


def heaviest_weight(runs: Sequence[Plans]) -> float:
    """The largest share of a run that one plan holds."""
    return max(float(run.weight.max()) for run in runs)


class _Sample:
    """The weights of plans within runs, and of the runs themselves."""

    def __init__(self, runs: Sequence[Plans], log_zs: Sequence[float] | None) -> None:
        if len(runs) < 2:
            raise ValueError("a comparison needs two or more independent runs")
        self.runs = runs
        self.log_zs = None if log_zs is None else np.array(log_zs, dtype=np.float64)
        self.particles = min(len(run.weight) for run in runs)

    def fault(self) -> Check | None:
        for number, run in enumerate(self.runs, 1):
            if not ((run.weight >= 0).all() and abs(run.weight.sum() - 1) < 1e-6):
                return Check("weights", 0.0, f"run {number}'s weights are not shares of 1")
        if self.log_zs is not None and not np.isfinite(self.log_zs).all():
            return Check("log_z", 0.0, "a run's estimate is not finite")
        return None

    def stray(self, outside: Sequence[Bools]) -> Check | None:
        for number, (run, strays) in enumerate(zip(self.runs, outside, strict=True), 1):
            for row in np.flatnonzero(strays & ((run.weight > 0) | (run.log_weight > -np.inf))):
                plan = _describe(run.assignment[row], run.seats[row])
                return Check("support", 0.0, f"run {number} drew {plan}, which is not allowed")
        return None

    @property
    def draws(self) -> float:
        """The effective size of a run, from its weights alone."""
        return 1 / float(np.mean([run.weight @ run.weight for run in self.runs]))

    @property
    def least_cell(self) -> float:
        """Capped, so that runs with very uneven weights are still judged on something."""
        return min(0.2, LEAST_PER_CELL / self.draws)

    @property
    def unseen(self) -> float:
        """The share of the weight that all the runs may have missed by chance.

        An event expected a few times in all may not occur, and may weigh as much as the heaviest
        plan that did. This is the range term of Bernstein's inequality.
        """
        return MISSED_PLANS * heaviest_weight(self.runs) / len(self.runs)

    @property
    def run_weights(self) -> Floats:
        """Of mean 1: how the runs count in every estimate that users get."""
        shares = pooling.pooled_weights([run.weight for run in self.runs])
        return np.array([len(self.runs) * share.sum() for share in shares])

    def estimates(self, outcomes: Sequence[Ints], size: int) -> Floats:
        """Shape (runs, size). An outcome out of range has no weight, or `stray` would object."""
        return np.array(
            [
                np.bincount(np.clip(found, 0, size - 1), run.weight, size)
                for run, found in zip(self.runs, outcomes, strict=True)
            ]
        )

    def pool(self, exact: Floats, estimates: Floats, least: float = 0) -> tuple[Ints, Histograms]:
        """Consecutive outcomes in cells of probability `least` or more, and where each starts."""
        least = max(least, self.least_cell)
        below = np.append(0.0, np.cumsum(exact))
        starts = [0]
        while (end := int(np.searchsorted(below, below[starts[-1]] + least))) < len(exact):
            if below[-1] - below[end] < least:
                break
            starts.append(end)
        pooled = np.add.reduceat(exact, starts)
        errors = np.add.reduceat(estimates, starts, axis=1) - pooled
        errors *= self.run_weights[:, np.newaxis]
        return np.array(starts), Histograms(pooled, errors, self.draws, self.unseen)


def _plan_checks(
    exact: ExactPlans, index: PlanIndex, rows: Sequence[Ints], sample: _Sample
) -> Iterator[Check]:
    estimates = sample.estimates(rows, len(exact.probability))

    def name(row: int) -> str:
        return _describe(exact.assignment[row], exact.seats[row])

    rising = np.argsort(exact.probability, kind="stable")
    by_probability = exact.probability[rising], estimates[:, rising]
    weighted = by_probability[1] * sample.run_weights[:, np.newaxis]
    rare, p_value = rare_excess(by_probability[0], weighted, sample.least_cell)
    detail = f"{estimates[:, rising[rare]].mean():.4g} sampled, {by_probability[0][rare]:.4g} exact"
    yield Check("rare_plans", p_value, f"{name(rising[rare])}: {detail}")

    alike = exact.probability[index.order], estimates[:, index.order]
    starts, fine = sample.pool(*alike)
    if len(starts) < 2:
        return
    yield Check("plans", fine.overall_p_value(), _distance(fine))
    cell, p_value = fine.worst_cell()
    size = np.diff(starts, append=len(index.order))[cell]
    where = name(index.order[starts[cell]]) + (f" and the next {size - 1}" if size > 1 else "")
    yield Check("worst_plan", p_value, f"{where}: {_cell(fine, cell)}")
    if len(starts) > 2 * COARSE_CELLS:
        _, coarse = sample.pool(*alike, 1 / COARSE_CELLS)
        if len(coarse.exact) > 1:
            yield Check("similar_plans", coarse.overall_p_value(), _distance(coarse))

    _, bands = sample.pool(*by_probability)
    if len(bands.exact) > 1:
        detail = f"the likeliest plans: {_cell(bands, -1)}"
        yield Check("likely_plans", bands.shift_p_value(), detail)


def _count_checks(exact: ExactCounts, cuts: Sequence[Ints], sample: _Sample) -> Iterator[Check]:
    yield Check("support", 1.0, "no run drew a plan that the enumeration rules out")
    probability = exact.probability_by_cuts
    estimates = sample.estimates(cuts, len(probability))
    starts, cells = sample.pool(probability, estimates)
    if len(starts) > 1:
        yield Check("cut_edges", cells.overall_p_value(), _distance(cells))
        mean = np.mean(sample.run_weights * (estimates @ np.arange(len(probability))))
        detail = f"a mean of {mean:.4f} sampled, {exact.mean_cut_edges:.4f} exact"
        yield Check("cut_edges_shift", cells.shift_p_value(), detail)
        cell, p_value = cells.worst_cell()
        low, end = list(pairwise([*starts, len(probability)]))[cell]
        where = f"{low}" if end == low + 1 else f"{low} to {end - 1}"
        yield Check("worst_cut_edges", p_value, f"{where} cut edges: {_cell(cells, cell)}")
    if sample.log_zs is not None:
        yield _log_z_check(exact.log_z, sample.log_zs, sample)


def _log_z_check(exact: float, log_zs: Floats, sample: _Sample) -> Check:
    pooled, error = pooled_log_z(log_zs.tolist())
    # The mean of the estimates of Z, not of their logs, is centred on Z.
    errors = log_zs - log_zs.mean() + pooled - exact
    # Tries that share their parents can misstate each split's rate by about 1 / N of it.
    bias = sample.runs[0].seats.shape[1] / sample.particles + sample.unseen
    # One large estimate moves that mean more than the spread of the logs would suggest.
    least_variance = max(sample.particles**-2.0, len(log_zs) * error**2)
    p_value = float(mean_p_values(errors, least_variance, bias))
    return Check("log_z", p_value, f"{pooled:.4f} ± {error:.4f} sampled, {exact:.4f} exact")


def _describe(assignment: Ints, seats: Ints) -> str:
    text = f"plan {assignment.tolist()}"
    return f"{text} with seats {seats.tolist()}" if (seats != 1).any() else text


def _distance(cells: Histograms) -> str:
    distance = np.abs(cells.errors.mean(axis=0)).sum() / 2
    return f"total variation {distance:.4f} over {len(cells.exact):,} cells"


def _cell(cells: Histograms, cell: int) -> str:
    exact = cells.exact[cell]
    return f"{exact + cells.errors[:, cell].mean():.4g} sampled, {exact:.4g} exact"
