"""What Python asks of stored particles between steps."""

import math

from gsmc_cli.core.buffers import Reals
from gsmc_cli.core.compiling import entry_point
from gsmc_cli.core.instructions import fetch, fetch_add
from gsmc_cli.core.plan import NONE, Particles, load_plan, store_plan
from gsmc_cli.core.region import gather, top_cluster
from gsmc_cli.core.rules import log_look_ahead
from gsmc_cli.core.streams import subkey
from gsmc_cli.core.structs import Struct
from gsmc_cli.core.trees import finish_tree, plant
from gsmc_cli.core.workspace import NEXT, STOP, Workspace, score_plan


class Scoring(Struct):
    particles: Particles
    # Whether to give each region a new uniform tree, and the key of their streams.
    plant_trees: bool
    key: int
    # By particle: the sum of log ψ, or −∞ if a hard term rules it out; and a row of scores.
    log_look_ahead: Reals
    scores: Reals


@entry_point
def inspect_particles(work: Workspace, job: Scoring) -> None:
    plan, terms = work.plan, work.scores.terms.count
    while not fetch(work.counters, STOP):
        row = fetch_add(work.counters, NEXT, 1)
        if row >= job.particles.count:
            return
        load_plan(plan, job.particles, row)
        total = 0.0 if score_plan(work) else -math.inf
        for label in range(plan.regions):
            total += log_look_ahead(
                work.rules, plan.population[label], plan.seats[label], plan.districts[label]
            )
        job.log_look_ahead[row] = total
        for term in range(terms):
            job.scores[row * terms + term] = work.scores.score[term]

        if job.plant_trees:
            work.stream.state = subkey(job.key, row)
            for label in range(plan.regions):
                gather(work.tree.region, plan, label, NONE)
                plant(work.tree, top_cluster(work.tree.region), NONE)
                finish_tree(work.tree, plan.up_arc)
            store_plan(plan, job.particles, row)
