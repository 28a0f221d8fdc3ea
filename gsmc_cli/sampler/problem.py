"""One part of a target, laid out for the kernels."""

from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.core.determinants import column_starts
from gsmc_cli.core.graph import Graph, lay_out, log_spanning_trees
from gsmc_cli.core.plan import Particles, copy_rows, get_labels, new_particles
from gsmc_cli.core.rules import FOREST, GRAPH, LINKING_EDGE, Rules
from gsmc_cli.core.searching import Searching
from gsmc_cli.core.workspace import Workspace, new_workspace
from gsmc_cli.errors import InputError
from gsmc_cli.sampler.terms.tables import Placement, build_terms, custom_functions
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.target.model import Part, Target
from gsmc_cli.target.nesting import NEEDS_SAMPLE

_SPACES = {"graph": GRAPH, "forest": FOREST, "linking_edge": LINKING_EDGE}
# On partial plans a term's typical change may move J by at most this much. A stronger term would
# starve the sampler of the partial plans that its best finished plans come from.
_STRONGEST_STEERING = 3.0
# The limit rises by as much again over this many steps, slowly enough for the weights to follow.
_STEERING_STEPS = 100
# A term that guesses at unfinished regions is eased in over the first half of the splits, and over
# at most this many. The first splits are seldom the districts that it favours, so at full strength
# it would give a few of them nearly all the weight.
_EASING_STEPS = 6
# A piece is small up to the size of the counties that hold this share of the nodes, or this size.
_SMALL_SHARE = 0.25
_ALWAYS_SMALL = 32
# Where double cuts pay, most trees fail early, so a move may draw this many times as many.
_DOUBLE_PATIENCE = 5


class Problem:
    """The graph, rules and terms of a part. Nothing in it changes while plans are drawn."""

    def __init__(self, target: Target, part: Part, settings: SamplerSettings) -> None:
        self.target, self.part, self.settings = target, part, settings
        _, first_unit, group = np.unique(
            target.groups[part.units], return_index=True, return_inverse=True
        )
        node = np.full(len(target.map), -1)
        node[part.units] = group
        ends = node[target.map.edges]
        inside = (ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])
        if target.parent is not None:
            inside &= np.equal(*target.parent[target.map.edges.T])
        edges = np.flatnonzero(inside)
        # Exact, since the total is below 2**52.
        population = np.bincount(group, target.balance.population[part.units]).astype(np.int64)
        weights, pieces = target.weights(target.map.edges[edges]), part.hierarchy[:, first_unit]
        layout = lay_out(population, ends[edges], weights, pieces, for_determinants=target.rho != 1)
        self.graph = layout.graph
        # The node of each of the part's units.
        self.unit_node: Ints = layout.node[group]
        node[part.units] = self.unit_node

        # K, or None to tune it. The spaces that store trees keep every one with a balanced cut.
        self.k = 0.0 if settings.space != "graph" else None if settings.k == "auto" else settings.k
        # Whether to look for double cuts, or None to let the pilot choose. Their search needs every
        # side to have some people.
        self.doubles = None if settings.double_cuts == "auto" else settings.double_cuts
        if settings.space != "graph" or target.balance.lower[1] == 0:
            self.doubles = False
        self.search_chances = np.ones(len(self.graph.cluster))
        if settings.space == "graph":
            self.search_chances = search_chances(self.graph)
        # Double cuts are many and light, so the rare cuts between whole pieces are made light too.
        coarseness = self.graph.size / np.maximum(np.diff(self.graph.lowest_child), 1)
        self._scales = np.ones(len(coarseness)), 1 / np.sqrt(coarseness)
        self.rules = _rules(target, part, settings)
        self.custom = custom_functions(target, part)
        self.terms = build_terms(
            Placement(target, node, edges[layout.edge]), part.terms, self.custom
        )
        self._columns = np.zeros(1, int) if target.rho == 1 else column_starts(self.graph)

    def new_workspace(self, counters: Ints) -> Workspace:
        return new_workspace(self.graph, self.rules, self.terms, self._columns, counters)

    def searching(self, k: float, doubles: bool) -> Searching:
        trees = self.settings.trees_per_move * (_DOUBLE_PATIENCE if doubles else 1)
        chances, scales = self.search_chances, self._scales[doubles]
        return Searching(k=k, doubles=doubles, chances=chances, scales=scales, trees=trees)

    def new_particles(self, count: int) -> Particles:
        return new_particles(self.graph, self.rules, count)

    def take(
        self, source: Particles, rows: Ints, places: Ints | None = None, count: int | None = None
    ) -> Particles:
        """A copy of some particles, or `count` new ones with the copies at `places` among them."""
        taken = self.new_particles(len(rows) if count is None else count)
        copy_rows(source, rows, taken, np.arange(len(rows)) if places is None else places)
        return taken

    def join(self, first: Particles, second: Particles) -> Particles:
        joined = self.take(first, np.arange(first.count), count=first.count + second.count)
        copy_rows(second, np.arange(second.count), joined, first.count + np.arange(second.count))
        return joined

    @cached_property
    def no_particles(self) -> Particles:
        return self.new_particles(0)

    @property
    def is_tilted(self) -> bool:
        """Whether ρ or a penalty makes the target depart from the spanning-tree distribution."""
        return self.target.rho != 1 or any(term.strength for term in self.part.terms.values())

    def strengths(self, regions: int) -> Floats:
        """Each term's strength in J on plans with this many regions."""
        terms = self.part.terms.values()
        strengths = np.array([term.strength for term in terms], float)
        if regions == self.part.districts:
            return strengths
        strongest = _STRONGEST_STEERING * (1 + regions / _STEERING_STEPS)
        eased = min(1, (regions - 1) / min(_EASING_STEPS, self.part.districts // 2))
        shares = np.array([1 if term.only_grows else eased for term in terms])
        limits = shares * [strongest / term.typical_change for term in terms]
        return np.asarray(np.clip(strengths, -limits, limits))

    @cached_property
    def splits(self) -> int:
        """How many splits make the blank plan, with a region for each component, a finished one."""
        return self.part.districts - int(self.graph.component.max()) - 1

    @cached_property
    def log_spanning_trees(self) -> float:
        return log_spanning_trees(self.graph)

    def by_node(self, by_unit: Ints) -> Ints:
        """Values of the part's units, which merged groups must share, by node."""
        values = np.zeros(self.graph.nodes, by_unit.dtype)
        values[self.unit_node] = by_unit
        return values

    def unit_labels(self, particles: Particles, rows: Ints) -> Ints:
        """The region, from 0, of each of the part's units in the given particles."""
        return np.take(get_labels(particles, rows), self.unit_node, axis=1)


@lru_cache(maxsize=1)
def problems(target: Target, settings: SamplerSettings) -> tuple[Problem, ...]:
    """Each part's problem, laid out once for all the runs of an ensemble."""
    if target.has_sampled_parent:
        raise InputError(NEEDS_SAMPLE)
    return tuple(Problem(target, part, settings) for part in target.parts)


def search_chances(graph: Graph) -> Floats:
    """By vertex: min(1, √(n₀ / n)) for a piece of n children, or else 1.

    Left to themselves, cuts fall mostly on the long boundaries inside cities, whose trees are the
    slowest to draw.
    """
    chances, children = np.ones(len(graph.cluster)), np.diff(graph.lowest_child)
    for tier in range(1, graph.levels + 1):
        pieces = graph.cluster[graph.tier == tier - 1]
        small = _small_piece(children[pieces])
        chances[pieces] = np.minimum(1, np.sqrt(small / children[pieces]))
    return chances


def _small_piece(sizes: Ints) -> int:
    """n₀, from the size of each child's piece."""
    return max(_ALWAYS_SMALL, int(np.quantile(sizes, _SMALL_SHARE)))


def _rules(target: Target, part: Part, settings: SamplerSettings) -> Rules:
    balance = target.balance
    total = int(balance.population[part.units].sum())
    lowest, highest = (
        float(min(bound * balance.scale, Fraction(total))) for bound in balance.per_seat
    )
    # Bounds may lie unevenly about the mean, and it is the mean that regions keep near.
    mean = total / part.seats
    return Rules(
        districts=part.districts,
        min_seats=part.min_seats,
        max_seats=part.max_seats,
        lower=balance.lower[: part.seats + 1],
        upper=balance.upper[: part.seats + 1],
        phi=np.arange(part.seats + 1.0) ** settings.phi_exponent,
        ideal=balance.population.sum() / target.seats,
        middle=mean,
        half_range=max(mean - lowest, highest - mean) if settings.look_ahead else 0,
        rho=target.rho,
        space=_SPACES[settings.space],
        district_only=settings.schedule == "district_only",
        simple_weights=settings.weights == "simple",
        cut_alpha=settings.cut_alpha if settings.cut_rule == "deviation" else 0,
    )
