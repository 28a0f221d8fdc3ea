"""Rechecking stored plans against the target, with none of the sampler's code."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gsmc_cli.analysis.results import Check
from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.ensemble.design import Design
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.exact import measures
from gsmc_cli.exact.scores import part_districts, score_plans, within_limits
from gsmc_cli.exact.trees import is_hierarchical, part_log_trees
from gsmc_cli.target.model import Target

_EXAMPLES = 3
NESTING = "every district lies inside one district of the parent plan"


@dataclass(frozen=True, eq=False)
class Rule:
    name: str
    title: str
    # Of shape (plans,), or (plans, districts) where the fault lies in a district.
    holds: Bools


def malformation(target: Target, plans: Plans) -> str | None:
    """Why stored rows cannot be taken for plans of the target at all, if they cannot."""
    if plans.assignment.shape[1] != len(target.map):
        return f"holds plans of {plans.assignment.shape[1]:,} units, not {len(target.map):,}"
    if plans.seats.shape[1] != target.districts:
        return f"holds plans of {plans.seats.shape[1]:,} districts, not {target.districts:,}"
    if plans.assignment.min() < 1 or plans.assignment.max() > target.districts:
        return f"numbers a district outside 1 to {target.districts:,}"
    if plans.seats.min() < 1 or plans.seats.max() > target.seats:
        return f"gives a district a number of seats outside 1 to {target.seats:,}"
    if not np.all((plans.weight >= 0) & np.isfinite(plans.weight)):
        return "holds a weight that is negative or not a number"
    for column in (column for part in target.parts for column in part.terms):
        if column not in plans.scores or not np.isfinite(plans.scores[column]).all():
            return f"lacks a score in the column {column}"
    return None


def rescore(target: Target, assignment: Ints, seats: Ints) -> dict[str, Floats]:
    """The score of every term but the custom ones, whose code is never run."""
    scored = [score_plans(target, part, assignment, seats) for part in target.parts if part.terms]
    return {column: score for scores in scored for column, score in scores.items()}


def plan_rules(
    target: Target, assignment: Ints, seats: Ints, scores: Mapping[str, Floats]
) -> Iterator[Rule]:
    """The rules that do not depend on how districts are numbered."""
    districts, balance = seats.shape[1], target.balance
    # Under a sampled parent the hierarchy differs from plan to plan: see `parents.parent_rules`.
    layered = [p for p in target.parts if p.hierarchy_columns and not target.has_sampled_parent]
    nested = np.all([is_hierarchical(target, part, assignment) for part in layered], axis=0)
    if layered and len(layered[0].units) == len(target.map) and nested.all():
        # A tree spans each district of a hierarchical plan, unless the district is empty.
        contiguous = measures.district_totals(assignment, districts, np.ones(len(target.map))) > 0
    else:
        contiguous = measures.district_pieces(assignment, districts, target.tied_edges) == 1
    yield Rule("contiguity", "every district is contiguous", contiguous)

    if districts == target.districts:
        people = measures.district_totals(assignment, districts, balance.population)
        balanced = (balance.lower[seats] <= people) & (people <= balance.upper[seats])
        yield Rule("balance", "every district's population is within the bounds", balanced)

    if target.groups.max() + 1 < len(target.map):
        whole = (measures.label_touches(assignment, target.groups) == 1).all(axis=1)
        yield Rule("merged_units", "merged units share a district", whole)

    inside = np.ones_like(contiguous)
    if target.parent is not None:
        # Any one of a district's units names the parent district that all of them must be in.
        plan, home = np.arange(len(assignment))[:, np.newaxis], np.zeros(inside.shape, np.int64)
        home[plan, assignment - 1] = target.parent
        rows, units = np.nonzero(home[plan, assignment - 1] != target.parent)
        inside[rows, assignment[rows, units] - 1] = False
        yield Rule("nesting", NESTING, inside)

    if layered:
        levels = dict.fromkeys(column for part in layered for column in part.hierarchy_columns)
        # A district in pieces, or in two parent districts, has that fault and not this one.
        nested |= ~(contiguous & inside).all(axis=1)
        yield Rule("hierarchy", f"districts follow the hierarchy of {', '.join(levels)}", nested)

    for part in target.parts:
        for column, term in part.terms.items():
            if term.is_hard and column in scores:
                title = f"{term.describe()} is within its limits"
                yield Rule(f"limits_{column}", title, within_limits(term, scores[column]))


def stored_rules(target: Target, plans: Plans, scores: Mapping[str, Floats]) -> Iterator[Rule]:
    """The rules for a plan as the sampler stores it: fixed districts first, then each part's."""
    assignment, seats, fixed = plans.assignment, plans.seats, len(target.fixed_seats)
    seated = np.ones(seats.shape, dtype=np.bool_)
    seated[:, :fixed] = seats[:, :fixed] == target.fixed_seats
    for part in target.parts:
        own = seats[:, part_districts(target, part)]
        adds_up = own.sum(axis=1, keepdims=True) == part.seats
        in_range = (part.min_seats <= own) & (own <= part.max_seats)
        seated[:, part_districts(target, part)] = in_range & adds_up
    yield Rule(
        "seats",
        "districts have allowed numbers of seats, which add up",
        np.asarray(seated.all(axis=1)),
    )

    if fixed:
        kept = np.where(assignment <= fixed, assignment, 0) == target.fixed
        yield Rule("fixed_districts", "the fixed districts are unchanged", kept.all(axis=1))

    if len(target.parts) > 1:
        inside = np.ones(len(assignment), dtype=np.bool_)
        for part in target.parts:
            numbers, drawn = part_districts(target, part), assignment[:, part.units]
            inside &= (drawn.min(axis=1) > numbers.start) & (drawn.max(axis=1) <= numbers.stop)
        yield Rule("parts", "each part has its own districts", inside)

    if scores:
        agree = [np.isclose(plans.scores[c], scores[c], rtol=1e-6, atol=1e-7) for c in scores]
        yield Rule("scores", "the stored scores equal those computed anew", np.all(agree, axis=0))


def weight_checks(target: Target, designs: Sequence[Design], plans: int) -> Iterator[Check]:
    """No plan can break a crossing weight. But any wrong one changes τ of the whole graph."""
    if recorded := [design.log_trees for design in designs if design.log_trees]:
        undivided = np.ones((1, len(target.map)), np.int32)
        found = [part_log_trees(target, part, undivided).sum() for part in target.parts]
        agree = all(np.allclose(each, found, rtol=1e-9, atol=1e-6) for each in recorded)
        title = "the sampler gave edges the crossing weights that the spec states"
        yield Check(
            "crossing_weights", title, 0 if agree else plans, () if agree else ("all runs",)
        )


def tally(rule: Rule, run: int, first_draw: int) -> Check:
    """The failures of a rule among consecutive draws of a run."""
    broken = ~rule.holds.reshape(len(rule.holds), -1)
    rows = np.flatnonzero(broken.any(axis=1))
    examples = tuple(
        f"run {run}, draw {first_draw + row}"
        + (f", district {broken[row].argmax() + 1}" if rule.holds.ndim == 2 else "")
        for row in rows[:_EXAMPLES]
    )
    return Check(rule.name, rule.title, len(rows), examples)


def merge_checks(checks: Sequence[Check]) -> tuple[Check, ...]:
    """One check for each rule, from the tallies of several batches."""
    merged: dict[str, Check] = {}
    for check in checks:
        before = merged.get(check.name, Check(check.name, check.title, 0, ()))
        examples = (before.examples + check.examples)[:_EXAMPLES]
        merged[check.name] = Check(
            check.name, check.title, before.failures + check.failures, examples
        )
    return tuple(merged.values())
