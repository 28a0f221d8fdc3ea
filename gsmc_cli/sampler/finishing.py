"""A run that finishes with chains: the last step of waste-free SMC (Dau and Chopin, 2022).

A batch of particles is split, a few are resampled by weight, and each of those starts a Markov
chain on the target. The run stores evenly spaced states of the chains. Each later round adds a
batch with chains of its own, or lengthens every chain, as `rounds` decides.
"""

import json
import math
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.core.plan import Particles
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.errors import StalledError
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.chains.walk import Chains, Trail, run_chains
from gsmc_cli.sampler.output import chain_row, pack_steps, unpack_steps, whole_plans
from gsmc_cli.sampler.pilot.gait import tuned_chains
from gsmc_cli.sampler.pilot.probes import chain_worth
from gsmc_cli.sampler.problem import problems
from gsmc_cli.sampler.rounds import Batch, Ledger, Task, Timeline, first_chains, next_task
from gsmc_cli.sampler.run import Poll, Snapshot, portion
from gsmc_cli.sampler.seeds import Purpose, random_stream
from gsmc_cli.sampler.smc.batch import SmcRun, split_costs
from gsmc_cli.sampler.smc.budget import first_batch
from gsmc_cli.sampler.smc.generation import particle_arrays, restore_particles
from gsmc_cli.sampler.weights import log_sum
from gsmc_cli.sampler.workers import Workers, cpu_seconds
from gsmc_cli.spec.settings import ROUND_GROWTH, SamplerSettings
from gsmc_cli.tails import is_heavy_tail
from gsmc_cli.target.model import Target

# A round's chains go in this many stretches, after any of which the run can be saved.
_STRETCHES = 12
# A batch that stalls is drawn again with this many times the particles.
_ENLARGEMENT = 8
_MOST_TEMPERED_STARTS = 8


@dataclass(frozen=True, eq=False)
class _State:
    """The chains, and what has been recorded of them. Lists have an entry for each part."""

    ledger: Ledger
    task: Task
    timeline: Timeline
    # The records that the moving chains make in this round.
    fresh: int
    # The chains that rest while a new batch's catch up, and those that move.
    resting: list[Chains]
    moving: list[Chains]
    # The kept records of each chain in turn. The rows for this round's are filled as it goes.
    trails: list[Particles]
    # Shape (chains, splits).
    ancestors: Ints
    # Of this round's stretches so far.
    moves: MoveCounts
    seconds: float


class FinishingRun:
    """A `Run` whose steps are, in each round, the splits of a batch and stretches of the chains."""

    def __init__(
        self,
        target: Target,
        settings: SamplerSettings,
        run: int,
        threads: int,
        last_round: int,
        snapshot: Snapshot | None = None,
    ) -> None:
        self._target, self._settings, self._run, self._threads = target, settings, run, threads
        self._workers = [Workers(problem, threads) for problem in problems(target, settings)]
        costs = [cost for workers in self._workers for cost in split_costs(workers.problem)]
        self._splits, self._round_steps = len(costs), len(costs) + _STRETCHES
        shares = [cost / sum(costs) for cost in costs] + [1 / _STRETCHES] * _STRETCHES
        sizes = np.diff(ROUND_GROWTH ** np.arange(last_round), prepend=0)
        self.step_costs: list[float] = np.outer(sizes, shares).ravel().tolist()
        self.total_steps, self.taken = len(self.step_costs), 0
        self.steps: list[Step] = []
        nothing = np.zeros((0, sum(w.problem.splits for w in self._workers)), np.int32)
        task = Task(first_batch(target, settings))
        self._state = _State(
            Ledger(), task, Timeline(0, 0, 0), 0, [], [], [], nothing, MoveCounts(), 0.0
        )
        # The batch that is being split, if one is.
        self._batch: SmcRun | None = None
        if snapshot is not None:
            self._restore(snapshot)

    def advance(self, poll: Poll) -> list[str]:
        done, place = divmod(self.taken, self._round_steps)
        state, started = self._state, cpu_seconds(self._workers)
        if place == 0 and done > 0:
            state = self._plan_round(state)
            self._forecast(done, state.task)
        if place < self._splits and state.task.particles:
            self._split(state, done + 1, poll)
            return []

        stretch = max(0, place - self._splits)
        rng = random_stream(self._settings, self._run, Purpose.CHAIN, stretch, done + 1)
        effort = self._effort()
        if stretch == 0:
            state = self._prepare_chains(state, rng, portion(poll, 0, 0))
        state = self._stretch(state, stretch, rng, poll)
        ledger = replace(
            state.ledger, chain_effort=state.ledger.chain_effort + self._effort() - effort
        )
        seconds = state.seconds + cpu_seconds(self._workers) - started
        state = replace(state, ledger=ledger, seconds=seconds)
        if stretch == _STRETCHES - 1:
            state, row = self._end_round(state, done + 1)
            self.steps.append(row)
        self._state = state
        self.taken = done * self._round_steps + self._splits + stretch + 1
        self._close_batch()
        return []

    def snapshot(self) -> Snapshot:
        state = self._state
        numbers = {name: asdict(getattr(state, name)) for name in ("ledger", "task", "timeline")}
        others = [self.taken, state.fresh, state.seconds, asdict(state.moves)]
        arrays: dict[str, NDArray[Any]] = {
            "steps": pack_steps(self.steps),
            "numbers": np.frombuffer(json.dumps([numbers, *others]).encode(), np.uint8),
            "ancestors": state.ancestors,
        }
        for name in ("resting", "moving"):
            for index, chains in enumerate(getattr(state, name)):
                arrays |= chains.arrays(f"{name}{index}_")
        for index, trail in enumerate(state.trails):
            arrays |= particle_arrays(trail, f"trail{index}_")
        if self._batch is not None and self._batch.taken:
            arrays |= {f"batch_{name}": array for name, array in self._batch.snapshot().items()}
        return arrays

    def new_plans(self) -> Iterator[Plans]:
        """Each chain gives as near an equal share of the plans as can be, up to its last state."""
        if self.taken < self.total_steps:
            return
        state, plans = self._state, self._settings.particles
        kept, count = state.timeline.kept, state.ledger.chains
        chain = np.arange(plans) * count // plans
        lengths = np.bincount(chain)
        from_last: Ints = np.cumsum(lengths)[chain] - 1 - np.arange(plans)
        rows = chain * kept + kept - 1 - from_last * kept // lengths[chain]
        log_weights = (_chain_log_weights(state.ledger) - np.log(lengths))[chain]
        yield from whole_plans(
            list(zip(self._workers, state.trails, strict=True)),
            log_weights - log_sum(log_weights),
            chain + 1,
            state.ancestors[chain],
            rows,
        )

    def close(self) -> None:
        self._close_batch()
        for workers in self._workers:
            workers.close()

    def _plan_round(self, state: _State) -> _State:
        parts, chains = zip(self._workers, state.trails, strict=True), state.ledger.chains
        worths = [chain_worth(w.problem, trail, chains) for w, trail in parts if w.problem.splits]
        slowest = min(worths, key=lambda each: each.whole)
        task, ledger = next_task(state.ledger, self._settings.particles, slowest)
        if task.is_fresh_start:
            state = replace(state, moving=[], trails=[], ancestors=state.ancestors[:0])
        state = replace(state, task=task, ledger=ledger)
        return self._halved(state) if task.halves else state

    def _forecast(self, done: int, task: Task) -> None:
        """A round that splits nothing gives all its time to the chains."""
        if not task.particles:
            steps = slice(done * self._round_steps, (done + 1) * self._round_steps)
            stretch = sum(self.step_costs[steps]) / _STRETCHES
            self.step_costs[steps] = [0.0] * self._splits + [stretch] * _STRETCHES

    def _halved(self, state: _State) -> _State:
        """A batch's chains were started in random order, so its first half is a fair sample."""
        batches = state.ledger.batches
        chains = np.flatnonzero(np.concatenate([np.arange(b.chains) < b.halved for b in batches]))

        def rows(each: int) -> Ints:
            return (chains[:, None] * each + np.arange(each)).ravel()

        moving, trails = [], []
        for workers, part, trail in zip(self._workers, state.moving, state.trails, strict=True):
            replicas = workers.problem.take(part.replicas, rows(len(part.gait.ladder)))
            moving.append(replace(part, replicas=replicas))
            trails.append(workers.problem.take(trail, rows(state.timeline.kept)))
        ledger = replace(state.ledger, batches=[replace(b, chains=b.halved) for b in batches])
        ancestors = state.ancestors[chains]
        return replace(state, ledger=ledger, moving=moving, trails=trails, ancestors=ancestors)

    def _new_batch(self, particles: int, number: int, snapshot: Snapshot | None = None) -> SmcRun:
        return SmcRun(
            self._target, self._settings, self._run, self._threads, snapshot, number, particles
        )

    def _split(self, state: _State, number: int, poll: Poll) -> None:
        if self._batch is None:
            self._batch = self._new_batch(state.task.particles, number)
        # A collapse is no cause for a warning here, since the chains may well make up for it.
        try:
            self._batch.advance(poll)
        except StalledError:
            if self._batch.taken == 0 or state.task.particles >= self._settings.particles:
                raise
            state = self._enlarge_batch(state, number, portion(poll, 0, 0))
        self._state = state
        self.steps[len(self.steps) + 1 - self._batch.taken :] = self._batch.steps
        self.taken += 1

    def _enlarge_batch(self, state: _State, number: int, poll: Poll) -> _State:
        """All of a small batch may reach a dead end, where some of a larger one would not."""
        assert self._batch is not None
        particles, steps = state.task.particles, self._batch.taken + 1
        while True:
            particles = min(_ENLARGEMENT * particles, self._settings.particles)
            with ExitStack() as unless_kept:
                larger = unless_kept.enter_context(closing(self._new_batch(particles, number)))
                try:
                    while larger.taken < steps:
                        larger.advance(poll)
                except StalledError:
                    if particles == self._settings.particles:
                        raise
                    continue
                unless_kept.pop_all()
            self._close_batch()
            self._batch = larger
            enlarged = state.task.enlarged * particles / state.task.particles
            return replace(state, task=replace(state.task, particles=particles, enlarged=enlarged))

    def _prepare_chains(self, state: _State, rng: np.random.Generator, poll: Poll) -> _State:
        """Start the chains of this round's batch, if it has one, and make room for the records."""
        if state.task.is_fresh_start:
            return self._first_chains(state, rng, poll)
        old = state.ledger.chains
        if state.task.particles:
            state, starts = self._with_batch(state, rng)
            parts = zip(self._workers, starts, state.moving, strict=True)
            moving = [Chains.start(w.problem, plans, chains.gait) for w, plans, chains in parts]
            state = replace(state, resting=state.moving, moving=moving)
        needed = math.ceil(self._settings.particles / state.ledger.chains)
        timeline, stride, fresh = state.timeline.extended(state.task.longer, needed)
        # The old records that are still kept, counted back from each chain's last.
        back = np.arange(max(0, timeline.kept - fresh))
        chain = np.arange(old)[:, None]
        rows = (chain + 1) * state.timeline.kept - 1 - back * stride
        places = (chain + 1) * timeline.kept - 1 - fresh - back
        size = state.ledger.chains * timeline.kept
        trails = [
            workers.problem.take(trail, rows.ravel(), places.ravel(), size)
            for workers, trail in zip(self._workers, state.trails, strict=True)
        ]
        fresh = timeline.records if state.task.particles else fresh
        return replace(state, timeline=timeline, fresh=fresh, trails=trails)

    def _first_chains(self, state: _State, rng: np.random.Generator, poll: Poll) -> _State:
        """They get the effort planned for the splits, and are tempered if those were worthless."""
        state, starts = self._with_batch(state, rng)
        (batch,) = state.ledger.batches
        parts = list(zip(self._workers, starts, strict=True))
        moving = [tuned_chains(w, plans, batch.worth == 0, rng, poll) for w, plans in parts]
        tempered = any(len(chains.gait.ladder) > 1 for chains in moving)
        sweep = sum(
            chains.gait.effort * workers.problem.part.districts
            for workers, chains in zip(self._workers, moving, strict=True)
        )
        planned = state.ledger.split_effort - state.ledger.unplanned_effort
        length = (planned + state.task.spare_effort) / (batch.chains * sweep)
        timeline = Timeline.first(length, math.ceil(self._settings.particles / batch.chains))
        return replace(
            state,
            ledger=replace(state.ledger, tempered=tempered),
            timeline=timeline,
            fresh=timeline.records,
            moving=moving,
            trails=[w.problem.new_particles(batch.chains * timeline.kept) for w in self._workers],
        )

    def _with_batch(
        self, state: _State, rng: np.random.Generator
    ) -> tuple[_State, list[Particles]]:
        """Enter the batch that was just split in the ledger, and resample its chains' starts."""
        smc, ledger = self._batch, state.ledger
        assert smc is not None
        families = 0.0 if ledger.distrusts_splits else smc.families()
        heavy = [
            place
            for place, step in enumerate(smc.steps)
            if is_heavy_tail(step.pareto_k, step.ess / step.particles)
        ]
        log_z = smc.steps[-1].log_z
        batch = Batch(state.task.particles, log_z, families, state.task.chains, heavy)
        if state.task.is_fresh_start:
            batch = replace(batch, chains=first_chains(batch, self._settings.particles))
        if self._settings.tempering is True and any(w.problem.is_tilted for w in self._workers):
            # Tempered chains must be few enough to warm up, however good the splits are.
            chains = state.task.chains or min(batch.chains, _MOST_TEMPERED_STARTS)
            batch = replace(batch, families=0.0, chains=chains)
        starts, ancestors = smc.resampled(batch.chains, rng)
        # Batches share no ancestor, so they share no number for one.
        ancestors += state.ancestors.max(axis=0, initial=-1) + 1
        ledger = replace(
            ledger,
            batches=[*ledger.batches, batch],
            split_effort=ledger.split_effort + smc.effort,
            unplanned_effort=ledger.unplanned_effort + smc.effort * (1 - 1 / state.task.enlarged),
        )
        joined = np.vstack([state.ancestors, ancestors])
        return replace(state, ledger=ledger, ancestors=joined), starts

    def _stretch(self, state: _State, number: int, rng: np.random.Generator, poll: Poll) -> _State:
        timeline, moves, moving = state.timeline, state.moves, list(state.moving)
        start, end = (state.fresh * each // _STRETCHES for each in (number, number + 1))
        first_kept = min(max(start, state.fresh - timeline.kept), end)
        resting = state.resting[0].count if state.resting else 0
        first_row = (resting + 1) * timeline.kept - (state.fresh - first_kept)
        for index, workers in enumerate(self._workers):
            spacing = timeline.spacing * workers.problem.part.districts
            share = portion(poll, index / len(moving), (index + 1) / len(moving))
            kept = Trail(state.trails[index], first_row, timeline.kept)
            for records, trail in ((first_kept - start, None), (end - first_kept, kept)):
                if records:
                    moving[index], record = run_chains(
                        workers, moving[index], records, spacing, rng, share, trail
                    )
                    moves += record.moves
        return replace(state, moving=moving, moves=moves)

    def _end_round(self, state: _State, number: int) -> tuple[_State, Step]:
        ledger = state.ledger
        moving = list(state.moving)
        for index, resting in enumerate(state.resting):
            replicas = self._workers[index].problem.join(resting.replicas, moving[index].replicas)
            moving[index] = replace(resting, replicas=replicas)
        log_z = log_sum(_batch_log_weights(ledger)) - math.log(ledger.particles)
        row = chain_row(self._target, state.moves, state.seconds, ledger.chains, number, log_z)
        return replace(state, resting=[], moving=moving, moves=MoveCounts(), seconds=0.0), row

    def _effort(self) -> int:
        return sum(workers.effort for workers in self._workers)

    def _close_batch(self) -> None:
        if self._batch is not None:
            self._batch.close()
        self._batch = None

    def _restore(self, snapshot: Snapshot) -> None:
        numbers, self.taken, fresh, seconds, moves = json.loads(snapshot["numbers"].tobytes())
        self.steps = unpack_steps(snapshot["steps"])
        batches = [Batch(**batch) for batch in numbers["ledger"].pop("batches")]
        parts = [workers.problem for workers in self._workers]

        def by_part(name: str, restore: Any) -> list[Any]:
            if f"{name}0_labels" not in snapshot:
                return []
            return [restore(part, snapshot, f"{name}{i}_") for i, part in enumerate(parts)]

        self._state = _State(
            ledger=Ledger(batches, **numbers["ledger"]),
            task=Task(**numbers["task"]),
            timeline=Timeline(**numbers["timeline"]),
            fresh=fresh,
            resting=by_part("resting", Chains.restore),
            moving=by_part("moving", Chains.restore),
            trails=by_part("trail", restore_particles),
            ancestors=np.array(snapshot["ancestors"]),
            moves=MoveCounts(**moves),
            seconds=seconds,
        )
        self._forecast((self.taken - 1) // self._round_steps, self._state.task)
        saved = {k.removeprefix("batch_"): v for k, v in snapshot.items() if k.startswith("batch_")}
        if saved:
            number = self.taken // self._round_steps + 1
            self._batch = self._new_batch(self._state.task.particles, number, saved)


def _batch_log_weights(ledger: Ledger) -> Floats:
    """log(N · Z) of each batch."""
    return np.array([math.log(batch.particles) + batch.log_z for batch in ledger.batches])


def _chain_log_weights(ledger: Ledger) -> Floats:
    chains = np.array([batch.chains for batch in ledger.batches])
    if not ledger.weighted_by_z:
        return np.zeros(ledger.chains)
    return np.repeat(_batch_log_weights(ledger) - np.log(chains), chains)
