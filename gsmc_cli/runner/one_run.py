"""Takes one run from its last checkpoint to its files."""

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gsmc_cli.arrays import Snapshot
from gsmc_cli.ensemble.checkpoints import Checkpoints, OtherVersionError
from gsmc_cli.ensemble.design import Design
from gsmc_cli.ensemble.files import DamagedFileError, StorageError
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.parents import parent_plans
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.errors import StalledError
from gsmc_cli.runner.clock import Clock
from gsmc_cli.runner.job import Job, Reporter
from gsmc_cli.runner.signals import Stop
from gsmc_cli.sampler.request import Request

if TYPE_CHECKING:
    from gsmc_cli.sampler.run import Run

_BEGINNING = "beginning"


@dataclass(frozen=True)
class Round:
    """What the runs that one command brings to one round have in common."""

    ensemble: Ensemble
    request: Request
    design: Design
    number: int
    # Of each run.
    threads: int
    job: Job
    clock: Clock
    # Whether `sampler.until` may ask for another.
    may_go_on: bool

    @property
    def beginning(self) -> int:
        """The round at which the steps that lead to this one began."""
        return self.design.first_round if self.design.builds else self.number

    @property
    def keeps_checkpoint(self) -> bool:
        return self.may_go_on and self.design.builds


def draw_run(round: Round, number: int, stop: Stop, reporter: Reporter) -> None:
    """Draw and store a run, whose lock the caller holds."""
    from gsmc_cli.sampler.run import Run

    checkpoints, snapshot = stop.wait_for(lambda: _last_checkpoint(round, number, reporter))

    def begin() -> Run:
        ensemble = round.ensemble
        parents = parent_plans(ensemble, number) if ensemble.spec.parent_ensemble else None
        course = (round.request, round.design, number, round.number)
        return Run(*course, round.threads, snapshot, parents)

    with closing(stop.wait_for(begin)) as run:
        CheckpointedRun(round, number, run, checkpoints, stop, reporter).finish()


def _last_checkpoint(
    round: Round, number: int, reporter: Reporter
) -> tuple[Checkpoints, Snapshot | None]:
    """Without one that leads to this round, the seed gives the same plans from the beginning."""
    checkpoints, snapshot = Checkpoints(round.ensemble, number), None
    try:
        snapshot = checkpoints.load()
    except DamagedFileError as error:
        reporter.warn(str(error).replace("\n", " "))
    except OtherVersionError:
        # The user is asked only where the checkpoint is all that there is of the run.
        if round.ensemble.round_of(number) < 0:
            raise
    if snapshot is None or snapshot[_BEGINNING][0] != round.beginning:
        checkpoints, snapshot = Checkpoints(round.ensemble, number), None
        checkpoints.path.unlink(missing_ok=True)
    checkpoints.drop_leftovers()
    return checkpoints, snapshot


class CheckpointedRun:
    """A run that is saved at intervals and when it is stopped, and stored when it ends."""

    def __init__(
        self,
        round: Round,
        number: int,
        run: "Run",
        checkpoints: Checkpoints,
        stop: Stop,
        reporter: Reporter,
    ) -> None:
        self.round, self.number, self.run = round, number, run
        self.checkpoints, self.stop, self.reporter = checkpoints, stop, reporter
        self.saved_steps, self.saved_at = run.taken, time.monotonic()
        # A step whose records were not all kept must not be saved.
        self.kept_steps = run.taken
        # Progress leaves out the rounds that are stored, if the run goes on from them.
        stored = round.ensemble.round_of(number)
        self.first_step = min(sum(task.round <= stored for task in run.tasks), run.taken)
        done = np.cumsum([0, *(task.cost for task in run.tasks[self.first_step :])])
        self._course = np.arange(len(done), dtype=float), done / (done[-1] or 1)

    def finish(self) -> None:
        run = self.run
        if run.taken > self.first_step:
            self.reporter.note(f"run {self.number} resumes after {self._position()}")
        try:
            while run.is_on:
                self._advance()
                is_due = time.monotonic() - self.saved_at >= self.round.job.checkpoint_every
                if run.is_on and is_due:
                    self._save()
            self._store()
        except (StalledError, StorageError):
            raise
        except BaseException:
            if run.taken == self.kept_steps > self.saved_steps:
                self._save()
            if 0 < run.taken == self.saved_steps:
                self.reporter.note(f"run {self.number} is saved after {self._position()}")
            raise
        if self.round.keeps_checkpoint:
            self._save()

    def _advance(self) -> None:
        run = self.run
        self._poll(0.0)
        outcome = run.advance(self._poll)
        self.checkpoints.add_plans(outcome.records)
        self.kept_steps = run.taken
        self._report(0.0)
        for row in outcome.rows[-1:]:
            self.reporter.stepped(self.number, row, run.taken, len(run.tasks))
        for warning in outcome.warnings:
            self.reporter.warn(f"run {self.number}: {warning}")

    def _store(self) -> None:
        """A run that started again keeps the steps of the rounds that it replaces."""
        ensemble, steps = self.round.ensemble, self.run.steps
        stored = ensemble.steps(self.number) if ensemble.layout.plans(self.number).exists() else []
        earlier = [step for step in stored if step.round < steps[0].round]
        ensemble.write_run(self.number, self.run.stored(self._records()), [*earlier, *steps])

    def _records(self) -> Iterator[Plans]:
        """A long chain's records take a while to copy, so a signal may cut that short."""
        for plans in self.checkpoints.plans():
            self.stop.check()
            yield plans

    def _poll(self, share: float) -> None:
        self._report(share)
        self.stop.check()
        self.round.clock.check()

    def _report(self, share: float) -> None:
        done = np.interp(self.run.taken - self.first_step + share, *self._course)
        self.reporter.advanced(self.number, self.run.taken, len(self.run.tasks), float(done))

    def _position(self) -> str:
        return f"step {self.run.taken} of {len(self.run.tasks)}"

    def _save(self) -> None:
        """Write a checkpoint. The run can go on without one, and may yet find room to finish."""
        try:
            beginning = np.array([self.round.beginning])
            self.checkpoints.save(self.run.snapshot() | {_BEGINNING: beginning})
            self.saved_steps = self.run.taken
        except StorageError as error:
            self.reporter.warn(f"run {self.number} has no new checkpoint: {error.reason}")
        self.round.clock.save()
        self.saved_at = time.monotonic()
