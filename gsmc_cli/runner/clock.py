"""The CPU time that all commands have spent on an ensemble, against `until.cpu_hours`.

Each process keeps its own account in a file, so that tasks on other machines see it.
"""

import math
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gsmc_cli.ensemble.files import StorageError, whole_file
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.errors import OutOfTimeError
from gsmc_cli.runner.job import Reporter
from gsmc_cli.spec.settings import Until
from gsmc_cli.text import duration, shell_words


class Clock:
    def __init__(self, ensemble: Ensemble, goal: Until | None, began: float) -> None:
        """`began` is the CPU time of this process when the command started."""
        self._layout, self._goal, self._began = ensemble.layout, goal, began
        self._file = self._layout.accounts / secrets.token_hex(8)
        self.allowed = 3600 * goal.cpu_hours if goal else math.inf
        # The accounts may have been deleted with `.work/`, but the steps and pilots are on record.
        steps = [step for run in ensemble.runs for step in ensemble.steps(run)] if goal else []
        self._others = sum(step.cpu_seconds for step in steps)
        self._others += sum(design.pilot.cpu_seconds for design in ensemble.designs())
        self._read_others()
        # What the command expects to spend in all, and whether it has said that this is too much.
        self._needed, self._has_warned = 0.0, False

    @property
    def spent(self) -> float:
        return self._others + time.process_time() - self._began

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """For compiling, which is done once for a machine and not for an ensemble."""
        before = time.process_time()
        yield
        self._began += time.process_time() - before

    def check(self) -> None:
        if self.spent > self.allowed:
            raise OutOfTimeError

    def foresee(self, more: float, what: str, reporter: Reporter) -> None:
        """Warn, once, as soon as the work in view would pass the limit."""
        self._needed = self.spent + more
        if self._needed > self.allowed and not self._has_warned:
            self._has_warned = True
            reporter.warn(
                f"{what} is likely to take {duration(more)} more of CPU time, which would pass "
                f"until.cpu_hours ({self.allowed / 3600:g}). Sampling will stop at that limit."
            )

    def save(self) -> None:
        if self._goal:
            with suppress(StorageError), whole_file(self._file, self._layout.work) as stream:
                stream.write(str(time.process_time() - self._began).encode())
            self._read_others()

    def more_time(self, more: float = 0.0) -> str:
        """What has been spent, and the option that allows this much more, or what was foreseen."""
        assert self._goal is not None
        more = more or self._needed - self.spent
        # Twice the estimate, since a short sample flatters itself and unused hours cost nothing.
        hours = 2 * max(self.spent + max(more, 0), self.allowed) / 3600
        keys = {"ess": self._goal.ess, "cpu_hours": hours}
        until = ", ".join(f"{key}: {float(f'{n:.3g}'):g}" for key, n in keys.items() if n)
        return (
            f"The commands on this folder have used {duration(self.spent)} of CPU time, and more "
            f"would pass until.cpu_hours ({self._goal.cpu_hours:g}). "
            + (f"About {duration(more)} more is likely to be needed. " if more > 0 else "")
            + "To go on, add this to the same command:\n"
            f"  --set {shell_words(f'sampler.until={{{until}}}')}"
        )

    def _read_others(self) -> None:
        total = 0.0
        for file in self._layout.accounts.glob("*"):
            with suppress(OSError, ValueError):
                total += float(file.read_bytes()) * (file != self._file)
        self._others = max(self._others, total)
