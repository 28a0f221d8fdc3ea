"""A run that is audited while it is measured, and sampled for its diversity and spanning trees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsmc_cli.analysis.audit import rules as audit
from gsmc_cli.analysis.audit.parents import parent_rules
from gsmc_cli.analysis.comparison.residents import ResidentsOf, Tables
from gsmc_cli.analysis.comparison.sensitivity import TreeSample, tree_sample_size
from gsmc_cli.analysis.convergence import diversity
from gsmc_cli.analysis.convergence.diversity import Fingerprints, Keys
from gsmc_cli.analysis.results import Check, Example
from gsmc_cli.analysis.runs import keep
from gsmc_cli.analysis.runs.measured import MeasuredRun, Poll, joined, measure_run
from gsmc_cli.analysis.statistics.definitions import Statistics, Values
from gsmc_cli.analysis.statistics.unit_means import UnitMeans
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.parents import parent_plans
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.exact.trees import part_log_trees
from gsmc_cli.target.model import Target


@dataclass(frozen=True, eq=False)
class AuditedRun(MeasuredRun):
    checks: tuple[Check, ...]
    seats: Ints
    # Of each term, by column.
    scores: dict[str, Floats]
    trees: TreeSample
    # Of each plan; then of the distinct districts.
    plan_keys: Keys
    district_keys: Keys
    # Drawn by weight, with replacement.
    drawn: list[Example]
    # By statistic: for each unit, the mean of the value of its district.
    unit_means: dict[str, Floats]
    residents: Tables


class _Picker:
    """Draws some of a run's plans by weight, with replacement, as they stream by."""

    def __init__(self, run: int, count: int) -> None:
        self._run, self._count, self._random = run, count, np.random.default_rng(run)
        self._kept: dict[int, Example] = {}
        self._draws, self._weight = 0, 0.0

    def offer(self, plans: Plans, weight: Floats) -> None:
        """Each place goes to a plan of this batch with its share of all the weight so far."""
        ends = np.cumsum(weight)
        self._weight += ends[-1]
        rows = np.searchsorted(ends, self._weight * self._random.random(self._count), side="right")
        small = np.min_scalar_type(plans.seats.shape[1])
        # The first batch fills every place, though it may have no weight.
        for place in np.flatnonzero((rows < len(ends)) | (self._draws == 0)).tolist():
            row = min(int(rows[place]), len(ends) - 1)
            assignment, seats = plans.assignment[row].astype(small), plans.seats[row].copy()
            self._kept[place] = Example(self._run, self._draws + row + 1, assignment, seats)
        self._draws += len(ends)

    def picked(self) -> list[Example]:
        return [self._kept[place] for place in range(self._count)]


def audit_run(
    ensemble: Ensemble,
    statistics: Statistics,
    run: int,
    poll: Poll,
    followed: Sequence[ResidentsOf] = (),
) -> AuditedRun:
    """A run that cannot be read as plans of the target raises DamagedFileError."""
    target = statistics.target
    sampled = tree_sample_size(len(target.map), ensemble.count_plans(run))
    picker = _Picker(run, max(diversity.PLANS_A_RUN, sampled or 0))
    fingerprints, unit_means = Fingerprints(len(target.map)), UnitMeans(statistics.analysis)
    parents = parent_plans(ensemble, run) if target.has_sampled_parent else None
    checks: list[Check] = []
    seats: list[Ints] = []
    scores, keys, log_trees, residents = [], [], [], []

    def audit_and_score(plans: Plans) -> dict[str, Floats]:
        rescored = audit.rescore(target, plans.assignment, plans.seats)
        scores.append(plans.scores | rescored)
        rules = (
            *audit.plan_rules(target, plans.assignment, plans.seats, scores[-1]),
            *audit.stored_rules(target, plans, rescored),
            *(parent_rules(target, plans, parents.assignment) if parents else ()),
        )
        first_draw = sum(map(len, seats)) + 1
        checks.extend(audit.tally(rule, run, first_draw) for rule in rules)
        return scores[-1]

    def inspect(plans: Plans, values: Values) -> None:
        keys.append(fingerprints.districts(plans.assignment, target.districts))
        if sampled is None:
            log_trees.append(_log_trees(target, plans.assignment))
        weight = plans.weight * keep.meets(statistics.analysis.keep, values)
        picker.offer(plans, weight)
        unit_means.add(plans.assignment, values, weight)
        tables = (each.measure(plans.assignment, plans.seats, values) for each in followed)
        residents.append({key: table for each in tables for key, table in each.items()})
        seats.append(plans.seats.astype(np.uint16))

    measured = measure_run(ensemble, statistics, run, poll, inspect, audit_and_score)
    drawn = picker.picked()
    if sampled is None:
        trees = TreeSample(None, np.concatenate(log_trees))
    else:
        rows = np.array([example.draw - 1 for example in drawn])
        trees = TreeSample(rows, _log_trees(target, np.array([e.assignment for e in drawn])))
    district_keys, all_seats = np.concatenate(keys), np.concatenate(seats)
    return AuditedRun(
        **vars(measured),
        checks=audit.merge_checks(checks),
        seats=all_seats,
        scores=joined(scores),
        trees=trees,
        plan_keys=diversity.plan_keys(district_keys, all_seats),
        district_keys=diversity.distinct(district_keys),
        drawn=drawn[: diversity.PLANS_A_RUN],
        unit_means=unit_means.means(),
        residents=joined(residents),
    )


def _log_trees(target: Target, assignment: Ints) -> Floats:
    by_part = [part_log_trees(target, part, assignment).sum(axis=1) for part in target.parts]
    return np.asarray(np.sum(by_part, axis=0))
