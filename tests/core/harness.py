"""Real mid-run states on scattered maps, and a way to call an inner kernel from Python."""

from functools import cache

import numba
import numpy as np

from gsmc_cli.core.plan import load_plan
from gsmc_cli.core.searching import Searching
from gsmc_cli.sampler.pilot.splits import _Tuner
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.smc.generation import first_generation
from gsmc_cli.sampler.workers import Workers
from tests.sampler.small import make_target, scattered_map, settings

HIERARCHIES = {"flat": [], "county": ["county"], "town": ["county", "town"]}


@cache
def call(kernel):
    return numba.njit(kernel)


def scattered_problem(hierarchy, units=70, districts=8, spec=None, **keys):
    population = {"column": "pop", "tolerance": 0.25}
    sizes = {"districts": districts, "seats": districts * 3 // 2, "sizes": {"min": 1, "max": 3}}
    spec = {"hierarchy": HIERARCHIES[hierarchy], "population": population, **sizes, **(spec or {})}
    target = make_target(map=scattered_map(units, 1, counties=units // 6, towns=2), **spec)
    return Problem(target, target.parts[0], settings(**keys))


def grown(problem, regions, count=30):
    """Workers, and particles with this many regions."""
    workers, rng = Workers(problem, 1), np.random.default_rng(1)
    generation = first_generation(workers, count, rng, no_poll)
    while generation.particles.regions < regions:
        generation = _Tuner(problem.settings, np.inf).step(0, workers, generation, rng, no_poll)[0]
    return workers, generation.particles


def everywhere(problem, doubles=False):
    """A search that keeps every tree with a cut, and looks in every piece."""
    ones = np.ones(len(problem.graph.cluster))
    return Searching(doubles=doubles, chances=ones, scales=ones)


def labels_of(work):
    return work.plan.label[: work.graph.nodes].astype(int)


def members(bits, nodes):
    """A set of nodes, from its words."""
    return np.unpackbits(bits.view(np.uint8), bitorder="little")[:nodes].astype(bool)


def loaded(problem, particles, row):
    work = problem.new_workspace(np.zeros(64, np.int64))
    call(load_plan)(work.plan, particles, row)
    return work
