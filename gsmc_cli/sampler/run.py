"""The one loop that draws a run, by following a design. It chooses nothing.

A batch of particles is split, and led by stages to any limits that the splits left out. A few are
resampled by weight, and each of those starts a Markov chain on the target. That is the last step of
waste-free SMC (Dau and Chopin, 2022).
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsmc_cli.arrays import Floats, Ints, Snapshot
from gsmc_cli.core.plan import Particles
from gsmc_cli.ensemble.design import Design, staged_terms
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.chains.start import given_starts
from gsmc_cli.sampler.chains.walk import Chains, run_chains
from gsmc_cli.sampler.nesting.parents import Picks
from gsmc_cli.sampler.output import join_plans, pack, pack_steps, unpack, unpack_steps, whole_plans
from gsmc_cli.sampler.polling import Poll, no_poll, portion
from gsmc_cli.sampler.pool import ENTRY, chosen_plans, thinned
from gsmc_cli.sampler.problem import problems
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.seeds import Purpose, random_key, random_stream
from gsmc_cli.sampler.smc.batch import Batch
from gsmc_cli.sampler.smc.collapse import collapse_warnings
from gsmc_cli.sampler.smc.step import follow
from gsmc_cli.sampler.tally import Tally
from gsmc_cli.sampler.tasks import Dividing, Splitting, Task, Walking, list_tasks
from gsmc_cli.sampler.terms.limits import relaxed_team
from gsmc_cli.sampler.workers import Workers, cpu_seconds, team_for


@dataclass(frozen=True, eq=False)
class _State:
    """All that the next step needs."""

    # The batch that is being split, or else the chains of the last one, for each part.
    batch: Batch | None = None
    chains: tuple[Chains, ...] = ()
    # Shape (chains, splits).
    ancestors: Ints = field(default_factory=lambda: np.zeros((0, 0), np.int32))
    tally: Tally = field(default_factory=Tally)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a step has made. The caller keeps its records, and gives them back to `stored`."""

    records: Iterable[Plans] = ()
    entries: NDArray[Any] = field(default_factory=lambda: np.zeros(0, ENTRY))
    # Its row of `steps/`, after any that the same batch has had before.
    rows: tuple[Step, ...] = ()
    warnings: Iterable[str] = ()


class Run:
    def __init__(
        self,
        request: Request,
        design: Design,
        number: int,
        round: int,
        threads: int,
        snapshot: Snapshot | None = None,
        parents: Plans | None = None,
    ) -> None:
        """It ends with `round`. If the design builds, the snapshot may be of any round."""
        self._request, self._design, self._number, self._round = request, design, number, round
        self._open = ExitStack()
        self._team: Sequence[Workers] = []
        self.tasks: list[Task]
        if parents is None:
            enter, staged = self._open.enter_context, staged_terms(design.stages)
            self._team = enter(team_for(problems(request.target, request.settings), threads))
            self._splitters = enter(relaxed_team(self._team, staged))
            self.tasks = list(list_tasks(request, design, round))
        else:
            rng = self._stream(Purpose.STARTS, 0)
            self._picks = Picks(request, design, round, parents, threads, rng)
            self.tasks = list(self._picks.tasks())
        self.taken, self._state = 0, _State()
        self._rows: list[Step] = []
        self._entries = [np.zeros(0, ENTRY)]
        if snapshot is not None:
            self._restore(snapshot)

    @property
    def steps(self) -> list[Step]:
        """The rows of `steps/` so far, but for those of a batch that is still being split."""
        return [row for row in self._rows if row.round <= self._round]

    @property
    def is_on(self) -> bool:
        return self.taken < len(self.tasks)

    def advance(self, poll: Poll) -> Outcome:
        """Take one step. After an exception the run is as it was before."""
        task = self.tasks[self.taken]
        if isinstance(task, Splitting):
            state, outcome = self._split(task, poll)
        elif isinstance(task, Walking):
            state, outcome = self._walk(task, poll)
        else:
            state, outcome = self._divide(task, poll)
        self._state, self.taken = state, self.taken + 1
        self._entries.append(outcome.entries)
        if state.batch is None:
            self._rows += outcome.rows
        return outcome

    def stored(self, records: Iterable[Plans]) -> Iterator[Plans]:
        """The run's plans, out of the records of all its steps."""
        entries, warm_up = np.concatenate(self._entries), self._design.chain_ends(self._round)[0]
        rows = np.flatnonzero((entries["round"] <= self._round) & (entries["time"] > warm_up))
        rows = rows[np.argsort(entries["line"][rows], kind="stable")]
        rng = self._stream(Purpose.THINNING, self._round)
        kept, log_masses = thinned(entries["log_mass"][rows], self._request.plans, rng)
        return chosen_plans(records, rows[kept], log_masses)

    def snapshot(self) -> Snapshot:
        """The state after the last finished step, from which the run resumes exactly."""
        state = self._state
        arrays = {
            "numbers": pack([self.taken, asdict(state.tally)]),
            "steps": pack_steps(self._rows),
            "entries": np.concatenate(self._entries),
            "ancestors": state.ancestors,
        }
        for index, chains in enumerate(state.chains):
            arrays |= chains.arrays(f"chains{index}_")
        return arrays | (state.batch.arrays() if state.batch else {})

    def close(self) -> None:
        self._open.close()

    def _split(self, task: Splitting, poll: Poll) -> tuple[_State, Outcome]:
        batch = (self._state.batch or self._new_batch(task.batch)).advanced(poll)
        rows = tuple(replace(row, round=task.round) for row in batch.rows)
        # A collapse is no cause for a warning where chains may make up for it.
        warnings = [] if self._design.chains else collapse_warnings(rows[-1])
        if task.number + 1 < len(batch.parts):
            outcome = Outcome(rows=rows, warnings=warnings)
            return replace(self._state, batch=batch, chains=()), outcome
        if self._design.chains:
            return self._with_chains(batch), Outcome(rows=rows)
        particles, ancestors, log_weights = batch.weighted()
        lines = np.arange(len(log_weights))
        outcome = self._recorded(task, particles, ancestors, lines, math.inf, log_weights)
        return _State(), replace(outcome, rows=rows, warnings=warnings)

    def _walk(self, task: Walking, poll: Poll) -> tuple[_State, Outcome]:
        everyone, design = list({*self._team, *self._splitters}), self._design
        started = cpu_seconds(everyone)
        state = self._state if self._state.chains else self._lone_start(portion(poll, 0, 0))
        rng, stretches = self._stream(Purpose.CHAIN, self.taken), []
        for index, (workers, chains) in enumerate(zip(self._team, state.chains, strict=True)):
            spacing = task.spacing * workers.problem.part.districts / self._request.districts
            share = portion(poll, index / len(self._team), (index + 1) / len(self._team))
            stretches.append(run_chains(workers, chains, task.records, spacing, rng, share))
        moves = sum((each.moves for each in stretches), MoveCounts())
        tally = state.tally.after(moves, cpu_seconds(everyone) - started)

        outcome = Outcome()
        if not task.is_warm_up:
            chain, record = np.divmod(np.arange(design.chains * task.records), task.records)
            outcome = self._recorded(
                task,
                [each.trail for each in stretches],
                state.ancestors[chain],
                task.batch * design.chains + chain,
                task.start + (record + 1) * task.spacing,
                tally.log_weight + math.log(task.spacing),
            )
        following = self.tasks[self.taken + 1 : self.taken + 2]
        if all(each.round > task.round for each in following) or self._request.kind == "chain":
            row = tally.row(self._request.target, (task.batch + 1) * design.chains, task.round)
            tally, outcome = tally.reported(), replace(outcome, rows=(row,))
        return replace(state, chains=tuple(s.chains for s in stretches), tally=tally), outcome

    def _divide(self, task: Dividing, poll: Poll) -> tuple[_State, Outcome]:
        rng = self._stream(Purpose.BATCH, task.number)
        found = self._picks.divide(task.number, self._state.tally, rng, poll)
        entries = _entries(task, found.lines, math.inf, found.log_masses)
        return _State(tally=found.tally), Outcome(found.plans, entries, found.rows, found.warnings)

    def _new_batch(self, number: int) -> Batch:
        design, key = self._design, random_key(self._stream(Purpose.BATCH, number))
        count, most = design.batch_size(self._round), self._request.settings.particles
        stepper = partial(follow, design.splits)
        return Batch(self._splitters, stepper, key, count, most, design.stages)

    def _with_chains(self, batch: Batch) -> _State:
        """Resample the starts of a finished batch's chains."""
        rng = self._stream(Purpose.STARTS, self.taken)
        starts, ancestors = batch.resampled(self._design.chains, rng)
        # Batches share no ancestor, so they share no number for one.
        ancestors += self._state.ancestors.max(initial=-1) + 1
        return _State(None, self._started(starts), ancestors, self._state.tally.with_batch(batch))

    def _lone_start(self, poll: Poll) -> _State:
        """`gsmc chain` starts from the user's plan, or from a batch of which it records nothing."""
        rng = self._stream(Purpose.STARTS, 0)
        if self._request.chain.start is None:
            starts = self._new_batch(0).finished(poll).resampled(1, rng)[0]
        else:
            starts = given_starts(self._team, self._request.chain.start, rng)
        return _State(None, self._started(starts), np.zeros((1, 0), np.int32))

    def _started(self, starts: list[Particles]) -> tuple[Chains, ...]:
        parts = zip(self._team, starts, self._design.gaits, strict=True)
        return tuple(Chains.start(workers.problem, plans, gait) for workers, plans, gait in parts)

    def _recorded(
        self,
        task: Task,
        particles: list[Particles],
        ancestors: Ints,
        lines: Ints,
        times: Floats | float,
        log_masses: Floats | float,
    ) -> Outcome:
        parts = list(zip(self._team, particles, strict=True))
        records = whole_plans(parts, np.zeros(len(lines)), lines + 1, ancestors)
        return Outcome(records, _entries(task, lines, times, log_masses))

    def _stream(self, purpose: Purpose, step: int) -> np.random.Generator:
        round = self._design.first_round if self._design.builds else self._round
        return random_stream(self._request.settings, self._number, purpose, step, round)

    def _restore(self, snapshot: Snapshot) -> None:
        self.taken, tally = unpack(snapshot["numbers"])
        self._rows, self._entries = unpack_steps(snapshot["steps"]), [snapshot["entries"]]
        batch = self._new_batch(0).restored(snapshot) if "batch" in snapshot else None
        chains = tuple(
            Chains.restore(workers.problem, snapshot, f"chains{index}_")
            for index, workers in enumerate(self._team)
            if "chains0_gait" in snapshot
        )
        self._state = _State(batch, chains, snapshot["ancestors"], Tally(**tally))


def _entries(
    task: Task, lines: Ints, times: Floats | float, log_masses: Floats | float
) -> NDArray[Any]:
    entries = np.zeros(len(lines), ENTRY)
    entries["line"], entries["time"], entries["log_mass"] = lines, times, log_masses
    entries["round"] = task.round
    return entries


def draw(
    request: Request,
    design: Design,
    number: int,
    round: int,
    threads: int = 1,
    parents: Plans | None = None,
) -> tuple[Plans, list[Step]]:
    """A whole run in memory, as it would be stored at this round."""
    records: list[Plans] = []
    with closing(Run(request, design, number, round, threads, None, parents)) as run:
        while run.is_on:
            records += run.advance(no_poll).records
        return join_plans(list(run.stored(records))), run.steps
