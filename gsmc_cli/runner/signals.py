"""Stopping at a safe moment when the user or the scheduler asks."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

from gsmc_cli.errors import GsmcError

Result = TypeVar("Result")

# How long a waiting thread goes without looking for a signal, in seconds.
TICK = 0.1
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)
]


class InterruptedRunError(GsmcError):
    """A signal stopped the work."""

    def __init__(self, number: int, resumes: bool = True) -> None:
        advice = "Run the same command again to resume." if resumes else "Nothing is kept."
        super().__init__(f"stopped by {signal.Signals(number).name}. {advice}")
        self.exit_status = 128 + number


class Stop:
    """A request to stop, which working threads look for."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self._reason: BaseException | None = None

    def request(self, reason: BaseException) -> None:
        """Have every thread raise `reason` at its next check. The first reason stands."""
        self._reason = self._reason or reason

    def check(self) -> None:
        if self._reason is not None:
            raise self._reason

    def wait_for(self, work: Callable[[], Result]) -> Result:
        """Do work that cannot look for signals, such as compiling, and leave it if one comes."""
        outcome: Future[Result] = Future()

        def attempt() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

        self.check()
        threading.Thread(target=attempt, daemon=True).start()
        while not wait([outcome], TICK).done:
            self.check()
        return outcome.result()


@contextmanager
def stop_on_signals(resumes: bool = True) -> Iterator[Stop]:
    """Turn SIGINT, SIGTERM and SIGUSR1 into a request to stop, within the block."""
    stop = Stop()

    def handle(number: int, frame: object) -> None:
        stop.signal = stop.signal or number
        stop.request(InterruptedRunError(number, resumes))

    # Only the main thread may set a handler.
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else []
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
