"""From a spec to a folder of its best plans: what `gsmc optimize` does."""

import math
import time
from contextlib import closing
from typing import TYPE_CHECKING

from gsmc_cli.cpus import available_cpus
from gsmc_cli.ensemble.checkpoints import Checkpoints
from gsmc_cli.ensemble.create import abandon
from gsmc_cli.ensemble.files import DamagedFileError, StorageError
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.locks import locked
from gsmc_cli.errors import InputError, StalledError
from gsmc_cli.runner.checks import check_spec
from gsmc_cli.runner.job import Job, Reporter
from gsmc_cli.runner.run_queue import discard_work
from gsmc_cli.runner.sampling import get_ready
from gsmc_cli.runner.signals import Stop
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.settings import Until
from gsmc_cli.target.model import Target
from gsmc_cli.text import counted, duration, listing

if TYPE_CHECKING:
    from gsmc_cli.optimization.search import Search

# A search stores its plans as one run.
_RUN = 1
# Between two messages of a better score, in seconds.
_QUIET = 5.0


def optimize_plans(spec: Spec, job: Job, stop: Stop, reporter: Reporter) -> Ensemble:
    """Begin or continue the search, and store its best plans."""
    if job.threads is not None and job.threads < 1:
        raise InputError(f"threads must be at least 1, not {job.threads}.")
    if not any(term.strength or term.is_hard for _, term in spec.terms()):
        raise InputError(
            "J is 0 for every plan, so there is nothing to minimise.\nGive a term under "
            "`constraints` a strength, as in {type: total_splits, by: county, strength: 1}. "
            "A negative strength seeks a high score."
        )
    checked = stop.wait_for(lambda: check_spec(spec, job, reporter, particles_here=True))
    ensemble = stop.wait_for(checked.create_ensemble)
    stop.wait_for(lambda: get_ready(ensemble, spec, reporter))
    try:
        with locked(ensemble.layout.run_work(_RUN), wait=False) as taken:
            if not taken:
                raise InputError(
                    f"another process is searching in {ensemble.path}.\n"
                    "Wait for it to end, or choose another folder with --output."
                )
            search = _SavedSearch(ensemble, spec, checked.target, job, stop, reporter)
            with closing(search.search):
                search.finish()
    except StalledError:
        if not (ensemble.runs or _is_timed(spec)):
            # Resuming would meet the same end.
            discard_work(ensemble, _RUN)
        abandon(ensemble.path)
        raise
    return ensemble


def _is_timed(spec: Spec) -> bool:
    """Whether `until` names a length of time alone. Any other goal is one for samples."""
    return isinstance(spec.sampler.until, Until) and spec.sampler.until.ess is None


class _SavedSearch:
    """A search that is saved, with its plans, at intervals and whenever it ends or is stopped."""

    def __init__(
        self,
        ensemble: Ensemble,
        spec: Spec,
        target: Target,
        job: Job,
        stop: Stop,
        reporter: Reporter,
    ) -> None:
        self.ensemble, self.job, self.stop, self.reporter = ensemble, job, stop, reporter
        self.goal, self.is_timed = spec.sampler.goal, _is_timed(spec)
        self.checkpoints = Checkpoints(ensemble, _RUN)
        self.search = stop.wait_for(lambda: self._resumed(spec, target))
        self.stored_steps = 0
        if ensemble.runs:
            ensemble.count_plans(_RUN)
            self.stored_steps = len(ensemble.steps(_RUN))
        self.saved_steps, self.saved_at = len(self.search.steps), time.monotonic()

    def _resumed(self, spec: Spec, target: Target) -> "Search":
        from gsmc_cli.optimization.search import Search

        try:
            snapshot = self.checkpoints.load()
        except DamagedFileError as error:
            self.reporter.warn(str(error).replace("\n", " "))
            snapshot = None
        self.checkpoints.drop_leftovers()
        settings = spec.sampler.model_copy(update={"seed": self.ensemble.manifest.seed})
        return Search(target, settings, self.job.threads or available_cpus(), snapshot)

    def finish(self) -> None:
        search, told, told_at = self.search, None, -math.inf
        if search.steps and not self._is_over():
            self.reporter.note(f"the search resumes after {duration(search.seconds)} of CPU time")
        try:
            while not self._is_over():
                self.stop.check()
                search.advance(lambda share: self.stop.check())
                now, news = time.monotonic(), (search.lowest, search.broken_limits())
                if search.is_between_rounds or (news != told and now - told_at >= _QUIET):
                    told, told_at = news, now
                    spent, standing = duration(search.seconds), self._standing()
                    self.reporter.note(f"round {search.steps[-1].round}, {spent}: {standing}")
                if now - self.saved_at >= self.job.checkpoint_every:
                    self._save()
        finally:
            self._save()
        self._conclude()

    def _is_over(self) -> bool:
        """Without its checkpoint, a search first goes back over the steps that were stored."""
        search = self.search
        if len(search.steps) < max(1, self.stored_steps):
            return False
        if self.goal is not None and search.seconds >= 3600 * self.goal.cpu_hours:
            return True
        return not self.is_timed and search.has_done_enough

    def _standing(self) -> str:
        broken = self.search.broken_limits()
        shown = broken or self.search.best_scores()
        scores = listing(f"`{name}` {score:g}" for name, score in shown.items())
        if broken:
            return f"no plan found meets every limit, and the nearest has {scores}"
        return f"the lowest J is {self.search.lowest:z.6g} ({scores})"

    def _save(self) -> None:
        search, steps = self.search, len(self.search.steps)
        if steps > self.saved_steps:
            try:
                self.checkpoints.save(search.snapshot())
                self.saved_steps = steps
            except StorageError as error:
                self.reporter.warn(f"the search has no new checkpoint: {error.reason}")
        if steps > self.stored_steps and search.lowest < math.inf:
            self.ensemble.write_run(_RUN, search.plans(), search.steps)
            self.stored_steps = steps
        self.saved_at = time.monotonic()

    def _conclude(self) -> None:
        search = self.search
        longer = f"--set 'sampler.until={{cpu_hours: {max(0.1, 4 * search.seconds / 3600):.1g}}}'"
        spent = f"after {duration(search.seconds)} of CPU time, {self._standing()}"
        if search.lowest == math.inf:
            raise StalledError(
                f"{spent}. That does not show that there is none.\n"
                f"Relax a `min` or a `max`, or search for longer with {longer}"
            )
        kept = counted(self.ensemble.count_plans(_RUN), "plan")
        self.reporter.note(
            f"{spent}, first reached in round {search.improved} of {search.steps[-1].round}. "
            f"Kept {kept}, of which draw 1 is the best."
        )
        self.reporter.note(f"a better plan may exist; to search for longer, add {longer}")
