"""Takes one run from its last checkpoint to its files."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from gsmc_cli.ensemble.checkpoints import Checkpoints
from gsmc_cli.ensemble.files import DamagedFileError, StorageError
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.parents import parent_plans
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.errors import StalledError
from gsmc_cli.runner.job import Job, Reporter
from gsmc_cli.runner.signals import Stop
from gsmc_cli.sampler.run import Run, Snapshot
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.model import Target

_ROUND = "last_round"


@dataclass(frozen=True)
class Round:
    """What the runs that one command brings to one round have in common."""

    ensemble: Ensemble
    spec: Spec
    target: Target
    number: int
    # Of each run.
    threads: int
    job: Job
    # Whether `sampler.until` may ask for another.
    may_go_on: bool

    @property
    def builds_on_earlier(self) -> bool:
        return self.job.kind == "smc" and self.spec.rounds_build and self.number > 0

    @property
    def keeps_checkpoint(self) -> bool:
        return self.may_go_on and self.builds_on_earlier


def draw_run(round: Round, number: int, stop: Stop, reporter: Reporter) -> None:
    """Draw and store a run, whose lock the caller holds."""
    from gsmc_cli.sampler.choice import new_run

    checkpoints, snapshot = stop.wait_for(lambda: _last_checkpoint(round, number, reporter))
    settings = round.spec.sampler.model_copy(update={"seed": round.ensemble.manifest.seed})
    common = (round.job.kind, round.target, settings, round.spec.chain)

    def begin() -> Run:
        parents = parent_plans(round.ensemble, number) if round.spec.parent_ensemble else None
        return new_run(*common, number, round.threads, round.number, snapshot, parents)

    run = stop.wait_for(begin)
    with closing(run):
        if run.taken and not (snapshot and round.number > snapshot[_ROUND][0]):
            reporter.note(f"run {number} resumes after {_position(run)}")
        CheckpointedRun(round, number, run, checkpoints, stop, reporter).finish()


def _last_checkpoint(
    round: Round, number: int, reporter: Reporter
) -> tuple[Checkpoints, Snapshot | None]:
    """Without one that leads to this round, the seed gives the same plans from the beginning."""
    checkpoints = Checkpoints(round.ensemble, number)
    try:
        snapshot = checkpoints.load()
    except DamagedFileError as error:
        reporter.warn(str(error).replace("\n", " "))
        snapshot = None
    saved = -1 if snapshot is None else int(snapshot[_ROUND][0])
    if not (saved == round.number or (round.builds_on_earlier and 0 < saved < round.number)):
        checkpoints, snapshot = Checkpoints(round.ensemble, number), None
        checkpoints.path.unlink(missing_ok=True)
    checkpoints.drop_leftovers()
    return checkpoints, snapshot


def _position(run: Run) -> str:
    return f"step {run.taken} of {run.total_steps}"


class CheckpointedRun:
    """A run that is saved at intervals and when it is stopped, and stored when it ends."""

    def __init__(
        self,
        round: Round,
        number: int,
        run: Run,
        checkpoints: Checkpoints,
        stop: Stop,
        reporter: Reporter,
    ) -> None:
        self.round, self.number, self.run = round, number, run
        self.checkpoints, self.stop, self.reporter = checkpoints, stop, reporter
        self.saved_steps, self.saved_at = run.taken, time.monotonic()
        self.first_step = self._stored_steps()

    def finish(self) -> None:
        run, checkpoints = self.run, self.checkpoints
        self._poll(0.0)
        while run.taken < run.total_steps:
            self._advance()
            if run.taken == run.total_steps and not checkpoints.has_plans:
                break
            checkpoints.add_plans(run.new_plans())
            if time.monotonic() - self.saved_at >= self.round.job.checkpoint_every:
                self._save()
        # Where all the plans come at once, storing them is about as quick as a checkpoint.
        self._store(self._gathered_plans() if checkpoints.has_plans else run.new_plans())
        if self.round.keeps_checkpoint:
            self._save(compressed=True)

    def _stored_steps(self) -> int:
        """The steps of the stored rounds that the run goes on from, which progress leaves out."""
        if not self.round.builds_on_earlier:
            return 0
        rounds = max(self.round.ensemble.round_of(self.number), 0)
        steps = self.run.total_steps * rounds // self.round.number
        return steps if steps <= self.run.taken else 0

    def _store(self, plans: Iterable[Plans]) -> None:
        """A run that started again keeps the steps of the rounds that it replaces."""
        ensemble, steps = self.round.ensemble, self.run.steps
        stored = ensemble.steps(self.number) if ensemble.layout.plans(self.number).exists() else []
        earlier = [step for step in stored if step.round < steps[0].round]
        ensemble.write_run(self.number, plans, [*earlier, *steps])

    def _poll(self, share: float) -> None:
        self._report(share)
        self.stop.check()

    def _report(self, share: float) -> None:
        steps, costs = self.run.taken - self.first_step, self.run.step_costs[self.first_step :]
        done = sum(costs[:steps]) + share * sum(costs[steps : steps + 1])
        self.reporter.advanced(self.number, self.run.taken, self.run.total_steps, done / sum(costs))

    def _advance(self) -> None:
        rows = len(self.run.steps)
        try:
            self.stop.check()
            warnings = self.run.advance(self._poll)
        except StalledError:
            raise
        except BaseException:
            self._save_on_leaving()
            raise
        self._report(0.0)
        for step in self.run.steps[rows:]:
            self.reporter.stepped(self.number, step, self.run.taken, self.run.total_steps)
        for warning in warnings:
            self.reporter.warn(f"run {self.number}: {warning}")

    def _gathered_plans(self) -> Iterator[Plans]:
        """A long chain's plans take a while to copy, so a signal may cut that short."""
        for plans in self.checkpoints.plans():
            try:
                self.stop.check()
            except BaseException:
                self._save_on_leaving()
                raise
            yield plans

    def _save(self, compressed: bool = False) -> None:
        """Write a checkpoint. The run can go on without one, and may yet find room to finish."""
        try:
            snapshot = {**self.run.snapshot(), _ROUND: np.array([self.round.number])}
            self.checkpoints.save(snapshot, compressed)
            self.saved_steps = self.run.taken
        except StorageError as error:
            self.reporter.warn(f"run {self.number} has no new checkpoint: {error.reason}")
        self.saved_at = time.monotonic()

    def _save_on_leaving(self) -> None:
        if self.run.taken > self.saved_steps:
            self._save()
        if 0 < self.run.taken == self.saved_steps:
            self.reporter.note(f"run {self.number} is saved after {_position(self.run)}")
