"""What an ensemble is to do next: make a pilot, draw a round, or stop."""

import math
from dataclasses import dataclass, field, replace

from gsmc_cli.analysis.convergence.advice import plans_key
from gsmc_cli.analysis.results import ESS_LIMIT, RHAT_LIMIT, Verdict
from gsmc_cli.ensemble.design import Brief, Design, Reason
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.manifest import FIRST_WITH_DESIGN, Kind
from gsmc_cli.runner.clock import Clock
from gsmc_cli.runner.dead_ends import dead_end, fits_in_memory
from gsmc_cli.runner.job import Reporter
from gsmc_cli.sampler.request import Request
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.settings import Until
from gsmc_cli.target.model import Target
from gsmc_cli.text import counted, duration

# A round is sized to pass the goal by this margin, so that the stop seldom rests on good luck. A
# small sample says little of how much more is needed, so it grows at most this many times unjudged.
_MARGIN = 1.25
_LONGEST_LEAP = 8
# Forecasts are rough, so a round is begun only if it should end within this share of the time left.
_SURE_SHARE = 0.9
# A sample that is not half way to its goal gets another pilot, this many times as large, once it
# has had this many times the effort of the last, and has itself grown as the pilot will.
_PILOT_GROWTH = 4
_PILOT_SPACING = 64
# The runs of earlier versions recorded only their time. This is about a CPU second's effort.
_EFFORT_A_SECOND = 2.5e8
_NO_ROOM = (
    "The next round would not fit in memory. Ask for more, or sample into a new folder with "
    "`mcmc_accepts: auto`, whose rounds need no more memory than the first."
)


@dataclass(frozen=True)
class NextRound:
    """The runs to draw, and the round to bring them to. With no runs, sampling is over."""

    round: int
    runs: list[int]
    # Why sampling is over although `until` is not met, and the remedy.
    shortfall: str | None = None
    # The runs follow the last of these, unless there is a brief for a pilot to be made first.
    designs: tuple[Design, ...] = ()
    brief: Brief | None = None
    # Whatever a pilot finds and however the time lasts, the runs will reach at least this round.
    least: int = 0


def reachable_goal(spec: Spec, kind: Kind, runs: int, reporter: Reporter) -> Until | None:
    """The spec's `until`, unless no amount of sampling could meet it."""
    goal = spec.sampler.goal
    if goal is None:
        return None
    (key, each), wanted = plans_key(spec, kind), goal.ess or ESS_LIMIT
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


@dataclass
class Planner:
    ensemble: Ensemble
    spec: Spec
    target: Target
    goal: Until | None
    threads: int
    clock: Clock
    reporter: Reporter
    # The rounds that were last judged, their verdict, and the CPU seconds that it took.
    _judged: tuple[dict[int, int], Verdict, float] | None = field(default=None, init=False)

    def next_round(self) -> NextRound:
        """Runs that are missing or behind come first. Once all are level, the verdict decides."""
        stored, designs = self.ensemble.rounds(), self.ensemble.designs()
        current = max(stored.values(), default=-1)
        runs = [run for run in range(1, self.spec.sampler.runs + 1) if run not in stored]
        if self.goal:
            runs = sorted({*range(1, self.ensemble.spec.sampler.runs + 1), *stored})
        coming = NextRound(max(current, 0), runs, designs=designs, least=max(current, 0))
        if designs and current < designs[-1].first_round:
            return self._opening(coming, stored)
        if behind := [run for run in runs if stored.get(run, -1) < max(current, 0)]:
            return replace(coming, runs=behind, brief=self._lacking(designs, current))
        if self.goal is None:
            return coming

        verdict = self._judge(stored)
        if self.ensemble.rounds() != stored:  # Another process has gone on in the meantime.
            return self.next_round()
        is_judged, wanted = verdict.worst and verdict.scarcest, self.goal.ess or ESS_LIMIT
        standing = f"round {current}: {_standing(verdict) if is_judged else verdict.explanation}"
        kept = f"sampler.until is not met, and the plans so far are kept. After {standing}"
        kept, coming = f"{kept.rstrip('.')}.", replace(coming, least=current + 1)
        if is_judged and _is_met(self.goal, verdict):
            self.reporter.note(f"{standing}; {verdict.headline.lower()}")
        elif end := dead_end(self.ensemble, self.spec, current, wanted, verdict):
            return NextRound(current, [], f"{kept}\n{end}")
        elif not is_judged:  # No statistic varies.
            self.reporter.note(standing)
        elif brief := self._lacking(designs, current) or self._doubt(coming, verdict):
            self.reporter.note(standing)
            return replace(coming, brief=brief)
        else:
            return self._later_round(coming, verdict, standing, kept)
        return NextRound(current, [])

    def _opening(self, coming: NextRound, stored: dict[int, int]) -> NextRound:
        """The first round of a design that is stored. It never replaces runs by smaller ones."""
        design = coming.designs[-1]
        round = design.judged_round if self.goal else design.single_round

        def seconds(round: int) -> float:
            return len(coming.runs) * design.total(design.cpu_seconds, round)

        while not stored and round > design.first_round and not self._can_afford(seconds(round)):
            round -= 1
        if stored and self.goal:
            self.reporter.note("each run is drawn anew, and keeps its plans until then")
        self.clock.foresee(seconds(round), f"round {round}", self.reporter)
        return replace(coming, round=round, least=design.first_round)

    def _lacking(self, designs: tuple[Design, ...], current: int) -> Brief | None:
        """The brief of a pilot, if there is no design by which the runs can be drawn."""
        ensemble = self.ensemble
        settings = self.spec.sampler.model_copy(update={"until": self.goal})
        first = Request(self.target, settings, ensemble.kind).first_round
        if designs:
            is_plain = designs[-1].first_round < first
            return Brief(reason="until", first_round=first) if is_plain else None
        if current > 0 and ensemble.kind == "smc" and self.spec.rounds_build:
            first = 1
        if current < 0 or ensemble.manifest.format_version >= FIRST_WITH_DESIGN:
            return Brief(first_round=first)
        if first == 0:
            return Brief(reason="earlier_version")
        effort = _EFFORT_A_SECOND * self._seconds()
        return Brief(reason="earlier_version", first_round=current + 1, stored_effort=effort)

    def _doubt(self, coming: NextRound, verdict: Verdict) -> Brief | None:
        """The brief of another pilot, if the verdict shows that the design may be wrong."""
        assert self.goal is not None
        design, runs = coming.designs[-1], len(coming.runs)
        if not (design.builds and self.ensemble.kind == "smc"):
            return None
        each, wanted = design.total(design.effort, coming.round), self.goal.ess or ESS_LIMIT
        last, ess = design.pilot.brief, max(verdict.ess_min, 1)
        scale = last.scale
        reason: Reason
        is_due = runs * each >= _PILOT_SPACING * design.pilot.effort
        if verdict.heavy_tails and design.growth == "batches" and last.reason != "heavy_tails":
            reason, rival = "heavy_tails", None
        elif 2 * ess < wanted and is_due and each >= _PILOT_GROWTH * last.stored_effort:
            # Another design starts from nothing, and a pilot's figures are rough.
            reason, rival = "slow", runs * each / ess * (1 - ess / wanted) / 2
            scale *= _PILOT_GROWTH
        else:
            return None
        if not self._can_afford(2 * runs * self._seconds()):
            return None
        first = coming.round + 1
        return Brief(reason=reason, first_round=first, scale=scale, stored_effort=each, rival=rival)

    def _later_round(
        self, coming: NextRound, verdict: Verdict, standing: str, kept: str
    ) -> NextRound:
        """The round that should meet the goal, or the last before it for which there is time."""
        assert self.goal is not None
        design, current = coming.designs[-1], coming.round
        size, times = design.size(current), _MARGIN * _times_more(self.goal, verdict)
        # A run that starts again is at least doubled, or it would mostly repeat itself.
        least = current + (1 if design.builds else 2)
        wanted = max(design.round_of_size(size * times), least)
        leap = min(wanted, design.round_of_size(size * _LONGEST_LEAP))
        pace = self._seconds() / design.total(design.cpu_seconds, current)

        def more(round: int) -> float:
            before = design.builds * design.total(design.cpu_seconds, current)
            return len(coming.runs) * pace * (design.total(design.cpu_seconds, round) - before)

        rounds = range(leap, least - 1, -1)
        fitting = [r for r in rounds if fits_in_memory(self.spec, self.target, design, r)]
        if not fitting:
            return NextRound(current, [], f"{kept}\n{_NO_ROOM}")
        round = next((r for r in fitting if self._can_afford(more(r))), None)
        if round is None:
            return NextRound(current, [], f"{kept}\n{self.clock.more_time(more(wanted))}")
        self.reporter.note(
            f"{standing}. Going on to round {round}; about {duration(more(wanted))} more of CPU "
            "time is likely to be needed"
        )
        self.clock.foresee(more(wanted), "the goal", self.reporter)
        return replace(coming, round=round)

    def _seconds(self) -> float:
        """What a run has taken to reach its stored plans."""
        runs = self.ensemble.runs
        return sum(s.cpu_seconds for run in runs for s in self.ensemble.own_steps(run)) / len(runs)

    def _can_afford(self, seconds: float) -> bool:
        judging = self._judged[2] if self._judged else 0.0
        return seconds + 2 * judging <= _SURE_SHARE * (self.clock.allowed - self.clock.spent)

    def _judge(self, stored: dict[int, int]) -> Verdict:
        from gsmc_cli.analysis.convergence.assess import assess

        if self._judged is None or self._judged[0] != stored:
            before = self.clock.spent
            verdict = assess(self.ensemble, threads=self.threads)
            self._judged = stored, verdict, self.clock.spent - before
        return self._judged[1]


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
