"""U = J − (ρ − 1) log τ, by which the target departs from the spanning-tree distribution.

The target is τ · exp(−U), and a replica of a tempered chain has the target τ · exp(−βU). Hard
limits hold at every β, and so do the pressures of limits that yield.
"""

import math

from gsmc_cli.core.buffers import Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.determinants import log_trees
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.proposals import Pressing, Proposing
from gsmc_cli.core.region import gather_side
from gsmc_cli.core.rules import log_preference
from gsmc_cli.core.scores import Scores, commit
from gsmc_cli.core.workspace import (
    Workspace,
    apply_cut,
    pair_preference,
    region_log_tau,
    score_cut,
)


@kernel
def energy(work: Workspace, strengths: Reals) -> float:
    """U of a surveyed plan."""
    total = 0.0
    for term in range(len(strengths)):
        total += strengths[term] * work.scores.score[term]
    if work.rules.rho != 1:
        for label in range(work.plan.regions):
            total -= (work.rules.rho - 1) * region_log_tau(work, label)
    return total


@kernel
def stage_redraw(work: Workspace, a: int, b: int, given: Proposing, beta: float) -> float:
    """log(exp(β(U − U*)) · g / g*) for the marked cut in place of `a` and `b`.

    It is −∞ where a hard term rules the new plan out.
    """
    rules, choice, cuts, scores = work.rules, work.choice, work.cuts, work.scores
    strengths, rise = given.strengths, 0.0
    if len(strengths):
        if score_cut(work, a, b) != NONE:
            return -math.inf
        for term in range(len(strengths)):
            rise += strengths[term] * (scores.new_score[term] - scores.score[term])
    if rules.rho != 1:
        for side in range(2):
            gather_side(work.spare.region, work.tree.region, choice.sides, side)
            work.new_log_tau[side] = log_trees(work.factors, work.spare.region)
        before = region_log_tau(work, a) + region_log_tau(work, b)
        rise -= (rules.rho - 1) * (work.new_log_tau[0] + work.new_log_tau[1] - before)
    population, seats = choice.population, cuts.side_seats[choice.option]
    preference = log_preference(
        rules, population, seats, cuts.population - population, cuts.seats - seats
    )
    pressed = _pressed(scores, given.pressing)
    return pair_preference(work, a, b) - preference - beta * rise - pressed


@kernel
def _pressed(scores: Scores, pressing: Pressing) -> float:
    """What the staged change adds to the cost of lying beyond the limits that yield."""
    rise = 0.0
    for term in range(len(pressing.pressures)):
        least, most = pressing.least[term], pressing.most[term]
        old, new = scores.score[term], scores.new_score[term]
        further = max(0.0, least - new, new - most) - max(0.0, least - old, old - most)
        rise += pressing.pressures[term] * further
    return rise


@kernel
def keep_redraw(work: Workspace, a: int, b: int) -> None:
    """Make the staged cut part of the plan."""
    apply_cut(work, a, b)
    work.log_tau[a] = work.new_log_tau[0]
    work.log_tau[b] = work.new_log_tau[1]
    if work.scores.terms.count:
        commit(work.scores, a, b)
