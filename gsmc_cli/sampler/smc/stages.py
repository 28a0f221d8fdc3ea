"""The stages that lead finished plans to limits which the splits left out.

Let d be how far a plan's scores lie beyond those limits. A stage with the pressures λ has the
target π · exp(−λ · d), where π is the target without them. It resamples a few plans, runs a chain
from each, and weighs every record by exp(−(λ′ − λ) · d) for the next stage's λ′. The last stage
instead keeps the records with d = 0. The product of the mean weights estimates the share of π that
meets the limits. This is waste-free SMC (Dau and Chopin, 2022).
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.ensemble.design import Stage
from gsmc_cli.errors import OutOfTimeError
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.chains.walk import Chains, run_chains
from gsmc_cli.sampler.polling import Poll, portion
from gsmc_cli.sampler.smc.generation import Generation
from gsmc_cli.sampler.smc.step import StepRecord
from gsmc_cli.sampler.smc.tries import DeadEndError
from gsmc_cli.sampler.terms.limits import Relaxed
from gsmc_cli.sampler.weights import log_sum
from gsmc_cli.sampler.workers import Workers
from gsmc_cli.spec.term_kinds import ENDS
from gsmc_cli.text import listing

# Plans are still on their way if the nearest has closed this share of the gap that was left.
_PROGRESS = 0.05


class UnreachedError(DeadEndError):
    """The stages found no plan that meets the limits."""


@dataclass(frozen=True, eq=False)
class Walk:
    """What the chains of one stage recorded."""

    problem: Relaxed
    stage: Stage
    # The records of each chain in turn, with equal weights.
    records: Generation
    # Shape (records, terms).
    scores: Floats
    unique_parents: int
    moves: MoveCounts

    @property
    def distances(self) -> Floats:
        return self.problem.distances(self.scores)

    @property
    def meets(self) -> Ints:
        """The records that meet every limit."""
        return np.flatnonzero(~self.distances[:, self.problem.columns].any(axis=1))

    @property
    def ends(self) -> Generation:
        """The last record of each chain, from which the same stage can go on."""
        rows = np.arange(self.stage.records - 1, len(self.scores), self.stage.records)
        ends = self.records.take(self.problem, rows)
        return replace(ends, ancestors=ends.ancestors[:, :-1])

    def log_weights(self, following: Mapping[str, float] | None) -> Floats:
        """For the pressures of the following stage, or for the hard limits if there is none."""
        problem, now = self.problem, self.problem.by_term(self.stage.pressures)
        log_weights: Floats = self.distances @ (now - problem.by_term(following or {}))
        if following is None:
            return np.where(np.isin(np.arange(len(log_weights)), self.meets), log_weights, -np.inf)
        return log_weights

    def weighed(self, following: Mapping[str, float] | None) -> tuple[Generation, StepRecord]:
        log_weights, count = self.log_weights(following), len(self.scores)
        log_z = self.records.log_z + log_sum(log_weights) - math.log(count)
        generation = replace(self.records, log_weights=log_weights, log_z=log_z)
        if following is None:
            generation = generation.take(self.problem, self.meets)
        return generation, StepRecord(count, log_weights[:, None], self.unique_parents, self.moves)


def walk(
    workers: Workers,
    parents: Generation,
    stage: Stage,
    particles: int,
    rng: np.random.Generator,
    poll: Poll,
) -> Walk:
    """Run the chains of a stage, in a batch that began with so many particles."""
    problem, count = workers.problem, max(1, round(stage.chains * particles))
    assert isinstance(problem, Relaxed)
    rows = parents.resampled(count, rng)
    chains = Chains(stage.gait, problem.take(parents.particles, rows))
    pressing = problem.pressing(problem.by_term(stage.pressures))
    stretch = run_chains(workers, chains, stage.records, stage.spacing, rng, poll, None, pressing)
    scores = workers.inspect(stretch.trail, portion(poll, 1, 1))[1]
    ancestors = np.column_stack([parents.ancestors[rows], np.arange(count, dtype=np.int32)])
    records = Generation(
        stretch.trail, np.zeros(len(scores)), parents.log_z, np.repeat(ancestors, stage.records, 0)
    )
    return Walk(problem, stage, records, scores, len(np.unique(rows)), stretch.moves)


def take_stage(
    workers: Workers,
    parents: Generation,
    stage: Stage,
    following: Mapping[str, float] | None,
    particles: int,
    rng: np.random.Generator,
    poll: Poll,
) -> tuple[Generation, StepRecord]:
    """Draw the next generation, leaving `parents` as they were."""
    walked, approach = walk(workers, parents, stage, particles, rng, poll), Approach()
    walks = 1
    with approach.watched():
        while following is None and not len(walked.meets):
            approach.note(walked)
            if not stage.persists:
                raise approach.failure()
            more = walk(workers, walked.ends, stage, particles, rng, portion(poll, 1, 1))
            walked, walks = replace(more, moves=walked.moves + more.moves), walks + 1
    generation, record = walked.weighed(following)
    # The walks that found nothing count in the mean weight too.
    return replace(generation, log_z=generation.log_z - math.log(walks)), record


class Approach:
    """How near plans have come to the limits. It gives up when they come no nearer."""

    def __init__(self) -> None:
        # The share of the first gap that the nearest plan leaves.
        self.gap = math.inf
        self._scales: Floats | None = None
        self._nearest = ""
        self.begin(1)

    def begin(self, patience: float) -> None:
        """An attempt may make this many times `max_tries` proposals without coming nearer."""
        # Its gap when that last fell by enough, and the proposals since then.
        self._mark, self._idle = math.inf, 0.0
        self._patience, self._earlier = max(1, patience), self.gap

    @property
    def has_gained(self) -> bool:
        """Whether this attempt has come clearly nearer than those before it."""
        return self.gap < (1 - _PROGRESS) * self._earlier

    def note(self, walked: Walk) -> None:
        problem = walked.problem
        distances = walked.distances[:, problem.columns]
        if self._scales is None:
            usual = [term.typical_change for term in problem.limited.values()]
            self._scales = np.where(distances.any(axis=0), distances.mean(axis=0), usual)
        gaps = (distances / self._scales).mean(axis=1)
        if gaps.min() < self.gap:
            self.gap = float(gaps.min())
            self._nearest = _in_words(problem, walked.scores[gaps.argmin(), problem.columns])
        self._idle += len(distances) * walked.stage.spacing
        if gaps.min() <= (1 - _PROGRESS) * self._mark:
            self._mark, self._idle = float(gaps.min()), 0.0
        if self._idle > self._patience * problem.settings.max_tries:
            raise self.failure(f" {self._idle:,.0f} further proposals came hardly any nearer.")

    def failure(self, why: str = "") -> UnreachedError:
        return UnreachedError(
            f"the stages did not reach the limits. {self._nearest}{why}\n"
            "To go on, do one of these:\n"
            "  relax a limit, or for a sample replace it by a `strength`\n"
            "  raise `sampler.mcmc_effort`, if such plans exist but are hard to reach"
        )

    @contextmanager
    def watched(self) -> Iterator[None]:
        """If the time runs out, the user is told how near the plans came."""
        try:
            yield
        except OutOfTimeError as error:
            error.refusals = self._nearest and f"The limits were not yet reached. {self._nearest}"
            raise


def _in_words(problem: Relaxed, scores: Floats) -> str:
    found = []
    for (name, term), score in zip(problem.limited.items(), scores, strict=True):
        ends = (f"`{end}` {limit:g}" for end in ENDS if (limit := getattr(term, end)) is not None)
        found.append(f"{score:g} on the term `{name}` ({', '.join(ends)})")
    return f"The best plan found scores {listing(found, len(found))}."
