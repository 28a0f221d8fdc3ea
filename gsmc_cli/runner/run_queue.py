"""Sharing an ensemble's runs among threads, and with other processes that work on it."""

import shutil
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

from gsmc_cli.ensemble.create import abandon
from gsmc_cli.ensemble.files import DamagedFileError, StorageError
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.locks import locked
from gsmc_cli.ensemble.manifest import read_manifest
from gsmc_cli.errors import InputError, StalledError
from gsmc_cli.runner.job import Reporter
from gsmc_cli.runner.one_run import Round, draw_run
from gsmc_cli.runner.signals import TICK, Stop

# Between looks at runs that other processes hold, in seconds.
_PATIENCE = 0.5


class _CalledOffError(Exception):
    """Another thread's run has failed, so this one is to be saved and left."""


def discard_work(ensemble: Ensemble, run: int) -> None:
    shutil.rmtree(ensemble.layout.run_work(run), ignore_errors=True)


def discard_spent_work(ensemble: Ensemble, run: int) -> None:
    """Remove what a process that was killed just after storing a run has left behind.

    A checkpoint stays if `until` has been at work, since it is the way to the run's next round.
    """
    layout, designs = ensemble.layout, ensemble.designs()
    builds = designs and designs[-1].builds and any(layout.accounts.glob("*"))
    if builds or not layout.run_work(run).exists():
        return
    with suppress(OSError, StorageError), locked(layout.run_work(run), wait=False) as taken:
        saved = layout.checkpoint(run).stat().st_mtime_ns if layout.checkpoint(run).exists() else 0
        if taken and saved < layout.plans(run).stat().st_mtime_ns:
            discard_work(ensemble, run)


def _draw_if_free(round: Round, run: int, stop: Stop, reporter: Reporter) -> bool:
    """Whether the run has now reached the round; it has not while another process holds it."""
    ensemble, layout = round.ensemble, round.ensemble.layout

    def is_stored() -> bool:
        # Without `until`, a finished run is never replaced.
        return ensemble.round_of(run) >= (round.number if round.may_go_on else 0)

    try:
        with locked(layout.run_work(run), wait=False) as taken:
            if not taken:
                return False
            if read_manifest(layout.manifest).id != ensemble.manifest.id:
                raise InputError(f"{layout.root} was given to another spec while this job ran.")
            if not is_stored():
                draw_run(round, run, stop, reporter)
    except (StorageError, DamagedFileError):
        # Another process may have finished the run and cleared its work from under this one.
        if not is_stored():
            raise
    except StalledError as error:
        # Resuming would meet the same end.
        discard_work(ensemble, run)
        abandon(ensemble.path)
        raise StalledError(f"run {run}: {error}") from error
    if not round.keeps_checkpoint:
        discard_work(ensemble, run)
    return True


def draw_runs(
    round: Round, runs: Sequence[int], at_once: int, stop: Stop, reporter: Reporter
) -> None:
    """Return when all of `runs` are finished, taking over any whose process dies."""
    queue = deque(runs)
    held_elsewhere: set[int] = set()

    def work() -> None:
        while True:
            try:
                run = queue.popleft()
            except IndexError:
                return
            stop.check()
            if _draw_if_free(round, run, stop, reporter):
                reporter.finished(run)
                continue
            queue.append(run)
            if run in held_elsewhere:
                time.sleep(_PATIENCE)
            else:
                held_elsewhere.add(run)
                reporter.note(f"run {run} is being drawn by another process; waiting")

    def work_or_stop_all() -> None:
        try:
            work()
        except BaseException as error:
            failures.append(error)
            stop.request(_CalledOffError())

    failures: list[BaseException] = []
    with ThreadPoolExecutor(at_once) as pool:
        workers = [pool.submit(work_or_stop_all) for _ in range(min(at_once, len(runs)))]
        # Python handles signals on the main thread, and only while that is awake.
        while wait(workers, TICK).not_done:
            pass
    if failures:
        raise failures[0]
