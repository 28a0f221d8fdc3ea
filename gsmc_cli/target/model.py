"""The target distribution π as plain data, which the sampler, the enumerator and the audit read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.pieces import ties
from gsmc_cli.spec.term_kinds import Term

CustomScore = Callable[[int, Floats], float]


@dataclass(frozen=True, eq=False)
class Balance:
    """Populations and their bounds as whole numbers, so that every comparison is exact."""

    # Of each unit of the map, in 1 / `scale` of a person. The total is below 2**52.
    # A unit may be negative, but a merged group is not.
    population: Ints
    scale: int
    # P⁻ and P⁺, in people per seat.
    per_seat: tuple[Fraction, Fraction]
    # Indexed by seats, from 0 to S: the least and most scaled population allowed, inclusive.
    lower: Ints
    upper: Ints


@dataclass(frozen=True, eq=False)
class Part:
    """Units that are drawn together: the whole map, one of `parts`, or what `fixed` leaves."""

    name: str
    # Rows of the map, rising. Only `fixed` and `nested_in` leave several connected pieces.
    units: Ints
    # The districts to draw (D), their seats (S), and the seats of one district (d⁻, d⁺).
    districts: int
    seats: int
    min_seats: int
    max_seats: int
    # Shape (levels, len(units)), coarsest first: each unit's administrative piece, from 0. Pieces
    # are connected within the part, nest, and never divide a merged group.
    hierarchy: Ints
    # The columns that those levels come from.
    hierarchy_columns: tuple[str, ...]
    # Keyed by the column of `plans/` that holds the score. Terms see the part's districts and the
    # fixed ones as a map of their own, except that a perimeter and the ideal population per seat
    # are those of the whole map.
    terms: Mapping[str, Term]


@dataclass(frozen=True, eq=False)
class Target:
    """π(plan) ∝ exp(−J) Π τ(district)^ρ over balanced, contiguous, hierarchical plans.

    The product runs over the districts that are drawn. τ counts hierarchical spanning trees after
    each merged group is contracted to one vertex, with parallel edges kept. Each tree counts as the
    product of its edges' `weights`. A plan numbers the fixed districts first, then each part's.
    """

    map: Map
    balance: Balance
    rho: float
    parts: tuple[Part, ...]
    # Of each unit, from 0: units with the same number stay in one district. They need not touch.
    groups: Ints
    # Of each unit: its fixed district, from 1, or 0 where it is drawn. Then those districts' seats.
    fixed: Ints
    fixed_seats: Ints
    # By score column. Empty unless the user allowed code to run.
    custom_scores: Mapping[str, CustomScore] = field(default_factory=dict)
    # Of each unit: its district in the plan that every plan is nested in.
    parent: Ints | None = None
    # Whether each plan is nested in one of another ensemble's. The target given that plan is
    # `target.nesting.nest` of this one.
    has_sampled_parent: bool = False
    # By column: γ, the factor in the weight of an edge whose units have different labels there.
    crossing_weights: Mapping[str, float] = field(default_factory=dict)

    @property
    def is_weighted(self) -> bool:
        """With ρ = 0 no plan depends on the weights, and trees are best drawn without them."""
        return bool(self.crossing_weights) and self.rho != 0

    def weights(self, edges: Ints) -> Floats:
        """Of these pairs of units. A blank counts as one more label."""
        weights = np.ones(len(edges))
        for column, weight in self.crossing_weights.items() if self.is_weighted else ():
            weights[np.not_equal(*self.map.labels(column)[0][edges.T])] *= weight
        return weights

    @cached_property
    def tied_edges(self) -> Ints:
        """What makes a district contiguous: the map's edges, and ties across each merged group."""
        return np.vstack([self.map.edges, ties(self.map.edges, self.groups)])

    @cached_property
    def links(self) -> Ints:
        """Those of `tied_edges` that can lie inside a district."""
        edges = self.tied_edges
        if self.parent is None:
            return edges
        return np.asarray(edges[self.parent[edges[:, 0]] == self.parent[edges[:, 1]]])

    @property
    def districts(self) -> int:
        return len(self.fixed_seats) + sum(part.districts for part in self.parts)

    @property
    def seats(self) -> int:
        return int(self.fixed_seats.sum()) + sum(part.seats for part in self.parts)
