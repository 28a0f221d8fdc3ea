"""Progress on standard error: bars on a terminal, and one plain line a step elsewhere."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.progress import BarColumn, Progress, TaskID, TextColumn

from gsmc_cli.cli import console
from gsmc_cli.ensemble.manifest import Kind
from gsmc_cli.ensemble.records import Step
from gsmc_cli.runner.job import Reporter
from gsmc_cli.spec.models import Spec
from gsmc_cli.text import counted, duration

# Where steps are long, a plain line says at least this often, in seconds, that the work goes on.
_QUIET = 15.0


def _percent(part: float, whole: float) -> str:
    return f"{100 * part / max(whole, 1):.3g}%"


class Messages(Reporter):
    def note(self, message: str) -> None:
        console.note(message)

    def warn(self, message: str) -> None:
        console.warn(message)


class _Lines(Messages):
    def __init__(self, kind: Kind) -> None:
        self._kind = kind
        self._lock = threading.RLock()
        self._began = self._told = time.monotonic()
        # The share of each run that is done, and that was done before this command took it up.
        self._done: dict[int, float] = {}
        self._inherited: dict[int, float] = {}

    def note(self, message: str) -> None:
        self._told = time.monotonic()
        super().note(message)

    def piloted(self, share: float) -> None:
        if self._is_quiet():
            self.note(f"the pilot is {share:.0%} done")

    def begin(self, spec: Spec, runs: Sequence[int]) -> None:
        self._began = time.monotonic()
        self._inherited = {}
        self._done = dict.fromkeys(runs, 0.0)
        plans = spec.chain.draws if self._kind == "chain" else spec.sampler.particles
        self.note(f"drawing {counted(len(runs), 'run')} of {counted(plans, 'plan')}")

    def advanced(self, run: int, steps: int, total: int, share: float) -> None:
        with self._lock:
            self._inherited.setdefault(run, share)
            self._done[run] = share
            if self._is_quiet():
                self.note(f"run {run} is {share:.0%} done, {self._time_left()}".rstrip(", "))

    def stepped(self, run: int, step: Step, taken: int, total: int) -> None:
        figures = self._figures(step)
        self.note(f"run {run}, step {taken} of {total}: {figures}, {self._time_left()}")

    def finished(self, run: int) -> None:
        self.advanced(run, 1, 1, 1.0)

    def _is_quiet(self) -> bool:
        """Lines grow rarer as a round goes on, so that a long one fills no log."""
        now = time.monotonic()
        return now - self._told > max(_QUIET, (now - self._began) / 20)

    def _figures(self, step: Step) -> str:
        moves = _percent(step.mcmc_accepted, step.mcmc_proposals)
        if self._kind == "chain":
            return f"acceptance {moves}"
        if not step.tries:
            return f"{counted(step.particles, 'chain')}, acceptance {moves}"
        ess = f"{step.ess:,.{int(step.ess < 10)}f}"
        kept = f"acceptance {_percent(step.particles, step.tries)}"
        split = f"{f'stage {step.stage}' if step.stage else kept}, ESS {ess}"
        return f"{split}, moves accepted {moves}" if step.mcmc_proposals else split

    def _time_left(self) -> str:
        """Of all the runs, at the pace so far."""
        with self._lock:
            done = sum(self._done.values())
            gained = done - sum(self._inherited.values())
        if gained <= 0:
            return ""
        pace = (time.monotonic() - self._began) / gained
        return f"{duration(pace * (len(self._done) - done))} left"


class _Bars(_Lines):
    """A bar for each run in hand, under one for them all."""

    def __init__(self, kind: Kind, progress: Progress) -> None:
        super().__init__(kind)
        self._progress = progress
        self._all = progress.add_task("all runs", total=1, visible=False, step="", figures="")
        self._bars: dict[int, TaskID] = {}

    def piloted(self, share: float) -> None:
        self._progress.update(self._all, description="pilot", completed=share, visible=True)

    def _is_quiet(self) -> bool:
        return False

    def advanced(self, run: int, steps: int, total: int, share: float) -> None:
        super().advanced(run, steps, total, share)
        with self._lock:
            if run not in self._bars:
                self._bars[run] = self._progress.add_task(f"run {run}", step="", figures="")
            step = f"step {min(steps + 1, total)} of {total}"
            self._progress.update(self._bars[run], completed=share, total=1, step=step)
            overall = sum(self._done.values()) / len(self._done)
            self._progress.update(self._all, description="all runs", visible=True)
            self._progress.update(self._all, completed=overall, figures=self._time_left())

    def stepped(self, run: int, step: Step, taken: int, total: int) -> None:
        self._progress.update(self._bars[run], figures=self._figures(step))

    def finished(self, run: int) -> None:
        with self._lock:
            super().finished(run)
            bar = self._bars.pop(run)
            figures = next(t for t in self._progress.tasks if t.id == bar).fields["figures"]
            self._progress.remove_task(bar)
        self.note(f"run {run} is finished" + (f"; last step: {figures}" if figures else ""))


@contextmanager
def show_progress(kind: Kind) -> Iterator[Reporter]:
    if not console.stderr_console().is_interactive:
        yield _Lines(kind)
        return
    with Progress(
        TextColumn("{task.description}"),
        BarColumn(bar_width=20),
        TextColumn("{task.fields[step]}"),
        TextColumn("{task.fields[figures]}"),
        console=console.stderr_console(),
        refresh_per_second=4,
        transient=True,
        redirect_stdout=False,
    ) as progress:
        yield _Bars(kind, progress)
