"""The run of `gsmc chain`: one Markov chain, of the kind that an SMC run may finish with."""

import math
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsmc_cli.arrays import Ints
from gsmc_cli.core.plan import Particles
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.errors import InputError
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.chains.start import read_start, start_state
from gsmc_cli.sampler.chains.walk import Chains, Trail, run_chains
from gsmc_cli.sampler.output import (
    BATCH_LABELS,
    chain_row,
    join_plans,
    pack_steps,
    unpack_steps,
    whole_plans,
)
from gsmc_cli.sampler.pilot.gait import tuned_chains
from gsmc_cli.sampler.problem import problems
from gsmc_cli.sampler.rounds import KEPT_SHARE
from gsmc_cli.sampler.run import Poll, Snapshot, portion
from gsmc_cli.sampler.seeds import Purpose, random_key, random_stream
from gsmc_cli.sampler.smc.batch import SmcRun
from gsmc_cli.sampler.workers import Workers, cpu_seconds, no_poll
from gsmc_cli.spec.settings import ChainSettings, SamplerSettings, round_size
from gsmc_cli.target.allotments import allotments
from gsmc_cli.target.model import Target

# The gSMC sample from which a start is picked. It has only to reach a plan, not to converge.
_START_SAMPLE = {"particles": 100, "mcmc_accepts": 2, "unbiased_z": False}
# A chain reports, and can be checkpointed, at least this often while it keeps plans, and at most
# this often while it warms up.
_STRETCHES = 20


class ChainRun:
    """A `Run` whose steps are stretches of a chain. Each part has a chain of its own."""

    def __init__(
        self,
        target: Target,
        settings: SamplerSettings,
        chain: ChainSettings,
        run: int,
        snapshot: Snapshot | None = None,
        round: int = 0,
    ) -> None:
        longer = {key: round_size(getattr(chain, key), round) for key in ("thin", "warmup")}
        if round:
            # A chain that needed more rounds may need more warm-up than its settings give it.
            stored = chain.draws * longer["thin"]
            longer["warmup"] = max(longer["warmup"], int(stored * (1 / KEPT_SHARE - 1)))
        chain, self._round = chain.model_copy(update=longer), round
        self._target, self._settings, self._chain, self._run = target, settings, chain, run
        if any(len(allotments(target, part)[1]) > 1 for part in target.parts):
            raise InputError(
                "the fixed or parent districts make pieces that can share their seats in several "
                "ways, and no move of a chain passes from one way to another. Use `gsmc sample`."
            )
        self._workers = [Workers(problem, 1) for problem in problems(target, settings)]
        self._stretch = max(
            1, min(math.ceil(chain.draws / _STRETCHES), BATCH_LABELS // len(target.map))
        )
        self._warmup_steps = min(math.ceil(chain.warmup / (self._stretch * chain.thin)), _STRETCHES)
        self.total_steps = self._warmup_steps + math.ceil(chain.draws / self._stretch)
        self.step_costs = [1.0] * self.total_steps
        self.steps: list[Step] = []
        self._states: list[Chains] = []
        self._kept: list[Particles] = []
        if snapshot is not None:
            self._restore(snapshot)
        elif chain.start is not None:
            starts = [read_start(workers.problem, chain.start) for workers in self._workers]
            self._states = self._begin(starts, no_poll)

    @property
    def taken(self) -> int:
        return len(self.steps)

    def advance(self, poll: Poll) -> list[str]:
        started = cpu_seconds(self._workers)
        starting = portion(poll, 0, 0)
        states = self._states or self._begin(self._drawn_start(starting), starting)
        stretch = len(self.steps) - self._warmup_steps
        if stretch < 0:
            count, each = 1, self._chain.warmup / self._warmup_steps
        else:
            count, each = (
                min(self._stretch, self._chain.draws - stretch * self._stretch),
                self._chain.thin,
            )

        rng = random_stream(self._settings, self._run, Purpose.CHAIN, self.taken, self._round)
        trails, moved, moves = [], [], MoveCounts()
        for index, (workers, state) in enumerate(zip(self._workers, states, strict=True)):
            trail = Trail(workers.problem.new_particles(count), 0, count)
            share = portion(poll, index / len(states), (index + 1) / len(states))
            state, record = run_chains(workers, state, count, each, rng, share, trail)
            moves += record.moves
            trails.append(trail.particles)
            moved.append(state)

        self._states, self._kept = moved, trails if stretch >= 0 else []
        seconds = cpu_seconds(self._workers) - started
        self.steps.append(chain_row(self._target, moves, seconds, 1, self._round, math.nan))
        return []

    def snapshot(self) -> Snapshot:
        arrays: dict[str, NDArray[Any]] = {"steps": pack_steps(self.steps)}
        for index, state in enumerate(self._states):
            arrays |= state.arrays(f"part{index}_")
        return arrays

    def new_plans(self) -> Iterator[Plans]:
        if self._kept:
            log_weights = np.full(self._kept[0].count, -math.log(self._chain.draws))
            parts = list(zip(self._workers, self._kept, strict=True))
            yield from whole_plans(parts, log_weights, np.ones(len(log_weights), int))

    def close(self) -> None:
        for workers in self._workers:
            workers.close()

    def _begin(self, plans: list[tuple[Ints, Ints]], poll: Poll) -> list[Chains]:
        rng = random_stream(self._settings, self._run, Purpose.CHAIN_START, 0)
        states = []
        for workers, (labels, seats) in zip(self._workers, plans, strict=True):
            plan = start_state(workers, labels, seats, random_key(rng))
            states.append(tuned_chains(workers, plan, True, rng, poll))
        return states

    def _drawn_start(self, poll: Poll) -> list[tuple[Ints, Ints]]:
        """Each part's districts and seats in one plan of a small gSMC sample."""
        small = self._settings.model_copy(update=_START_SAMPLE)
        with closing(SmcRun(self._target, small, self._run, 1)) as smc:
            while smc.taken < smc.total_steps:
                smc.advance(poll)
            plans = join_plans(list(smc.new_plans()))
        rng = random_stream(self._settings, self._run, Purpose.CHAIN_START, 1)
        row = rng.choice(len(plans.weight), p=plans.weight)
        starts: list[tuple[Ints, Ints]] = []
        for part in self._target.parts:
            used, labels = np.unique(plans.assignment[row, part.units], return_inverse=True)
            starts.append((labels, plans.seats[row, used - 1]))
        return starts

    def _restore(self, snapshot: Snapshot) -> None:
        self.steps = unpack_steps(snapshot["steps"])
        self._states = [
            Chains.restore(workers.problem, snapshot, f"part{index}_")
            for index, workers in enumerate(self._workers)
        ]
