"""Runs a kernel on all threads at once, while Python stays free for progress and signals."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from typing import TypeVar

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.core.inspection import Scoring, inspect_particles
from gsmc_cli.core.plan import NONE, Particles
from gsmc_cli.core.workspace import COUNTERS, NEXT, STOP, Workspace
from gsmc_cli.errors import StalledError
from gsmc_cli.sampler.kernels import compile_kernels
from gsmc_cli.sampler.polling import Poll
from gsmc_cli.sampler.problem import Problem

Job = TypeVar("Job")

_POLL_SECONDS = 0.1


class Workers:
    """Threads for one problem, each with a workspace of its own."""

    def __init__(self, problem: Problem, threads: int) -> None:
        compile_kernels()
        self.problem, self.threads = problem, threads
        self.counters = np.zeros(COUNTERS, np.int64)
        self._spaces = [problem.new_workspace(self.counters) for _ in range(threads)]
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="gsmc")
        self.seconds = 0.0
        # A measure of the work done that, unlike its time, the seed decides.
        self.effort = 0

    def run(
        self,
        kernel: Callable[[Workspace, Job], None],
        job: Job,
        poll: Poll,
        total: int,
        counter: int = NEXT,
    ) -> None:
        """Progress is `counter` over `total`. If `poll` raises, the kernels stop within a move."""

        def timed(work: Workspace) -> float:
            start = time.thread_time()
            kernel(work, job)
            return time.thread_time() - start

        poll(0.0)
        self.counters[:] = 0
        futures = []
        try:
            futures += [self._pool.submit(timed, work) for work in self._spaces]
            while wait(futures, _POLL_SECONDS).not_done:
                poll(float(self.counters[counter] / total))
                self._check_scores()
        finally:
            self.counters[STOP] = 1
            wait(futures)
        self.seconds += sum(future.result() for future in futures)
        self._check_scores()

    def inspect(
        self, particles: Particles, poll: Poll, plant_key: int | None = None
    ) -> tuple[Floats, Floats]:
        """Each particle's log ψ (−∞ if ruled out) and scores. With a key, redraw its trees."""
        job = Scoring(
            particles=particles,
            plant_trees=plant_key is not None,
            key=plant_key or 0,
            log_look_ahead=particles.count,
            scores=np.zeros((particles.count, self.problem.terms.count)),
        )
        self.run(inspect_particles, job, poll, particles.count)
        return job.log_look_ahead, job.scores

    def close(self) -> None:
        self._pool.shutdown()

    def _check_scores(self) -> None:
        names = list(self.problem.part.terms)
        faulty = [work.scores.faulty for work in self._spaces if work.scores.faulty != NONE]
        faulty += np.flatnonzero(~np.isfinite(self.problem.terms.fixed_score)).tolist()
        if faulty:
            name = names[faulty[0]]
            custom = self.problem.custom.get(name)
            fault = "raised an error or gave no finite number" if custom else "overflowed"
            if custom and custom.error:
                fault = f"raised {custom.error!r}"
            raise StalledError(
                f"the term `{name}` {fault} on a district, so plans cannot be weighed. Make it "
                "give a finite score for every district; to rule plans out, use `max` or `min`."
            )


@contextmanager
def team_for(problems: Iterable[Problem], threads: int) -> Iterator[list[Workers]]:
    """Workers for each part."""
    with ExitStack() as stack:
        yield [stack.enter_context(closing(Workers(problem, threads))) for problem in problems]


def effort(team: Sequence[Workers]) -> int:
    return sum(workers.effort for workers in team)


def cpu_seconds(team: Sequence[Workers]) -> float:
    """A clock of the time that the calling thread and these workers have spent."""
    return time.thread_time() + sum(workers.seconds for workers in team)
