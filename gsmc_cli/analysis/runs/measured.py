"""Reading the runs of an ensemble, and keeping of each only its statistics and its lineage."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gsmc_cli.analysis.audit.parents import steps_with_parents
from gsmc_cli.analysis.audit.rules import malformation
from gsmc_cli.analysis.convergence.dependence import Lineage
from gsmc_cli.analysis.statistics.definitions import Statistics, Values
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.cpus import available_cpus
from gsmc_cli.ensemble.files import DamagedFileError
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.errors import FAILED_STATUS, GsmcError, InputError
from gsmc_cli.target.model import Target
from gsmc_cli.text import listing

Key = TypeVar("Key")
Run = TypeVar("Run")
# Hears, from any thread, the size of each batch of plans that has been read. It may raise.
Poll = Callable[[int], None]

# How far a run's weights may sum from 1.
WEIGHT_SLACK = 1e-6
_REMEDY = "Delete it, and the command that made the ensemble will draw the run again."
# Each thread holds a batch of plans, and beyond this many the disk sets the pace.
_MOST_THREADS = 8


class AuditError(GsmcError):
    """No run of the ensemble can be read."""

    exit_status = FAILED_STATUS


@dataclass(frozen=True, eq=False)
class MeasuredRun:
    """All that the verdict needs of a run."""

    run: int
    steps: list[Step]
    weight: Floats
    values: Values
    lineage: Lineage
    # Those of `steps` that led to the stored plans.
    own_steps: list[Step]


def no_poll(plans: int) -> None:
    """For a caller that shows no progress."""


def useful_threads(threads: int | None) -> int:
    return min(threads or available_cpus(), _MOST_THREADS)


def read_runs(
    ensemble: Ensemble,
    statistics: Statistics,
    read: Callable[[Ensemble, Statistics, int, Poll], Run],
    threads: int,
    poll: Poll = no_poll,
) -> tuple[list[Run], list[str]]:
    """The runs that can be read, and a message for each file that cannot be pooled."""
    if not ensemble.runs:
        raise InputError(
            f"{ensemble.path} has no finished run; it lacks "
            f"{listing(f'run {run}' for run in ensemble.missing_runs)}.\n"
            "Run the command that made it again, and it will resume."
        )
    leaving = threading.Event()

    def poll_or_leave(plans: int) -> None:
        if leaving.is_set():
            raise CancelledError
        poll(plans)

    runs = []
    bad_files = [
        f"{path} is not a run's file, and other programs would pool it.\nMove it out of plans/."
        for path in ensemble.stray_files
    ]
    pool = ThreadPoolExecutor(threads)
    try:
        jobs = [pool.submit(read, ensemble, statistics, r, poll_or_leave) for r in ensemble.runs]
        for job in jobs:
            try:
                runs.append(job.result())
            except DamagedFileError as error:
                bad_files.append(str(error))
    finally:
        leaving.set()
        pool.shutdown(cancel_futures=True)
    if not runs:
        raise AuditError("\n".join([f"no run of {ensemble.path} can be read.", *bad_files]))
    return runs, bad_files


def measure_run(
    ensemble: Ensemble,
    statistics: Statistics,
    run: int,
    poll: Poll,
    inspect: Callable[[Plans, Values], None] = lambda plans, values: None,
    score: Callable[[Plans], Mapping[str, Floats]] = lambda plans: plans.scores,
) -> MeasuredRun:
    """One pass over a run's plans. Each batch goes to `score`, and then to `inspect`.

    A run that cannot be read as plans of the target raises DamagedFileError.
    """
    steps = steps_with_parents(ensemble, run)
    weights, values, chains, ancestors = [], [], [], []
    for plans in sound_plans(ensemble, statistics.target, run):
        values.append(statistics.measure(plans.assignment, plans.seats, score(plans)))
        inspect(plans, values[-1])
        weights.append(plans.weight)
        chains.append(plans.chain)
        ancestors.append(plans.ancestors)
        poll(len(plans.weight))

    weight = np.concatenate(weights)
    chain = _whole(chains)
    if chain is None:
        chain = np.zeros(len(weight), int) if ensemble.kind == "chain" else np.arange(len(weight))
    lineage = _lineage(chain, _whole(ancestors), steps)
    return MeasuredRun(run, ensemble.steps(run), weight, joined(values), lineage, steps)


def _whole(batches: Sequence[Ints | None]) -> Ints | None:
    stored = [batch for batch in batches if batch is not None]
    return np.concatenate(stored) if stored else None


def _lineage(chain: Ints, ancestors: Ints | None, steps: Sequence[Step]) -> Lineage:
    chain = np.cumsum(np.diff(chain, prepend=chain[0]) != 0)
    splits = dict.fromkeys((step.part, step.regions, step.stage) for step in steps if step.tries)
    # Each part's columns lie together, although its stages come after the splits of all parts.
    order = list(dict.fromkeys(step.part for step in steps))
    parts = np.array(sorted((part for part, *_ in splits), key=order.index))
    if ancestors is None or ancestors.shape[1] != len(parts):
        # The order of a single chain says all there is to say of how its plans are related.
        return Lineage(chain, [] if chain[-1] == 0 else None)
    return Lineage(chain, [ancestors[:, parts == part] for part in dict.fromkeys(parts)])


def sound_plans(ensemble: Ensemble, target: Target, run: int) -> Iterator[Plans]:
    path, total = ensemble.layout.plans(run), 0.0
    for plans in ensemble.plans(run):
        if fault := malformation(target, plans):
            raise DamagedFileError(path, fault, _REMEDY)
        total += plans.weight.sum()
        yield plans
    if abs(total - 1) >= WEIGHT_SLACK:
        raise DamagedFileError(path, f"holds weights that sum to {total:.8g}, not 1", _REMEDY)


def joined(batches: list[dict[Key, Floats]]) -> dict[Key, Floats]:
    """The batches end to end. They are emptied on the way, so that memory does not double."""
    return {key: np.concatenate([batch.pop(key) for batch in batches]) for key in list(batches[0])}
