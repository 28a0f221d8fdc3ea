"""Takes one run from its last checkpoint to its files."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass

from gsmc_cli.ensemble.checkpoints import Checkpoints
from gsmc_cli.ensemble.files import DamagedFileError, StorageError
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.errors import StalledError
from gsmc_cli.runner.job import Reporter
from gsmc_cli.runner.signals import Stop
from gsmc_cli.sampler.run import Run, Snapshot

StartRun = Callable[[int, Snapshot | None], Run]


@dataclass(frozen=True)
class Driver:
    """What the runs of one command share."""

    ensemble: Ensemble
    start: StartRun
    checkpoint_every: float
    stop: Stop
    reporter: Reporter

    def draw(self, number: int) -> None:
        """Draw and store a run, whose lock the caller holds."""
        checkpoints = Checkpoints(self.ensemble, number)
        with closing(self._resume(number, checkpoints)) as run:
            _Attempt(self, number, run, checkpoints).finish()

    def _resume(self, number: int, checkpoints: Checkpoints) -> Run:
        try:
            snapshot = self.stop.wait_for(checkpoints.load)
        except DamagedFileError as error:
            self.reporter.warn(str(error).replace("\n", " "))
            checkpoints.path.unlink(missing_ok=True)
            snapshot = None
        checkpoints.drop_leftovers()
        run = self.stop.wait_for(lambda: self.start(number, snapshot))
        if run.steps:
            self.reporter.note(f"run {number} resumes after {_position(run)}")
        return run


def _position(run: Run) -> str:
    return f"step {len(run.steps)} of {run.total_steps}"


class _Attempt:
    def __init__(self, driver: Driver, number: int, run: Run, checkpoints: Checkpoints) -> None:
        self.driver, self.reporter = driver, driver.reporter
        self.number, self.run, self.checkpoints = number, run, checkpoints
        self.saved_steps = len(run.steps)
        self.saved_at = time.monotonic()

    def finish(self) -> None:
        run, checkpoints = self.run, self.checkpoints
        self._poll(0.0)
        while len(run.steps) < run.total_steps:
            self._advance()
            if len(run.steps) == run.total_steps and not checkpoints.has_plans:
                # All the plans came at once. Storing them is about as quick as a checkpoint.
                self.driver.ensemble.write_run(self.number, run.new_plans(), run.steps)
                return
            checkpoints.add_plans(run.new_plans())
            if time.monotonic() - self.saved_at >= self.driver.checkpoint_every:
                self._save()
        self.driver.ensemble.write_run(self.number, self._gathered_plans(), run.steps)

    def _poll(self, share: float) -> None:
        self._report(share)
        self.driver.stop.check()

    def _report(self, share: float) -> None:
        steps, costs = len(self.run.steps), self.run.step_costs
        done = sum(costs[:steps]) + share * sum(costs[steps : steps + 1])
        self.reporter.advanced(self.number, steps, self.run.total_steps, done / sum(costs))

    def _advance(self) -> None:
        try:
            self.driver.stop.check()
            warnings = self.run.advance(self._poll)
        except StalledError:
            raise
        except BaseException:
            self._save_on_leaving()
            raise
        self._report(0.0)
        self.reporter.stepped(self.number, self.run.steps, self.run.total_steps)
        for warning in warnings:
            self.reporter.warn(f"run {self.number}: {warning}")

    def _gathered_plans(self) -> Iterator[Plans]:
        """A long chain's plans take a while to copy, so a signal may cut that short."""
        for plans in self.checkpoints.plans():
            try:
                self.driver.stop.check()
            except BaseException:
                self._save_on_leaving()
                raise
            yield plans

    def _save(self) -> None:
        """Write a checkpoint. The run can go on without one, and may yet find room to finish."""
        try:
            self.checkpoints.save(self.run.snapshot())
            self.saved_steps = len(self.run.steps)
        except StorageError as error:
            self.reporter.warn(f"run {self.number} has no new checkpoint: {error.reason}")
        self.saved_at = time.monotonic()

    def _save_on_leaving(self) -> None:
        if len(self.run.steps) > self.saved_steps:
            self._save()
        if 0 < len(self.run.steps) == self.saved_steps:
            self.reporter.note(f"run {self.number} is saved after {_position(self.run)}")
