"""Choosing which hard limits prune the splits, and which are reached by stages after them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gsmc_cli.ensemble.design import Split, Stage
from gsmc_cli.errors import OutOfTimeError
from gsmc_cli.sampler.pilot.stages import pilot_stages
from gsmc_cli.sampler.polling import Poll
from gsmc_cli.sampler.smc.batch import Batch
from gsmc_cli.sampler.smc.collapse import FEWEST_FAMILIES
from gsmc_cli.sampler.smc.stages import UnreachedError
from gsmc_cli.sampler.smc.tries import DeadEndError, RefusedError
from gsmc_cli.sampler.terms.limits import relaxed_team
from gsmc_cli.sampler.workers import Workers
from gsmc_cli.spec.term_kinds import Joining, Term

# A limit is left to the stages once it refuses this many of a step's cuts for each that it allows.
_MOST_REFUSALS = 32
# A stage may take the effort of the batch's splits, or this much on a small map.
_STAGE_EFFORT = 5e7

# Splits a pilot's batch, and gives up on a limit that refuses so many cuts for each one allowed.
Splitter = Callable[[Sequence[Workers], float], tuple[Batch, tuple[Split, ...]]]


@dataclass(frozen=True, eq=False)
class Route:
    """A pilot's batch of plans that meet every limit, and the steps by which it came to them."""

    batch: Batch
    splits: tuple[Split, ...]
    stages: tuple[Stage, ...]


def find_route(
    team: Sequence[Workers], split: Splitter, rng: np.random.Generator, poll: Poll
) -> Route:
    """Pruning is kept for each limit that it serves well."""
    totals = {n for w in team for n, term in w.problem.part.terms.items() if _bites_late(term)}
    staged: set[str] = set()
    while True:
        try:
            with relaxed_team(team, staged) as splitters:
                batch, splits = split(splitters, _MOST_REFUSALS)
                # The particles of a batch that has collapsed are so alike that such a limit allows
                # all or none of them. The pilot's luck would then say nothing of the runs'.
                if totals <= staged or batch.families() >= FEWEST_FAMILIES:
                    return with_stages(batch, splits, rng, poll)
                staged |= totals
        except RefusedError as refused:
            staged |= totals | {refused.term}
        except UnreachedError as unreached:
            # Where moves cannot reach the plans, more patient splits still may. If they fail too,
            # it is the stages that can tell the user how near they came.
            try:
                patience = _MOST_REFUSALS**2 * max(1, team[0].problem.settings.mcmc_effort)
                return Route(*split(team, patience), ())
            except (RefusedError, DeadEndError, OutOfTimeError):
                raise unreached from None


def with_stages(
    batch: Batch, splits: tuple[Split, ...], rng: np.random.Generator, poll: Poll
) -> Route:
    """Lead a batch that has been split to the limits that its team has relaxed."""
    effort = max(batch.count * sum(split.effort for split in splits), _STAGE_EFFORT)
    batch, stages = pilot_stages(batch, effort, rng, poll)
    return Route(batch, splits, stages)


def _bites_late(term: Term) -> bool:
    """Whether it limits a total over the whole plan, which no one district can break alone."""
    is_total = term.joining in (Joining.SUM, Joining.EXCESS) and term.max != 0
    return term.min is not None or (term.max is not None and is_total)
