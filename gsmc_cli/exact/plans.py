"""Every plan of a small target, with its probability."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.errors import InputError
from gsmc_cli.exact.measures import cut_edges
from gsmc_cli.exact.partitions import Partitions, TooLargeError, find_partitions
from gsmc_cli.exact.scores import batches, part_districts, penalty, score_plans
from gsmc_cli.exact.trees import is_hierarchical, part_log_trees
from gsmc_cli.spec.terms import Custom
from gsmc_cli.target.model import Part, Target

# Plans times units: those that may be scored one by one, and those that may be kept in memory.
MAX_SCORED_CELLS = 250_000_000
MAX_LISTED_CELLS = 100_000_000


class NoPlanError(InputError):
    """A target that allows no plan."""

    def __init__(self, part: Part, contiguous_and_balanced: bool) -> None:
        where = f" of {part.name}" if part.name else ""
        super().__init__(
            f"no contiguous, balanced plan{where} meets the hierarchy and every `min` and `max`.\n"
            "Relax a limit under constraints, or loosen population.tolerance."
            if contiguous_and_balanced
            else f"no plan{where} is contiguous and balanced"
            f"{' and follows the hierarchy' if len(part.hierarchy) else ''}.\n"
            "Loosen population.tolerance."
        )


@dataclass(frozen=True, eq=False)
class ExactPlans:
    """The target's whole support. A plan is an unlabelled set of (units, seats) pairs."""

    # Shape (plans, units), from 1: the fixed districts first, then each part's in turn.
    assignment: Ints
    # Shape (plans, districts).
    seats: Ints
    probability: Floats
    # The log of Σ exp(−J) Π τ^ρ.
    log_z: float
    cut_edges: Ints


class PartPlans(NamedTuple):
    """Plans of one part, on the whole map. Each other part is left as its first district."""

    assignment: Ints
    seats: Ints
    log_density: Floats


def enumerate_plans(target: Target) -> ExactPlans:
    """List the target's plans, or raise TooLargeError or NoPlanError."""
    return list_plans(target, [find_partitions(target, part) for part in target.parts])


def list_plans(target: Target, partitions: Sequence[Partitions]) -> ExactPlans:
    """Every combination of the parts' plans."""
    listed = []
    for part, found in zip(target.parts, partitions, strict=True):
        pieces = zip(*allowed_plans(target, part, found), strict=True)
        listed.append(PartPlans(*map(np.concatenate, pieces)))
    shape = [len(plans.seats) for plans in listed]
    if math.prod(shape) * len(target.map) > MAX_LISTED_CELLS:
        raise TooLargeError(f"its {math.prod(shape):,} plans are too many to list")

    assignment, seats = blank_plans(target, math.prod(shape))
    log_density = np.zeros(len(seats))
    choices = np.indices(shape).reshape(len(shape), -1)
    for part, plans, rows in zip(target.parts, listed, choices, strict=True):
        districts = part_districts(target, part)
        assignment[:, part.units] = plans.assignment[:, part.units][rows]
        seats[:, districts] = plans.seats[:, districts][rows]
        log_density += plans.log_density[rows]
    log_z = float(logsumexp(log_density))
    cuts = [cut_edges(assignment[rows], target.map.edges) for rows in batches(*assignment.shape)]
    return ExactPlans(assignment, seats, np.exp(log_density - log_z), log_z, np.concatenate(cuts))


def blank_plans(target: Target, count: int) -> tuple[Ints, Ints]:
    """Assignments and seats that hold the fixed districts, and each part as its first district."""
    assignment = target.fixed.astype(np.int16)
    for part in target.parts:
        assignment[part.units] = part_districts(target, part).start + 1
    seats = np.ones(target.districts, np.int16)
    seats[: len(target.fixed_seats)] = target.fixed_seats
    return np.tile(assignment, (count, 1)), np.tile(seats, (count, 1))


def allowed_plans(target: Target, part: Part, partitions: Partitions) -> Iterator[PartPlans]:
    """In batches, the part's plans that have any probability."""
    check_scorable(target, part, partitions)
    count = partitions.count
    if count * len(target.map) > MAX_SCORED_CELLS:
        raise TooLargeError(
            f"{count:,} plans would have to be scored one by one, and the limit on this map is "
            f"{MAX_SCORED_CELLS // len(target.map):,}"
        )
    districts = part_districts(target, part)
    any_allowed = False
    for rows in batches(count, len(target.map)):
        chosen = partitions.select(np.arange(rows.start, rows.stop))
        assignment, seats = blank_plans(target, len(chosen))
        seats[:, districts] = partitions.seats[chosen]
        drawn = assignment[:, part.units]
        for depth in range(1, part.districts):
            drawn += partitions.members(chosen[:, depth]) * np.int16(depth)
        assignment[:, part.units] = drawn
        if len(part.hierarchy):
            keep = is_hierarchical(target, part, assignment)
            assignment, seats = assignment[keep], seats[keep]
        log_density = -penalty(part, score_plans(target, part, assignment, seats), len(seats))
        check_densities(log_density)
        keep = log_density > -np.inf
        assignment, seats, log_density = assignment[keep], seats[keep], log_density[keep]
        if target.rho:
            log_density += target.rho * part_log_trees(target, part, assignment).sum(axis=1)
        any_allowed |= len(seats) > 0
        yield PartPlans(assignment, seats, log_density)
    if not any_allowed:
        raise NoPlanError(part, contiguous_and_balanced=True)


def check_scorable(target: Target, part: Part, partitions: Partitions) -> None:
    """Refuse a part with nothing to score, or with a term that may not run."""
    if not partitions.count:
        raise NoPlanError(part, contiguous_and_balanced=False)
    for column, term in part.terms.items():
        if isinstance(term, Custom) and column not in target.custom_scores:
            raise InputError(
                f"the custom term runs {term.function}.\nAdd --allow-code if you trust that file."
            )


def check_densities(log_density: Floats) -> None:
    if not (log_density < np.inf).all():
        raise InputError(
            "J is not a number, or is minus infinity, for some plan.\n"
            "Have each custom function return a finite score."
        )
