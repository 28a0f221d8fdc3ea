"""The number of plans, log Z and the distribution of cut edges, without listing the plans."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.exact.measures import boundary_totals, cut_edges
from gsmc_cli.exact.partitions import Partitions, TooLargeError, find_partitions
from gsmc_cli.exact.plans import (
    ExactPlans,
    NoPlanError,
    allowed_plans,
    blank_plans,
    check_densities,
    check_scorable,
    list_plans,
)
from gsmc_cli.exact.scores import PartView, batches, penalty
from gsmc_cli.exact.trees import part_edges, part_log_trees
from gsmc_cli.kernel_cache import compiled
from gsmc_cli.spec.term_kinds import DistrictTerm
from gsmc_cli.target.model import Part, Target

# Plans times units up to which `count_plans` also lists the plans.
FEW_CELLS = 5_000_000
# States times distinct numbers of cut edges in one layer of the sum.
MAX_SUM_CELLS = 50_000_000


@dataclass(frozen=True, eq=False)
class ExactCounts:
    """A target summed over its plans. Both arrays are indexed by the number of cut edges."""

    plans_by_cuts: Ints
    probability_by_cuts: Floats
    log_z: float
    # Each plan with its probability, where there are few enough.
    listed: ExactPlans | None = None

    @property
    def plans(self) -> int:
        return int(self.plans_by_cuts.sum())

    @property
    def mean_cut_edges(self) -> float:
        return float(self.probability_by_cuts @ np.arange(len(self.probability_by_cuts)))


def count_plans(target: Target, few_cells: int = FEW_CELLS) -> ExactCounts:
    """Sum over the target's plans, or raise TooLargeError or NoPlanError."""
    partitions = [find_partitions(target, part) for part in target.parts]
    candidates = math.prod(found.count for found in partitions)
    if candidates * len(target.map) <= few_cells:
        return tally(list_plans(target, partitions))
    if candidates > 2**53:
        raise TooLargeError("its plans are too many to count exactly")

    # Parts are independent. The edges around them, and around parent districts, are always cut.
    blank, _ = blank_plans(target, 1)
    always_cut = int(cut_edges(blank, target.links)[0]) + len(target.tied_edges) - len(target.links)
    sums = [_tally(np.array([always_cut]), np.zeros(1))]
    for part, found in zip(target.parts, partitions, strict=True):
        by_districts = not len(part.hierarchy) and all(
            isinstance(term, DistrictTerm) and not (term.is_hard or term.worst)
            for term in part.terms.values()
        )
        sums.append((_sum_by_districts if by_districts else _sum_by_plans)(target, part, found))
    counts = reduce(_combine, sums)
    if counts.plans * len(target.map) <= few_cells:
        return replace(counts, listed=list_plans(target, partitions))
    return counts


def tally(plans: ExactPlans) -> ExactCounts:
    """The counts of plans that are already listed."""
    by_cuts = np.bincount(plans.cut_edges, plans.probability).astype(np.float64)
    return ExactCounts(np.bincount(plans.cut_edges), by_cuts, plans.log_z, plans)


def _tally(cuts: Ints, log_density: Floats) -> ExactCounts:
    top = log_density.max()
    return _normalised(np.bincount(cuts), np.bincount(cuts, np.exp(log_density - top)), top)


def _normalised(plans: Ints | Floats, weights: Ints | Floats, log_scale: float) -> ExactCounts:
    total = float(weights.sum())
    return ExactCounts(plans.astype(np.int64), weights / total, float(log_scale + math.log(total)))


def _combine(a: ExactCounts, b: ExactCounts) -> ExactCounts:
    plans = np.trim_zeros(np.convolve(a.plans_by_cuts, b.plans_by_cuts), "b")
    weights = np.convolve(a.probability_by_cuts, b.probability_by_cuts)[: len(plans)]
    return _normalised(plans, weights, a.log_z + b.log_z)


def _sum_by_plans(target: Target, part: Part, partitions: Partitions) -> ExactCounts:
    edges, _ = part_edges(target, part)
    cuts, log_density = [], []
    for plans in allowed_plans(target, part, partitions):
        cuts.append(cut_edges(plans.assignment[:, part.units], edges))
        log_density.append(plans.log_density)
    return _tally(np.concatenate(cuts), np.concatenate(log_density))


def _sum_by_districts(target: Target, part: Part, partitions: Partitions) -> ExactCounts:
    """Where the density is a product over districts, sum it backward through the layers.

    A district's cycles are its edges beyond a spanning tree. They fix a plan's cut edges, and
    span a narrower range.
    """
    check_scorable(target, part, partitions)
    log_density, cycles, log_constant = _weigh_districts(target, part, partitions)
    plans, weights, log_scale = np.ones((1, 1)), np.ones((1, 1)), np.zeros(1)
    states = [1, *map(len, partitions.completions[:-1])]
    for moves, count in zip(reversed(partitions.layers), reversed(states), strict=True):
        moves = moves[(log_density[moves[:, 1]] + log_scale[moves[:, 2]]) > -np.inf]
        if not len(moves):
            raise NoPlanError(part, contiguous_and_balanced=True)
        most = plans.shape[1] - 1 - (plans[:, ::-1] > 0).argmax(axis=1)
        shape = (count, int((most[moves[:, 2]] + cycles[moves[:, 1]]).max()) + 1)
        if math.prod(shape) > MAX_SUM_CELLS:
            raise TooLargeError("its districts lie in too many ways")
        earlier = np.zeros(shape), np.zeros(shape), np.full(shape[0], -np.inf)
        _step_back(moves, log_density, cycles, (plans, weights, log_scale), earlier)
        plans, weights, log_scale = earlier

    edges = partitions.vertices[part_edges(target, part)[0]]
    tree_edges = partitions.vertices.max() + 1 - part.districts
    most_cuts = np.count_nonzero(edges[:, 0] != edges[:, 1]) - tree_edges
    padding = (0, most_cuts + 1 - plans.shape[1])
    by_cuts = np.pad(plans[0], padding)[::-1], np.pad(weights[0], padding)[::-1]
    return _normalised(*by_cuts, log_scale[0] + log_constant)


def _weigh_districts(
    target: Target, part: Part, partitions: Partitions
) -> tuple[Floats, Ints, float]:
    """Each district's log density and cycles, and the log density of the fixed districts."""
    fixed = len(target.fixed_seats)
    edges, levels = part_edges(target, part)
    edges = edges[levels > 0]
    degree = np.bincount(edges.ravel(), minlength=len(part.units))
    log_density = np.empty(len(partitions.sets))
    cycles = np.empty(len(partitions.sets), np.int64)
    for rows in batches(len(cycles), len(target.map)):
        # A district is scored as the first of two, with the rest of the map as the second.
        members = partitions.members(rows)
        assignment = np.tile(np.where(target.fixed, target.fixed, fixed + 2), (len(members), 1))
        assignment[:, part.units] -= members
        seats = np.tile(np.append(target.fixed_seats, [0, 0]), (len(members), 1))
        seats[:, fixed] = partitions.seats[rows]
        log_density[rows] = -_district_penalty(PartView(target, part, assignment, seats, [fixed]))
        log_density[rows] += target.rho * part_log_trees(target, part, assignment)[:, fixed]
        leaving = boundary_totals(2 - members, 2, edges)[:, 0]
        vertices = np.bitwise_count(partitions.sets[rows].view(np.uint64))
        cycles[rows] = (members @ degree - leaving) / 2 - vertices + 1
    view = PartView(target, part, assignment[:1], seats[:1], list(range(fixed)))
    log_constant = -_district_penalty(view)
    check_densities(log_density + log_constant)
    return log_density, cycles, float(log_constant[0])


def _district_penalty(view: PartView) -> Floats:
    scores = {column: view.district_scores(column).sum(axis=1) for column in view.part.terms}
    return penalty(view.part, scores, len(view.seats))


@compiled
def _step_back(
    moves: Ints,
    log_density: Floats,
    cycles: Ints,
    later: tuple[Floats, Floats, Floats],
    earlier: tuple[Floats, Floats, Floats],
) -> None:
    """Each state has plans and weights by cycles, and the log of the scale of its weights."""
    later_plans, later_weights, later_scale = later
    plans, weights, scale = earlier
    for move in range(len(moves)):
        state, district, after = moves[move, 0], moves[move, 1], moves[move, 2]
        scale[state] = max(scale[state], log_density[district] + later_scale[after])
    for move in range(len(moves)):
        state, district, after = moves[move, 0], moves[move, 1], moves[move, 2]
        factor = np.exp(log_density[district] + later_scale[after] - scale[state])
        shift = cycles[district]
        for count in range(min(later_plans.shape[1], plans.shape[1] - shift)):
            plans[state, count + shift] += later_plans[after, count]
            weights[state, count + shift] += factor * later_weights[after, count]
