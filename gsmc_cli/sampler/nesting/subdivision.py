"""Draws from π(plan | parent): a small batch of splits, finished by short chains.

Where J is a sum over districts and the seats can be shared in one way only, the parent's districts
are independent. Each is then split as a part of its own, so that its weights stay even.
"""

import math
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.findings import Findings
from gsmc_cli.maps.pieces import members
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.chains.start import without_trees
from gsmc_cli.sampler.chains.walk import Trail, run_chains
from gsmc_cli.sampler.output import join_plans, whole_plans
from gsmc_cli.sampler.pilot.gait import tuned_chains
from gsmc_cli.sampler.problem import Problem, problems
from gsmc_cli.sampler.run import Poll, portion
from gsmc_cli.sampler.seeds import random_key
from gsmc_cli.sampler.smc.batch import SmcRun
from gsmc_cli.sampler.smc.tries import DeadEndError
from gsmc_cli.sampler.workers import Workers
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.spec.term_kinds import DistrictTerm, Overlaps, Term
from gsmc_cli.spec.terms import TotalSplits
from gsmc_cli.target.allotments import allotments
from gsmc_cli.target.bottlenecks import check_bottlenecks
from gsmc_cli.target.feasibility import check_feasible
from gsmc_cli.target.model import Target

# A chain makes this many proposals for each district before its records, and as many over them.
SWEEPS = 12
# A batch that reaches a dead end is drawn once more, with this many times the particles.
_ENLARGEMENT = 8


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
    # The CPU time of other threads than the caller's.
    seconds: float = 0.0

    def starts(self, chains: int, particles: int, poll: Poll) -> Starts:
        """An InputError says that no plan exists, and a DeadEndError that none was found."""
        target = in_independent_parts(self.target)
        check_bottlenecks(self.target)
        findings = Findings()
        check_feasible(target, findings)
        findings.raise_errors()
        for count in (particles, _ENLARGEMENT * particles):
            changes = {"particles": count, "seed": abs(random_key(self.rng)), "unbiased_z": False}
            settings = self.settings.model_copy(update=changes)
            parts = problems(target, settings)
            for problem in parts:  # Z is not wanted, and its constant is slow to find.
                problem.log_spanning_trees = 0.0
            with closing(SmcRun(target, settings, 1, self.threads)) as batch:
                try:
                    while batch.taken < batch.total_steps:
                        ends = (batch.taken + np.arange(2)) / batch.total_steps
                        batch.advance(portion(poll, *ends))
                except DeadEndError:
                    finished = {(part.name, part.districts) for part in target.parts}
                    last = [(step.part, step.regions) for step in batch.steps[-1:]]
                    # More particles are no help to a part's first split.
                    if count > particles or finished.issuperset(last):
                        raise
                    continue
                finally:
                    self.seconds += batch.thread_seconds
                return self._resample(batch, parts, chains)
        raise AssertionError

    def _resample(self, batch: SmcRun, parts: tuple[Problem, ...], chains: int) -> Starts:
        chosen, _ = batch.resampled(chains, self.rng)
        labels, first = np.empty((chains, len(self.target.map)), np.int64), 0
        for problem, plans in zip(parts, chosen, strict=True):
            labels[:, problem.part.units] = first + problem.unit_labels(plans, np.arange(chains))
            first += problem.part.districts
        worst: dict[str, float] = {}
        for step in batch.steps:
            worst[step.part] = min(worst.get(step.part, 1.0), step.ess / step.particles)
        seats = np.hstack([plans.seats for plans in chosen])
        return Starts(labels, seats, float(np.mean(list(worst.values()))))

    def finish(self, starts: Starts, lengths: Ints, poll: Poll) -> tuple[Plans, MoveCounts]:
        """So many plans from each start's chain in turn, on the whole map under all its terms."""
        # A tempered chain would need a longer warm-up, even from a start that the target gave.
        # So would one in another space, because a start is a plan without its trees and links.
        settings = self.settings.model_copy(update={"tempering": False, "space": "graph"})
        problem = Problem(self.target, self.target.parts[0], settings)
        records, proposals = int(lengths.max()), SWEEPS * settings.mcmc_effort
        each = problem.part.districts
        with closing(Workers(problem, min(self.threads, len(lengths)))) as workers:
            plans = without_trees(problem, starts.labels, starts.seats)
            chains = tuned_chains(workers, plans, False, self.rng, portion(poll, 0, 0))
            chains, warm_up = run_chains(
                workers, chains, 1, proposals * each, self.rng, portion(poll, 0, 0.5)
            )
            trail = Trail(problem.new_particles(len(lengths) * records), 0, records)
            spacing = math.ceil(proposals / records) * each
            _, kept = run_chains(
                workers, chains, records, spacing, self.rng, portion(poll, 0.5, 1), trail
            )
            rows = np.flatnonzero(np.arange(records) < lengths[:, np.newaxis])
            found = whole_plans([(workers, trail.particles)], np.zeros(len(rows)), chosen=rows)
            stored = join_plans(list(found))
        self.seconds += workers.seconds
        return stored, warm_up.moves + kept.moves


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
        return not term.is_hard and not any(isinstance(t, Overlaps) for t in term.totals())
    return not term.is_hard and isinstance(term, TotalSplits)
