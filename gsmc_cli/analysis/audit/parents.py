"""What the analysis of an ensemble nested in another needs to know of the parents."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gsmc_cli.analysis.audit import rules as audit
from gsmc_cli.arrays import Ints
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.parents import kept_parent
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.errors import InputError
from gsmc_cli.target.build import build_target
from gsmc_cli.target.describe import describe_target
from gsmc_cli.target.model import Target
from gsmc_cli.target.nesting import nest

# Batches of splits that are worth fewer plans than this cannot be taken for draws from the target.
_LEAST_START_ESS = 10


def steps_with_parents(ensemble: Ensemble, run: int) -> list[Step]:
    """The steps that led to a run's plans, after any splits that made its parents."""
    own = ensemble.own_steps(run)
    if not ensemble.spec.parent_ensemble:
        return own
    parent = kept_parent(ensemble)
    splits = [step for step in parent.own_steps(run) if not math.isnan(step.ess)]
    plans = parent.count_plans(run)
    return [
        *(
            replace(s, part=f"parent {s.part}", cpu_seconds=0.0, particles=s.particles or plans)
            for s in splits
        ),
        *own,
    ]


def parent_rules(target: Target, plans: Plans, parents: Ints) -> Iterator[audit.Rule]:
    """The rules that rest on each plan's own parent, which is a row of `parents`."""
    count = len(plans.weight)
    named = np.zeros(count, np.int64) if plans.parent is None else plans.parent
    nested, layered = np.zeros(count, np.bool_), np.ones(count, np.bool_)
    for parent in np.unique(named[(named >= 1) & (named <= len(parents))]):
        rows = named == parent
        try:
            given = nest(target, parents[parent - 1].astype(np.int64))
        except InputError:  # It divides merged units, so no allowed plan is nested in it.
            continue
        for rule in audit.plan_rules(given, plans.assignment[rows], plans.seats[rows], {}):
            if rule.name in ("nesting", "hierarchy"):
                holds = rule.holds.reshape(len(rule.holds), -1).all(axis=1)
                (nested if rule.name == "nesting" else layered)[rows] = holds
    yield audit.Rule("nesting", audit.NESTING, nested)
    if levels := ", ".join(target.parts[0].hierarchy_columns):
        yield audit.Rule("hierarchy", f"districts follow the hierarchy of {levels}", layered)


def lost_weight(steps_by_run: Sequence[Sequence[Step]]) -> tuple[float, float]:
    """The parents' weight for which no nested plan was found, and for which none exists."""
    lasts, runs = [steps[-1] for steps in steps_by_run if steps], len(steps_by_run)
    return sum(s.lost_weight for s in lasts) / runs, sum(s.indivisible_weight for s in lasts) / runs


def start_faults(steps_by_run: Sequence[Sequence[Step]]) -> Iterator[str]:
    """Every run would share such a bias, so R-hat could not show it."""
    worths = [steps[-1].start_ess for steps in steps_by_run if steps]
    if few := [worth for worth in worths if worth < _LEAST_START_ESS]:
        yield (
            f"The splits within each parent were worth only {min(few):.1f} plans, so every run may "
            "have missed the plans that matter most. Sample into a new folder with a higher "
            "`sampler.mcmc_effort`."
        )


def describe_parents(ensemble: Ensemble) -> list[str]:
    """The parents' own target, which is half of the nested ensemble's."""
    if not ensemble.spec.parent_ensemble:
        return []
    parent = kept_parent(ensemble)
    if parent.kind == "imported":
        return ["The parents were imported, and gsmc cannot say what distribution they come from."]
    lines = describe_target(parent.spec, build_target(parent.spec, parent.map))
    return [f"In the parent ensemble, {line[0].lower()}{line[1:]}" for line in lines]
