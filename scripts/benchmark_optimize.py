"""How many majority-Black districts `gsmc optimize` and GerryChain's short bursts find, and when.

    python scripts/benchmark_optimize.py MAPS [--seeds N] [--minutes M] [--keep FILE] [--methods]

The map is Georgia's, with 56 districts at 5%. GerryChain gets M minutes of CPU time, and `gsmc`
a twentieth of that. With `--keep`, GerryChain's result is saved in FILE and read from there again.
`--methods` instead compares annealing with short bursts of gsmc's own moves, for equal proposals.
"""

import argparse
import json
import math
import time
from contextlib import closing
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from paper_maps import paper_spec

from gsmc_cli.optimization.search import Search
from gsmc_cli.sampler.chains.walk import Chains, run_chains
from gsmc_cli.sampler.kernels import compile_kernels
from gsmc_cli.sampler.pilot.gait import tuned_gait
from gsmc_cli.sampler.pilot.splits import pilot_batch
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.terms.guides import with_guides
from gsmc_cli.sampler.workers import Workers
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.prepare import prepare

DISTRICTS, TOLERANCE, SHARE = 56, 0.05, 0.5
# The length of a burst in Cannon and others (2023).
BURST = 10
COMPARED_ROUNDS = 3
SENATE = [
    f"districts={DISTRICTS}",
    f"population.tolerance={TOLERANCE}",
    "hierarchy=[]",
    "constraints=[{type: group_districts, strength: -1,"
    f" shares: [{{count: bvap, total: vap, at_least: {SHARE}}}]}}]",
]

# Each new best count of districts, with the CPU seconds after which it was found.
Records = list[tuple[int, float]]


def short_bursts(spec: Spec, seconds: float) -> Records:
    """With the score that also rewards the share of the next district. Set-up is not timed."""
    import networkx as nx
    from gerrychain import Graph, Partition
    from gerrychain.optimization import Gingleator
    from gerrychain.proposals import ReCom
    from gerrychain.updaters import Tally

    map = prepare(spec)[0].map
    columns = {name: map.numbers(name).tolist() for name in ("pop", "vap", "bvap")}
    graph = nx.Graph()
    for unit in range(len(map)):
        graph.add_node(unit, **{name: values[unit] for name, values in columns.items()})
    graph.add_edges_from(map.edges.tolist())
    tallies = {name: Tally(name, alias=name) for name in columns}
    first = Partition.from_random_assignment(
        Graph.from_networkx(graph), DISTRICTS, TOLERANCE, "pop", tallies, rng=1
    )
    ideal = sum(columns["pop"]) / DISTRICTS
    search = Gingleator(
        ReCom.district_pairs_mst("pop", ideal, TOLERANCE, allow_pair_reselection=True),
        [],
        first,
        threshold=SHARE,
        score_fn=Gingleator.reward_partial_dist,
        minority_pop_col="bvap",
        total_pop_col="vap",
        rng=1,
    )
    records, start = [(0, 0.0)], time.process_time()
    for plan in search.short_bursts(BURST, 10**9):
        spent = time.process_time() - start
        if spent > seconds:
            break
        count = sum(plan["bvap"][part] >= SHARE * plan["vap"][part] for part in plan.parts)
        if count > records[-1][0]:
            records.append((count, spent))
    return records


def anneal(spec: Spec, seconds: float) -> Records:
    """Reading the map and drawing the first plans are timed."""
    records, start = [(0, 0.0)], time.process_time()
    with closing(Search(prepare(spec)[0], spec.sampler, 1)) as search:
        while True:
            search.advance(no_poll)
            if (spent := time.process_time() - start) > seconds:
                return records
            if -search.lowest > records[-1][0]:
                records.append((round(-search.lowest), spent))


def own_bursts(spec: Spec, proposals: int) -> float:
    """The lowest J of the one term.

    Each burst ignores J, and starts from the latest best plan. That is judged with the same guide
    as the annealing follows.
    """
    target, rng = prepare(spec)[0], np.random.default_rng(spec.sampler.seed)
    part = with_guides(target.parts[0])
    strengths = np.array([term.strength for term in part.terms.values()])
    idle = {name: term.model_copy(update={"strength": 0}) for name, term in part.terms.items()}
    target = replace(target, parts=(replace(part, terms=idle),))
    few = spec.sampler.model_copy(update={"particles": 10, "mcmc_accepts": 2})
    problem = Problem(target, target.parts[0], few)
    with closing(Workers(problem, 1)) as workers:
        plan = pilot_batch([workers], few, 10, 80, rng, no_poll)[0].resampled(1, rng)[0][0]
        gait, lowest = tuned_gait(workers, plan, False, rng, no_poll), math.inf
        best = math.inf
        while proposals > 0:
            burst = run_chains(workers, Chains(gait, plan), BURST, 1, rng, no_poll)
            proposals -= burst.moves.proposals
            scores = workers.inspect(burst.trail, no_poll)[1] * strengths
            lowest, guided = min(lowest, scores[:, 0].min()), scores.sum(axis=1)
            if guided.min() <= best:
                best = guided.min()
                plan = problem.take(burst.trail, np.flatnonzero(guided == best)[-1:])
    return lowest


def compare_methods(maps: Path, seeds: int) -> None:
    goals = {
        "majority districts": [],
        "county splits": ["constraints=[{type: total_splits, by: county, strength: 1}]"],
    }
    for (name, keys), seed in product(goals.items(), range(1, seeds + 1)):
        spec = paper_spec("georgia", maps, [*SENATE, *keys, f"sampler.seed={seed}"])
        with closing(Search(prepare(spec)[0], spec.sampler, 1)) as search:
            while search.rounds < COMPARED_ROUNDS:
                search.advance(no_poll)
        proposals = sum(step.mcmc_proposals for step in search.steps)
        print(
            f"{name}, seed {seed}, {proposals:,} proposals: J is {search.lowest:g} by annealing, "
            f"and {own_bursts(spec, proposals):g} by short bursts",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("maps", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--keep", type=Path, metavar="FILE")
    parser.add_argument("--methods", action="store_true")
    arguments = parser.parse_args()
    compile_kernels()
    if arguments.methods:
        return compare_methods(arguments.maps, arguments.seeds)
    seconds = 60 * arguments.minutes
    kept = (
        json.loads(arguments.keep.read_text()) if arguments.keep and arguments.keep.exists() else {}
    )
    if kept.get("seconds") != seconds:
        spec = paper_spec("georgia", arguments.maps, SENATE)
        kept = {"seconds": seconds, "records": short_bursts(spec, seconds)}
        if arguments.keep:
            arguments.keep.write_text(json.dumps(kept))
    goal, found_after = kept["records"][-1]
    print(f"GerryChain: {goal} districts in {seconds:.0f} CPU s, first after {found_after:.0f}")
    for seed in range(1, arguments.seeds + 1):
        spec = paper_spec("georgia", arguments.maps, [*SENATE, f"sampler.seed={seed}"])
        records = anneal(spec, seconds / 20)
        matched = next((f"after {at:.1f}" for count, at in records if count >= goal), "never")
        print(
            f"gsmc, seed {seed}: {records[-1][0]} districts in {seconds / 20:.0f} CPU s, first "
            f"after {records[-1][1]:.1f}; as many as GerryChain {matched}",
            flush=True,
        )


if __name__ == "__main__":
    main()
