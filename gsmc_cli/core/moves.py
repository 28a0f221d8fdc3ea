"""Markov chains of the moves in `move_table`, with parallel tempering (Syed and others, 2022).

A chain has a replica on each rung of a ladder of β, and the first rung has β = 1. In a *sweep*
every replica makes its moves, and then neighbouring rungs may swap their plans: even pairs in one
sweep, and odd pairs in the next. A swap is accepted with exp((β − β′)(U − U′)).

The moves after a split are the simplest case: each particle is a chain of one rung and one sweep.
"""

import math

from gsmc_cli.core.buffers import Indices, Longs, Reals
from gsmc_cli.core.compiling import entry_point, kernel
from gsmc_cli.core.energy import energy
from gsmc_cli.core.graph import is_taken
from gsmc_cli.core.instructions import fetch, fetch_add
from gsmc_cli.core.linkable import is_linkable
from gsmc_cli.core.move_table import attempt_move
from gsmc_cli.core.plan import NONE, Particles, load_plan, store_plan
from gsmc_cli.core.proposals import ACCEPTED, PASSED, Proposing
from gsmc_cli.core.rules import LINKING_EDGE
from gsmc_cli.core.streams import random_below, subkey, uniform
from gsmc_cli.core.structs import Struct
from gsmc_cli.core.workspace import DONE, NEXT, STOP, Workspace, effort, survey_plan


class Moves(Struct):
    # The replicas of each chain in turn. At [chain * rungs + rung], `row` says which is on a rung.
    particles: Particles
    row: Indices
    # By rung: β, and how far above the next rung's it is.
    betas: Reals
    gaps: Reals
    key: int
    given: Proposing
    # By row of the table of moves: the chance that an edge goes to that move or an earlier one.
    chances: Reals
    # How many edges, or links, a replica draws in a sweep. It is fixed before the moves start.
    draws: int
    # Each chain makes `records` times `sweeps` sweeps, counted on from `first_sweep`. If the trail
    # has rows, the first rung's plan is recorded there after each lot of sweeps, in the row
    # chain · `records` + record.
    sweeps: int
    records: int
    first_sweep: int
    trail: Particles
    # By chain: the moves of the first rung, and the effort of all.
    proposals: Longs
    accepted: Longs
    effort: Longs
    # At [chain * rungs + rung]: U, and the summed chances of refusing a swap with the next rung.
    energies: Reals
    refusals: Reals


@entry_point
def move_particles(work: Workspace, moves: Moves) -> None:
    counters, rungs = work.counters, len(moves.betas)
    while not fetch(counters, STOP):
        chain = fetch_add(counters, NEXT, 1)
        if chain * rungs >= moves.particles.count:
            return
        work.stream.state = subkey(moves.key, chain)
        effort_before, loaded = effort(work), NONE
        for sweep in range(moves.records * moves.sweeps):
            # The first rung moves last, so that its plan is at hand to be recorded.
            for rung in range(rungs - 1, -1, -1):
                row = moves.row[chain * rungs + rung]
                if row != loaded:
                    if loaded != NONE:
                        store_plan(work.plan, moves.particles, loaded)
                    loaded = row
                    load_plan(work.plan, moves.particles, row)
                    survey_plan(work)
                if not _move_replica(work, moves, chain, rung):
                    return
                if rungs > 1:
                    moves.energies[chain * rungs + rung] = energy(work, moves.given.strengths)
            if moves.trail.count and (sweep + 1) % moves.sweeps == 0:
                store_plan(work.plan, moves.trail, chain * moves.records + sweep // moves.sweeps)
            _swap_rungs(work, moves, chain * rungs, (moves.first_sweep + sweep) & 1)
            fetch_add(counters, DONE, 1)
        store_plan(work.plan, moves.particles, loaded)
        moves.effort[chain] = effort(work) - effort_before


@kernel
def _move_replica(work: Workspace, moves: Moves, chain: int, rung: int) -> bool:
    """Make a sweep's moves on the loaded plan. False means that the job was stopped."""
    plan, graph, beta = work.plan, work.graph, moves.betas[rung]
    proposals = accepted = 0
    for _ in range(moves.draws):
        link = NONE
        if work.rules.space == LINKING_EDGE:
            link = random_below(work.stream, plan.link_count)
            arc = plan.links[link]
        else:
            edge = random_below(work.stream, len(graph.edge_arc))
            a, b = plan.label[graph.edge_tail[edge]], plan.label[graph.edge_head[edge]]
            if a == b:
                continue
            arc = graph.edge_arc[edge]
            if not is_taken(graph, arc, 1.0, work.stream):
                continue
            if not is_linkable(work.touching, a, b, graph.level[arc]):
                continue
        if fetch(work.counters, STOP):
            return False
        # The kind of move does not depend on the plan or the edge, so each kind keeps the target.
        kind = 0
        if moves.chances[0] < 1:
            position = uniform(work.stream)
            while position >= moves.chances[kind]:
                kind += 1
        outcome = attempt_move(kind, work, arc, moves.given, beta)
        proposals += outcome != PASSED
        if outcome == ACCEPTED:
            accepted += 1
            if link != NONE:
                plan.links[link] = work.choice.arc
    work.passes += moves.draws
    if rung == 0:
        moves.proposals[chain] += proposals
        moves.accepted[chain] += accepted
    return not fetch(work.counters, STOP)


@kernel
def _swap_rungs(work: Workspace, moves: Moves, first: int, parity: int) -> None:
    for rung in range(len(moves.betas) - 1):
        here = first + rung
        excess = moves.energies[here] - moves.energies[here + 1]
        chance = math.exp(min(0.0, moves.gaps[rung] * excess))
        moves.refusals[here] += 1 - chance
        if rung & 1 == parity and uniform(work.stream) < chance:
            moves.row[here], moves.row[here + 1] = moves.row[here + 1], moves.row[here]
