"""Draws from π(plan | parent): a small batch of splits, finished by short chains.

Where J is a sum over districts and the seats can be shared in one way only, the parent's districts
are independent. Each is then split as a part of its own, so that its weights stay even.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.core.plan import Particles
from gsmc_cli.ensemble.design import Design
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.findings import Findings
from gsmc_cli.maps.pieces import members
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.chains.start import without_trees
from gsmc_cli.sampler.chains.walk import Chains, run_chains
from gsmc_cli.sampler.output import join_plans, whole_plans
from gsmc_cli.sampler.pilot.splits import pilot_batch
from gsmc_cli.sampler.polling import Poll, portion
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.seeds import random_key
from gsmc_cli.sampler.smc.batch import ENLARGEMENT, Batch
from gsmc_cli.sampler.smc.step import follow
from gsmc_cli.sampler.workers import Workers, effort, team_for
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.spec.term_kinds import DistrictTerm, Overlaps, Term
from gsmc_cli.spec.terms import TotalSplits
from gsmc_cli.target.allotments import allotments
from gsmc_cli.target.bottlenecks import check_bottlenecks
from gsmc_cli.target.feasibility import check_feasible
from gsmc_cli.target.model import Target

# Each parent has steps of its own, so a pilot of this many particles finds their numbers.
_PILOT_PARTICLES = 16


@dataclass(frozen=True, eq=False)
class Starts:
    """A plan for each chain, and how the batch that gave them went."""

    # Shapes (chains, units) and (chains, districts). Districts count from 0.
    labels: Ints
    seats: Ints
    # The effective size of the weights at a part's worst step, as a share; the mean over parts.
    ess_share: float


@dataclass
class Subdivision:
    """Samples a target that has one parent plan."""

    target: Target
    settings: SamplerSettings
    threads: int
    rng: np.random.Generator
    # The CPU time of other threads than the caller's, and the effort of all.
    seconds: float = 0.0
    effort: int = 0

    def starts(self, chains: int, particles: int, poll: Poll) -> Starts:
        """An InputError says that no plan exists, and a DeadEndError that none was found."""
        target = in_independent_parts(self.target)
        findings = Findings()
        check_feasible(target, findings)
        findings.raise_errors()
        check_bottlenecks(self.target)
        settings = self.settings.model_copy(update={"unbiased_z": False})
        parts = [Problem(target, part, settings) for part in target.parts]
        for problem in parts:  # Z is not wanted, and its constant is slow to find.
            problem.log_spanning_trees = 0.0
        most = ENLARGEMENT * particles
        with self._team(parts) as team:
            tuning = portion(poll, 0, 0)
            _, splits = pilot_batch(team, settings, _PILOT_PARTICLES, most, self.rng, tuning)
            batch = Batch(team, partial(follow, splits), random_key(self.rng), particles, most)
            return self._resample(batch.finished(poll), chains)

    def _resample(self, batch: Batch, chains: int) -> Starts:
        chosen, _ = batch.resampled(chains, self.rng)
        labels, first = np.empty((chains, len(self.target.map)), np.int64), 0
        for problem, plans in zip((w.problem for w in batch.team), chosen, strict=True):
            labels[:, problem.part.units] = first + problem.unit_labels(plans, np.arange(chains))
            first += problem.part.districts
        worst: dict[str, float] = {}
        for step in batch.rows:
            worst[step.part] = min(worst.get(step.part, 1.0), step.ess / step.particles)
        seats = np.hstack([plans.seats for plans in chosen])
        return Starts(labels, seats, float(np.mean(list(worst.values()))))

    @contextmanager
    def on_whole_map(self, starts: Starts) -> Iterator[tuple[Workers, Particles]]:
        """The starts as states of chains that move under all the map's terms."""
        # A tempered chain would need a longer warm-up, even from a start that the target gave.
        # So would one in another space, because a start is a plan without its trees and links.
        settings = self.settings.model_copy(update={"tempering": False, "space": "graph"})
        problem = Problem(self.target, self.target.parts[0], settings)
        with self._team([problem]) as (workers,):
            yield workers, without_trees(problem, starts.labels, starts.seats)

    def finish(
        self, starts: Starts, lengths: Ints, design: Design, poll: Poll
    ) -> tuple[Plans, MoveCounts]:
        """So many plans from each start's chain in turn."""
        records = int(lengths.max())
        spacing = max(design.length / records, self.target.parts[0].districts)
        with self.on_whole_map(starts) as (workers, plans):
            chains = Chains.start(workers.problem, plans, design.gaits[0])
            warm = run_chains(workers, chains, 1, design.warm_up, self.rng, portion(poll, 0, 0.5))
            share = portion(poll, 0.5, 1)
            kept = run_chains(workers, warm.chains, records, spacing, self.rng, share)
            rows = np.flatnonzero(np.arange(records) < lengths[:, np.newaxis])
            parts = [(workers, workers.problem.take(kept.trail, rows))]
            found = join_plans(list(whole_plans(parts, np.zeros(len(rows)))))
        return found, warm.moves + kept.moves

    @contextmanager
    def _team(self, parts: list[Problem]) -> Iterator[list[Workers]]:
        with team_for(parts, self.threads) as team:
            try:
                yield team
            finally:
                self.seconds += sum(workers.seconds for workers in team)
                self.effort += effort(team)


def in_independent_parts(target: Target) -> Target:
    """The same distribution with a part for each parent district, if those are independent."""
    (whole,) = target.parts
    pieces, ways = allotments(target, whole)
    if len(ways) > 1 or not all(map(_is_local, whole.terms.values())):
        return target
    assert target.parent is not None
    parts = tuple(
        replace(
            whole,
            name=f"piece {index + 1}, in parent district {target.parent[rows[0]]}",
            units=rows,
            seats=seats,
            districts=districts,
            hierarchy=whole.hierarchy[:, rows],
        )
        for index, (rows, (seats, districts)) in enumerate(
            zip(members(pieces), ways[0].tolist(), strict=True)
        )
    )
    return replace(target, parts=parts, parent=None)


def _is_local(term: Term) -> bool:
    """Whether parts' scores, each taken alone, add up to the whole map's but for a constant."""
    if isinstance(term, DistrictTerm):
        is_sum = not (term.is_hard or term.worst)
        return is_sum and not any(isinstance(t, Overlaps) for t in term.totals())
    return not term.is_hard and isinstance(term, TotalSplits)
