"""How fast chains forget where they were, measured without the user's statistics."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from gsmc_cli.arrays import Floats
from gsmc_cli.core.plan import Particles, get_labels
from gsmc_cli.sampler.problem import Problem

# The slow probes stand for the slow statistics. The very slowest would be mostly noise.
_SLOW_QUANTILE = 0.1


def chain_worth(problem: Problem, trail: Particles, chains: int) -> float:
    """The independent plans that one chain equals, by how far the chains' means differ.

    A probe is the mean distance of a district's people from one end of the map, for each rank of
    that distance. Like a ranked vote share, it changes only as districts move over the map.
    """
    people = problem.graph.population + 1.0
    by_plan, weighted = [], [people * distance for distance in _distances(problem)]
    for labels in get_labels(trail, np.arange(trail.count)):
        totals = [np.bincount(labels, each) for each in weighted]
        by_plan.append(np.sort(totals / np.bincount(labels, people), axis=1))
    probes = np.reshape(by_plan, (chains, trail.count // chains, -1))
    between, overall = probes.mean(axis=1).var(axis=0, ddof=1), probes.var(axis=(0, 1))
    varies = between > 1e-18
    if not varies.any():
        return 0.0
    return float(np.quantile(overall[varies] / between[varies], _SLOW_QUANTILE))


@lru_cache(maxsize=4)
def _distances(problem: Problem) -> tuple[Floats, Floats]:
    """Each node's distance in edges from one end of the map, and from one of its sides."""
    graph = problem.graph
    links = sparse.csr_array((np.ones(len(graph.head)), graph.head, graph.first_arc))

    def farthest_from(distance: Floats) -> Floats:
        steps = dijkstra(links, indices=int(distance.argmax()), unweighted=True)
        return np.asarray(np.where(np.isfinite(steps), steps, 0))

    from_end = farthest_from(farthest_from(np.zeros(1)))
    return from_end, farthest_from(np.minimum(from_end, farthest_from(from_end)))
