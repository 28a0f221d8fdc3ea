"""Sharing an ensemble's runs among threads, and with other processes that work on it."""

import shutil
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from gsmc_cli.ensemble.create import abandon
from gsmc_cli.ensemble.files import DamagedFileError, StorageError
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.locks import locked
from gsmc_cli.ensemble.manifest import read_manifest
from gsmc_cli.errors import InputError, StalledError
from gsmc_cli.runner.drive import Driver
from gsmc_cli.runner.signals import TICK

# Between looks at runs that other processes hold, in seconds.
_PATIENCE = 0.5


class _CalledOffError(Exception):
    """Another thread's run has failed, so this one is to be saved and left."""


def discard_work(ensemble: Ensemble, run: int) -> None:
    shutil.rmtree(ensemble.layout.run_work(run), ignore_errors=True)


def _draw_if_free(driver: Driver, run: int) -> bool:
    """Whether the run is now finished, which it is not while another process holds it."""
    ensemble, layout = driver.ensemble, driver.ensemble.layout
    try:
        with locked(layout.run_work(run), wait=False) as taken:
            if not taken:
                return False
            if read_manifest(layout.manifest).id != ensemble.manifest.id:
                raise InputError(f"{layout.root} was given to another spec while this job ran.")
            if not layout.plans(run).exists():
                driver.draw(run)
    except (StorageError, DamagedFileError):
        # Another process may have finished the run and cleared its work from under this one.
        if not layout.plans(run).exists():
            raise
    except StalledError as error:
        # Resuming would meet the same end.
        discard_work(ensemble, run)
        abandon(ensemble.path)
        raise StalledError(f"run {run}: {error}") from error
    discard_work(ensemble, run)
    return True


def draw_runs(driver: Driver, runs: Sequence[int], at_once: int) -> None:
    """Return when all of `runs` are finished, taking over any whose process dies."""
    queue = deque(runs)
    held_elsewhere: set[int] = set()

    def work() -> None:
        while True:
            try:
                run = queue.popleft()
            except IndexError:
                return
            driver.stop.check()
            if _draw_if_free(driver, run):
                driver.reporter.finished(run)
                continue
            queue.append(run)
            if run in held_elsewhere:
                time.sleep(_PATIENCE)
            else:
                held_elsewhere.add(run)
                driver.reporter.note(f"run {run} is being drawn by another process; waiting")

    def work_or_stop_all() -> None:
        try:
            work()
        except BaseException as error:
            failures.append(error)
            driver.stop.request(_CalledOffError())

    failures: list[BaseException] = []
    with ThreadPoolExecutor(at_once) as pool:
        workers = [pool.submit(work_or_stop_all) for _ in range(min(at_once, len(runs)))]
        # Python handles signals on the main thread, and only while that is awake.
        while wait(workers, TICK).not_done:
            pass
    if failures:
        raise failures[0]
