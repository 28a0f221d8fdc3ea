"""A whole search: rounds of annealing, each twice as long as the last.

A round is a step that draws fresh plans, and then a step for each stage of the cooling. The state
after any number of steps follows from the seed alone.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsmc_cli.arrays import Snapshot
from gsmc_cli.core.plan import Particles
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.errors import StalledError
from gsmc_cli.optimization.annealing import STAGES, Annealer, Annealing
from gsmc_cli.optimization.best import best_combinations
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.output import pack_steps, unpack_steps, whole_plans
from gsmc_cli.sampler.pilot.splits import pilot_batch
from gsmc_cli.sampler.polling import Poll, no_poll
from gsmc_cli.sampler.problem import Problem, problems
from gsmc_cli.sampler.seeds import Purpose, random_stream
from gsmc_cli.sampler.tally import Tally
from gsmc_cli.sampler.terms.guides import with_guides
from gsmc_cli.sampler.workers import Workers, cpu_seconds, effort
from gsmc_cli.spec.settings import SamplerSettings, round_size
from gsmc_cli.target.model import Target

ROUND_STEPS = 1 + STAGES
# In the first round: a chain's proposals in a stage, for each district; and the fresh plans.
_FIRST_PROPOSALS = 8
_FIRST_FRESH = 32
_MOST_FRESH = 2000
# Left to itself, a search ends after this many rounds in a row that find nothing better, or after
# the round that passes this effort, which takes about 40 CPU seconds.
PATIENCE = 3
_ENOUGH_EFFORT = 4e9
# A smaller relative gain is rounding.
_ROUNDING = 1e-9


class Search:
    def __init__(
        self,
        target: Target,
        settings: SamplerSettings,
        threads: int,
        snapshot: Snapshot | None = None,
    ) -> None:
        # ρ and the crossing weights allow and forbid no plan, and are no part of J.
        parts = tuple(map(with_guides, target.parts))
        self._target = replace(target, rho=1.0, crossing_weights={}, parts=parts)
        self._names = [name for part in target.parts for name in part.terms]
        self._free = _without_effects(self._target)
        self._settings = settings = settings.model_copy(
            update={
                "mcmc_accepts": 2,
                "mcmc_effort": 1.0,
                "unbiased_z": False,
                "tempering": False,
                "cycle_moves": settings.cycle_moves is not False,
            }
        )
        self._annealers = [
            Annealer(
                Workers(Problem(self._target, part, settings), threads), Workers(free, threads)
            )
            for part, free in zip(self._target.parts, problems(self._free, settings), strict=True)
        ]
        self._workers = [w for each in self._annealers for w in (each.limited, each.free)]
        self._states: list[Annealing] = []
        self.steps: list[Step] = []
        self.effort = 0
        # The last round in which the standing improved.
        self.improved = 0
        if snapshot is not None:
            self.steps = unpack_steps(snapshot["steps"])
            self.effort, self.improved = snapshot["progress"].tolist()
            self._states = [
                annealer.restore(snapshot, f"part{index}_")
                for index, annealer in enumerate(self._annealers)
            ]

    @property
    def rounds(self) -> int:
        """How many are finished."""
        return len(self.steps) // ROUND_STEPS

    @property
    def seconds(self) -> float:
        return sum(step.cpu_seconds for step in self.steps)

    @property
    def lowest(self) -> float:
        """The best plan's J, which is infinite until some plan meets the limits."""
        return self._standing()[1]

    @property
    def is_between_rounds(self) -> bool:
        return len(self.steps) % ROUND_STEPS == 0

    @property
    def has_done_enough(self) -> bool:
        """Whether a search that was given no length of time would end here."""
        has_levelled_off = self.rounds - self.improved >= PATIENCE
        return self.is_between_rounds and (has_levelled_off or self.effort >= _ENOUGH_EFFORT)

    def advance(self, poll: Poll) -> None:
        """Take one step. After an exception the search is as it was before."""
        round, step = divmod(len(self.steps), ROUND_STEPS)
        rng = random_stream(self._settings, 1, Purpose.CHAIN, step, round)
        started, before_effort = cpu_seconds(self._workers), effort(self._workers)
        states, moves = [], MoveCounts()
        if step == 0:
            fresh = self._fresh_plans(round, rng, poll)
            for index, annealer in enumerate(self._annealers):
                state = self._states[index] if round else None
                states.append(annealer.reheat(state, fresh[index], rng, poll))
        else:
            for annealer, state in zip(self._annealers, self._states, strict=True):
                proposals = _FIRST_PROPOSALS * annealer.limited.problem.part.districts << round
                cooled, counts = annealer.cool(state, step - 1, proposals, rng, poll)
                states.append(cooled)
                moves += counts

        before, self._states = self._standing(), states
        if any(map(_is_lower, self._standing(), before)):
            self.improved = round + 1
        self.effort += effort(self._workers) - before_effort
        tally = Tally().after(moves, cpu_seconds(self._workers) - started)
        self.steps.append(tally.row(self._target, self._settings.runs, round + 1))

    def plans(self) -> Iterator[Plans]:
        """The best distinct plans, from the lowest J up, with equal weights."""
        kept = [state.best for state in self._states]
        places = best_combinations([best.penalties for best in kept], self._settings.particles)
        parts = [
            (annealer.limited, annealer.limited.problem.take(best.particles, rows))
            for annealer, best, rows in zip(self._annealers, kept, places.T, strict=True)
        ]
        for plans in whole_plans(parts, np.full(len(places), -math.log(len(places)))):
            scores = {name: plans.scores[name] for name in self._names}
            yield replace(plans, scores=scores, chain=None, ancestors=None)

    def best_scores(self) -> dict[str, float]:
        """Each term's score on the best plan, once some plan meets the limits."""
        scores: dict[str, float] = {}
        for annealer, state in zip(self._annealers, self._states, strict=True):
            problem = annealer.limited.problem
            best = problem.take(state.best.particles, np.zeros(1, int))
            scores |= zip(
                problem.part.terms, annealer.free.inspect(best, no_poll)[1][0], strict=True
            )
        return {name: scores[name] for name in self._names}

    def broken_limits(self) -> dict[str, float]:
        """The scores by which the nearest plan so far breaks a limit."""
        return {
            name: float(score)
            for annealer, state in zip(self._annealers, self._states, strict=True)
            for name, score, excess in zip(
                annealer.limited.problem.part.terms,
                state.nearest,
                annealer.excess(state.nearest),
                strict=True,
            )
            if excess
        }

    def snapshot(self) -> Snapshot:
        arrays: dict[str, NDArray[Any]] = {
            "steps": pack_steps(self.steps),
            "progress": np.array([self.effort, self.improved]),
        }
        for index, state in enumerate(self._states):
            arrays |= state.arrays(f"part{index}_")
        return arrays

    def close(self) -> None:
        for workers in self._workers:
            workers.close()

    def _standing(self) -> tuple[float, float]:
        if not self._states:
            return math.inf, math.inf
        distances, penalties = zip(
            *map(Annealer.standing, self._annealers, self._states), strict=True
        )
        return sum(distances), sum(penalties)

    def _fresh_plans(self, round: int, rng: np.random.Generator, poll: Poll) -> list[Particles]:
        """A small gSMC sample of each part, without J."""
        count = min(round_size(_FIRST_FRESH, round), _MOST_FRESH)
        team = [annealer.free for annealer in self._annealers]
        try:
            batch, _ = pilot_batch(team, self._settings, count, count, rng, poll)
        except StalledError:
            if not self._states:
                raise
            # A small sample may stall by chance, and the chains can go on without it.
            return [state.chains.replicas for state in self._states]
        return batch.resampled(count, rng)[0]


def _is_lower(new: float, old: float) -> bool:
    return new < old and not math.isclose(new, old, rel_tol=_ROUNDING)


def _without_effects(target: Target) -> Target:
    """Its terms are scored, but neither penalise a plan nor rule one out."""
    idle = {"strength": 0.0, "min": None, "max": None}
    parts = tuple(
        replace(part, terms={name: t.model_copy(update=idle) for name, t in part.terms.items()})
        for part in target.parts
    )
    return replace(target, parts=parts)
