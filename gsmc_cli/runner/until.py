"""Which round an ensemble's runs are to draw next, and when `sampler.until` is met."""

import math
import shlex
from collections.abc import Callable
from dataclasses import dataclass

from gsmc_cli.analysis.results import ESS_LIMIT, RHAT_LIMIT, Verdict
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.manifest import Kind
from gsmc_cli.ensemble.records import Step
from gsmc_cli.runner.job import Reporter
from gsmc_cli.runner.nesting import parent_limit
from gsmc_cli.sampler.picks import first_nested_round
from gsmc_cli.sampler.smc.budget import FIRST_JUDGED, first_round
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.settings import ROUND_GROWTH, Until, round_size
from gsmc_cli.target.memory import memory_fault
from gsmc_cli.target.model import Target
from gsmc_cli.text import counted, duration

# A small sample says little of how much more is needed, so at most this many rounds go unjudged.
_LONGEST_LEAP = 4


@dataclass(frozen=True)
class NextRound:
    """The runs to draw, and the round to bring them to. With no runs, sampling is over."""

    round: int
    runs: list[int]
    # Why sampling is over although `until` is not met, and the remedy.
    shortfall: str | None = None


def reachable_goal(spec: Spec, kind: Kind, runs: int, reporter: Reporter) -> Until | None:
    """The spec's `until`, unless no amount of sampling could meet it."""
    goal = spec.sampler.goal
    if goal is None:
        return None
    key, each = "sampler.particles", spec.sampler.particles
    if kind == "chain":
        key, each = "chain.draws", spec.chain.draws
    wanted = goal.ess or ESS_LIMIT
    if runs == 1:
        reporter.warn(
            "sampler.until compares runs, and there is only one, so a single pass is made. "
            "Add --set sampler.runs=4 to go on until the sample has converged."
        )
    elif 2 * wanted > runs * each:
        reporter.warn(
            f"sampler.until asks for {wanted:,g} independent plans, which {runs * each:,} stored "
            f"plans cannot be shown to equal, so a single pass is made. Raise {key} to "
            f"{math.ceil(2 * wanted / runs):,} or more."
        )
    else:
        return goal
    return None


def opening_round(spec: Spec, kind: Kind, target: Target, goal: Until | None) -> int:
    """The round at which the runs of a new ensemble are first stored."""
    settings = spec.sampler.model_copy(update={"until": goal})
    if spec.parent_ensemble:
        return first_nested_round(settings)
    return 0 if kind == "chain" else first_round(target, settings)


def next_round(
    ensemble: Ensemble,
    spec: Spec,
    target: Target,
    goal: Until | None,
    judge: Callable[[], Verdict],
    reporter: Reporter,
) -> NextRound:
    """Runs that are missing or behind come first. Once all are level, the verdict decides."""
    stored = ensemble.rounds()
    current = max(stored.values(), default=0)
    if goal is None:
        missing = [run for run in range(1, spec.sampler.runs + 1) if run not in stored]
        return NextRound(current or opening_round(spec, ensemble.kind, target, None), missing)
    runs = sorted({*range(1, ensemble.spec.sampler.runs + 1), *stored})
    if not stored:
        return NextRound(opening_round(spec, ensemble.kind, target, goal), runs)
    if behind := [run for run in runs if stored.get(run, -1) < current]:
        return NextRound(current, behind)

    verdict = judge()
    steps = [step for run in runs for step in ensemble.steps(run)]
    if ensemble.rounds() != stored:  # Another process has gone on while this one was judging.
        return next_round(ensemble, spec, target, goal, judge, reporter)
    if not (verdict.worst and verdict.scarcest):  # No statistic varies.
        reporter.note(f"round {current}: {verdict.explanation}")
        return NextRound(current, [])
    standing = f"round {current}: {_standing(verdict)}"
    if _is_met(goal, verdict):
        reporter.note(f"{standing}; {verdict.headline.lower()}")
        return NextRound(current, [])
    kept = f"sampler.until is not met, and the plans so far are kept. After {standing}."
    if spec.parent_ensemble and (limit := parent_limit(ensemble, spec, current, goal, verdict)):
        return NextRound(current, [], f"{kept}\n{limit}")

    costs = _Costs(spec, ensemble.kind, current, steps)
    spent, allowed = costs.spent, 3600 * goal.cpu_hours
    wanted = costs.round_for(_times_more(goal, verdict))
    leap = range(costs.round_for(1), min(wanted, costs.base + _LONGEST_LEAP) + 1)
    fitting = [each for each in leap if not costs.memory_fault(each, target)]
    affordable = [each for each in fitting if costs.total(each) <= allowed]
    if costs.goes_on and not current and spent < allowed:
        # However long a single pass took, the first rounds of a finishing stage are short.
        affordable = affordable or fitting[:1]
    if affordable:
        reporter.note(
            f"{standing}. Going on to round {affordable[-1]}; about "
            f"{duration(costs.total(wanted) - spent)} more of CPU time is likely to be needed"
        )
        return NextRound(affordable[-1], runs)
    remedy = _more_time(goal, costs.total(wanted), spent)
    if not fitting:
        remedy = (
            "The next round would not fit in memory. Ask for more, or sample into a new folder "
            "with `mcmc_accepts: auto`, whose rounds need no more memory than the first."
        )
    return NextRound(current, [], f"{kept}\n{remedy}")


@dataclass(frozen=True)
class _Costs:
    """What later rounds are likely to take, by the steps of all runs up to the `current` one."""

    spec: Spec
    kind: Kind
    current: int
    steps: list[Step]

    @property
    def spent(self) -> float:
        return sum(step.cpu_seconds for step in self.steps)

    @property
    def goes_on(self) -> bool:
        """Whether a round builds on the last one. Otherwise it starts again."""
        return self.kind == "smc" and self.spec.rounds_build

    @property
    def base(self) -> int:
        """A single pass of splits is about as large as the first round that is judged."""
        return self.current or (FIRST_JUDGED if self.goes_on else 0)

    def round_for(self, times: float) -> int:
        """A run that starts again is at least doubled, or it would mostly repeat itself."""
        return self.base + max(math.ceil(math.log(times, ROUND_GROWTH)), 1 if self.goes_on else 2)

    def total(self, round: int) -> float:
        """The CPU seconds spent in all by the end of a round."""
        builds = self.goes_on and self.current > 0
        first = 1 if builds else self.current
        growing = sum(step.cpu_seconds for step in self.steps if step.round >= first)
        return self.spent + growing * (math.pow(ROUND_GROWTH, round - self.base) - builds)

    def memory_fault(self, round: int, target: Target) -> str | None:
        if self.goes_on or self.kind == "chain" or self.spec.parent_ensemble:
            return None
        particles = round_size(self.spec.sampler.particles, round)
        sampler = self.spec.sampler.model_copy(update={"particles": particles})
        return memory_fault(self.spec.model_copy(update={"sampler": sampler}), target)


def _is_met(goal: Until, verdict: Verdict) -> bool:
    """An `ess` below the verdict's own asks for a first look, which need not have converged."""
    wanted = goal.ess or ESS_LIMIT
    return verdict.ess_min >= wanted and (bool(verdict.converged) or wanted < ESS_LIMIT)


def _times_more(goal: Until, verdict: Verdict) -> float:
    """How many times larger the sample must be, if R-hat² − 1 falls and the ESS rises with it."""
    by_ess = (goal.ess or ESS_LIMIT) / max(verdict.ess_min, 1)
    by_rhat = (min(verdict.rhat_max, 3) ** 2 - 1) / (RHAT_LIMIT**2 - 1)
    # The highest of many R-hats is partly chance, which the next round need not repeat.
    return max(by_ess, math.sqrt(max(by_rhat, 0)), 2.0 if verdict.heavy_tails else 1.0)


def _standing(verdict: Verdict) -> str:
    worth = counted(math.floor(verdict.ess_min), "independent plan")
    words = f"the sample is worth {worth} for “{verdict.scarcest[0].title}”"
    words += f", and the highest R-hat is {verdict.rhat_max:.3f}, for “{verdict.worst[0].title}”"
    return f"{words}, with a sign of heavy tails" if verdict.heavy_tails else words


def _more_time(goal: Until, needed: float, spent: float) -> str:
    # Twice the estimate, since a short sample flatters itself and unused hours cost nothing.
    keys = {"ess": goal.ess, "cpu_hours": 2 * max(needed / 3600, goal.cpu_hours)}
    until = ", ".join(f"{key}: {float(f'{n:.3g}'):g}" for key, n in keys.items() if n)
    return (
        f"The runs have used {duration(spent)} of CPU time, and the next round would pass "
        f"until.cpu_hours ({goal.cpu_hours:g}). About {duration(needed - spent)} more is likely to "
        f"be needed. To go on, add this to the same command:\n"
        f"  --set {shlex.quote(f'sampler.until={{{until}}}')}"
    )
